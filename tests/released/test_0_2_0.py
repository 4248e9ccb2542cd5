"""What release 0.2.0 wrote still opens, whole, and what was written against it still runs."""

import gzip
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

import radconv
from tests.helpers import assert_whole, convert, odim_array
from tests.released.program_0_2_0 import PARTS

HERE = Path(__file__).parent
PRUNED = ("volume.h5", "flat.nc", "ship.rc", "touched.h5", "reused.h5")


@pytest.fixture(autouse=True)
def frozen(in_empty_folder):
    shutil.copytree(HERE / "0.2.0", ".", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("part", [part.__name__ for part in PARTS])
def test_the_program(part):
    command = [sys.executable, HERE / "program_0_2_0.py", part]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("output", "source"),
    [("masked.nc", "volume.h5"), ("fm301.nc", "volume.h5"), ("touched.zarr", "touched.h5")],
)
def test_an_output_has_its_gates_and_returns_its_original(output, source):
    sweep, codes = radconv.read(f"converted/{output}").sweeps[0], odim_array(f"originals/{source}")
    field, rows = sweep.fields["DBZH"], np.argsort(sweep.azimuth)
    np.testing.assert_array_equal(
        field.values()[rows], np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32)
    )
    np.testing.assert_array_equal(field.is_undetect()[rows], codes == 0)
    convert(f"converted/{output}", "back.h5")
    assert_whole(f"originals/{source}", "back.h5")


def test_a_vendors_output_has_its_gates():
    velocity = radconv.read("converted/stare.nc").sweeps[0].fields["mean_doppler_velocity"]
    assert velocity.values().tolist() == [[0.5, -0.25], [1.5, -1.25]]


def test_the_ledger_knows_what_was_pruned_and_superseded():
    assert radconv.status("dest").sources["pruned"] == 7
    assert radconv.audit("dest", deep=True).counts == {"sound": 9}
    assert radconv.status("dest").outputs["sound"] == 9


@pytest.mark.parametrize("has_ledger", [True, False])
def test_the_pruned_sources_come_back(has_ledger):
    if not has_ledger:
        os.remove("dest/.radconv/ledger.sqlite")
    summary = radconv.restore("dest", "back")
    assert summary.counts["restored"] == 8
    for name in PRUNED:
        assert_whole(f"originals/{name}", f"back/{name}")
    [superseded] = Path("back").glob("reused.*.h5")
    assert_whole("originals/reused-first.h5", superseded)
    assert os.path.getmtime("back/touched.h5") == 1e9  # only the amended record says so
    for folder in ("originals", "back"):
        packed = Path(folder, "packed.h5.gz").read_bytes()
        Path(folder, "packed.h5").write_bytes(gzip.decompress(packed))
    assert_whole("originals/packed.h5", "back/packed.h5")
    with tarfile.open("originals/bundle.tar") as bundle:
        Path("member.h5").write_bytes(bundle.extractfile("day/member.h5").read())
    assert_whole("member.h5", "back/bundle/day/member.h5")


def test_a_merged_and_edited_volume_comes_apart():
    volume = radconv.read("merged/dbzh.nc")
    assert (volume.position[2], volume.field_names) == (62.5, ["Z", "VRADH"])
    assert radconv.audit("merged", deep=True).counts == {"sound": 1}
    assert radconv.restore("merged", "back").counts == {"restored": 3}
    for name in ("dbzh.h5", "vradh.h5", "upper.h5"):
        assert_whole(f"originals/{name}", f"back/{name}")
