import h5py
import netCDF4
import numpy as np
import pytest
import synthetic

import radconv
from tests.helpers import (
    NOON,
    assert_whole,
    attrs_of,
    convert,
    edit_odim,
    errors_in,
    moving,
    odim_array,
    physical,
    raw,
    stored,
)


def test_the_2_1_profile(odim):
    convert(odim)
    root = attrs_of("")
    assert (root["Conventions"], root["version"]) == ("Cf/Radial", "2.1")
    assert "radconv" in root["history"]
    assert stored("sweep_group_name").tolist() == ["sweep_0", "sweep_1"]
    assert attrs_of("time_coverage_end")["units"] == "seconds since 2024-06-01T12:00:00Z"
    assert stored("time_coverage_end") == pytest.approx(40 - 20 / 72)
    assert attrs_of("sweep_0/range")["standard_name"] == "projection_range_coordinate"
    mapping = attrs_of(attrs_of("sweep_0/DBZH")["grid_mapping"])
    assert mapping["grid_mapping_name"] == "radar_lidar_radial_scan"
    assert mapping["height_of_projection_origin"] == mapping["observation_point_height"] == 50
    assert radconv.validate("out.nc") == []


def test_the_fm301_profile_orders_and_renames_and_still_returns_whole():
    path = synthetic.odim("in.h5", quantities=("TH",))
    edit_odim(path, "dataset2/what", starttime="115900", endtime="115920")
    assert "renumbered" in convert(path, profile="fm301")
    assert errors_in("out.nc") == []
    assert attrs_of("")["Conventions"] == "CF-1.8, WMO CF-1.0"
    assert attrs_of("")["wmo__cf_profile"] == "FM 301-2022"
    assert (stored("sweep_0/fixed_angle"), stored("sweep_0/sweep_number")) == (1.5, 0)
    assert stored("time_coverage_start") == "2024-06-01T11:59:00Z"
    assert attrs_of("sweep_0/DBTH")["units"] == "dBZ"
    convert("out.nc", "back.h5")
    assert_whole(path, "back.h5")


def test_fm301_refuses_a_moving_platform():
    with pytest.raises(radconv.ConversionError, match="fixed platforms"):
        convert(moving("in.nc"), profile="fm301")


def test_the_lrose_profile(odim):
    assert "undetect is written as missing" in convert(odim, profile="lrose")
    assert errors_in("out.nc") == []
    with raw("out.nc") as file:
        assert file.version == "2.0"
        assert set(file["radar_parameters"].variables) == {
            *("radar_antenna_gain_h", "radar_antenna_gain_v", "radar_beam_width_h"),
            *("radar_beam_width_v", "radar_rx_bandwidth", "frequency"),
        }
        for name in ("calibration_time", "pulse_width", "receiver_gain_hc"):
            assert file["radar_calibration"][name].dimensions == ("r_calib",)
        assert file["sweep_0/DBZH"].dtype == "i2"
    assert np.isnan(physical("sweep_0/DBZH")).sum() == np.isin(odim_array(odim), (0, 255)).sum()


def test_lrose_names_for_a_moving_platform_return_whole():
    path = moving("in.nc", georefs_applied=1, extra={"altitude_correction": ("f4", (), 3)})
    convert(path, profile="lrose")
    assert stored("georef_correction/altitude_correction") == 3
    assert stored("sweep_0/georeference/georef_time").shape == (4,)
    convert("out.nc", "back.nc", to="cf1")
    assert_whole(path, "back.nc")


def dialect(names=("sweep_0",), ray="time", gate="range", ranges=(100, 200)):
    """No sweep list, an epoch for each sweep, and the position only in attributes."""
    with netCDF4.Dataset("in.nc", "w") as file:
        file.setncatts({"Latitude": 52.0, "Longitude": 5.0, "Height": 50.0})
        for index, name in enumerate(names):
            group = file.createGroup(name)
            synthetic.put(
                group,
                "time",
                "i8",
                (ray,),
                [0, 500],
                units=f"milliseconds since 2024-06-01 12:0{index}",
            )
            synthetic.put(group, "range", "f4", (ray, gate)[-np.ndim(ranges) :], ranges)
            synthetic.put(group, "azimuth", "f4", (ray,), [10, 20])
            synthetic.put(group, "elevation", "f4", (ray,), [index, index])
            synthetic.put(group, "cnr", "f4", (ray, gate), [[1, 2], [3, 4]])
    return "in.nc"


@pytest.mark.parametrize(
    ("names", "ray", "gate"),
    [
        (("sweep_0001", "sweep_0002"), "azimuth", "range"),
        (("Sweep_9", "Sweep_748901"), "time", "gate_index"),
        (("sweep_2", "sweep_10"), "ntime", "nrange"),
    ],
)
def test_dialects(names, ray, gate):
    convert(dialect(names, ray, gate))
    volume = radconv.read("out.nc")
    assert volume.position == (52, 5, 50)
    assert [sweep.fixed_angle for sweep in volume.sweeps] == [0, 1]
    assert (volume.sweeps[1].time - NOON).tolist() == [60, 60.5]
    assert stored("sweep_1/cnr").tolist() == [[1, 2], [3, 4]]
    assert errors_in("out.nc") == []


def test_a_range_for_each_ray_is_kept_as_a_field():
    assert "ray_range" in convert(dialect(gate="gate_index", ranges=[[100, 200], [90, 180]]))
    assert stored("sweep_0/range").tolist() == [100, 200]
    assert stored("sweep_0/ray_range").tolist() == [[100, 200], [90, 180]]


def test_a_later_layout_is_refused(odim):
    convert(odim)
    with raw("out.nc", "a") as file:
        file["odim"].radconv_layout_version = 2
    with pytest.raises(radconv.InputError, match="newer radconv"):
        radconv.read("out.nc")


def test_a_position_for_each_ray_in_the_root():
    with raw(dialect(("sweep_0", "sweep_1")), "a") as file:
        synthetic.put(file, "latitude", "f8", ("every_ray",), [1, 2, 3, 4])
    convert("in.nc")
    assert (stored("latitude"), stored("sweep_1/georeference/latitude").tolist()) == (1, [3, 4])


def test_a_packed_undetect_code_is_not_applied_to_unpacked_values():
    with raw(dialect(), "a") as file:
        file["sweep_0/cnr"].setncattr("_Undetect", np.uint8(1))
    assert "another program converted cnr from integers" in convert("in.nc")
    assert "_Undetect" not in attrs_of("sweep_0/cnr")


@pytest.mark.parametrize("profile", ["2.1", "fm301", "lrose"])
def test_what_a_file_says_of_its_sweep_lists_is_kept(profile):
    with raw(dialect(), "a") as file:
        synthetic.put(file, "sweep_fixed_angle", "f8", ("sweep",), [0], comments="angles")
        names = file.createVariable("sweep_group_name", str, ("sweep",))
        names[0], names.comments = "sweep_0", "names"
    convert("in.nc", profile=profile)
    assert attrs_of("sweep_group_name") == {"long_name": "group of each sweep", "comments": "names"}
    labels = {"units": "degrees", "long_name": "fixed angle of each sweep"}
    assert attrs_of("sweep_fixed_angle") == labels | {"comments": "angles"}
    assert not any("comments" in name for name in attrs_of(""))


def test_the_roots_fixed_angles_count_without_a_list_of_sweeps(odim):
    convert(odim)
    with h5py.File("out.nc", "r+") as file:
        del file["sweep_group_name"], file["sweep_0/sweep_fixed_angle"]
        del file["sweep_1/sweep_fixed_angle"]
        file["sweep_fixed_angle"][:2] = 0.6, 1.6
    assert convert("out.nc", "again.nc") == ""
    assert stored("sweep_fixed_angle", "again.nc")[:2] == pytest.approx([0.6, 1.6])
