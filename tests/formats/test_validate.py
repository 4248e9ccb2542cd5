"""Each rule fails a file that breaks it, and no file that does not."""

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from tests.helpers import convert, edit_odim, errors_in, raw


def assert_fails_at(path, place):
    found = [f for f in radconv.validate(path) if f.severity == "error" and f.place == place]
    assert found, errors_in(path)
    assert found[0].section


@pytest.mark.parametrize(
    ("group", "name", "value"),
    [
        ("/", "Conventions", None),
        ("/what", "object", "BLOB"),
        ("/what", "version", "2.2"),
        ("/what", "date", "20241345"),
        ("/what", "source", "PLC:Nowhere"),
        ("/where", "lat", 95.0),
        ("/where", "lon", "5"),
        ("/where", "height", np.float32(5)),
        ("/how", "simulated", 1),
        ("/how", "software", b"variable length"),
        ("/how", "beamwH", np.array([1.0])),
        ("/dataset1/what", "product", "THING"),
        ("/dataset1/what", "endtime", None),
        ("/dataset1/where", "a1gate", 36),
        ("/dataset1/where", "nbins", 20.0),
        ("/dataset1/where", "elangle", None),
        ("/dataset1/how", "startazA", np.zeros(5)),
        ("/dataset1/data1/what", "quantity", None),
        ("/dataset1/data1/what", "gain", 0.0),
        ("/dataset1/data1/what", "nodata", 256.0),
    ],
)
def test_odim_attributes(odim, group, name, value):
    assert errors_in(odim) == []
    edit_odim(odim, group, **{name: value})
    assert_fails_at(odim, f"{group.rstrip('/')}/{name}")


def test_odim_arrays(odim):
    edit_odim(odim, "dataset1/where", nrays=35)
    with h5py.File(odim, "r+") as file:
        del file["dataset2/data1/data"].attrs["CLASS"], file["dataset2/data2/data"]
    for place in ("/dataset1/data1/data", "/dataset2/data1/data/CLASS", "/dataset2/data2/data"):
        assert_fails_at(odim, place)


def _break(file, place, value):
    """Remove (None) or change a variable or a `variable:attribute`; a tuple is a new variable."""
    path, _, attribute = place.partition(":")
    node = file[path] if path != "/" else file
    if attribute:
        node.delncattr(attribute) if value is None else node.setncattr(attribute, value)
    elif value is None or isinstance(value, tuple):
        group, name = node.group(), node.name
        group.renameVariable(name, "was_" + name)
        if value:
            synthetic.put(group, name, *value)
    elif node.ndim:
        node[0] = value
    else:
        node[...] = np.array(value, object if isinstance(value, str) else None)


@pytest.mark.parametrize(
    ("profile", "place", "value"),
    [
        ("2.1", "/:title", None),
        ("2.1", "/:Conventions", "CF-1.7"),
        ("2.1", "/:platform_is_mobile", "yes"),
        ("2.1", "/latitude", 100),
        ("2.1", "/longitude", ("f4", (), 5)),
        ("2.1", "/volume_number", None),
        ("2.1", "/platform_type", "balloon"),
        ("2.1", "/time_coverage_start", ("i4", (), 0)),
        ("2.1", "/sweep_group_name", "sweep_7"),
        ("2.1", "/sweep_fixed_angle", 9),
        ("2.1", "/sweep_0/sweep_mode", "ppi"),
        ("2.1", "/sweep_0/prt_mode", ("S1", (), "fixed")),
        ("2.1", "/sweep_0/follow_mode", ("i4", (), 0)),
        ("2.1", "/sweep_0/elevation", None),
        ("2.1", "/sweep_0/nyquist_velocity", ("f4", (), 5)),
        ("2.1", "/sweep_0/range", 1e6),
        ("2.1", "/sweep_0/range:axis", None),
        ("2.1", "/sweep_0/time:units", "days"),
        ("2.1", "/sweep_0/calib_index", 5),
        ("2.1", "/sweep_0/DBZH:units", None),
        ("2.1", "/sweep_0/DBZH:_Undetect", 0.5),
        ("2.1", "/sweep_0/DBZH:scale_factor", "half"),
        ("2.1", "/sweep_0/DBZH", ("u1", ("range", "time"), np.zeros((20, 36)))),
        ("fm301", "/sweep_0/fixed_angle", None),
        ("fm301", "/:platform_is_mobile", "true"),
        ("fm301", "/time_coverage_end", "soon"),
        ("lrose", "/radar_parameters/radar_rx_bandwidth", None),
        ("lrose", "/radar_calibration/receiver_gain_hc", None),
        ("lrose", "/sweep_0/DBZH", ("u1", ("time", "range"), np.zeros((36, 20)))),
    ],
    ids=str,
)
def test_cfradial2(odim, profile, place, value):
    edit_odim(odim, "dataset2/how", pulsewidth=2.0)
    convert(odim, profile=profile)
    assert errors_in("out.nc") == []
    with raw("out.nc", "a") as file:
        _break(file, place, value)
    assert_fails_at("out.nc", place)


def test_a_missing_standard_name_or_fill_only_warns(odim):
    edit_odim(odim, "dataset1/data1/what", quantity="NEW", nodata=None)
    convert(odim)
    assert [(f.severity, f.place) for f in radconv.validate("out.nc")] == [
        ("warning", "/sweep_0/NEW")
    ] * 2


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("/:instrument_name", None),
        ("/:Conventions", "CF-1.7"),
        ("/fixed_angle", None),
        ("/time_coverage_end", None),
        ("/sweep_mode", ("S1", ("sweep",), ["rhi", "round"])),
        ("/sweep_end_ray_index", ("i4", ("sweep",), [35, 72])),
        ("/sweep_start_ray_index", ("i4", ("sweep",), [0, 35])),
        ("/azimuth", ("f4", ("sweep",), [0, 1])),
        ("/DBZ:units", None),
    ],
    ids=str,
)
def test_cfradial1(cf1, place, value):
    assert errors_in(cf1) == []
    with raw(cf1, "a") as file:
        _break(file, place, value)
    assert_fails_at(cf1, place)


def test_cfradial1_ragged_indices():
    ragged = {
        "ray_n_gates": ("i4", ("time",), [2, 9]),
        "ray_start_index": ("i4", ("time",), [0, 2]),
    }
    path = synthetic.cfradial1("in.nc", (1,), 2, 4, DBZ=("i2", ("n_points",), [1] * 5), **ragged)
    assert_fails_at(path, "/ray_start_index")
    assert_fails_at(path, "/ray_n_gates")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("/:Radar_Name", None),
        ("/lat", None),
        ("/gates_number", 99),
        ("/Range_to_Last_Cell", 5),
        ("/VesselRoll", ("f4", ("Time",), np.zeros(40))),
    ],
    ids=str,
)
def test_rico(rico, place, value):
    assert errors_in(rico) == []
    with raw(rico, "a") as file:
        _break(file, place, value)
    assert_fails_at(rico, place)
