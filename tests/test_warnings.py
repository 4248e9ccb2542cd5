import ast
import json
from pathlib import Path

import pytest

import radconv
from radconv.codes import KINDS, UNCLASSIFIED
from tests.helpers import ROOT, edit_odim


def codes_in(call):
    """The codes that a call of `warn` spells out; None if it passes on another warning's."""
    if isinstance(call.args[0], ast.Starred) or isinstance(call.args[-1], ast.Attribute):
        return None
    choices = [call.args[1]] if call.args[1:] else []
    if choices and isinstance(choices[0], ast.IfExp):
        choices = [choices[0].body, choices[0].orelse]
    return {choice.value for choice in choices} or {"no code"}


@pytest.mark.slow
def test_each_warning_has_a_code_from_the_table_and_each_code_is_used():
    used = {UNCLASSIFIED}
    for path in (ROOT / "radconv").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
            if name == "warn_unless_set":
                node.args.pop(0)
            if name in ("warn", "warn_unless_set", "WarningRecord") and path.name != "warnings.py":
                used |= codes_in(node) or set()
    assert used == KINDS.keys()


def test_a_warning_has_its_kind_and_code(odim):
    edit_odim(odim, "how", wavelength=0.053)
    with pytest.warns(radconv.RadconvWarning) as caught:
        radconv.convert(odim, "out.nc", to="cf1")
        radconv.warn("from an older plug-in")
    assert [(w.message.kind, w.message.code) for w in caught] == [
        ("repaired", "unit"),
        ("lost", "undetect"),
        ("lost", "unheld"),
        ("lost", "unclassified"),
    ]


def test_lossless_fails_on_a_loss_only_and_allow_excuses_one_code(cli, refused, odim):
    edit_odim(odim, "how", wavelength=0.053)
    assert "[repaired: unit]" in cli("convert", odim, "a.nc", "--lossless", "-v").stderr
    assert "[repaired: unit]" in refused("convert", odim, "b.nc", "--strict", "--allow", "word")
    cli("convert", odim, "b.nc", "--strict", "--allow", "unit")
    flat = "convert", odim, "c.nc", "--to", "cf1", "--lossless", "--allow", "undetect"
    assert "[lost: unheld]; nothing written, because of --lossless" in refused(*flat)
    assert not Path("c.nc").exists()
    cli(*flat, "--allow", "unheld")
    assert "is not a warning code" in cli(*flat, "--allow", "unhled", code=2).stderr


def test_the_report_keeps_kinds_and_codes_and_a_narrower_excuse_is_checked(cli, odim):
    edit_odim(odim, "how", wavelength=0.053)
    for _ in range(2):
        cli("migrate", odim, "out", "--strict", "--allow", "unit", "--report", "report")
        line = json.loads(Path("report").read_text())
        assert line["warning_details"] == [
            {"message": line["warnings"][0], "code": "unit", "kind": "repaired"}
        ]
    cli("migrate", odim, "out", "--strict", code=1)
