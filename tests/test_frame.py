"""The frame knows no format, and its public keywords are typed."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import pytest

import radconv
from radconv.options import Keywords
from tests.helpers import ROOT

# Plain "CfRadial" is the model's own vocabulary.
FORMAT_NAMES = re.compile(r"odim|(?<![a-z])rico|cf[12]|cfradial ?[12]|lrose|fm ?301", re.IGNORECASE)


def without_help_for_users(path):
    """The docstrings of the public functions must name formats, to be understood."""
    text = path.read_text()
    return re.sub(r'(?s)""".*?"""', "", text) if path.name == "api.py" else text


@pytest.mark.parametrize("package", ["pipeline", "operations", "archive", "storage"])
def test_no_format_is_named(package):
    modules = sorted((ROOT / "radconv" / package).rglob("*.py"))
    assert modules
    found = {path: FORMAT_NAMES.findall(without_help_for_users(path)) for path in modules}
    assert {name: words for name, words in found.items() if words} == {}


def test_the_keywords_are_the_options():
    assert Keywords.__annotations__ == {f.name: f.type for f in dataclasses.fields(radconv.Options)}


@pytest.mark.slow
def test_a_type_checker_finds_a_misspelt_keyword():
    pytest.importorskip("mypy")
    script = Path("script.py").resolve()
    script.write_text(
        "import radconv\n"
        "radconv.convert('a', 'b', verify=True, fields=['DBZH'])\n"
        "radconv.convert('a', 'b', verfy=True)\n"
        "radconv.write(radconv.read('a'), 'b', compression='high')\n"
    )
    result = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True)
    assert re.findall(rb"script.py:(\d+): error", result.stdout) == [b"3", b"4"]
