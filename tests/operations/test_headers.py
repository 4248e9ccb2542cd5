"""Headers that the rays contradict: scan modes, times and platforms, in any format."""

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import attrs_of, convert, edit_odim, moving, raw, round_trip, stored

RAYS = np.arange(36)


def scanned(mode, fixed, azimuth, elevation, platform="fixed", **navigation):
    """A CfRadial1 file of one sweep."""
    moving("in.nc", platform=platform, rays=36, rotation=0, **navigation)
    with raw("in.nc", "a") as file:
        file["azimuth"][:], file["elevation"][:], file["fixed_angle"][:] = azimuth, elevation, fixed
        file["sweep_mode"][0] = np.frombuffer(mode.encode().ljust(32, b"\0"), "S1")
    return "in.nc"


@pytest.mark.parametrize(
    ("declared", "fixed", "azimuth", "elevation", "shown", "angle"),
    [
        ("azimuth_surveillance", 0.5, 200, RAYS, "rhi", 200),
        ("sector", -60, 300 + RAYS % 2 / 5, 35 - RAYS, "rhi", 300),
        ("pointing", 0, np.where(RAYS < 18, 10, 190), 89 - 5 * abs(RAYS - 17.5), "rhi", 10),
        ("azimuth_surveillance", 0.5, (315 + 2.5 * RAYS) % 360, 0.5, "sector", 0.5),
        ("rhi", 200, 10 * RAYS, 1.5, "azimuth_surveillance", 1.5),
        ("vertical_pointing", 90, RAYS, 1.5, "sector", 1.5),
    ],
)
def test_the_rays_decide_the_mode(declared, fixed, azimuth, elevation, shown, angle):
    said = round_trip(scanned(declared, fixed, azimuth, elevation), "cf1")
    assert f"as {declared}" in said and f"changed to {shown}" in said
    assert stored("sweep_0/sweep_mode") == shown and stored("sweep_fixed_angle") == approx(angle)
    assert "sweep mode" not in convert("out.nc", "again.nc")


@pytest.mark.parametrize(
    ("declared", "azimuth", "elevation"),
    [
        ("azimuth_surveillance", 6 * RAYS, 0.5),  # blanked over 150°
        ("azimuth_surveillance", RAYS, 90),
        ("sector", 10 * RAYS, 0.5),
        ("manual_rhi", 200, RAYS),
        ("pointing", 90 * RAYS % 360, 75),  # a profiler's beams
        ("sunscan", 200, RAYS),
    ],
)
def test_a_mode_that_may_be_true_is_kept(declared, azimuth, elevation):
    assert "sweep mode" not in convert(scanned(declared, 0.5, azimuth, elevation))
    assert stored("sweep_0/sweep_mode") == declared


def test_an_edited_mode_goes_back_as_edited():
    convert(scanned("azimuth_surveillance", 0.5, 200, RAYS))
    with raw("out.nc", "a") as file:
        file["sweep_0/sweep_mode"][...] = "manual_rhi"
    convert("out.nc", "back.nc", to="cf1")
    assert radconv.read("back.nc").sweeps[0].mode == "manual_rhi"


def test_an_odim_scan_that_climbs_returns_whole(odim):
    rays = radconv.read(odim).sweeps[0].shape[0]
    azimuth, elevation = np.full(rays, 200.0), np.arange(rays) * 60 / rays
    edit_odim(odim, "dataset1/how", startazA=azimuth, stopazA=azimuth, elangles=elevation)
    assert "changed to rhi" in round_trip(odim, "odim")


@pytest.mark.parametrize(
    ("to", "name"), [("cf1", "out.nc"), ("odim", "out.h5"), ("zarr", "o.zarr")]
)
def test_a_repaired_mode_reaches_every_other_format(to, name):
    convert(make.dorade("in", angles=lambda ray: (200, ray)), name, to=to)
    sweep = radconv.read(name).sweeps[0]
    assert (sweep.mode, sweep.fixed_angle) == ("rhi", 200)


@pytest.mark.parametrize(
    ("clock", "is_far"), [("105900", True), ("110100", False), ("150000", True)]
)
def test_a_nominal_time_far_from_the_rays(odim, clock, is_far):
    edit_odim(odim, "what", time=clock)
    said = round_trip(odim, "odim")
    assert (
        f"{clock[:2]}:{clock[2:4]}:00Z, but its rays begin at 2024-06-01T12:00" in said
    ) == is_far


def test_cfradial1_times_far_from_their_coverage_and_from_each_other(cf1):
    with raw(cf1, "a") as file:
        file["time"][:36] -= 10 * 86400
    assert "dated 2024-05-22T12:00:00Z, but the next is dated 2024-06-01" in convert(cf1)
    with raw(cf1, "a") as file:
        file["time"][36:] -= 10 * 86400
    assert "start time as 2024-06-01T12:00:00Z" in round_trip(cf1, "cf1")


def test_an_interpolated_time_is_marked(cf1):
    with raw(cf1, "a") as file:
        file["time"][5] = -9e8
    round_trip(cf1, "cf1")
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"
    assert "is_estimated" not in attrs_of("sweep_1/time") | attrs_of("time", "back")


@pytest.mark.parametrize(
    ("latitude", "platform"),
    [
        (35 + RAYS / 20000, "vehicle"),
        (35 + RAYS / 100, "aircraft"),
        (35 + RAYS % 3 / 10000, "fixed"),
        (np.where(RAYS == 7, 36, 35), "fixed"),
    ],
)
def test_a_fixed_platform_whose_position_changes(latitude, platform):
    path = scanned("azimuth_surveillance", 1, 10 * RAYS, 1, latitude=latitude, longitude=-97)
    assert ("radar moves" in round_trip(path, "cf1")) == (platform != "fixed")
    assert stored("platform_type") == platform
    assert stored("sweep_0/azimuth") == approx(10 * RAYS)
