"""The help groups the options, and offers only those that a command can use."""

import os
import re
from pathlib import Path

import pytest

from radconv.cli import main
from tests.helpers import ROOT, process, stored

OF_ODIM = {"--odim-version", "--azimuth-bins"}
OF_CFRADIAL2 = {"--exact", "--profile"}
HIDDEN = {
    "convert": set(),
    "migrate": set(),
    "odim2cf2": OF_ODIM | {"--correct-velocity"},
    "cf12cf2": OF_ODIM,
    "rico2cf2": OF_ODIM,
    "cf22odim": OF_CFRADIAL2,
    "cf22cf1": OF_CFRADIAL2 | OF_ODIM,
    "cf22rico": OF_CFRADIAL2 | OF_ODIM | {"--compression"},
}
PLUG_IN = """
import radconv

class Mine(radconv.Format):
    name = title = "mine"
    options = (radconv.FormatOption("my_level", "A level.", int),)
    detect = read = lambda self, source: False
"""


@pytest.fixture
def sections(cli):
    """The help of each option of a command, by heading and then by flag."""

    def read(name):
        text = cli(name, "--help").stdout
        found = {}
        for title, body in re.findall(r"^(\S.*):\n((?:  .*\n)+)", text, re.MULTILINE):
            _, *rows = re.split(r"^  (?:-\w, )?(--[\w-]+)", body, flags=re.MULTILINE)
            texts = (" ".join(row.split()) for row in rows[1::2])
            found[title] = dict(zip(rows[::2], texts, strict=True))
        return found

    return read


@pytest.mark.parametrize("name", HIDDEN)
def test_each_usable_option_is_under_one_heading(sections, name):
    found = sections(name)
    assert next(iter(found)) == "Common options"
    assert "--verify" in found["Common options"]
    assert all(0 < len(options) <= 8 for options in found.values())
    general = {"--limit", "--storage-option", "--verbose", "--quiet", "--help"}
    assert set(found["Other options"]) == general
    accepted = {o.opts[-1] for o in main.commands[name].params if o.opts[0].startswith("-")}
    assert HIDDEN[name] <= accepted
    shown = [flag for options in found.values() for flag in options]
    assert sorted(shown) == sorted((accepted | {"--help"}) - HIDDEN[name])


def test_the_options_of_formats_have_a_heading(sections):
    assert OF_ODIM | {"--profile"} <= set(sections("convert")["How the output is stored"])


def test_masking_is_offered_only_for_cfradial2(sections):
    for name, is_offered in (("odim2cf2", True), ("convert", True), ("cf22odim", False)):
        assert ("masked" in sections(name)["How the output is stored"]["--undetect"]) == is_offered


def test_a_hidden_option_is_still_understood(cli, refused, odim):
    result = cli("odim2cf2", odim, "out.nc", "--odim-version", "2.4")
    assert "--odim-version" in result.stderr
    assert stored("sweep_0/DBZH").size
    assert "--exact" in refused("cf22odim", "out.nc", "back.h5", "--exact")
    cli("cf22odim", "out.nc", "back.h5", "--undetect", "masked")


def test_the_help_gives_the_surprising_facts(cli, sections):
    convert, migrate = sections("convert"), sections("migrate")
    assert "--exact" in migrate["Common options"]["--verify"]
    assert "--exact" not in convert["Common options"]["--verify"]
    assert "km if it is below 1000" in convert["Choosing fields and sweeps"]["--max-range"]
    assert "{start}" in migrate["Common options"]["--name"]
    assert all(name in convert["Common options"]["--to"] for name in ("cfradial1", "cfradial2"))
    assert "DEST" not in cli("restore", "--help").stdout


def test_no_summary_of_a_command_is_cut_off(cli):
    assert "...\n" not in cli("--help").stdout.partition("\n")[2]


def test_a_plug_in_option_has_a_heading_and_is_hidden_from_named_commands(monkeypatch):
    Path("mine.py").write_text(PLUG_IN)
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text("[radconv.formats]\nmine = mine:Mine\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([os.getcwd(), str(ROOT)]))
    rest = process("convert", "--help").stdout.partition(b"How the output is stored:")[2]
    assert b"--my-level" in rest.partition(b"\n\n")[0]
    named = process("odim2cf2", "--help").stdout
    assert b"--profile" in named
    assert b"--my-level" not in named
