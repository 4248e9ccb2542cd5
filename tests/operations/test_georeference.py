import netCDF4
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from tests.helpers import convert, moving, physical, raw, round_trip, stored

STORED_AZIMUTH = [92, 182, 272, 2]


def angles():
    return stored("sweep_0/azimuth").tolist(), stored("sweep_0/elevation").tolist()


def test_corrections_are_added_first_and_the_replaced_angles_return():
    corrections = {"heading_correction": ("f4", (), 5), "roll_correction": ("f4", (), -3)}
    round_trip(moving("in.nc", heading=20, roll=10, georefs_applied=0, extra=corrections), "cf1")
    assert angles() == (approx([115] * 4), approx([-7] * 4))
    assert stored("sweep_0/georeference/georefs_applied").tolist() == [1] * 4


def test_a_second_conversion_changes_nothing():
    convert(moving("in.nc", heading=20), "once.nc")
    convert("once.nc")
    assert radconv.diff("once.nc", "out.nc") == []


def test_edited_earth_angles_are_not_replaced_on_the_way_back():
    convert(moving("in.nc"))
    with raw("out.nc", "a") as file:
        file["sweep_0/azimuth"][:] = 45
    convert("out.nc", "back.nc", to="cf1")
    assert stored("azimuth", "back.nc").tolist() == [45] * 4


@pytest.mark.parametrize(
    ("settings", "mode"),
    [
        ({"georefs_applied": 1}, "auto"),
        ({"platform": "fixed"}, "auto"),
        ({"rotation": None, "tilt": None}, "auto"),
        ({"rotation": 0}, "auto"),
        ({"rotation": -9999, "tilt": -9999}, "auto"),
        ({}, "never"),
    ],
    ids=["marked", "fixed", "no pointing", "zero placeholders", "fill placeholders", "never"],
)
def test_angles_that_are_left_alone(settings, mode):
    assert convert(moving("in.nc", heading=20, **settings), georeference=mode) == ""
    assert angles()[0] == STORED_AZIMUTH


def test_always_recomputes_or_names_what_is_missing():
    convert(moving("in.nc", georefs_applied=1), georeference="always")
    assert angles()[0] == approx([90] * 4)
    with pytest.raises(radconv.ConversionError, match="has no tilt, heading"):
        convert(moving("in.nc", tilt=None, heading=None), georeference="always")


def test_gaps_are_kept_unmarked_and_counted():
    assert "2 rays have gaps" in convert(moving("in.nc", pitch=[0, -9999, np.nan, 0]))
    assert angles()[0] == approx([90, 182, 272, 90])
    assert stored("sweep_0/georeference/georefs_applied").tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("version", "options", "elevation"),
    [("1.4", {}, 30), ("1.0", {}, 60), ("1.4", {"primary_axis": "axis_y_prime"}, 60)],
)
def test_what_axis_y_means(version, options, elevation):
    with raw(moving("in.nc", "axis_y", rotation=30), "a") as file:
        file.version = version
    convert("in.nc", **options)
    assert angles()[1] == approx([elevation] * 4)


def test_an_undefined_axis_is_named():
    assert "--primary-axis" in convert(moving("in.nc", "axis_x_prime"))


@pytest.mark.parametrize(
    ("platform", "rise"), [("ship", 97500**2 / (2 * 8494667)), ("aircraft", 0)]
)
def test_gate_locations(platform, rise):
    convert(
        moving("in.nc", platform=platform, extra={"latitude": ("f8", (), 0)}), gate_locations=True
    )
    assert physical("sweep_0/gate_altitude")[0, -1] == approx(50 + rise, abs=0.1)
    assert physical("sweep_0/gate_longitude")[0, -1] == approx(5 + 97500 / 111319.49, abs=1e-4)


def test_gate_locations_of_a_fixed_radar(odim):
    convert(odim, gate_locations=True)
    with netCDF4.Dataset("out.nc") as file:
        assert {"gate_latitude", "gate_longitude"} < {*file["sweep_0/DBZH"].coordinates.split()}
        assert "gate_" not in file["sweep_0/gate_latitude"].coordinates
    assert physical("sweep_0/gate_altitude")[0, 0] == approx(
        50 + 2500 * np.sin(np.radians(0.5)) + 0.368, abs=0.01
    )


def test_platform_motion_is_removed_beside_the_original():
    motion = {"eastward_velocity": 10, "northward_velocity": 3, "vertical_velocity": 1}
    velocity = {"VEL": ("f4", ("time", "range"), np.full((4, 20), -2))}
    path = moving("in.nc", rotation=[90, 0, 270, 0], tilt=[0, 0, 0, 90], extra=velocity, **motion)
    convert(path, correct_velocity="VEL")
    assert physical("sweep_0/VEL_corrected")[:, 0] == approx([8, 1, -12, -1])
    assert (physical("sweep_0/VEL") == -2).all()
    with pytest.raises(radconv.ConversionError, match="eastward_velocity"):
        convert(moving("in.nc"), correct_velocity="VEL")


def flying(measured, speed=50, name="VEL", **attrs):
    """East at `speed`, with rays to the east, north, west and up. The Nyquist velocity is 20."""
    extra = {
        name: ("f4", ("time", "range"), np.tile(np.array(measured)[:, None], 20), attrs),
        "nyquist_velocity": ("f4", ("time",), [20] * 4),
    }
    motion = {"eastward_velocity": speed, "northward_velocity": 0, "vertical_velocity": 0}
    return moving("in.nc", rotation=[90, 0, 270, 0], tilt=[0, 0, 0, 90], extra=extra, **motion)


@pytest.mark.parametrize(
    ("measured", "speed", "expected", "limit"),
    [
        ([-7, 3, 13, 3], 50, [3, 3, 3, 3], 20),  # -47 and 53 were folded by 40
        ([-47, 3, 53, 3], 50, [3, 3, 3, 3], None),  # someone has unfolded them
        ([19, 3, 13, 3], 10, [29, 3, 3, 3], None),
    ],
)
def test_a_platform_faster_than_the_nyquist_velocity(measured, speed, expected, limit):
    convert(flying(measured, speed), correct_velocity="VEL")
    field = radconv.read("out.nc").sweeps[0].fields["VEL_corrected"]
    assert field.values()[:, 0] == approx(expected, abs=1e-4)
    assert field.attrs.get("fold_limit_upper") == limit


def test_only_a_velocity_is_corrected_and_only_once():
    for name, attrs in (("DBZ", {}), ("WIDTH", {"units": "m/s"}), ("T", {"units": "K"})):
        with pytest.raises(radconv.ConversionError, match=f"{name} is not one"):
            convert(flying([0] * 4, name=name, **attrs), correct_velocity=name)
    assert "corrected already" in convert(flying([0] * 4, name="VG"), correct_velocity="VG")
    raw = flying([0] * 4, long_name="uncorrected velocity")
    assert "already" not in convert(raw, correct_velocity="VEL")


def test_velocity_toward_the_instrument_is_corrected_the_other_way():
    toward = {"standard_name": "radial_velocity_of_scatterers_toward_instrument"}
    motion = {"eastward_velocity": 10, "northward_velocity": 0, "vertical_velocity": 0}
    path = moving(
        "in.nc", extra={"VEL": ("f4", ("time", "range"), np.zeros((4, 20)), toward)}, **motion
    )
    convert(path, correct_velocity="VEL")
    assert physical("sweep_0/VEL_corrected") == approx(-10)


def test_zero_placeholders_do_not_lay_a_vertical_beam_flat():
    upward = {"azimuth": ("f4", ("time",), [0] * 4), "elevation": ("f4", ("time",), [90] * 4)}
    convert(moving("in.nc", rotation=0, extra=upward))
    assert angles()[1] == [90] * 4


def test_the_start_position_follows_the_first_sweep_that_is_kept():
    track = {
        "latitude": ("f8", ("time",), np.repeat([10, 11], 36)),
        "platform_type": ("S1", (), "ship"),
    }
    convert(synthetic.cfradial1("in.nc", **track), sweeps=[1])
    assert stored("latitude") == 11
