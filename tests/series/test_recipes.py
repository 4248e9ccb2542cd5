"""The manual's recipes on real files, against numbers from h5py and MetPy."""

import ast
import gzip
import warnings
from datetime import datetime

import h5py
import numpy as np
import pytest
import xarray

import radconv
from tests.examples import blocks
from tests.helpers import CORPUS, ROOT
from tests.series.making import labelled, rays, under

needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="needs the corpus of real files")
SEVEN_MINUTES = np.timedelta64(7, "m")


def recipe(name, page="series.md", **modules):
    """A function as the page defines it."""
    code = ast.parse("\n".join(blocks(ROOT / "docs" / page, "python")))
    code.body = [node for node in code.body if getattr(node, "name", None) == name]
    exec(compile(code, page, "exec"), names := {"np": np, **modules})
    return names[name]


def rain(linear):
    return (linear / 200) ** 0.625


def helchteren(angle):
    """Linear reflectivity with undetect as zero, and the start of each sweep, by h5py."""
    steps, starts = [], []
    for path in (paths := sorted((CORPUS / "series/behel").glob("*dbzh*"))):
        with h5py.File(path) as file:
            scans = (scan for name, scan in file.items() if name.startswith("dataset"))
            [scan] = [each for each in scans if abs(each["where"].attrs["elangle"] - angle) < 0.01]
            what, codes = scan["data1/what"].attrs, scan["data1/data"][()]
            linear = 10 ** ((codes * what["gain"] + what["offset"]) / 10)
            linear[codes == what["undetect"]], linear[codes == what["nodata"]] = 0, np.nan
            steps.append(linear)
            starts.append(datetime.strptime(scan["what"].attrs["starttime"].decode(), "%H%M%S"))
            radar = [file["where"].attrs[key] for key in ("lat", "lon", "height")]
    hours = np.diff([(start - starts[0]).seconds / 3600 for start in starts])
    return radconv.open_series(paths, angles=angle)["sweep_0"], np.array(steps), hours, radar


def test_a_repeated_sweep_adds_no_rain_and_a_gap_is_not_bridged():
    for minute in (0, 2, 5, 7, 10, 40, 45):
        rays(minute, np.arange(0, 360, 10), 0.5, minute=minute)
    rate = recipe("rain_rate")(
        radconv.open_series("in")["sweep_0"].ds.rename(DBZ="DBZH", DBZ_flag="DBZH_flag")
    )
    total, hours = recipe("rain_sum")(rate, SEVEN_MINUTES)
    assert (total[30, 0], hours[30, 0]) == pytest.approx((rain(1000) / 4, 0.25), rel=1e-5)


@pytest.mark.slow
@needs_corpus
def test_a_profile():
    sweep, linear, _, _ = helchteren(10)
    profile = recipe("mean_dbz")(sweep.DBZH, sweep.DBZH_flag, "azimuth", 20).values
    has_enough = (linear > 0).sum(1) >= 20
    assert has_enough.sum() > 100 and np.isnan(profile[~has_enough]).all()
    expected = 10 * np.log10(np.nanmean(linear, 1)[has_enough])
    np.testing.assert_allclose(profile[has_enough], expected, atol=1e-3)


@pytest.mark.slow
@needs_corpus
def test_a_rain_map_and_two_gauges():
    sweep, linear, hours, radar = helchteren(0.3)
    rain_rate, rain_sum = recipe("rain_rate"), recipe("rain_sum")
    expected = np.tensordot(hours, rain(linear[:-1]), 1)
    np.testing.assert_allclose(rain_sum(rain_rate(sweep), SEVEN_MINUTES)[0], expected, rtol=5e-3)
    ray, gate = np.unravel_index(np.nanargmax(expected), expected.shape)
    gauges = radconv.values_at(sweep, *under(ray + 0.5, [250 * gate + 125, 557e3], 0.3, radar))
    total, known = rain_sum(rain_rate(gauges), SEVEN_MINUTES)
    np.testing.assert_allclose(total, [expected[ray, gate], np.nan], rtol=5e-3)
    np.testing.assert_allclose(known, [hours.sum(), 0], rtol=5e-3)


@pytest.mark.slow
@needs_corpus
def test_gauges_under_nexrad():
    level2 = pytest.importorskip("metpy.io").Level2File
    paths = sorted((CORPUS / "series/khtx").iterdir())[:2]
    sweep = radconv.open_series(paths, angles=0.5)["sweep_0"]
    radar = [sweep[name].item() for name in ("latitude", "longitude", "altitude")]
    azimuths, gates = np.arange(3.3, 360, 1.7), np.arange(210) + 5
    places = under(azimuths, 1000 * gates + 500, sweep.sweep_fixed_angle.item(), radar)
    found = radconv.values_at(sweep, *places)
    for step, path in enumerate(paths):
        with gzip.open(path) as file, warnings.catch_warnings(action="ignore"):
            radials = level2(file).sweeps[0]
        assert radials[0][1]["REF"][0].first_gate == 0.5
        measured = np.array([radial[0].az_angle for radial in radials])
        nearest = np.abs((measured - azimuths[:, None] + 180) % 360 - 180).argmin(1)
        expected = np.array([radial[1]["REF"][1] for radial in radials])[nearest, gates]
        assert np.isfinite(expected).sum() > 30
        np.testing.assert_array_equal(found.DBZH[step], expected)


@pytest.mark.slow
@needs_corpus
def test_a_column_above_a_birdbath():
    path = CORPUS / "cfradial1/sgpxsaprcfrvptI4.a1.20200205.100827.nc"
    up = radconv.open_series(path, scans="pointing")["sweep_0"]
    column = recipe("mean_dbz")(up.reflectivity, up.reflectivity_flag, "time", 20)
    with xarray.open_dataset(path, decode_times=False) as file:
        linear = 10 ** (file.reflectivity / 10)
        expected = 10 * np.log10(linear.mean("time").where(linear.count("time") >= 20))
    assert expected.count() > 50
    np.testing.assert_allclose(column, expected, atol=1e-3)


@pytest.mark.parametrize("is_real", [False, pytest.param(True, marks=needs_corpus)])
def test_a_map_in_degrees(is_real):
    rasterio = pytest.importorskip("rasterio")
    if is_real:
        sweep, linear, _, radar = helchteren(0.3)
        ray, gate = np.nonzero(linear[0, :, 60:80] > 0)
        north, east = under(ray + 0.5, 250 * (gate + 60) + 125, 0.3, radar)
        sweep, expected = sweep.ds.isel(sweep_time=0), 10 * np.log10(linear[0, ray, gate + 60])
    else:
        sweep = xarray.open_dataset(labelled("a"), engine="radconv")
        north, east = under(135, [12e3, 17e3, 22e3])
        expected = np.array([13, -np.inf, np.nan])
    write = recipe(
        "write_map", "passing-data-on.md", radconv=radconv, rasterio=rasterio, xarray=xarray
    )
    west, top = east[0] - 0.15, north[0] + 0.09
    write(sweep, "a.tif", west, top, 0.0005)
    inside = (np.abs(east - east[0]) < 0.149) & (np.abs(north - north[0]) < 0.089)
    with rasterio.open("a.tif") as file:
        found = np.ravel(list(file.sample(zip(east[inside], north[inside], strict=True))))
    assert inside.sum() >= 3
    np.testing.assert_allclose(found, expected[inside], atol=1e-4)
