"""What release 0.3.0 wrote still gives its sources back, and what was written against it runs."""

import gzip
import os
import runpy
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

import radconv
from tests.helpers import ROOT, contents, odim_array, recipe_of
from tests.released.program_0_3_0 import PARTS

HERE = Path(__file__).parent
SPLIT = ("dbzh.h5", "upper.h5", "vradh.h5")
CONVERTED = {
    "exact.nc": ("volume.h5",),
    "masked.nc": ("volume.h5",),
    "subset.nc": ("volume.h5",),
    "shuffled.zarr": ("shuffled.h5",),
    "nexrad.nc": ("KTST_V06",),
    "merged.nc": SPLIT,
}


@pytest.fixture(autouse=True)
def frozen(in_empty_folder):
    shutil.copytree(HERE / "0.3.0", ".", dirs_exist_ok=True)


def originals(*names):
    return {name: Path("originals", name).read_bytes() for name in names}


@pytest.mark.slow
@pytest.mark.parametrize("part", [part.__name__ for part in PARTS])
def test_the_program(part):
    command = [sys.executable, HERE / "program_0_3_0.py", part]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("output", "compressor", "shuffle"),
    [("volume.nc", "zlib", 0), ("shuffled.nc", "zlib", 2), ("KTST_V06.nc", "bzip2", 0)],
)
def test_the_recipes_have_each_kind_of_stream(output, compressor, shuffle):
    head, pieces, _ = recipe_of(f"dest/{output}")
    assert {(c["compressor"], c["shuffle"]) for c in head["codecs"]} == {(compressor, shuffle)}
    assert set(np.sign(pieces[:, 0])) == {-1, 0, 1}


@pytest.mark.parametrize(("output", "sources"), CONVERTED.items())
def test_a_converted_file_gives_its_sources_back(output, sources):
    assert radconv.restore(f"converted/{output}", "back", jobs=1).proofs == {"bytes": len(sources)}
    assert contents("back") == originals(*sources)
    runpy.run_path(ROOT / "docs/restore_by_hand.py")["restore"](f"converted/{output}", "by-hand")
    assert contents("by-hand") == originals(*sources)


@pytest.mark.parametrize("output", ["exact.nc", "masked.nc", "merged.nc"])
def test_an_output_has_its_gates(output):
    sweep, codes = radconv.read(f"converted/{output}").sweeps[0], odim_array("originals/volume.h5")
    field, rows = sweep.fields["DBZH"], np.argsort(sweep.azimuth)
    np.testing.assert_array_equal(
        field.values()[rows], np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32)
    )
    np.testing.assert_array_equal(field.is_undetect()[rows], codes == 0)


@pytest.mark.slow
@pytest.mark.parametrize("has_ledger", [True, False])
def test_the_pruned_sources_come_back(has_ledger):
    if has_ledger:
        assert radconv.status("dest").sources["pruned"] == 10
    else:
        os.remove("dest/.radconv/ledger.sqlite")
    checked = radconv.audit("dest", deep=True, jobs=1)
    assert checked.ok and checked.counts.total() == 11
    assert radconv.restore("dest", "back", jobs=1).counts == {"restored": 11}
    back = contents("back")
    exact = [
        "volume.h5",
        "flat.nc",
        "shuffled.h5",
        "KTST_V06",
        "swp.1",
        "reused.h5",
        "bzip2.h5.bz2",
    ]
    assert originals(*exact).items() <= back.items()
    for name, packed in originals("zlib.h5.gz", "gnu.h5.gz").items():
        assert gzip.decompress(back[name]) == gzip.decompress(packed)
    [superseded] = Path("back").glob("reused.*.h5")
    assert superseded.read_bytes() == Path("originals/reused-first.h5").read_bytes()
    assert os.path.getmtime("back/flat.nc") == 1e9  # only the deletion log says so
    with tarfile.open("originals/bundle.tar") as bundle:
        assert back["bundle/day/member.h5"] == bundle.extractfile("day/member.h5").read()


def test_a_merged_and_edited_volume_comes_apart():
    assert radconv.read("merged/dbzh.nc").position[2] == 62.5
    assert radconv.audit("merged", deep=True, jobs=1).counts == {"sound": 1}
    assert radconv.restore("merged", "back", jobs=1).proofs == {"bytes": 3}
    assert contents("back") == originals(*SPLIT)
