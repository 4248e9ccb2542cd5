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
    assert "not form a complete block" in said and "has 35 of its 36 rays" in said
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


def blocks_of(path):
    data, found = path.read_bytes(), []
    while data:
        found.append(bytearray(data[: (size := int.from_bytes(data[4:8]))]))
        data = data[size:]
    return found


def edit(blocks, identifier, offset, kind, *values):
    for block in blocks:
        if block[:4] == identifier:
            struct.pack_into(f">{kind}", block, offset, *values)


def soloii(radar_type, mode, angles, rotation=0):
    """Heading 70°, along a track. Rotation repeats one of the angles, and tilt is the fixed one."""
    fixed = angles(0)[mode != 3]
    blocks = blocks_of(make.dorade("in", platform=(70, 0, 0, fixed), angles=angles))
    edit(blocks, b"RADD", 48, "hh", radar_type, mode)
    edit(blocks, b"SWIB", 32, "f", fixed)
    edit(blocks, b"CFAC", 8, "64x")
    for ray, block in enumerate(each for each in blocks if each[:4] == b"ASIB"):
        struct.pack_into(">f", block, 52, angles(ray)[rotation])
    return blocks


SCANS = {
    "ppi": (8, lambda ray: (10 * ray + 5, 0.5), 0),
    "rhi": (3, lambda ray: (200, ray + 0.5), 0),
    "rhi that rotates in elevation": (3, lambda ray: (200, ray + 0.5), 1),
}


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("radar_type", [5, 0], ids=["ship", "ground"])
def test_the_angles_of_soloii_are_earth_relative_at_the_surface(radar_type, scan):
    said = convert(make.written("in", *soloii(radar_type, *SCANS[scan])))
    assert "does not say that the radar moves" in said if radar_type == 0 else said == ""
    found = np.c_[stored("sweep_0/azimuth"), stored("sweep_0/elevation")]
    assert found.tolist() == [list(SCANS[scan][1](ray)) for ray in range(36)]
    assert stored("sweep_0/georeference/latitude") == approx(35 + np.arange(36) / 1000)
    assert stored("sweep_0/georeference/heading") == approx(70)
    assert radconv.read("out.nc").is_moving


def test_a_ship_file_of_lrose_may_be_relative_to_the_ship():
    edit(blocks := soloii(5, *SCANS["ppi"]), b"RADD", 144, "i", 1)
    assert "--georeference always" in convert(make.written("in", *blocks))
    convert("in", georeference="always")
    assert stored("sweep_0/azimuth")[0] == approx(75)


def test_a_tail_radar_that_is_called_a_ground_radar():
    edit(blocks := blocks_of(make.dorade("in", platform=(0, 0, 0, 0))), b"RADD", 48, "h", 0)
    assert "aircraft_tail" in convert(make.written("in", *blocks))
    assert (stored("sweep_0/azimuth")[3], stored("sweep_0/elevation")[3]) == approx((90, 58))


@pytest.mark.parametrize("hrd", [True, False])
@pytest.mark.parametrize(("offset", "header"), [(60, 60), (0, 56)])
def test_the_gates_of_a_qdat_block_begin_at_its_parameters_offset(offset, header, hrd):
    edit(blocks := blocks_of(make.dorade("in", hrd=hrd)), b"PARM", 120, "i", offset)
    for block in (each for each in blocks if each.startswith(b"RDAT") and b"DBZ" in each[:16]):
        block[16:16] = bytes(header - 16)
        struct.pack_into(">4si", block, 0, b"QDAT", len(block))
    assert convert(make.written("in", *blocks)) == ""
    codes = make.codes(36, 40)
    np.testing.assert_allclose(physical("sweep_0/DBZ"), np.where(codes, codes / 5 - 0.5, np.nan))
    assert (stored("sweep_0/SQI") == codes / 256).all()


def test_prts_in_seconds():
    edit(blocks := blocks_of(make.dorade("in")), b"RADD", 124, "2f", 4e-4, 5e-4)
    assert "read in seconds" in convert(make.written("in", *blocks))
    assert (stored("sweep_0/prt")[0], stored("sweep_0/prt_ratio")[0]) == approx((4e-4, 0.8))


def test_a_sweep_is_of_the_radar_that_it_names(refused):
    blocks = blocks_of(make.dorade("in"))
    head, first, sweep = blocks[:2], blocks[2:7], blocks[7:-2]
    second = [bytearray(block) for block in first]
    edit(second, b"RADD", 8, "8s", b"AFT")
    edit(second, b"PARM", 92, "f", 10)
    edit(second, b"CELV", 12, "f", 99)
    assert "names none" in refused("info", make.written("in", *head, *first, *second, *sweep))
    named = {}
    for name, scale, gate in ((b"TST", 0.01, 150), (b"AFT", 0.1, 99)):
        edit(sweep, b"SWIB", 8, "8s", name)
        convert(make.written("in", *head, *first, *second, named.setdefault(name, b"".join(sweep))))
        assert attrs_of("")["instrument_name"] == name.decode()
        assert (attrs_of("sweep_0/DBZ")["scale_factor"], stored("sweep_0/range")[0]) == (
            scale,
            gate,
        )
    both = make.written("in", *head, *first, *second, *named.values())
    assert "several radars (TST, AFT)" in refused("info", both)
