"""`--join-split-cuts`, on synthetic NEXRAD whose gates say which ray and gate they are."""

import struct
from pathlib import Path

import numpy as np
import pytest
import synthetic_vendors as vendors

import radconv
from tests.helpers import convert, errors_in, physical, stored

RAYS = 36


def cut(number, nyquist, *moments, angle=0.5, rays=RAYS, first_ray=0):
    """Each moment is (name, gates, first range, spacing). Its code is 2 + ray + 40 * gate."""
    for ray in range(rays):
        place = (ray + first_ray) % rays
        blocks = [
            vendors.moment(name, 2 + place + 40 * (np.arange(gates) % 4), 1, 0, first, spacing)
            for name, gates, first, spacing in moments
        ]
        radial = bytearray(vendors.radial(number, ray, blocks, rays, 3, nyquist))
        struct.pack_into(">f", radial, 40, (place + 0.5) * 360 / rays + 0.2 * number)
        struct.pack_into(">f", radial, 52, angle)
        yield bytes(radial)


def split(path="in", doppler_rays=RAYS):
    far = cut(0, 8, ("REF", 4, 500, 1000))
    near = (name for name in (("REF", 8, 125, 250), ("VEL", 8, 125, 250)))
    fast = cut(1, 25, *near, rays=doppler_rays, first_ray=7)
    whole = cut(2, 25, ("REF", 8, 125, 250), ("VEL", 8, 125, 250), angle=2.5)
    return vendors.nexrad(path, [*far, *fast, *whole], (0.5, 0.5, 2.5))


def test_rays_are_matched_and_coarse_gates_are_repeated():
    said = convert(split(), join_split_cuts=True)
    assert "and so is the DBZH of the Doppler half" in said
    assert errors_in("out.nc") == []
    assert stored("sweep_fixed_angle") == pytest.approx([0.5, 2.5], abs=0.01)
    assert stored("sweep_1/sweep_number") == 1
    np.testing.assert_array_equal(stored("sweep_0/range"), np.arange(125, 4000, 250))
    rays, gates = np.arange(RAYS)[:, None], np.arange(16)
    np.testing.assert_array_equal(physical("sweep_0/DBZH"), 2 + rays + 40 * (gates // 4))
    velocity = np.where(gates < 8, 2 + rays + 40 * (gates % 4), np.nan)
    np.testing.assert_array_equal(physical("sweep_0/VRADH"), velocity)


def test_each_half_keeps_its_nyquist_velocity():
    convert(split(), join_split_cuts=True)
    sweep = radconv.read("out.nc").sweeps[0]
    assert sweep.number("nyquist_velocity") == 25
    assert sweep.fields["DBZH"].attrs["nyquist_velocity"] == 8
    assert "nyquist_velocity" not in sweep.fields["VRADH"].attrs


def test_finer_doppler_rays_are_all_kept():
    convert(split(doppler_rays=72), join_split_cuts=True)
    place = (np.arange(72) + 7) % 72
    np.testing.assert_array_equal(physical("sweep_0/VRADH")[:, 0], 2 + place)
    np.testing.assert_array_equal(physical("sweep_0/DBZH")[:, 0], 2 + place // 2)


def test_a_volume_without_split_cuts_is_unchanged(odim):
    assert "no split cuts" in convert(odim, join_split_cuts=True)
    assert radconv.diff(odim, "out.nc") == []


@pytest.mark.parametrize("exact", [True, False])
def test_only_an_exact_output_lets_prune_delete_the_source(cli, exact):
    Path("in").mkdir()
    original = split("in/KTST").read_bytes()
    cli("migrate", "in", "out", "--join-split-cuts", "-j1", *["--exact"] * exact)
    assert len(radconv.read("out/KTST.nc").sweeps) == 2
    radconv.prune("out", delete=True, jobs=1)
    assert Path("in/KTST").exists() != exact
    if exact:
        cli("restore", "out", "back", "-j1")
        assert Path("back/KTST").read_bytes() == original
