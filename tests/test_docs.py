"""The docs say what the code does."""

import dataclasses
import os
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import radconv
from radconv.cli import main
from radconv.formats import built_in
from tests import examples
from tests.examples import blocks
from tests.helpers import ROOT, physical, process

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")]


@pytest.fixture
def checkout(monkeypatch):
    monkeypatch.setenv("PYART_QUIET", "1")
    shutil.copytree(ROOT / "testdata", "testdata")
    os.mkdir("build")


@pytest.mark.parametrize(
    ("page", "maker"), [("mappings.md", "mappings.py"), ("warnings.md", "warning_codes.py")]
)
def test_the_tables_are_current(page, maker):
    assert (DOCS / page).read_text() == runpy.run_path(str(DOCS / maker))["page"]()


def test_every_option_and_limit_is_described():
    text = "".join(page.read_text() for page in PAGES)
    options = (option for command in main.commands.values() for option in command.params)
    assert [
        o.name for o in options if o.opts[0][0] == "-" and not any(n in text for n in o.opts)
    ] == []
    assert all(option.flag in text for each in built_in() for option in each.options)
    for limit in dataclasses.fields(radconv.Limits):
        assert f"| `{limit.name}` | {limit.default:,} |" in text


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_the_examples_run_and_print_what_the_page_shows(checkout, page):
    for shown, printed in examples.run(page):
        assert examples.matches(shown, printed), printed


def test_a_wrong_output_is_noticed():
    Path("a.md").write_text("```sh\necho 2 sweeps in 1.5 s\n```\n```output\n3 sweeps in 9 s\n```\n")
    [(shown, printed)] = examples.run(Path("a.md"))
    assert not examples.matches(shown, printed)
    assert examples.matches("2 ... in 9 s", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


@pytest.mark.parametrize("page", ["api.md", "xarray.md"])
def test_the_example_writes_a_rain_rate(checkout, page):
    list(examples.run(DOCS / page))
    assert np.nanmax(radconv.read("build/rain.h5").sweeps[0].fields["RATE"].values()) > 50


def test_the_configuration_example(checkout):
    Path("a.toml").write_text(blocks(DOCS / "migrate-options.md", "toml")[0])
    radconv.migrate("testdata/volume.h5", "out", config="a.toml", min_age=0)
    assert physical("altitude", "out/xxsyn/2024/06/01/xxsyn_20240601_120000.nc") == 62.5


@pytest.mark.slow
def test_the_plug_in_example(odim, monkeypatch):
    page = DOCS / "plug-ins.md"
    Path("sweep_npz.py").write_text(blocks(page, "python")[0])
    os.mkdir("sweep_npz-1.dist-info")
    Path("sweep_npz-1.dist-info/METADATA").write_text("Name: sweep-npz\nVersion: 1\n")
    entry = blocks(page, "toml")[0].replace("project.entry-points.", "").replace('"', "")
    Path("sweep_npz-1.dist-info/entry_points.txt").write_text(entry)
    monkeypatch.setenv("PYTHONPATH", os.getcwd())
    assert b"NumPy sweep" in process("formats").stdout
    assert b"--npz-sweep" in process("migrate", "--help").stdout
    assert process("convert", odim, "out.npz", "--lossless").returncode == 1
    assert b"does nothing" in process("convert", odim, "idle.nc", "--npz-sweep", 1).stderr
    options = "-v", "--npz-sweep", 1, "--lossless", "--allow", "npz.one-sweep"
    assert b"[lost: npz.one-sweep]" in process("convert", odim, "out.npz", *options).stderr
    assert process("migrate", odim, "dest", "--to", "npz", *options).returncode == 0
    assert np.load("dest/in.npz")["elevation"][0] == np.load("out.npz")["elevation"][0] == 1.5
    assert process("convert", "out.npz", "out.nc").returncode == 0
    np.testing.assert_array_equal(
        physical("sweep_0/DBZH"), radconv.read(odim).sweeps[1].fields["DBZH"].values()
    )
