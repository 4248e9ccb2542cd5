"""What release 0.1.0 wrote still opens, whole, and what was written against it still runs."""

import json
import shutil
import subprocess
import sys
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
