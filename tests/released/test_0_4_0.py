"""What release 0.4.0 wrote still opens and gives its sources back, and its program still runs."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import radconv
from tests.helpers import contents, odim_array
from tests.released.program_0_4_0 import PARTS

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def frozen(in_empty_folder):
    shutil.copytree(HERE / "0.4.0", ".", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("part", [part.__name__ for part in PARTS])
def test_the_program(part):
    command = [sys.executable, HERE / "program_0_4_0.py", part]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("has_ledger", [True, False])
def test_compressed_sources_come_back_exactly(has_ledger):
    if not has_ledger:
        Path("dest/.radconv/ledger.sqlite").unlink()
    assert radconv.restore("dest", "back", jobs=1).proofs == {"bytes": 8}
    assert contents("back") == contents("originals")
    assert radconv.audit("dest", deep=True, jobs=1).ok


def test_one_scan_comes_back_under_both_of_its_paths():
    assert radconv.restore("merged", "back", jobs=1).ok
    scan = Path("originals/0.h5").read_bytes()
    assert contents("back") == {"0.h5": scan, "twin.h5": scan}


def test_a_joined_volume_gives_its_source_back():
    assert radconv.read("converted/joined.nc").field_names == ["DBZH", "VRADH", "WRADH"]
    radconv.restore("converted/joined.nc", "back", jobs=1)
    assert contents("back") == {"KTLX": Path("originals/KTLX").read_bytes()}


def test_gate_locations_are_fields():
    sweep = radconv.read("converted/located.nc").sweeps[0]
    assert np.abs(sweep.fields["gate_latitude"].values() - 52).max() < 0.9


def test_the_catalogue_opens_as_a_series():
    sweep = radconv.open_series("dest", site="xxsyn")["sweep_0"]
    assert sweep.sweep_time.dt.minute.values.tolist() == [0, 5, 10, 15, 20, 25, 0]
    codes = odim_array("originals/12.h5")
    expected = np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32)
    np.testing.assert_array_equal(sweep.DBZH[-1], expected)
