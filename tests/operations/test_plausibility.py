"""Placeholders and impossible values do not pass as measurements, and still come back."""

import h5py
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from radconv.model import standard
from tests.helpers import (
    NOON,
    attrs_of,
    convert,
    edit_odim,
    odim_array,
    odim_attrs,
    physical,
    raw,
    ray_seconds,
    round_trip,
)

RAY_SECONDS = (np.arange(72) + 0.5) * 20 / 36
TOWARD = "radial_velocity_of_scatterers_toward_instrument"
SINCE_NOON = {"units": "seconds since 2024-06-01T12:00:00Z"}


def by_ray(value, **attrs):
    return "f4", ("time",), np.broadcast_to(value, 72), attrs


def has(place):
    with h5py.File("out.nc") as file:
        return place in file


def test_every_measured_row_has_a_range():
    unbounded = {
        row.name
        for row in standard.ROWS.values()
        if row.physical is None and row.type in ("f4", "f8")
    }
    assert all("time" in name for name in unbounded), unbounded


@pytest.mark.parametrize(
    ("name", "absurd"),
    [
        ("pulse_width", -9.999e15),
        ("prt_ratio", np.inf),
        ("nyquist_velocity", 0),
        ("prt", 1e9),
        ("unambiguous_range", -1),
        ("scan_rate", 1089),
    ],
)
def test_an_impossible_value_is_left_out_and_returns(name, absurd):
    source = synthetic.cfradial1("in.nc", **{name: by_ray(absurd)})
    assert f"{name} {absurd:g} is not physical" in round_trip(source, "cf1")
    assert not has(f"sweep_0/{name}")
    assert any(name in finding.message for finding in radconv.validate(source))


def test_only_the_impossible_rays_are_left_out():
    source = synthetic.cfradial1("in.nc", nyquist_velocity=by_ray([-5] + [31] * 71))
    round_trip(source, "cf1")
    np.testing.assert_array_equal(physical("sweep_0/nyquist_velocity"), [np.nan] + [31] * 35)


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("pulse_width", by_ray(0.8), 8e-7),
        ("pulse_width", by_ray(800, units="ns"), 8e-7),
        ("prt", by_ray(1250), 1.25e-3),
        ("unambiguous_range", by_ray(150), 150e3),
        ("nyquist_velocity", by_ray(36, units="km/h"), 10),
        ("frequency", ("f4", ("frequency",), [5.6]), 5.6e9),
    ],
)
def test_a_value_with_one_physical_reading_is_repaired(name, given, meant):
    round_trip(synthetic.cfradial1("in.nc", **{name: given}), "cf1")
    assert physical(f"sweep_0/{name}") == approx(meant)


def test_an_edit_beats_what_a_repair_replaced():
    convert(synthetic.cfradial1("in.nc", pulse_width=by_ray(0.8)))
    with raw("out.nc", "a") as file:
        for sweep in ("sweep_0", "sweep_1"):
            file[f"{sweep}/pulse_width"][:] = 2e-6
    convert("out.nc", "back.nc", to="cf1")
    assert physical("pulse_width", "back.nc") == approx(2e-6)


@pytest.mark.parametrize(("rpm", "rate"), [(3.0, 18), (18.0, 18), (55.0, None), (181.5, None)])
def test_speed_is_held_to_the_scans_duration(odim, rpm, rate):
    edit_odim(odim, "dataset1/how", rpm=rpm)  # a turn takes 20 s
    assert bool(round_trip(odim, "odim")) == (rpm != 3)
    assert (
        physical("sweep_0/target_scan_rate") if has("sweep_0/target_scan_rate") else None
    ) == rate


# Appendix A: 10 log(2.025 2^14 ln 2 5.3² / (π^5 1e-23 3e8 250 0.9 0.8 0.93)) - 2 * 45 = 66.2 dB
@pytest.mark.parametrize(("given", "meant"), [(68, 68), (-68, 68), (8, 68), (150, None)])
def test_a_radar_constant_is_held_to_the_radar_equation(given, meant):
    odim = synthetic.odim("in.h5", elevations=[0.5])
    edit_odim(odim, "dataset1/how", radconstH=float(given), nomTXpower=83.98)
    assert ("radar equation" in round_trip(odim, "odim")) == (given != meant)
    place = "radar_calibration/radar_constant_h"
    assert (physical(place) if has(place) else None) == meant


def test_velocity_as_a_share_of_the_nyquist_velocity(odim):
    edit_odim(odim, "dataset1/data2/what", gain=1 / 127, offset=-128 / 127)
    assert "fraction of the Nyquist velocity" in round_trip(odim, "odim")
    attrs = attrs_of("sweep_0/VRADH")
    assert 255 * attrs["scale_factor"] + attrs["add_offset"] == approx(31.8)


@pytest.mark.parametrize("filler", [0, -9999, NOON - 12 * 3600])
def test_a_filler_among_odims_ray_times(odim, filler):
    starts = NOON + np.roll(np.arange(36), 9) * 20 / 36
    stops = starts + 20 / 36
    starts[20] = stops[20] = filler
    edit_odim(odim, "dataset1/how", startazT=starts, stopazT=stops)
    assert "time" in round_trip(odim, "odim")
    assert ray_seconds() == approx(RAY_SECONDS[:36], abs=0.01)


def test_xarrays_not_a_time():
    ticks = (RAY_SECONDS * 1e3).astype("i8")
    ticks[5] = np.iinfo("i8").min
    time = "i8", ("time",), ticks, {"units": "milliseconds since 2024-06-01 12:00:00"}
    round_trip(synthetic.cfradial1("in.nc", time=time), "cf1")
    assert ray_seconds() == approx(RAY_SECONDS[:36], abs=0.01)


def test_a_pause_is_no_filler():
    seconds = RAY_SECONDS + 600 * (np.arange(72) > 33)
    assert not convert(synthetic.cfradial1("in.nc", time=("f8", ("time",), seconds, SINCE_NOON)))
    assert ray_seconds() == approx(seconds[:36], abs=1e-5)


@pytest.mark.parametrize(
    ("calendar", "epoch", "days"),
    [("noleap", "2024-01-01", 151), ("360_day", "2024-01-01", 150), ("standard", "1-1-1", 739039)],
)
def test_the_calendar_counts(calendar, epoch, days):
    attrs = {"units": f"seconds since {epoch} 12:00:00", "calendar": calendar}
    time = "f8", ("time",), days * 86400 + RAY_SECONDS, attrs
    round_trip(synthetic.cfradial1("in.nc", time=time), "cf1")
    assert radconv.read("out.nc").sweeps[0].time - NOON == approx(RAY_SECONDS[:36], abs=1e-4)


def test_rays_name_their_calibration_by_its_label():
    source = synthetic.cfradial1(
        "in.nc",
        r_calib_index=("i1", ("time",), [1] * 36 + [5] * 36),
        r_calib_pulse_width=("f4", ("r_calib",), [1e-6, 2e-6]),
    )
    assert "points at no calibration" in round_trip(source, "cf1")
    assert physical("sweep_0/calib_index").tolist() == [1] * 36
    assert np.isnan(physical("sweep_1/calib_index")).all()


def unpacked(place):
    what, codes = odim_attrs("out.h5", f"{place}/what"), odim_array("out.h5", f"{place}/data")
    is_echo = (codes != what["nodata"]) & (codes != what["undetect"])
    return what["quantity"], np.unique((codes * what["gain"] + what["offset"])[is_echo])


@pytest.mark.parametrize(
    ("name", "attrs", "quantity", "values"),
    [
        ("V", {"standard_name": TOWARD}, "VRADH", [-100, -10]),
        ("radial_velocity", {"units": "cm/s"}, "VRADH", [0.1, 1]),
        ("reflectivity", {"units": "mm6 m-3"}, "DBZH", [10, 20]),
        ("DBZ", {"valid_range": np.float32([-30, 80])}, "DBZH", [10]),
        ("uncorrected_differential_phase", {"units": "degrees"}, "UPHIDP", [10, 100]),
    ],
)
def test_what_a_field_says_of_itself_counts(name, attrs, quantity, values):
    field = "f4", ("time", "range"), np.resize([10, 100], (72, 20)), attrs
    convert(synthetic.cfradial1("in.nc", omit={"DBZ", "VEL"} - {name}, **{name: field}), "out.h5")
    assert unpacked("dataset1/data1") == (quantity, approx(values))


def test_arms_names_for_the_position():
    position = {"lat": ("f4", (), 36.5), "lon": ("f4", (), -97.5), "alt": ("f4", (), 318)}
    omitted = "latitude", "longitude", "altitude"
    round_trip(synthetic.cfradial1("in.nc", omit=omitted, **position), "cf1")
    assert [physical(name) for name in omitted] == [36.5, -97.5, 318]
