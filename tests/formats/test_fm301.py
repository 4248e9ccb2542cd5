"""FM 301. The expected values are those of WMO's text."""

import netCDF4
import numpy as np
import pytest
import synthetic

import radconv
from tests.helpers import (
    attrs_of,
    convert,
    edit_odim,
    errors_in,
    moving,
    physical,
    raw,
    round_trip,
    stored,
)

FM301 = {"profile": "fm301", "set": {"wmo__data_policy": "core"}}
GATES = ("time", "range")


def there_and_back(path, to):
    """With no --set, so that --verify also runs the proof."""
    said = round_trip(path, to, profile="fm301")
    assert "cannot be restored" not in said
    assert errors_in("out.nc") == []


@pytest.mark.parametrize(
    ("place", "name", "value"),
    [
        ("", "wmo__data_category", "6"),
        ("", "wmo__update_sequence_number", "0"),
        ("", "wmo__id", "06260"),
        ("", "wmo__wsi", "0-20000-0-06260"),
        ("", "wmo__originating_centre", "99"),
        ("time_coverage_end", "units", "seconds since 2024-06-01T12:00:00Z"),
        ("time_coverage_start", "calendar", "standard"),
        ("altitude", "units", "metres"),
        ("altitude", "standard_name", "height_above_reference_ellipsoid"),
        ("sweep_1/range", "units", "metres"),
        ("sweep_1/time", "axis", "T"),
        ("sweep_1/nyquist_velocity", "units", "metres/s"),
        ("sweep_1/target_scan_rate", "units", "degrees/s"),
        ("sweep_1/VRADH", "long_name", "Radial velocity of scatterers away from instrument H"),
        ("sweep_1/DBZH", "wmo__parameter_uri", "http://codes.wmo.int/bufr4/b/21/001"),
        ("sweep_1/DBZH", "wmo__parameter_name", "Horizontal reflectivity"),
        ("radar_calibration/radar_constant_h", "units", "m/mW dB units"),
    ],
)
def test_the_tables(odim, place, name, value):
    edit_odim(odim, "what", source="WMO:06260,WIGOS:0-20000-0-06260,ORG:99")
    assert convert(odim, **FM301) == ""
    assert attrs_of(place)[name] == value
    assert radconv.validate("out.nc") == []


def test_nothing_that_the_profile_adds_is_read_back(odim):
    convert(odim, "plain.nc")
    assert "recommended was written" in convert(odim, profile="fm301")
    assert attrs_of("")["wmo__data_policy"] == "recommended"
    assert radconv.diff("plain.nc", "out.nc") == []
    there_and_back(odim, "odim")


def test_no_identifier_and_no_uri_is_invented(odim):
    edit_odim(odim, "what", source="WMO:00000,NOD:xxsyn")
    edit_odim(odim, "dataset1/data1/what", quantity="KDP")
    convert(odim, **FM301)
    assert "wmo__id" not in attrs_of("")
    assert "wmo__parameter_uri" not in attrs_of("sweep_0/KDP")
    assert [(found.severity, found.place) for found in radconv.validate("out.nc")] == [
        ("warning", "/:wmo__id"),
        ("warning", "/sweep_0/KDP:wmo__parameter_uri"),
    ]


@pytest.mark.filterwarnings("ignore:.*valid_range not used")
@pytest.mark.parametrize(
    ("dtype", "codes", "attrs", "valid", "masked"),
    [
        ("u1", [0, 254, 255], {"_FillValue": 255}, [0, 254], [2]),
        ("u1", [0, 7, 255], {"_FillValue": 7}, [0, 255], [1]),
        ("i2", [-32768, -32767, 32767], {"_FillValue": -32768}, [-32767, 32767], [0]),
        ("i1", [0, -2, -1], {"_FillValue": -1, "_Unsigned": "true"}, [0, 255], [2]),
        ("f4", [-np.inf, 0, np.nan], {}, [-np.inf, np.inf], [2]),
        ("f4", [-40, 0, 9], {"valid_min": -32.0, "valid_max": 95.0}, [-32, 95], [0]),
        ("i2", [0, 50, 5000], {"scale_factor": 0.01, "valid_max": 95.0}, [-32768, 32767], []),
    ],
)
def test_valid_range_masks_no_echo(dtype, codes, attrs, valid, masked):
    path = synthetic.cfradial1("in.nc", (0.5,), 4, 3, DBZ=(dtype, GATES, [codes] * 4, attrs))
    there_and_back(path, "cf1")
    assert attrs_of("sweep_0/DBZH")["valid_range"].tolist() == valid
    assert not attrs_of("sweep_0/DBZH").keys() & {"valid_min", "valid_max"}
    assert np.flatnonzero(np.isnan(physical("sweep_0/DBZH")[0])).tolist() == masked


def test_the_order_numbers_and_types_of_cfradial1_return():
    seconds = np.r_[100:136, 0:36] + 0.25
    path = synthetic.cfradial1(
        "in.nc",
        time=("f8", ("time",), seconds, {"units": "seconds since 2024-06-01 12:00:00.5"}),
        sweep_number=("i4", ("sweep",), [4, 9]),
        azimuth=("f8", ("time",), np.arange(72) * 10 % 360 + 0.1, {"_FillValue": -9999.0}),
        frequency=("f8", ("frequency",), [5600000001.0], {"units": "Hz", "_FillValue": -1.0}),
        r_calib_time=("S1", ("r_calib",), ["2024-05-01 10:00:01"]),
    )
    there_and_back(path, "cf1")
    assert (stored("sweep_0/fixed_angle"), stored("sweep_0/sweep_number")) == (1.5, 0)
    assert attrs_of("sweep_0/time")["units"] == "seconds since 2024-06-01T12:00:00Z"
    assert stored("sweep_0/time")[0] == 0.75
    for place in ("sweep_0/azimuth", "sweep_0/frequency", "radar_calibration/time"):
        assert stored(place).dtype == "f4"
    assert attrs_of("radar_calibration/time")["units"] == "seconds since 2024-05-01T10:00:01Z"


def test_an_edit_outlives_the_way_back():
    azimuth = ("f8", ("time",), np.arange(72) * 10 % 360 + 0.1)
    convert(synthetic.cfradial1("in.nc", azimuth=azimuth), profile="fm301")
    with raw("out.nc", "a") as file:
        file.wmo__data_policy = "core"
        file["sweep_0/DBZH"].long_name = "edited"
        file["sweep_0/azimuth"][0] = 3
    volume = radconv.read("out.nc")
    assert volume.attrs["wmo__data_policy"] == "core"
    assert [sweep.fields["DBZH"].attrs["long_name"] for sweep in volume.sweeps] == [
        "edited",
        "DBZH",
    ]
    assert [sweep.azimuth[0] for sweep in volume.sweeps] == [3, 0.1]


def test_other_units_and_other_moments_are_not_relabelled():
    ones = np.ones((72, 20))
    path = synthetic.cfradial1(
        "in.nc",
        unambiguous_range=("f4", ("time",), np.full(72, 9e4), {"units": "fathoms"}),
        ZH=("f4", GATES, ones, {"units": "dBZ"}),
        TH=("f4", GATES, ones, {"units": "mm6 m-3"}),
    )
    convert(path, **FM301)
    assert "standard_name" not in attrs_of("sweep_0/ZH")
    linear = "radar_linear_equivalent_reflectivity_factor_h"
    assert attrs_of("sweep_0/TH")["standard_name"] == linear
    assert attrs_of("sweep_0/unambiguous_range")["units"] == "fathoms"
    assert "/sweep_0/unambiguous_range:units" in errors_in("out.nc")[0]


def vehicle(latitudes):
    path = moving("in.nc", platform="vehicle", extra={"latitude": ("f8", ("time",), latitudes)})
    with netCDF4.Dataset(path, "a") as file:
        file.platform_is_mobile = "false"
    return path


def test_a_parked_vehicle():
    there_and_back(vehicle([52, 52, 52, 52]), "cf1")
    assert stored("platform_type") == "vehicle"
    assert attrs_of("sweep_0/DBZH")["coordinates"] == "elevation azimuth range"


def test_a_vehicle_that_drives_is_refused_whatever_it_says():
    with pytest.raises(radconv.ConversionError, match="fixed platforms"):
        convert(vehicle([52, 52.01, 52.02, 52.03]), **FM301)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("/:title", None),
        ("/:platform_is_mobile", None),
        ("/:wmo__data_category", None),
        ("/:wmo__data_policy", None),
        ("/:wmo__data_policy", "open"),
        ("/:wmo__colour", "red"),
        ("/altitude:units", "meters"),
        ("/latitude:standard_name", None),
        ("/time_coverage_start:units", None),
        ("/time_coverage_end:calendar", None),
        ("/sweep_1/time:calendar", None),
        ("/sweep_1/time:units", "seconds since 2024-06-01 12:00"),
        ("/sweep_1/range:meters_between_gates", None),
        ("/sweep_1/frequency:units", "Hz"),
        ("/sweep_1/azimuth:standard_name", "ray_azimuth_angle"),
        ("/sweep_1/DBZH:long_name", "Z"),
        ("/sweep_1/DBZH:coordinates", "time range"),
        ("/sweep_1/DBZH:valid_range", None),
        ("/sweep_1/DBZH:valid_range", "0 254"),
        ("/sweep_1/DBZH:wmo__parameter_uri", None),
        ("/sweep_1/DBZH:wmo__parameter_name", None),
    ],
)
def test_validate_finds_a_faulty_attribute(odim, place, value):
    convert(odim, **FM301)
    owner, _, name = place.partition(":")
    with raw("out.nc", "a") as file:
        holder = file if owner == "/" else file[owner]
        if value is None:
            holder.delncattr(name)
        else:
            holder.setncattr(name, value)
    assert [f.place for f in radconv.validate("out.nc") if f.severity == "error"] == [place]


def test_validate_finds_sweeps_out_of_order(odim):
    edit_odim(odim, "what", source="WMO:06260")
    convert(odim, **FM301)
    with raw("out.nc", "a") as file:
        file["sweep_1/time"][:] -= 100
        file["sweep_0/sweep_number"][...] = 1
    assert [f.place for f in radconv.validate("out.nc")] == ["/sweep_0/sweep_number", "/sweep_1"]
