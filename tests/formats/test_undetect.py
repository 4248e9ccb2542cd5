"""No reader should take undetect for an echo, and radconv should lose nothing by it."""

import h5py
import netCDF4
import numpy as np
import pytest
import synthetic
import xarray

import radconv
from tests.helpers import (
    assert_whole,
    attrs_of,
    convert,
    edit_odim,
    errors_in,
    odim_array,
    raw,
    round_trip,
    stored,
)

PROFILES = pytest.mark.parametrize("profile", ["2.1", "lrose", "fm301"])


def codes(odim):
    return np.roll(odim_array(odim), -9, 0)  # in the order measured


def echoes(odim):
    return np.where(np.isin(codes(odim), (0, 255)), np.nan, codes(odim) / 2 - 32)


def shown(place="DBZH"):
    with xarray.open_dataset("out.nc", group="sweep_0") as sweep:
        return sweep[place].load()


@pytest.mark.slow
@PROFILES
def test_masked_shows_echoes_alone_and_the_original_returns(odim, profile):
    assert "undetect" not in round_trip(odim, "odim", undetect="masked", profile=profile)
    np.testing.assert_array_equal(shown(), echoes(odim))
    flags = shown(shown().ancillary_variables)
    states = dict(zip(flags.flag_meanings.split(), flags.flag_values, strict=True))
    np.testing.assert_array_equal(flags == states["undetect"], codes(odim) == 0)
    np.testing.assert_array_equal(flags == states["nodata"], codes(odim) == 255)
    assert radconv.diff(odim, "out.nc") == [] or profile == "fm301"
    assert errors_in("out.nc") == []


@pytest.mark.parametrize("profile", ["2.1", "lrose"])
@pytest.mark.parametrize(
    ("gone", "what"),
    [(0, {}), (255, {}), (255, {"nodata": None}), (255, {"nodata": 0.0}), (0, {"undetect": None})],
)
def test_one_kind_of_gap_needs_no_flags(profile, gone, what):
    odim = synthetic.odim("in.h5", [0.5], ["DBZH"])
    with h5py.File(odim, "r+") as file:
        data = file["dataset1/data1/data"]
        data[...] = np.where(data[()] == gone, 77, data)
    edit_odim(odim, "dataset1/data1/what", **what)
    assert not round_trip(odim, "odim", undetect="masked", profile=profile)
    np.testing.assert_array_equal(shown(), echoes(odim))
    assert "ancillary_variables" not in shown().attrs


def test_xarray_writes_a_masked_file_again(odim):
    convert(odim, undetect="masked")
    with xarray.open_datatree("out.nc") as tree:
        tree.to_netcdf("again.nc")
    convert("again.nc", "back.h5")
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim))


def test_an_edit_that_takes_undetects_code_is_an_echo(odim):
    convert(odim, undetect="masked")
    with raw("out.nc", "a") as file:
        file["sweep_0/DBZH"][0, 0] = 0
    field = radconv.read("out.nc").sweeps[0].fields["DBZH"]
    assert field.values()[0, 0] == -32
    np.testing.assert_array_equal(field.is_undetect().flat[1:], codes(odim).flat[1:] == 0)


@pytest.mark.parametrize("profile", ["2.1", "lrose"])
def test_a_masked_source_is_pruned_and_restored(odim, profile):
    original = synthetic.odim("original.h5")
    radconv.migrate(odim, "out", undetect="masked", profile=profile, jobs=1)
    assert radconv.prune("out", delete=True, jobs=1).counts == {"removed": 1}
    radconv.restore("out", "back", jobs=1)
    assert_whole(original, "back/in.h5")


def test_masking_does_nothing_in_odim(odim):
    assert "does nothing" in convert(odim, "out.h5", undetect="masked")


@pytest.mark.parametrize(
    ("nodata", "undetect", "valid"), [(255, 0, [1, 254]), (255, 254, [0, 253]), (255, 100, None)]
)
def test_the_default_keeps_the_code_and_says_how_to_mask_it(odim, nodata, undetect, valid):
    edit_odim(odim, "dataset1/data1/what", nodata=nodata, undetect=undetect, gain=0.3, offset=-31.7)
    round_trip(odim, "odim")
    attrs, a = attrs_of("sweep_0/DBZH"), shown()
    assert attrs["_Undetect"] == undetect
    assert np.array_equal(attrs.get("valid_range"), valid)
    assert a.undetect_value == pytest.approx(undetect * 0.3 - 31.7)
    assert a.comment.startswith("a.where(a != a.undetect_value)")
    is_blank = np.isin(codes(odim), (nodata, undetect))
    np.testing.assert_array_equal(a.where(a != a.undetect_value).isnull(), is_blank)
    if valid:
        with netCDF4.Dataset("out.nc") as file:
            np.testing.assert_array_equal(np.ma.getmaskarray(file["sweep_0/DBZH"][:]), is_blank)


def test_netcdfs_default_fill_is_declared():
    gates = np.resize([5, netCDF4.default_fillvals["f4"]], (72, 20))
    round_trip(synthetic.cfradial1("in.nc", DBZ=("f4", ("time", "range"), gates)), "cf1")
    assert shown("DBZ").max() == 5 and shown("DBZ").isnull().mean() == 0.5
    with raw("back") as file:
        assert "_FillValue" not in file["DBZ"].ncattrs()


def test_what_cf_checkers_ask_for(odim):
    convert(odim)
    assert attrs_of("altitude")["positive"] == "up" and stored("altitude") == 50
    with raw("out.nc") as file:
        groups = file, file["sweep_0"], file["radar_parameters"], file["radar_calibration"]
        for variable in (v for group in groups for v in group.variables.values()):
            assert {"long_name", "standard_name", "grid_mapping_name"} & set(variable.ncattrs())
