"""DORADE. The expected values follow from its blocks, and from geometry worked by hand."""

import struct

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import (
    attrs_of,
    contents,
    convert,
    physical,
    ray_seconds,
    restores_exactly,
    stored,
)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("hrd", "cells"), [(True, "CELV"), (False, "CSFD")])
def test_gates_and_settings(order, hrd, cells):
    literals = restores_exactly(path := make.dorade("in", order, hrd, cells=cells), strict=True)
    codes = make.codes(36, 40)
    np.testing.assert_allclose(physical("sweep_0/DBZ"), np.where(codes, codes / 5 - 0.5, np.nan))
    assert (stored("sweep_0/SQI") == codes / 256).all()
    assert literals <= path.stat().st_size - 4 * codes.size - 2 * np.count_nonzero(codes)
    assert stored("sweep_0/range")[19:23].tolist() == [1575, 1650, 1800, 1950]
    assert ray_seconds() == approx(np.arange(36) / 2)
    expected = {
        "altitude": 320, "volume_number": 5, "sweep_0/azimuth": 5, "sweep_0/frequency": 9.4e9,
        "sweep_0/nyquist_velocity": 22, "sweep_0/unambiguous_range": 60e3, "sweep_0/prt": 4e-4,
        "sweep_0/prt_ratio": 0.8, "radar_parameters/beam_width_v": 1.9,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-4)
    assert [attrs_of(f"sweep_0/{name}")["units"] for name in ("DBZ", "SQI")] == ["dBZ", "1"]


def test_raw_airborne_data_are_georeferenced():
    """Heading north and level, a tail radar at a rotation of 30° + 2° looks east, 58° up."""
    assert convert(make.dorade("in", platform=(0, 0, 0, 0))) == ""
    assert (stored("sweep_0/azimuth")[3], stored("sweep_0/elevation")[3]) == approx((90, 58))
    assert stored("sweep_0/range")[0] == 150 - 40
    assert stored("sweep_0/georeference/altitude") == approx(3000)
    assert stored("sweep_0/georeference/latitude")[10] == approx(35.01)
    assert (stored("platform_type"), stored("primary_axis")) == ("aircraft_tail", "axis_y_prime")


def test_angles_that_are_already_earth_relative_stay():
    def angles(ray):
        return (90, 88 - 10 * ray) if ray < 18 else (270, 10 * ray - 268)

    convert(make.dorade("in", platform=(0, 0, 0, 0), angles=angles))
    assert (
        stored("sweep_0/georeference/georefs_applied").all() and stored("sweep_0/range")[0] == 150
    )
    assert stored("georeference_correction/range_correction") == -40


def test_names_that_are_the_same_in_eight_letters():
    make.written("in", make.dorade("in").read_bytes().replace(b"SQI\0", b"DBZ\0"))
    convert("in")
    assert (stored("sweep_0/DBZ_2") == make.codes(36, 40) / 256).all()


def test_a_file_that_is_cut_off_keeps_its_rays(refused):
    whole = make.dorade("in").read_bytes()
    said = convert(make.written("in", whole[:-500]))
    assert "no whole block" in said and "has 35 of its 36 rays" in said
    assert "no ray" in refused("convert", make.written("in", whole[:900]), "other.nc")


@pytest.mark.parametrize(("window", "counts"), [(None, [3, 1]), (30, [2, 1, 1])])
def test_a_file_for_each_sweep_merges(window, counts):
    for sweep in range(3):
        make.dorade(f"in/swp.12406011200{sweep}0.TST.0.{sweep}.5_SUR_v5", sweep=sweep)
    make.dorade("in/swp.1240601120120.TST.0.4.5_SUR_v6", volume=6, sweep=4)
    originals = contents("in")
    assert radconv.migrate("in", "out", merge=True, window=window, verify=True, jobs=1).ok
    outputs = (name for name in contents("out") if name.endswith(".nc"))
    assert [len(radconv.read(f"out/{name}").sweeps) for name in outputs] == counts
    radconv.restore("out", "back", jobs=1)
    assert contents("back") == originals


def test_sweeps_after_a_null_block_and_at_odd_offsets():
    notes = b"SEDS" + struct.pack(">i", 11) + b"odd"
    first, second = make.dorade("a").read_bytes(), make.dorade("b", sweep=1).read_bytes()
    restores_exactly(make.written("in", first, notes, second))
    codes = make.codes(36, 40, seed=1)
    np.testing.assert_allclose(physical("sweep_1/DBZ"), np.where(codes, codes / 5 - 0.5, np.nan))


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        (struct.pack(">4h", 2024, 6, 1, 12), struct.pack("<4h", 2024, 6, 1, 12)),
        (struct.pack(">ih", 153, 12), struct.pack(">ih", 0, 12)),
    ],
    ids=["a swapped date", "no day of the year"],
)
def test_odd_times_that_lrose_reads(usual, odd):
    assert usual in (whole := make.dorade("in").read_bytes())
    assert convert(make.written("in", whole.replace(usual, odd))) == ""
    assert ray_seconds() == approx(np.arange(36) / 2)
