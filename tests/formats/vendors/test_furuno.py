"""Furuno, which xradar decodes."""

import struct
from pathlib import Path

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import NOON, attrs_of, convert, ray_seconds, stored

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


CIRCLE = [(10 * ray + 5, 2) for ray in range(36)]


@pytest.mark.parametrize(("prf_mode", "prt_mode"), [(1, "fixed"), (2, "dual")])
def test_the_settings_of_scnx(prf_mode, prt_mode):
    assert convert(make.furuno("in", CIRCLE, prf_mode=prf_mode)) == ""
    expected = {
        "sweep_0/frequency": 9.4e9, "sweep_0/prt": 5e-4, "sweep_0/nyquist_velocity": 47.8,
        "sweep_0/n_samples": 64, "sweep_0/target_scan_rate": 10.2,
        "radar_parameters/beam_width_v": 2.8,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected)
    assert stored("sweep_0/prt_mode") == prt_mode
    assert ray_seconds() == approx(np.arange(36) + 0.5)
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("version", "mode"), [(3, 1), (103, 1), (10, 2)])
def test_an_rhi_without_an_end_time_is_timed_by_its_speed(version, mode, way):
    """1.7 rpm is 10.2° a second."""
    elevations = (np.arange(90) - 1.5)[::way]
    path = make.furuno("in", [(200, each) for each in elevations], version, mode, seconds=0)
    assert convert(path) == ""
    assert (stored("sweep_0/sweep_mode"), stored("sweep_fixed_angle")) == ("rhi", 200)
    assert stored("sweep_0/elevation") == approx(elevations)
    assert ray_seconds() == approx((np.arange(90) + 0.5) / 10.2, abs=1e-4)
    assert (stored("sweep_0/prt")[0], stored("sweep_0/prt_ratio")[0]) == approx((5e-4, 0.75))


@pytest.mark.slow
@pytest.mark.parametrize(("version", "mode"), [(3, 1), (10, 3), (10, 4)])
def test_a_sector(version, mode):
    convert(make.furuno("in", CIRCLE[:9], version, mode))
    assert (stored("sweep_0/sweep_mode"), stored("sweep_fixed_angle")) == ("sector", 2)
