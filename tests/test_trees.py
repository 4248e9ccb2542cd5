"""Volumes as DataTrees: what the peers take, and what comes back."""

import io

import numpy as np
import pytest
import synthetic
import xarray
from pytest import approx

import radconv
from tests.helpers import assert_whole, convert, edit_odim, odim_array, physical, raw, stored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def echoes(odim):
    return np.where(np.isin(odim_array(odim), (0, 255)), np.nan, odim_array(odim) / 2 - 32)


def tree_of(path, **keywords):
    return radconv.to_datatree(radconv.read(path), **keywords)


def test_the_layout_is_xradars(odim):
    tree = xarray.open_datatree(odim, engine="radconv")
    sweep = tree["sweep_0"]
    assert sweep.DBZH.dims == ("azimuth", "range") and sweep.DBZH.units == "dBZ"
    np.testing.assert_array_equal(sweep.DBZH, echoes(odim))
    assert sweep.azimuth.values.tolist() == list(range(5, 360, 10))
    assert sweep.time.values[9].astype("M8[ms]") == np.datetime64("2024-06-01T12:00:00.277")
    assert (sweep.sweep_mode, sweep.latitude, tree.altitude) == ("azimuth_surveillance", 52, 50)
    assert tree.time_coverage_start == "2024-06-01T12:00:00Z"
    assert tree_of(odim, first_dim="time")["sweep_0"].azimuth[0] == 95


def test_the_engine_takes_a_file_object_a_group_and_variables_to_drop(odim, rico):
    file = io.BytesIO(odim.read_bytes())
    sweep = xarray.open_dataset(file, engine="radconv", group="sweep_1", drop_variables="VRADH")
    assert sweep.sweep_fixed_angle == 1.5 and "DBZH" in sweep and "VRADH" not in sweep
    rhi = xarray.open_datatree(rico, engine="radconv")["sweep_0"]
    assert rhi.DBZH.dims == ("elevation", "range") and rhi.georefs_applied.all()


@pytest.mark.parametrize("first_dim", ["auto", "time"])
@pytest.mark.parametrize("kind", ["odim", "cf1", "rico"])
def test_there_and_back_loses_nothing(request, kind, first_dim):
    source = request.getfixturevalue(kind)
    if kind == "odim":
        edit_odim(source, "dataset1/how", TXpower=np.linspace(200, 250, 36), rpm=999.0)
    if kind == "cf1":
        with raw(source, "a") as file:
            file["nyquist_velocity"].coordinates = "time"
    volume = radconv.from_datatree(tree_of(source, first_dim=first_dim).copy(deep=True))
    assert radconv.diff(source, volume) == []
    radconv.write(volume, "back", to=kind)
    assert_whole(source, "back")


@pytest.mark.parametrize("kind", ["odim", "rico"])
def test_a_sweep_that_is_assigned_anew_loses_nothing(request, kind):
    source = request.getfixturevalue(kind)
    if kind == "odim":
        edit_odim(source, "dataset1/how", TXpower=np.linspace(200, 250, 36), note="kept")
    tree = tree_of(source)
    tree["sweep_0"] = tree["sweep_0"].to_dataset()
    radconv.write(radconv.from_datatree(tree), "back", to=kind)
    assert_whole(source, "back")


def test_what_is_carried_follows_its_sweep(odim):
    edit_odim(odim, "dataset2/how", note="second")
    tree = tree_of(odim)
    tree["sweep_0"], tree["sweep_1"] = tree["sweep_1"].to_dataset(), tree["sweep_0"].to_dataset()
    first, second = radconv.from_datatree(tree).sweeps[:2]
    assert (first.fixed_angle, first.groups["odim"].attrs["how_note"]) == (1.5, "second")
    assert "how_note" not in second.groups["odim"].attrs


def test_what_belongs_to_a_ray_follows_it(rico):
    tree, whole = tree_of(rico, first_dim="time"), radconv.read(rico).sweeps[0]
    tree["sweep_0"].dataset = tree["sweep_0"].to_dataset().isel(time=[4, 1])
    cut = radconv.from_datatree(tree).sweeps[0]
    for group in ("georeference", "rico"):
        by_ray = {n: v for n, v in whole.groups[group].variables.items() if "time" in v.dims}
        by_ray.pop("georefs_applied", None)  # a tree's angles are earth-relative
        assert len(by_ray) > 10
        for name, variable in by_ray.items():
            np.testing.assert_array_equal(
                cut.groups[group].variables[name].data, variable.data[[1, 4]]
            )


def test_what_belongs_to_rays_that_are_gone_is_named(rico):
    tree = tree_of(rico)
    sweep = tree["sweep_0"].to_dataset()
    tree["sweep_0"] = sweep.drop_vars("radconv_ray")
    with pytest.warns(radconv.RadconvWarning, match="metadata of that sweep are left out"):
        assert "rico" not in radconv.from_datatree(tree).sweeps[0].groups
    tree["sweep_0"] = sweep.assign_coords(radconv_ray=sweep.radconv_ray / 2)
    with pytest.warns(radconv.RadconvWarning, match="its rays no longer match the rays of"):
        sweep = radconv.from_datatree(tree).sweeps[0]
    assert not any("time" in v.dims for v in sweep.groups["rico"].variables.values())


def test_xradar_writes_the_tree(odim):
    xradar = pytest.importorskip("xradar")
    edit_odim(odim, "how", peakpwr=250.0, TXpower=np.linspace(200, 250, 36))
    xradar.io.to_cfradial2(tree_of(odim), "theirs.nc")
    np.testing.assert_array_equal(tree_of("theirs.nc")["sweep_0"].DBZH, echoes(odim))
    xradar.io.to_cfradial1(tree_of(odim), "flat.nc")
    np.testing.assert_array_equal(tree_of("flat.nc")["sweep_0"].DBZH, echoes(odim))


def test_wrong_arguments_are_named(odim):
    with pytest.raises(TypeError, match="expected a Volume"):
        radconv.to_datatree(odim)
    with pytest.raises(TypeError, match="expected a DataTree, not Dataset"):
        radconv.from_datatree(xarray.open_dataset(odim, engine="radconv"))
    with pytest.raises(KeyError, match="no group /sweep_9; the file has /, /sweep_0"):
        xarray.open_dataset(odim, engine="radconv", group="sweep_9")


def test_an_edit_of_the_tree_does_not_reach_the_volume(cf1):
    volume = radconv.read(cf1)
    radconv.to_datatree(volume, first_dim="time")["sweep_0"].nyquist_velocity.values[:] = 1
    assert radconv.diff(cf1, volume) == []


@pytest.mark.parametrize(("change", "dtype"), [(0.125, "f8"), (1000, "f8"), (0.5, "u1")])
@pytest.mark.parametrize("in_place", [True, False])
def test_what_was_computed_is_written(odim, change, dtype, in_place):
    tree = tree_of(odim)
    sweep = tree["sweep_0"]
    if in_place:
        sweep.DBZH.values[...] += change
    else:
        sweep["DBZH"] = sweep.DBZH + change
    sweep["RATE"] = (10 ** (sweep.DBZH / 10) / 200).drop_attrs() ** 0.625
    radconv.write(radconv.from_datatree(tree), "out.nc", verify=True)
    fields, expected = (
        radconv.read("out.nc").sweeps[0].fields,
        np.roll(echoes(odim), -9, 0) + change,
    )
    np.testing.assert_array_equal(fields["DBZH"].values(), expected)
    np.testing.assert_allclose(fields["RATE"].values(), (10 ** (expected / 10) / 200) ** 0.625)
    np.testing.assert_array_equal(
        fields["DBZH"].is_undetect(), np.roll(odim_array(odim), -9, 0) == 0
    )
    assert fields["DBZH"].data.dtype == (dtype if in_place else "f8")


def test_a_selection_new_times_and_a_new_position(odim):
    tree = tree_of(odim).sel(azimuth=slice(0, 180), range=slice(0, 50e3))
    tree["sweep_0"].coords["time"] = tree["sweep_0"].time + np.timedelta64(1, "h")
    tree.coords["latitude"] = 53.0
    volume = radconv.from_datatree(tree)
    sweep = volume.sweeps[0]
    assert sweep.shape == (18, 10) and sweep.azimuth[[0, -1]].tolist() == [95, 85]
    assert sweep.time[0] - synthetic.START.timestamp() == approx(3600.278, abs=1e-3)
    assert sweep.fields["DBZH"].data.dtype == "u1"
    radconv.write(volume, "out.nc")
    assert stored("latitude") == 53 and "georeference" not in sweep.groups


def test_xarray_writes_the_tree(odim):
    tree_of(odim).to_netcdf("theirs.nc")
    convert("theirs.nc", "back.h5")
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim))


def test_a_tree_from_xradar(odim, cf1):
    xradar = pytest.importorskip("xradar")
    radconv.write(radconv.from_datatree(xradar.io.open_odim_datatree(odim)), "back.h5")
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim))
    radconv.write(radconv.from_datatree(xradar.io.open_cfradial1_datatree(cf1)), "out.nc")
    np.testing.assert_array_equal(physical("sweep_0/DBZ"), physical("DBZ", cf1)[:36])


@pytest.mark.slow
def test_pyart_grids_it():
    pyart = pytest.importorskip("pyart")
    radar = pyart.xradar.Xradar(tree_of(synthetic.odim("in.h5", rays=180, gates=100)))
    limits = (500, 1000), (-60e3, 60e3), (-60e3, 60e3)
    grid = pyart.map.grid_from_radars([radar], (2, 41, 41), limits, fields=["DBZH"])
    dbz = grid.fields["DBZH"]["data"][0]
    north, east = np.unravel_index(dbz.argmax(), dbz.shape)
    assert (3 * east - 60, 3 * north - 60) == approx((35, 42), abs=4)  # the strongest cell, in km
    assert dbz.min() > -15 and dbz.mask.mean() > 0.3


def test_wradlib_georeferences_it(odim):
    pytest.importorskip("wradlib")
    sweep = tree_of(odim)["sweep_0"].to_dataset().wrl.georef.georeference()
    gate = sweep.sel(azimuth=95, range=97_500)
    assert (gate.x, gate.y) == approx((97_100, -8_495), abs=60)
    assert gate.z == approx(50 + 851 + 559, abs=5)  # the site, the slope and the 4/3 earth


def test_without_the_extra(odim, without):
    without("xarray")
    with pytest.raises(radconv.RadconvError, match=r"pip install '.\[xarray\]'"):
        tree_of(odim)
