"""The synthetic scans have 36 rays of 20 gates of 5 km, take 20 s, and start at row 9."""

import h5py
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from tests.helpers import (
    NOON,
    attrs_of,
    convert,
    edit_odim,
    odim_array,
    physical,
    raw,
    ray_seconds,
    round_trip,
    stored,
)

ROWS = np.arange(36.0)
MEASURED = np.roll(np.arange(36), -9)


def test_edges_become_centres_in_the_order_measured(odim):
    edit_odim(odim, "dataset1/where", rstart=0.25)
    edit_odim(odim, "dataset1/how", astart=-5.0)
    assert round_trip(odim, "odim") == ""
    assert stored("sweep_0/range")[:2].tolist() == [2750, 7750]
    assert stored("sweep_0/azimuth")[[0, 1, 27]].tolist() == [90, 100, 0]
    assert stored("sweep_1/azimuth")[0] == 95
    np.testing.assert_array_equal(stored("sweep_0/DBZH"), odim_array(odim)[MEASURED], strict=True)
    assert stored("sweep_fixed_angle").tolist() == [0.5, 1.5]


@pytest.mark.parametrize("rays", [312, 361, 420, 720])
def test_any_number_of_rays(rays):
    convert(synthetic.odim("in.h5", rays=rays))
    assert np.sort(stored("sweep_0/azimuth"))[[0, -1]] == approx([180 / rays, 360 - 180 / rays])


@pytest.mark.parametrize(
    "how",
    [
        {"startazA": (ROWS * 10 - 4) % 360, "stopazA": ROWS * 10 + 6},
        {"startazA": ROWS * 10 + 6, "stopazA": (ROWS * 10 - 4) % 360},
        {"startazA": (ROWS * 10 - 4) % 360},
        {"stopazA": ROWS * 10 + 6},
        {"azangles": ",".join(f"{(a - 4) % 360}:{a + 6}" for a in ROWS * 10)},
        {"azangles": ROWS * 10 + 1},
    ],
    ids=["clockwise", "anticlockwise", "start only", "stop only", "text", "centres"],
)
def test_measured_azimuths_cross_north_the_short_way(odim, how):
    edit_odim(odim, "dataset1/how", **how)
    round_trip(odim, "odim")
    assert stored("sweep_0/azimuth") == approx(MEASURED * 10 + 1)


def test_an_anticlockwise_antenna_measures_falling_rows(odim):
    edit_odim(odim, "dataset1/how", rpm=-3.0)
    round_trip(odim, "odim")
    assert stored("sweep_0/azimuth")[:3].tolist() == [95, 85, 75]


@pytest.mark.parametrize(
    ("what", "how", "first", "last"),
    [
        ({}, {}, 20 / 72, 20 - 20 / 72),
        ({"enddate": None, "endtime": None}, {"rpm": 2.0}, 30 / 72, 30 - 30 / 72),
        ({"endtime": "120000"}, {"rpm": None}, 0, 0),
        ({"starttime": "1201", "endtime": "1202"}, {}, 60 + 60 / 72, 120 - 60 / 72),
    ],
    ids=["start to end", "antenna speed", "start alone", "no seconds"],
)
def test_estimated_times_are_marked(odim, what, how, first, last):
    edit_odim(odim, "dataset1/what", **what)
    edit_odim(odim, "dataset1/how", **how)
    round_trip(odim, "odim")
    assert ray_seconds()[[0, -1]] == approx([first, last], abs=1e-5)
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"


@pytest.mark.parametrize("names", [("startazT", "stopazT"), ("startT", "stopT"), ("startT",), ()])
def test_measured_times_order_the_rays_when_a1gate_is_missing(odim, names):
    start = (ROWS - 5) % 36
    text = {"aztimes": ",".join(f"{120000 + s:.3f}:{120001 + s:.3f}" for s in start)}
    edit_odim(
        odim,
        "dataset1/how",
        **dict(zip(names, (NOON + start, NOON + start + 1), strict=False)) or text,
    )
    edit_odim(odim, "dataset1/where", a1gate=None)
    round_trip(odim, "odim")
    assert ray_seconds() == approx(ROWS + 0.5)
    assert stored("sweep_0/azimuth")[0] == 55
    assert "is_estimated" not in attrs_of("sweep_0/time")


def test_clock_times_run_past_midnight(odim):
    edit_odim(odim, "dataset1/what", starttime="235950")
    clock = [235950 + s if s < 10 else s - 10 for s in range(36)]
    edit_odim(odim, "dataset1/how", aztimes=",".join(f"{c:06}:{c:06}" for c in clock))
    convert(odim)
    assert ray_seconds() == approx(43190 + ROWS)


HOW = [
    ({"beamwH": None, "beamwV": None, "beamwidth": 1.1}, "radar_parameters/beam_width_v", 1.1),
    ({"antgainV": 44.5}, "radar_parameters/antenna_gain_v", 44.5),
    ({"RXbandwidth": 2.5}, "radar_parameters/receiver_bandwidth", 2.5e6),
    ({"radconstV": 71.0}, "radar_calibration/radar_constant_v", 71),
    ({"nomTXpower": 100.0}, "radar_calibration/xmit_power_h", 80),
    ({"TXlossH": 1.5, "RXlossH": 1.0}, "radar_calibration/two_way_waveguide_loss_h", 2.5),
    ({"radomelossV": 0.2}, "radar_calibration/two_way_radome_loss_v", 0.4),
    ({"NEZH": -42.0}, "radar_calibration/base_1km_hc", -42),
    ({"wavelength": 10.0}, "sweep_0/frequency", 2.99792458e9),
    ({"frequency": 5.6e9, "wavelength": None}, "sweep_0/frequency", 5.6e9),
    ({}, "sweep_0/pulse_width", 0.8e-6),
    ({}, "sweep_0/prt", 0.00125),
    ({}, "sweep_0/prt_ratio", 0.75),
    ({}, "sweep_0/prt_mode", "dual"),
    ({}, "sweep_0/nyquist_velocity", 31.8),
    ({}, "sweep_0/target_scan_rate", 18),
    ({"Vsamples": 40}, "sweep_0/n_samples", 40),
    ({"polmode": "simultaneous-dual"}, "sweep_0/polarization_mode", "hv_sim"),
    ({"TXpower": np.full(36, 1000.0)}, "sweep_0/radar_monitoring/measured_transmit_power_h", 90),
    ({"zcalH": -1.5}, "sweep_0/radar_monitoring/calibration_offset_h", -1.5),
]


@pytest.mark.parametrize(("how", "place", "expected"), HOW, ids=[row[1] for row in HOW])
def test_how_attributes_reach_their_homes(odim, how, place, expected):
    edit_odim(odim, "how", **how)
    round_trip(odim, "odim")
    assert np.ravel(stored(place))[0] == approx(expected)


@pytest.mark.parametrize("conventions", ["ODIM_H5/V2_4", "ODIM_H5/2_4,RACK", None])
def test_version_2_4_has_si_units(odim, conventions):
    edit_odim(odim, "/", Conventions=conventions)
    edit_odim(odim, "what", version="H5rad 2.4")
    for name in ("dataset1", "dataset2"):
        edit_odim(odim, f"{name}/where", rstart=50.0)
        edit_odim(
            odim,
            f"{name}/how",
            pulsewidth=2e-6,
            RXbandwidth=5e5,
            nomTXpower=84.0,
            rpm=None,
            antspeed=12.0,
        )
    assert round_trip(odim, "odim") == ""
    assert stored("sweep_0/range")[0] == 2550
    assert stored("sweep_0/pulse_width")[0] == approx(2e-6)
    assert stored("radar_parameters/receiver_bandwidth") == 5e5
    assert stored("radar_calibration/xmit_power_h") == 84
    assert stored("sweep_0/target_scan_rate") == 12


@pytest.mark.parametrize(
    ("how", "hertz", "said"),
    [
        ({"wavelength": 0.053}, 5.656461e9, "read as m (in 2 sweeps)"),
        ({"wavelength": None, "frequency": 2819.9}, 2.8199e9, "read as MHz"),
        ({"wavelength": 0.0}, None, "not physical in any unit"),
    ],
)
def test_broken_units_take_the_physical_reading(odim, how, hertz, said):
    edit_odim(odim, "how", **how)
    [line] = round_trip(odim, "odim").splitlines()
    assert said in line
    with raw("out.nc") as file:
        found = file["sweep_0"].variables.get("frequency")
        assert (found and found[0]) == approx(hertz)


def test_the_most_local_attribute_wins(odim):
    edit_odim(odim, "how", NI=5.0)
    edit_odim(odim, "dataset1/how", NI=None)
    edit_odim(odim, "dataset2/data2/how", NI=7.0)
    edit_odim(odim, "dataset1/data1/what", gain=None)
    edit_odim(odim, "dataset1/what", gain=0.125)
    round_trip(odim, "odim")
    assert [stored(f"sweep_{i}/nyquist_velocity")[0] for i in (0, 1)] == [5, 7]
    assert [attrs_of(f"sweep_0/{n}")["scale_factor"] for n in ("DBZH", "VRADH")] == [0.125, 0.25]


def test_each_pulse_width_has_its_calibration(odim):
    edit_odim(odim, "dataset2/how", pulsewidth=2.0, radconstH=66.0)
    round_trip(odim, "odim")
    assert stored("radar_calibration/radar_constant_h").tolist() == [70.5, 66]
    assert set(stored("sweep_1/calib_index")) == {1}


def test_datasets_go_by_number_and_may_skip():
    synthetic.odim("in.h5", (1, 2, 3, 3))
    with h5py.File("in.h5", "r+") as file:
        file.move("dataset3", "dataset9")
        file.move("dataset1", "dataset10")
        file.move("dataset9/data2", "dataset9/data7")
        del file["how"], file["dataset2/how"]
    round_trip("in.h5", "odim")
    assert stored("sweep_fixed_angle").tolist() == [2, 3, 3, 1]


def test_oddly_stored_attributes(odim):
    with h5py.File(odim, "r+") as file:
        file["where"].attrs["lat"] = np.array([52.5], ">f4")
        file["dataset1/where"].attrs.update(nbins=20.0, nrays=np.int32(36), rscale=np.int16(500))
        file["what"].attrs["source"] = np.bytes_("RAD:SE50;PLC:Ängelholm".encode("latin-1"))
        file["dataset1/data1/what"].attrs["quantity"] = "DBZH"
        file["how"].attrs.update({"a/b [c] ": 1, "table": np.eye(2)})
        file.create_group("how/rsp/in_ner").attrs["x.y"] = "z"
    round_trip(odim, "odim")
    assert stored("latitude") == 52.5
    assert stored("sweep_0/range")[0] == 250
    assert [attrs_of("")[name] for name in ("instrument_name", "site_name")] == [
        "SE50",
        "Ängelholm",
    ]


def test_a_file_without_source_converts(odim):
    edit_odim(odim, "what", source=None)
    round_trip(odim, "odim")
    assert attrs_of("")["instrument_name"] == ""


@pytest.mark.parametrize(
    ("what", "fill", "undetect"),
    [
        ({"gain": 1.0, "offset": 0.0}, 255, 0),
        ({"nodata": 0.0}, 0, 0),
        ({"nodata": -1.0, "undetect": 256.0}, None, None),
    ],
)
def test_nodata_and_undetect_are_different_things(odim, what, fill, undetect):
    edit_odim(odim, "dataset1/data1/what", **what)
    round_trip(odim, "odim")
    attrs = attrs_of("sweep_0/DBZH")
    assert (attrs.get("_FillValue"), attrs.get("_Undetect")) == (fill, undetect)
    for code in (fill, undetect):
        assert (stored("sweep_0/DBZH") == code).sum() == (odim_array(odim) == code).sum()
    is_blank = (odim_array(odim) == fill) | (odim_array(odim) == undetect)
    assert np.isnan(physical("sweep_0/DBZH")).sum() == is_blank.sum()


def test_sweeps_may_differ_and_a_quantity_may_occur_twice(odim):
    synthetic.odim("other.h5", (0.5,), ("TH", "ZDR"), rays=72, gates=7)
    with h5py.File(odim, "r+") as file, h5py.File("other.h5") as other:
        file.copy(other["dataset1"], "dataset3")
    edit_odim(odim, "dataset1/data2/what", quantity="DBZH")
    assert "repeated" in round_trip(odim, "odim")
    assert stored("sweep_2/ZDR").shape == (72, 7)
    assert [attrs_of(f"sweep_0/{n}")["scale_factor"] for n in ("DBZH_2", "DBZH")] == [0.5, 0.25]


def test_a_data_group_with_gates_of_its_own_becomes_a_sweep(odim):
    with h5py.File(odim, "r+") as file:
        del file["dataset1/data2/data"]
        synthetic.add_array(file["dataset1/data2"], np.ones((36, 8), "u1"))
    edit_odim(odim, "dataset1/data2/where", nbins=8, rscale=250.0)
    assert "split into separate sweeps" in round_trip(odim, "odim")
    assert stored("sweep_1/range")[[0, -1]].tolist() == [125, 1875]


def test_quality_groups_and_legends(odim):
    legend = np.array([("rain", "1"), ("wet snow", "2")], [("key", "S64"), ("value", "S32")])
    with h5py.File(odim, "r+") as file:
        synthetic.add_array(file.create_group("dataset1/quality1"), np.ones((36, 20), "u1"))
        file["dataset1/quality1/legend"] = legend
        file["dataset1/data2/quality1/data"] = np.eye(36, 20, dtype=bool)
    edit_odim(odim, "dataset1/quality1/what", quantity="CLASS")
    round_trip(odim, "odim")
    classes = attrs_of("sweep_0/CLASS")
    assert (classes["flag_values"].tolist(), classes["flag_meanings"]) == ([1, 2], "rain wet_snow")
    assert (classes["is_quality_field"], classes["qualified_variables"]) == ("true", "DBZH VRADH")
    assert attrs_of("sweep_0/VRADH")["ancillary_variables"] == "VRADH_quality1 CLASS"
    np.testing.assert_array_equal(stored("sweep_0/VRADH_quality1"), np.eye(36, 20)[MEASURED])


@pytest.mark.parametrize(
    ("kind", "product", "where", "how", "mode", "azimuth", "elevation"),
    [
        ("AZIM", "AZIM", {"startaz": 350.0, "stopaz": 26.0}, {}, "sector", 350.5, 0.5),
        (
            "ELEV",
            "RHI",
            {"az_angle": 40.0},
            {"startelA": ROWS, "stopelA": ROWS + 1},
            "rhi",
            40,
            0.5,
        ),
        ("ELEV", "RHI", {"az_angle": 40.0, "angles": ROWS + 2, "elangle": None}, {}, "rhi", 40, 2),
        ("RAY", "RAY", {"startaz": 77.0}, {}, "pointing", 77, 0.5),
        ("SCAN", "SCAN", {"elangle": 90.0}, {}, "vertical_pointing", 5, 90),
    ],
)
def test_each_polar_object(kind, product, where, how, mode, azimuth, elevation):
    path = synthetic.odim("in.h5", (0.5,))
    edit_odim(path, "what", object=kind)
    edit_odim(path, "dataset1/what", product=product)
    edit_odim(path, "dataset1/where", a1gate=0, **where)
    edit_odim(path, "dataset1/how", **how)
    round_trip(path, "odim")
    assert stored("sweep_0/sweep_mode") == mode
    assert (stored("sweep_0/azimuth")[0], stored("sweep_0/elevation")[0]) == (azimuth, elevation)


@pytest.mark.parametrize("kind", ["COMP", "IMAGE", "CVOL", "XSEC", "VP", "PIC"])
def test_other_objects_are_refused_by_name(odim, kind):
    edit_odim(odim, "what", object=kind)
    with pytest.raises(radconv.NotPolarError, match=f"object {kind} is a"):
        radconv.read(odim)


def test_the_format_before_odim_is_refused_by_name(odim):
    edit_odim(odim, "/", Conventions=None)
    edit_odim(odim, "what", version="H5rad 1.2")
    with pytest.raises(radconv.NotPolarError, match=r"H5rad 1\.x"):
        radconv.read(odim)


@pytest.mark.parametrize(
    ("quantity", "name", "units"),
    [
        ("KDP", "KDP", "degrees km-1"),
        ("RSHR", "RSHR", "m s-1 km-1"),
        ("range", "range_field", "unknown"),
        ("../a b", "a_b", "unknown"),
    ],
)
def test_names_and_units_of_quantities(odim, quantity, name, units):
    edit_odim(odim, "dataset1/data1/what", quantity=quantity)
    round_trip(odim, "odim")
    attrs = attrs_of(f"sweep_0/{name}")
    assert attrs["units"] == units
    assert ("standard_name" in attrs) == (quantity == "KDP")


@pytest.mark.parametrize(("gain", "units"), [(0.1, "km"), (100.0, "m")])
def test_echo_tops_are_in_the_unit_that_is_physical(odim, gain, units):
    edit_odim(odim, "dataset1/data1/what", quantity="HGHT", gain=gain, offset=0.0)
    round_trip(odim, "odim")
    assert attrs_of("sweep_0/HGHT")["units"] == units


def test_the_velocity_decides_the_nyquist_velocity(odim):
    edit_odim(odim, "dataset1/data1/how", NI=4.0)
    edit_odim(odim, "dataset1/data2/how", NI=48.0)
    round_trip(odim, "odim")
    assert stored("sweep_0/nyquist_velocity")[0] == 48


@pytest.mark.parametrize(
    ("how", "place", "expected"),
    [
        ({"startelA": np.full(36, 359.75), "stopelA": np.full(36, 359.75)}, "elevation", -0.25),
        ({"startazA": np.zeros(36), "stopazA": np.zeros(36)}, "azimuth", 105),
        ({"startazA": ROWS * 10 + 10, "stopazA": ROWS * 10, "rpm": None}, "azimuth", 85),
        ({"startazA": ROWS, "stopazA": ROWS + 1}, "sweep_mode", "sector"),
    ],
    ids=["below the horizon", "placeholders", "anticlockwise by its edges", "a sector as SCAN"],
)
def test_odd_measured_angles(odim, how, place, expected):
    edit_odim(odim, "dataset1/how", **how)
    round_trip(odim, "odim")
    assert np.resize(stored(f"sweep_0/{place}"), 2)[1] == expected


def test_a_data_group_without_data_is_carried(odim):
    with h5py.File(odim, "r+") as file:
        del file["dataset1/data1/data"]
    assert "/dataset1/data1 is not an array of rays" in round_trip(odim, "odim")
    assert list(radconv.read("out.nc").sweeps[0].fields) == ["VRADH"]
