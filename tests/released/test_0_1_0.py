"""What release 0.1.0 wrote still opens, whole, and what was written against it still runs."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import radconv
from tests.helpers import assert_whole, convert, odim_array, process
from tests.released.program_0_1_0 import PARTS

HERE = Path(__file__).parent
SOURCES = {
    "volume.h5": "odim", "filler.h5": "odim", "absurd.h5": "odim", "sector.h5": "odim",
    "flat.nc": "cf1", "flat-absurd.nc": "cf1", "ship.rc": "rico",
}  # fmt: skip


@pytest.fixture(autouse=True)
def frozen(in_empty_folder):
    shutil.copytree(HERE / "0.1.0", ".", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("part", [part.__name__ for part in PARTS])
def test_the_program(part):
    command = [sys.executable, HERE / "program_0_1_0.py", part]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("folder", ["converted", "dest"])
@pytest.mark.parametrize("source", SOURCES)
def test_an_output_returns_its_original(folder, source):
    convert(f"{folder}/{Path(source).stem}.nc", "back", to=SOURCES[source])
    assert_whole(f"in/{source}", "back")


@pytest.mark.parametrize("source", SOURCES)
def test_an_output_that_is_written_again_still_returns_its_original(source):
    convert(f"converted/{Path(source).stem}.nc", "again.nc")
    convert("again.nc", "back", to=SOURCES[source])
    assert_whole(f"in/{source}", "back")


def test_fm301_returns_its_original():
    convert("converted/volume.fm301.nc", "back.h5")
    assert_whole("in/volume.h5", "back.h5")


@pytest.mark.parametrize(
    ("output", "source"),
    [
        ("converted/volume.lrose.nc", "in/volume.h5"),
        ("converted/volume.cf1.nc", "in/volume.h5"),
        ("converted/merged.nc", "split/dbzh.h5"),
        ("merged/20240601_120000.nc", "split/dbzh.h5"),
    ],
)
def test_the_gates_of_the_other_outputs(output, source):
    sweep, codes = radconv.read(output).sweeps[0], odim_array(source)
    np.testing.assert_array_equal(
        sweep.fields["DBZH"].values()[np.argsort(sweep.azimuth)],
        np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32),
    )


def test_the_outputs_in_the_older_formats():
    assert_whole("in/ship.rc", "converted/ship.rc")
    assert radconv.diff("in/ship.rc", "converted/ship.rc") == []
    ours, theirs = (radconv.read(path).sweeps[0] for path in ("converted/flat.h5", "in/flat.nc"))
    np.testing.assert_array_equal(ours.fields["DBZH"].values(), theirs.fields["DBZ"].values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "code", "count"),
    [
        (["in", "dest"], 1, 9),
        (["split", "merged", "--merge", "--window", "5m", "--name", "{time}.nc"], 0, 3),
    ],
    ids=["plain", "merged"],
)
def test_a_dest_knows_its_sources_in_their_new_place(arguments, code, count):
    before = {path: path.read_bytes() for path in Path(arguments[1]).rglob("*.nc")}
    assert process("migrate", *arguments, "--report", "report").returncode == code
    outcomes = [json.loads(line)["outcome"] for line in Path("report").read_text().splitlines()]
    assert outcomes.count("recognised") == count
    assert {path: path.read_bytes() for path in Path(arguments[1]).rglob("*.nc")} == before


@pytest.fixture
def in_place():
    """The DESTs as their keeper has them: the ledgers know the sources where they are."""
    for dest in ("dest", "merged"):
        with closing(sqlite3.connect(f"{dest}/.radconv/ledger.sqlite")) as ledger, ledger:
            for table, column in (("sources", "key"), ("sources", "path"), ("members", "bundle")):
                moved = f"UPDATE {table} SET {column} = replace({column}, '/srv/radar', ?)"
                ledger.execute(moved, [os.getcwd()])
            for path, mtime_ns in ledger.execute("SELECT path, mtime_ns FROM sources"):
                os.utime(path, ns=(mtime_ns, mtime_ns))


@pytest.mark.slow
def test_a_dest_rests_and_its_sources_can_be_proved_pruned_and_restored(in_place):
    before = {path: path.read_bytes() for path in Path("dest").rglob("*.nc")}
    assert radconv.status("dest").sources["unproved"] == 9
    counts = radconv.migrate("in", "dest", verify=True, existing=True).counts
    assert counts == {"unchanged": 9, "skipped": 1, "known bad": 1}
    assert radconv.audit("dest").counts == {"sound": 9}
    assert radconv.prune("dest").counts == {"removable": 9, "stays": 2}
    assert {path: path.read_bytes() for path in before} == before

    shutil.copytree("in", "originals")
    assert radconv.prune("dest", delete=True).counts == {"removed": 9, "stays": 2}
    assert radconv.audit("dest", deep=True).counts == {"sound": 9}
    assert {path: path.read_bytes() for path in before} == before
    os.remove("dest/.radconv/ledger.sqlite")  # the deletion log has their digests and times
    summary = radconv.restore("dest", "back")
    assert (summary.counts, summary.warned) == ({"restored": 9}, 0)
    for name in SOURCES:
        assert_whole(f"originals/{name}", f"back/{name}")
        assert os.path.getmtime(f"originals/{name}") == os.path.getmtime(f"back/{name}")


@pytest.mark.slow
def test_outputs_alone_give_their_sources_back_unchecked():
    shutil.rmtree("dest/.radconv")
    summary = radconv.restore("dest", "back")
    assert (summary.counts, summary.warned) == ({"restored": 9}, 9)
    assert Path("back/bundle/day/member.h5").exists()
    assert Path("back/packed.h5.gz").read_bytes().startswith(b"\x1f\x8b")
    for name in SOURCES:
        assert_whole(f"in/{name}", f"back/{name}")


def test_a_merged_volume_must_be_refreshed_before_its_parts_can_go(in_place):
    options = {"merge": True, "window": 300, "name": "{time}.nc"}
    assert radconv.migrate("split", "merged", **options).counts == {"unchanged": 3}
    assert radconv.prune("merged", delete=True).counts == {"stays": 3}
    assert radconv.migrate("split", "merged", refresh=True, **options).counts == {"converted": 3}
    assert radconv.migrate("split", "merged", refresh=True, **options).counts == {"unchanged": 3}
    assert radconv.prune("merged", delete=True, exact=True).counts == {"removed": 3}


def test_a_ledger_that_was_copied_before_its_upgrade_prunes_nothing(in_place):
    assert radconv.prune("dest", delete=True).counts == {"stays": 11}
