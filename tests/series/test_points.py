"""`values_at`: the gate above each place, or nodata."""

import pickle

import h5py
import numpy as np
import pytest
import xarray

import radconv
from radconv.series import reading
from tests.helpers import CORPUS, caught, moving
from tests.series.making import beam, labelled, moved, rays, under, volume

nan = np.nan
AZIMUTHS = np.array([359.9, 0.1, 129.9, 130.1, 45, 45, 45, 45])
RANGES = np.array([100, 9990, 10_010, 99_950, 17_000, 22_000, 100_050, 557_000])
RAYS = np.array([35, 0, 12, 13, nan, nan, nan, nan])
GATES = np.array([0, 1, 2, 19, nan, nan, nan, nan])
FLAGS = [0, 0, 0, 0, 1, 2, 2, 2]
WAYS = {
    "lazy": lambda sweep: sweep,
    "loaded": lambda sweep: sweep.load(),
    "computed": lambda sweep: sweep.to_dataset().assign(DBZH=sweep.DBZH + 0),
    "transposed": lambda sweep: sweep.to_dataset().transpose("range", "azimuth", "sweep_time"),
    "pickled": lambda sweep: pickle.loads(pickle.dumps(sweep.to_dataset())),
}


@pytest.mark.parametrize("chunks", [None, 1])
@pytest.mark.parametrize("way", WAYS)
def test_the_gates_of_a_series(way, chunks):
    labelled("a"), labelled("b", 5)
    sweep = WAYS[way](radconv.open_series("in", chunks=chunks)["sweep_1"])
    found = radconv.values_at(sweep, *under(AZIMUTHS, RANGES, 1.5))
    assert found.DBZH.dims == ("sweep_time", "place") and found.DBZH.units == "dBZ"
    np.testing.assert_array_equal(found.DBZH, [RAYS, RAYS + 5])
    np.testing.assert_array_equal(found.VRADH, [GATES, GATES + 5])
    assert found.DBZH_flag.values.tolist() == [FLAGS] * 2
    np.testing.assert_allclose(found.azimuth, AZIMUTHS, atol=1e-4)
    np.testing.assert_allclose(found.range, RANGES, atol=0.1)
    np.testing.assert_allclose(found.height, beam(RANGES, 1.5)[1], atol=0.1)


@pytest.mark.parametrize("first_dim", ["auto", "time"])
def test_the_gates_of_one_volume(first_dim):
    tree = xarray.open_datatree(labelled("a"), engine="radconv", first_dim=first_dim)
    found = radconv.values_at(tree["sweep_0"], *under(AZIMUTHS, RANGES))
    np.testing.assert_array_equal([found.DBZH, found.VRADH], [RAYS, GATES])
    assert found.VRADH_flag.values.tolist() == FLAGS


def test_a_part_of_a_series():
    labelled("a"), labelled("b", 5), labelled("c", 10)
    sweep, places = radconv.open_series("in")["sweep_0"].to_dataset(), under(15, [7000, 62_000])
    assert radconv.values_at(sweep.isel(sweep_time=1), *places).VRADH.values.tolist() == [6, 17]
    assert radconv.values_at(sweep[["VRADH"]], *places).VRADH[1].values.tolist() == [6, 17]
    part = sweep.isel(sweep_time=[2, 0], range=slice(10))
    np.testing.assert_array_equal(radconv.values_at(part, *places).VRADH, [[11, nan], [1, nan]])


def test_the_places_give_the_dimensions():
    sweep = radconv.open_series(labelled("a"))["sweep_0"]
    north, east = under([15, 25], 7000)
    assert radconv.values_at(sweep, north[0], east[0]).DBZH.dims == ("sweep_time",)
    named = (xarray.DataArray(each, {"gauge": ["x", "y"]}) for each in (north, east))
    assert radconv.values_at(sweep, *named).DBZH.sel(gauge="y").item() == 2
    grid = radconv.values_at(
        sweep, xarray.DataArray(north, dims="y"), xarray.DataArray(east, dims="x")
    )
    assert grid.DBZH.dims == ("sweep_time", "y", "x")
    assert grid.DBZH.values[0].diagonal().tolist() == [1, 2]


def test_nothing_is_covered_beside_a_sector():
    path = rays("a", np.arange(340, 380) % 360, 0.5, "sector")
    places = under([339.4, 339.6, 0.2, 19.4, 19.6, 180], 50_000)
    series, tree = radconv.open_series(path), xarray.open_datatree(path, engine="radconv")
    for sweep in (series["sweep_0"], series["sweep_0"].to_dataset().compute(), tree["sweep_0"]):
        found = radconv.values_at(sweep, *places)
        np.testing.assert_array_equal(found.DBZ.squeeze(), [nan, 0, 20, 39, nan, nan])
        assert found.DBZ_flag.squeeze().values.tolist() == [2, 0, 0, 0, 2, 2]


def test_a_ray_that_the_grid_hides_is_found():
    rays("a", [*range(0, 360, 10), 3], 0.5)
    sweep = radconv.open_series("in")["sweep_0"]
    assert radconv.values_at(sweep, *under([1, 2], 9000)).DBZ.values.tolist() == [[0, 36]]


def test_each_step_has_its_own_antenna():
    labelled("a"), labelled("b", 5), moved(labelled("c", 10), lat=52.05, height=250.0)
    series, _ = caught(lambda: radconv.open_series("in"))
    for sweep in (series["sweep_0"], series["sweep_0"].to_dataset().compute()):
        found = radconv.values_at(sweep, *under(0, 42_000))
        assert found.VRADH.values.tolist() == [8, 8 + 5, 7 + 10]
        assert found.height[2] == pytest.approx(beam(42_000 - 5563, 0.5, 250)[1], abs=1)


def test_each_file_is_read_once_and_only_when_a_value_is_used(monkeypatch):
    labelled("a"), labelled("b", 5)
    calls, read = [], reading.read_sweep
    monkeypatch.setattr(reading, "read_sweep", lambda *given: calls.append(1) or read(*given))
    sweep = radconv.open_series("in")["sweep_0"]
    found = radconv.values_at(sweep, *under(np.arange(360), 50_000))
    assert not calls
    assert found.load().DBZH.notnull().all() and len(calls) == 2


def test_what_passes_over_no_place_is_refused():
    series = radconv.open_series(volume("a"))
    with pytest.raises(TypeError, match="one whole sweep"):
        radconv.values_at(series, 52, 5)
    with pytest.raises(ValueError, match="may be swapped"):
        radconv.values_at(series["sweep_0"], 135, 35)
    rhi = radconv.open_series(rays("b", 30, np.arange(40), "rhi"), scans="rhi")
    with pytest.raises(radconv.ConversionError, match="only a PPI"):
        radconv.values_at(rhi["sweep_0"], 52, 5)
    flight = moving("c.nc", platform="aircraft", latitude=[52, 52.01, 52.02, 52.03], longitude=5)
    tree, _ = caught(lambda: xarray.open_datatree(flight, engine="radconv"))
    with pytest.raises(radconv.ConversionError, match="moves"):
        radconv.values_at(tree["sweep_0"], 52, 5)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="needs the corpus of real files")
@pytest.mark.parametrize("name", ["bezav_pvol_20151009T0000Z", "fianj_pvol_20151010T0000Z"])
def test_real_gates_as_h5py_reads_them(name):
    with h5py.File(path := CORPUS / "odim" / f"{name}.h5") as file:
        radar = [file["where"].attrs[key].item() for key in ("lat", "lon", "height")]
        where = {key: value.item() for key, value in file["dataset1/where"].attrs.items()}
        what, codes = dict(file["dataset1/data1/what"].attrs), file["dataset1/data1/data"][()]
    ray, gate = (np.random.default_rng(0).integers(0, size, 2000) for size in codes.shape)
    slant = 1000 * where["rstart"] + (gate + 0.5) * where["rscale"]
    places = under((ray + 0.5) * 360 / len(codes), slant, where["elangle"], radar)
    series, _ = caught(lambda: radconv.open_series(path, angles=where["elangle"]))
    codes, quantity = codes[ray, gate], what["quantity"].decode()
    is_echo = (codes != what["undetect"]) & (codes != what["nodata"])
    expected = np.where(is_echo, codes * what["gain"] + what["offset"], nan)
    assert is_echo.sum() > 20
    np.testing.assert_allclose(radconv.values_at(series["sweep_0"], *places)[quantity][0], expected)
