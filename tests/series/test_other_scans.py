"""`open_series` of RHIs, and of antennas that point one way."""

import netCDF4
import numpy as np
import pytest
import synthetic_vendors as vendors

import radconv
from tests.helpers import CORPUS, caught
from tests.series.making import rays, volume

needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="needs the corpus of real files")


def test_the_warning_names_the_option():
    volume("a"), rays("b", 30, np.arange(40), "rhi"), rays("c", 0, [45] * 4, "pointing")
    _, [warning] = caught(lambda: radconv.open_series(["in/b.nc", "in/c.nc"], scans="rhi"))
    assert 'scans="pointing"' in str(warning)
    with pytest.raises(radconv.ConversionError, match='scans="rhi"'):
        radconv.open_series("in/b.nc")
    with pytest.raises(ValueError, match='"ppi", "rhi" and "pointing"'):
        radconv.open_series("in", scans="vertical")


def test_rhis_have_a_group_for_each_azimuth(place):
    rays("up", 359.9, np.arange(0, 20, 0.5), "rhi")
    rays("down", 0.1, np.arange(30, 9.9, -0.5), "rhi", minute=5)
    rays("again", 0.1, np.arange(0, 20, 0.5), "rhi", minute=7)
    rays("east", 90, np.arange(0, 20, 0.5), "rhi", minute=10)
    north, east = radconv.open_series(where := place(), scans="rhi").children.values()
    assert (north.DBZ.dims, east.DBZ.shape) == (("sweep_time", "elevation", "range"), (1, 40, 20))
    np.testing.assert_array_equal(north.elevation, np.arange(0, 30.1, 0.5))
    np.testing.assert_array_equal(north.DBZ[0, :, 0], [*range(40), *[np.nan] * 21])
    np.testing.assert_array_equal(north.DBZ[1, :, 0], [*[np.nan] * 20, *range(40, -1, -1)])
    assert radconv.open_series(where, scans="rhi", angles=90).sweep_fixed_angle.item() == 90


def test_all_azimuths_at_the_zenith_are_one_direction(place):
    rays("b", np.arange(0, 360, 30), 90, "vertical_pointing", minute=5)
    rays("a", np.arange(0, 360, 90), 89.8)
    [sweep] = radconv.open_series(place(), scans="pointing").children.values()
    assert sweep.DBZ.dims == ("time", "range") and sweep.sweep_fixed_angle == 90
    assert sweep.DBZ[:, 0].values.tolist() == [*range(4), *range(12)]
    assert sweep.DBZ[[9, 2], 3].values.tolist() == [5, 2]
    assert sweep.time[4] == np.datetime64("2024-06-01T12:05")
    np.testing.assert_allclose(sweep.nyquist_velocity, [31.8] * 16, 1e-6)


def test_each_direction_and_gate_spacing_is_a_group():
    rays("a", [359.9, 90, 0.1, 90, 0.1], 75, "doppler_beam_swinging")
    rays("b", [90] * 3, 75, "pointing", minute=5, gates=40)
    groups = radconv.open_series("in", scans="pointing").children.values()
    assert [(round(g.sweep_fixed_azimuth.item()), g.DBZ[:, 0].values.tolist()) for g in groups] == [
        (0, [0, 2, 4]),
        (90, [1, 3]),
        (90, [0, 1, 2]),
    ]


@pytest.mark.parametrize("chunks", [None, 2])
def test_a_period_cuts_a_stare(chunks):
    path = vendors.halo(vendors.Path("a.hpl"))
    whole, _ = caught(lambda: radconv.open_series(path, scans="pointing", chunks=chunks))
    assert whole["sweep_0"].mean_doppler_velocity[:, 0].values.tolist() == [0.5, 1.5, 2.5]
    since = whole["sweep_0"].time[2].values.astype("M8[D]")
    part, _ = caught(lambda: radconv.open_series(path, scans="pointing", since=since))
    assert part["sweep_0"].mean_doppler_velocity[:, 0].values.tolist() == [2.5]


@pytest.mark.slow
@needs_corpus
def test_a_real_birdbath_of_sweeps_with_one_ray():
    path = CORPUS / "cfradial1/sgpxsaprcfrvptI4.a1.20200205.100827.nc"
    [sweep] = radconv.open_series(path, scans="pointing").children.values()
    with netCDF4.Dataset(path) as file:
        expected = file["reflectivity"][:].filled(np.nan)
    assert expected.shape == (360, 201)
    np.testing.assert_allclose(sweep.reflectivity, expected, atol=1e-4)


@needs_corpus
def test_a_real_rhi():
    path = CORPUS / "cfradial1/cfrad.20211011_223602_DOW8_RHI.trim3.nc"
    sweep = radconv.open_series(path, scans="rhi")["sweep_0"]
    with netCDF4.Dataset(path) as file:
        elevations, expected = file["elevation"][:], file["DBZHC"][:].filled(np.nan)
    high = sweep.to_dataset().sel(elevation=slice(5, 65))
    nearest = np.abs(elevations - high.elevation.values[:, None]).argmin(1)
    np.testing.assert_allclose(high.DBZHC[0], expected[nearest], atol=1e-4)
