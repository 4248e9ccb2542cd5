"""Other programs read what radconv writes, with the right values, times and angles."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import synthetic

from tests.helpers import convert, odim_array, physical, stored

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::FutureWarning", "ignore::DeprecationWarning"
)
AZIMUTHS = np.arange(36) * 10 + 5
with_and_without_a_recipe = pytest.mark.parametrize("exact", [False, True])


def by_azimuth(values, azimuth):
    return np.ma.filled(values, np.nan)[np.argsort(azimuth)]


def dbz(odim, undetect):
    codes = odim_array(odim)
    return np.select([codes == 255, codes == 0], [np.nan, undetect], codes / 2 - 32)


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on PATH")


@with_and_without_a_recipe
def test_ncdump(odim, exact):
    convert(odim, exact=exact)
    dump = subprocess.run([program("ncdump"), "out.nc"], capture_output=True, text=True, check=True)
    assert "ubyte DBZH(time, range)" in dump.stdout
    assert ":how_LOG = 2." in dump.stdout


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
@with_and_without_a_recipe
def test_xarray(odim, engine, exact):
    convert(odim, exact=exact)
    with pytest.importorskip("xarray").open_datatree("out.nc", engine=engine) as tree:
        sweep = tree["sweep_0"]
        np.testing.assert_array_equal(by_azimuth(sweep.DBZH.values, sweep.azimuth), dbz(odim, -32))
        assert sweep.time.values[0].astype("M8[ms]") == np.datetime64("2024-06-01T12:00:00.277")


@with_and_without_a_recipe
def test_pyart_through_xradar(odim, exact):
    pyart, xradar = map(pytest.importorskip, ("pyart", "xradar"))
    convert(odim, exact=exact)
    radar = pyart.xradar.Xradar(xradar.io.open_cfradial2_datatree("out.nc"))
    assert radar.fixed_angle["data"].tolist() == [0.5, 1.5]
    azimuth = radar.get_azimuth(0)
    np.testing.assert_array_equal(np.sort(azimuth), AZIMUTHS)
    np.testing.assert_array_equal(by_azimuth(radar.get_field(0, "DBZH"), azimuth), dbz(odim, -32))


def test_pyart_and_xradar_read_cfradial1(odim):
    pyart, xradar = map(pytest.importorskip, ("pyart", "xradar"))
    convert(odim, to="cf1")
    radar = pyart.io.read_cfradial("out.nc")
    np.testing.assert_array_equal(
        by_azimuth(radar.get_field(0, "DBZH"), radar.get_azimuth(0)), dbz(odim, np.nan)
    )
    assert radar.get_nyquist_vel(1) == pytest.approx(31.8)
    with xradar.io.open_cfradial1_datatree("out.nc") as tree:
        np.testing.assert_array_equal(tree["sweep_0"].DBZH, dbz(odim, np.nan))


def test_pyart_and_xradar_read_odim(cf1):
    pyart, xradar = map(pytest.importorskip, ("pyart", "xradar"))
    convert(cf1, "out.h5")
    expected = by_azimuth(physical("DBZ", cf1)[:36], stored("azimuth", cf1)[:36])
    radar = pyart.aux_io.read_odim_h5("out.h5", file_field_names=True)
    np.testing.assert_allclose(
        by_azimuth(radar.get_field(0, "DBZH"), radar.get_azimuth(0) % 360), expected, rtol=1e-6
    )
    with xradar.io.open_odim_datatree("out.h5") as tree:
        np.testing.assert_allclose(tree["sweep_0"].DBZH, expected, rtol=1e-6)
        np.testing.assert_allclose(tree["sweep_0"].azimuth, AZIMUTHS - 3)


def test_what_xradar_writes_is_read(odim):
    xradar = pytest.importorskip("xradar")
    with xradar.io.open_odim_datatree(odim) as tree:
        xradar.io.to_cfradial2(tree, "theirs.nc")
    convert("theirs.nc", "back.h5")
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim))


def test_pyart_and_xradar_show_no_undetect_once_it_is_masked(odim):
    pyart, xradar = map(pytest.importorskip, ("pyart", "xradar"))
    convert(odim, undetect="masked")
    radar = pyart.xradar.Xradar(xradar.io.open_cfradial2_datatree("out.nc"))
    shown = by_azimuth(radar.get_field(0, "DBZH"), radar.get_azimuth(0))
    np.testing.assert_array_equal(shown, dbz(odim, np.nan))


@pytest.mark.slow
@pytest.mark.parametrize("rays", [36, 360])
def test_virtualizarr_finds_every_array(rays):
    parsers, stores = map(pytest.importorskip, ("virtualizarr.parsers", "obstore.store"))
    registry = pytest.importorskip("obspec_utils.registry")
    convert(odim := synthetic.odim("in.h5", rays=rays), undetect="masked")
    texts = ["sweep_mode", "follow_mode", "prt_mode"]
    store = parsers.HDFParser(group="sweep_0", drop_variables=texts)(
        Path("out.nc").resolve().as_uri(),
        registry.ObjectStoreRegistry({"file://": stores.LocalStore()}),
    )
    sweep = pytest.importorskip("xarray").open_zarr(store, consolidated=False, zarr_format=3).load()
    np.testing.assert_allclose(np.sort(sweep.azimuth), (np.arange(rays) + 0.5) * 360 / rays)
    assert sweep.range[0] == 2500 and sweep.time[-1].dt.second == 19
    np.testing.assert_array_equal(by_azimuth(sweep.DBZH.values, sweep.azimuth), dbz(odim, np.nan))


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "lrose"},
        {"profile": "lrose", "undetect": "masked", "exact": True},
        {"to": "cf1"},
    ],
    ids=str,
)
def test_radxconvert_reads_every_field(options):
    odim = synthetic.odim("in.h5", quantities=("DBZH", "VRADH", "ZDR"))
    convert(odim, **options)
    command = [program("RadxConvert"), "-f", "out.nc", "-outdir", "radx", "-preserve_sweeps"]
    subprocess.run(command, capture_output=True, check=True, timeout=60)
    [theirs] = Path("radx").rglob("*.nc")
    assert physical("ZDR", theirs).shape == physical("VRADH", theirs).shape == (72, 20)
    np.testing.assert_allclose(
        by_azimuth(physical("DBZH", theirs)[:36], stored("azimuth", theirs)[:36]), dbz(odim, np.nan)
    )
