"""Furuno, which xradar decodes."""

import struct
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import radconv
from tests.helpers import NOON, convert

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


@pytest.fixture
def scnx():
    """A file of reflectivity alone, laid out by xradar's own table of the header."""
    from xradar.io.backends.furuno import SCNX_HEADER

    clocks = (struct.pack("<H6B", 2024, 6, 1, 12, 0, second, 0) for second in (0, 36))
    given = dict(zip(("scan_start_time", "scan_stop_time"), clocks, strict=True)) | {
        "size_of_header": 156, "format_version": 10, "latitude": 5200000, "longitude": 500000,
        "observation_mode": 1, "number_sweep_direction_data": 36, "record_item": 2,
        "number_range_direction_data": 3, "resolution_range_direction": 100,
        "antenna_rotation_speed": 17,
    }  # fmt: skip
    formats = {name: "<" + (item.get("fmt") or item["size"]) for name, item in SCNX_HEADER.items()}
    header = (
        struct.pack(f, given.get(n, b"" if f.endswith("s") else 0)) for n, f in formats.items()
    )
    rays = np.array([[0, 1000 * n + 500, 50, 0, 0, 32768, 33768 + n] for n in range(36)], "<u2")
    Path("in").write_bytes(b"".join(header) + rays.tobytes())
    return "in"


def test_gates(scnx):
    convert(scnx)
    sweep = radconv.read("out.nc").sweeps[0]
    assert sweep.azimuth == approx(np.arange(5, 360, 10)) and sweep.time[0] == approx(NOON, abs=1)
    assert sweep.fields["DBZH"].values()[7, 1:] == approx([0, 10.07])
    assert sweep.fields["DBZH"].is_undetect()[:, 0].all()


def test_it_is_told_without_the_extra_and_fails_in_one_line(refused, without):
    Path("in").write_bytes(struct.pack("<3H40x", 80, 3, 2021))
    assert "xradar cannot read it" in refused("convert", "in", "out.nc")
    without("vendor")
    line = refused("info", "in")
    assert "Furuno" in line and "pip install '.[vendor]'" in line


def test_migrate_looks_again_once_the_extra_is_there(scnx, without, monkeypatch):
    without("vendor")
    assert radconv.migrate(scnx, "out", jobs=1).counts == {"skipped": 1}
    monkeypatch.setitem(radconv.extras._MODULES, "vendor", ("xradar",))
    assert radconv.migrate(scnx, "out", jobs=1, verify=True).counts == {"converted": 1}
    assert radconv.prune("out", delete=True).proofs == {"bytes": 1}
