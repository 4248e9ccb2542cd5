import h5py
import netCDF4
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from tests.helpers import (
    attrs_of,
    convert,
    edit_odim,
    errors_in,
    odim_array,
    odim_attrs,
    physical,
    raw,
    ray_seconds,
    round_trip,
    stored,
)

RAY, SWEEP, GATE = ("time",), ("sweep",), ("time", "range")


def flat(*arguments, **changes):
    return synthetic.cfradial1("in.nc", *arguments, **changes)


def table(first, last):
    return {
        "sweep_start_ray_index": ("i4", SWEEP, first),
        "sweep_end_ray_index": ("i4", SWEEP, last),
    }


@pytest.mark.parametrize(
    "model",
    ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"],
)
def test_every_netcdf_variant_returns_whole(model):
    path = flat(model=model)
    with raw(path, "a") as file:
        file.version = "2.0"
    assert round_trip(path, "cf1") == ""
    assert errors_in("out.nc") == []
    np.testing.assert_array_equal(stored("sweep_1/DBZ"), stored("DBZ", path)[36:], strict=True)
    assert stored("radar_parameters/beam_width_h") == 1


def test_a_cut_off_netcdf3_file_is_refused(tmp_path):
    path = synthetic.cfradial1(tmp_path / "in.nc", model="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(radconv.InputError, match="cut off"):
        radconv.read(path)


@pytest.mark.parametrize("flags", [{}, {"antenna_transition": ("i1", RAY, np.zeros(72))}])
def test_rays_outside_every_sweep_are_kept_in_transition(flags):
    round_trip(flat(**table([2, 38], [33, 68]), **flags), "cf1")
    assert np.flatnonzero(stored("sweep_0/antenna_transition")).tolist() == [0, 1]
    assert np.flatnonzero(stored("sweep_1/antenna_transition")).tolist() == [0, 1, 2, 3, 35, 36, 37]


@pytest.mark.parametrize(("first", "last"), [([0, 36], [35, 399]), ([0, 35], [35, 71])])
def test_a_broken_sweep_table_stays_repaired(first, last):
    assert "repaired" in convert(flat(**table(first, last)))
    convert("out.nc", "back.nc", to="cf1")
    assert stored("sweep_start_ray_index", "back.nc").tolist() == [0, 36]
    assert stored("sweep_end_ray_index", "back.nc").tolist() == [35, 71]


def test_one_ray_sweeps_without_numbers():
    convert(flat([90] * 40, 1, omit=["sweep_number"]))
    assert stored("sweep_39/sweep_number") == 39
    assert stored("sweep_39/DBZ").shape == (1, 20)


def test_ragged_rays_may_vary_within_a_sweep():
    ragged = {
        "ray_n_gates": ("i4", RAY, [3, 2, 1, 1]),
        "ray_start_index": ("i4", RAY, [0, 3, 5, 6]),
        "DBZ": ("i2", ("n_points",), [1, 2, 3, 4, 5, 6, 7], {"_FillValue": -1}),
    }
    round_trip(flat((1, 2), 2, 4, omit=["VEL"], **ragged), "cf1")
    assert stored("sweep_0/DBZ").tolist() == [[1, 2, 3], [4, 5, -1]]
    assert stored("sweep_1/DBZ").tolist() == [[6], [7]]


@pytest.mark.parametrize(
    "ranges",
    [
        {"range": ("f4", ("sweep", "range"), [[50, 150], [100, 300]])},
        {"range": ("f4", ("sweep", "range"), [[0.0625, 0.125], [0.1, 0.3]], {"units": "km"})},
        {
            "ray_start_range": ("f4", RAY, [50, 50, 100, 100]),
            "ray_gate_spacing": ("f4", RAY, [100, 100, 200, 200]),
        },
    ],
)
def test_range_may_differ_by_sweep(ranges):
    round_trip(flat((1, 2), 2, 2, **ranges), "cf1")
    assert stored("sweep_1/range") == approx([100, 300])


@pytest.mark.parametrize(
    ("units", "dtype", "values"),
    [
        ("seconds since 2024-06-01 12:00:00 0:00", "f8", [5, 5, 3, 8]),
        ("seconds since 1970-1-1 00:00:00.00", "i4", 1717243200 + np.array([5, 5, 3, 8])),
        ("seconds since time_reference", "f4", [65, 65, 63, 68]),
        ("Seconds Since 20240601T120000Z", "f8", [5, 5, 3, 8]),
        ("milliseconds since 2024-06-01T14:00:00+02:00", "i8", [5000, 5000, 3000, 8000]),
    ],
)
def test_time_units(units, dtype, values):
    time = (dtype, RAY, values, {"units": units})
    round_trip(flat((1,), 4, time=time, time_reference=("S1", (), "2024-06-01T11:59:00Z")), "cf1")
    assert ray_seconds().tolist() == [5, 5, 3, 8]


def test_text_as_strings_or_padded_or_misaligned():
    modes = ("S1", SWEEP, ["vertical_pointing  ", "l_pointing", ""])
    path = flat((90, 90, 90), sweep_mode=modes, platform_type=(str, (), np.array("fixed", object)))
    assert "read as vertical_pointing (in 2 sweeps)" in round_trip(path, "cf1")
    assert {stored(f"sweep_{i}/sweep_mode") for i in range(3)} == {"vertical_pointing"}


@pytest.mark.parametrize(
    ("dtype", "values", "attrs", "expected"),
    [
        ("i2", [-5, 4], {"missing_value": np.int16(-5), "scale_factor": 0.5}, [np.nan, 2]),
        ("i1", [-1, -56], {"_Unsigned": "true", "_FillValue": -1}, [np.nan, 200]),
        ("f4", [np.nan, 3], {"_FillValue": np.nan}, [np.nan, 3]),
        ("i2", [-32767, 3], {}, [np.nan, 3]),
        ("f8", [9.969209968386869e36, 3], {}, [np.nan, 3]),
    ],
)
def test_kinds_of_fill(dtype, values, attrs, expected):
    round_trip(flat((1,), 1, 2, DBZ=(dtype, GATE, [values], attrs)), "cf1")
    np.testing.assert_array_equal(physical("sweep_0/DBZ"), [expected])
    convert("out.nc", "out.h5")
    np.testing.assert_array_equal(
        radconv.read("out.h5").sweeps[0].fields["DBZH"].values(), [expected]
    )


def test_older_names_sub_conventions_and_unknown_variables():
    path = flat(
        r_calib_ant_gain_h=("f4", ("r_calib",), [44]),
        r_calib_base_dbz_1km_hc=("f4", ("r_calib",), [-40]),
        r_calib_time=("S1", ("r_calib",), ["2024-01-01T00:00:00Z"]),
        heading_change_rate=("f4", RAY, np.full(72, 2)),
        radar_measured_transmit_power_h=("f4", RAY, np.full(72, 84)),
        prt=("f4", SWEEP, [0.5, 0.25]),
        pitch_correction=("f4", (), -1),
        lidar_pulse_energy=("f4", (), 3),
        temperature=("f8", RAY, np.arange(72), {"units": "K"}),
        noise=("f4", ("range",), np.arange(20)),
        filters=("i2", ("tap", "sweep"), [[1, 2], [3, 4]]),
    )
    round_trip(path, "cf1")
    assert errors_in("out.nc") == []
    homes = {
        "radar_calibration/antenna_gain_h": 44,
        "radar_calibration/base_1km_hc": -40,
        "radar_calibration/time": "2024-01-01T00:00:00Z",
        "sweep_1/georeference/heading_rate": 2,
        "sweep_1/radar_monitoring/measured_transmit_power_h": 84,
        "sweep_1/prt": 0.25,
        "georeference_correction/pitch_correction": -1,
        "lidar_parameters/pulse_energy": 3,
        "sweep_1/temperature": 36,
        "sweep_1/filters": 2,
    }
    assert {place: np.ravel(stored(place))[0] for place in homes} == homes


def test_spectra_become_spectrum_groups():
    index = ("i4", GATE, [[2, -9], [-9, 0]], {"_FillValue": -9})
    spectra = (
        "f4",
        ("n_spectra", "n_samples_fft"),
        np.arange(12).reshape(4, 3),
        {"is_spectrum": "true", "index_var_name": "where"},
    )
    round_trip(flat((1, 2), 1, 2, where=index, SPEC=spectra), "cf1")
    [group] = stored("sweep_0/spectrum_group_names")
    assert stored(f"sweep_0/{group}/spectrum_index").tolist() == [[0, -1]]
    assert stored(f"sweep_0/{group}/SPEC").tolist() == [[6, 7, 8]]
    assert errors_in("out.nc") == []


def test_edits_show_on_the_way_back():
    convert(flat(latitude=("f8", RAY, np.full(72, 52))))
    with raw("out.nc", "a") as file:
        file["latitude"][...] = 48.25
        file["sweep_1/frequency"][:] = 3e9
        file["sweep_1/DBZ"][0, 3] = 77
        file["sweep_1"].renameVariable("VEL", "VR")
    with h5py.File("out.nc", "r+") as file:
        del file["sweep_0"]
    convert("out.nc", "back.nc", to="cf1")
    assert stored("latitude", "back.nc").tolist() == [48.25] * 36
    assert stored("frequency", "back.nc") == approx([3e9])
    assert stored("DBZ", "back.nc")[0, 3] == 77
    assert stored("VR", "back.nc").shape == (36, 20)
    assert netCDF4.chartostring(stored("time_coverage_start", "back.nc")) == "2024-06-01T12:00:20Z"


def from_odim(odim, place, gain):
    codes = np.roll(odim_array(odim, place), -9, 0)
    return np.where((codes == 0) | (codes == 255), np.nan, codes * gain - 32)


def test_undetect_is_no_echo_and_differing_packing_is_not_rounded(odim):
    edit_odim(odim, "dataset2/data2/what", gain=0.123456789)
    assert "undetect is written as missing" in convert(odim, to="cf1")
    assert errors_in("out.nc") == []
    assert stored("DBZH").dtype == "i2"
    np.testing.assert_array_equal(
        physical("DBZH")[:36], from_odim(odim, "dataset1/data1/data", 0.5)
    )
    np.testing.assert_array_equal(
        physical("VRADH")[36:], from_odim(odim, "dataset2/data2/data", 0.123456789)
    )


def test_fewer_gates_are_padded_and_a_missing_field_is_filled(odim):
    with h5py.File(odim, "r+") as file:
        del file["dataset2/data1/data"], file["dataset2/data2"]
        synthetic.add_array(file["dataset2/data1"], np.full((36, 5), 100, "u1"))
    edit_odim(odim, "dataset2/where", nbins=5)
    assert "resampled" not in convert(odim, to="cf1")
    np.testing.assert_array_equal(physical("DBZH")[40], [18] * 5 + [np.nan] * 15)
    assert np.isnan(physical("VRADH")[36:]).all()


def test_differing_spacings_go_to_the_finest(odim):
    edit_odim(odim, "dataset2/where", rscale=2500.0)
    assert "finest spacing" in convert(odim, to="cf1")
    assert attrs_of("range")["meters_between_gates"] == 2500
    np.testing.assert_array_equal(
        physical("DBZH")[:36], from_odim(odim, "dataset1/data1/data", 0.5).repeat(2, 1)
    )


def test_limits_that_differ_between_sweeps_mask_nothing():
    convert(flat())
    with raw("out.nc", "a") as file:
        file["sweep_0/DBZ"].valid_max, file["sweep_1/DBZ"].valid_max = (
            np.int16(-9000),
            np.int16(9000),
        )
    assert "valid_max of DBZ differs" in convert("out.nc", "back.nc", to="cf1")
    np.testing.assert_array_equal(physical("DBZ", "back.nc"), physical("DBZ", "in.nc"))


@pytest.mark.parametrize("dtype", ["i8", "u2", "u4", "u8"])
def test_the_default_fill_of_every_type_is_no_value(cf1, dtype):
    with raw(cf1, "a") as file:
        file.createVariable("N", dtype, ("time", "range"))[1:] = 7
    for output in ("out.nc", "out.h5"):
        convert(cf1, output)
        values = radconv.read(output).sweeps[0].fields["N"].values()
        assert np.isnan(values).sum() == 20 and np.nanmin(values) == np.nanmax(values) == 7


@pytest.mark.parametrize("first", ["sweep", "time"])
def test_a_polarization_sequence_is_a_list(cf1, first):
    with raw(cf1, "a") as file:
        file.createDimension("n_prts", 3)
        file.createVariable("polarization_sequence", "S1", (first, "n_prts"))[:] = list("HHV")
    round_trip(cf1, "cf1")
    assert stored("sweep_1/polarization_sequence").reshape(-1, 3)[0].tolist() == ["H", "H", "V"]


@pytest.mark.parametrize("constants", [[70], [70, 71]])
def test_a_calibration_index_of_minus_one(constants):
    calibration = {
        "r_calib_radar_constant_h": ("f4", ("r_calib",), constants),
        "r_calib_index": ("i4", ("time",), np.full(72, -1)),
    }
    said = convert(synthetic.cfradial1("in.nc", **calibration), "out.h5")
    how = odim_attrs("out.h5", "dataset1/how")
    if constants[1:]:
        assert "none of the 2 calibrations" in said and "radconstH" not in how
    else:
        assert "only calibration is used" in said and how["radconstH"] == 70
