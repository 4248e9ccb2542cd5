"""`open_series`: each sweep is one step, with the values that the file has."""

import os
import pickle
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import pytest
import synthetic
import synthetic_vendors as vendors
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import radconv
from tests.helpers import CORPUS, WHOLE, caught, edit_odim, flip_bit, moving, odim_array
from tests.series.making import nexrad, volume

NOON = np.datetime64("2024-06-01T12:00", "ns")


def steps(series):
    return [(float(g.sweep_fixed_angle), g.sizes["sweep_time"]) for g in series.children.values()]


def test_the_values_the_flags_and_the_rays(place):
    for minute in (10, 0, 5):
        volume(f"v{minute}", minute)
    edit_odim("in/v5.h5", "dataset2/data1/what", gain=0.25, offset=-10.0)
    sweep = radconv.open_series(place())["sweep_1"]
    assert (sweep.DBZH.dims, sweep.DBZH.dtype) == (("sweep_time", "azimuth", "range"), "f4")
    np.testing.assert_array_equal(sweep.azimuth, np.arange(5, 360, 10))
    np.testing.assert_array_equal(sweep.range, np.arange(2500, 100_000, 5000))
    seconds = (sweep.sweep_time.values - NOON) / np.timedelta64(1, "s")
    np.testing.assert_allclose(seconds, np.array([20, 320, 620]) + 10 / 36, atol=1e-3)
    assert (sweep.sweep_time - sweep.volume_time == np.timedelta64(20, "s")).all()
    for step, (minute, gain, offset) in enumerate([(0, 0.5, -32), (5, 0.25, -10), (10, 0.5, -32)]):
        codes = odim_array(f"in/v{minute}.h5", "dataset2/data1/data")
        expected = np.where(np.isin(codes, (0, 255)), np.nan, codes * gain + offset)
        np.testing.assert_array_equal(sweep.DBZH[step], expected)
        np.testing.assert_array_equal(sweep.DBZH_flag[step], (codes == 0) + 2 * (codes == 255))
        np.testing.assert_array_equal(sweep.DBZH[step, [7, 3], 4:9], expected[[7, 3], 4:9])
    assert (sweep.ray_time.argmin("azimuth") == 9).all()  # a1gate
    assert (sweep.ray_time.min("azimuth") == sweep.sweep_time).all()
    assert (sweep.ray_elevation == 1.5).all() and (sweep.ray_azimuth == sweep.azimuth).all()


PLANS = st.lists(
    st.fixed_dictionaries(
        {
            "elevations": st.sampled_from(
                [(0.5, 1.5, 4), (0.5, 1.5), (0.48, 1.5, 0.52, 4), (0.5, 2.5)]
            ),
            "rays": st.sampled_from([36, 72]),
            "gates": st.integers(2, 9),
            "gain": st.sampled_from([0.5, 0.3]),
            "files": st.sampled_from(
                [[["DBZH"]], [["DBZH", "VRADH"]], [["DBZH"], ["VRADH", "ZDR"]]]
            ),
            "has_twin": st.booleans(),
        }
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.slow
@settings(max_examples=20)
@given(PLANS, st.randoms(use_true_random=False), st.booleans())
def test_any_run_of_volumes(tmp_path_factory, plans, random, is_migrated):
    """Rays, gates, scaling and fields change; SAILS, AVSET; late files and duplicates."""
    os.chdir(tmp_path_factory.mktemp("run"))
    measured = {}
    for number, plan in enumerate(plans):
        for quantities in plan["files"]:
            shape = {name: plan[name] for name in ("rays", "gates")}
            name = f"{random.random():.6f}-{number}{quantities[0]}"
            path = volume(name, 5 * number, plan["elevations"], quantities, **shape)
            for index, angle in enumerate(plan["elevations"]):
                edit_odim(path, f"dataset{index + 1}/where", rscale=500.0)
                step = measured.setdefault(round(angle, 1), {}).setdefault((number, index), {})
                for place, quantity in enumerate(quantities, 1):
                    group = f"dataset{index + 1}/data{place}"
                    edit_odim(path, f"{group}/what", gain=plan["gain"], offset=-1.0)
                    codes = odim_array(path, f"{group}/data")
                    step[quantity] = np.where(
                        np.isin(codes, (0, 255)), np.nan, codes * plan["gain"] - 1
                    )
            if plan["has_twin"]:
                shutil.copy(path, f"in/twin{name}.h5")
            if is_migrated:
                radconv.migrate("in", "out", jobs=1)
    series, said = caught(lambda: radconv.open_series("out" if is_migrated else "in"))
    assert [w.code for w in said] == ["duplicate-sweep"] * any(p["has_twin"] for p in plans)
    assert [(round(a, 1), n) for a, n in steps(series)] == [
        (a, len(measured[a])) for a in sorted(measured)
    ]
    for group, angle in zip(series.children.values(), sorted(measured), strict=True):
        own = [fields for _, fields in sorted(measured[angle].items())]
        for name in {name for fields in own for name in fields}:
            expected = np.full(group[name].shape, np.nan, "f4")
            for step, values in enumerate(fields.get(name) for fields in own):
                if values is not None:
                    rows = values.repeat(expected.shape[1] // len(values), 0)
                    expected[step, :, : rows.shape[1]] = rows
            np.testing.assert_array_equal(group[name], expected)


def test_the_halves_of_a_split_cut_keep_their_groups(place):
    far, doppler = (8, ["REF", "ZDR"]), (25, ["REF", "VEL"])
    nexrad("usual", 0, [far, doppler])
    nexrad("sails", 5, [far, doppler, far, (28, ["REF", "VEL"])])
    nexrad("no_velocity", 10, [far, (25, ["REF"])])
    nexrad("cut_short", 15, [far])
    series = radconv.open_series(place())
    assert [count for _, count in steps(series)] == [5, 4]
    np.testing.assert_array_equal(series["sweep_0"].DBZH[:, 0, 0], [17, 17, 18, 17, 17])
    np.testing.assert_array_equal(series["sweep_1"].VRADH[:, 0, 0], [17.5, 17.5, 18.5, np.nan])


def test_gates_of_another_spacing_are_another_group_and_a_later_first_gate_is_not():
    volume("a", 0, (0.5,))
    edit_odim(volume("b", 5, (0.5,)), "dataset1/where", rstart=10.0)
    volume("c", 10, (0.5,), gates=40)
    series = radconv.open_series("in")
    assert [(g.sizes["sweep_time"], g.sizes["range"]) for g in series.children.values()] == [
        (2, 22),
        (1, 40),
    ]
    flags = series["sweep_0"].DBZH_flag
    assert (flags[0, :, 20:] == 2).all() and (flags[1, :, :2] == 2).all()
    np.testing.assert_array_equal(flags[1, :, 2:] == 1, odim_array("in/b.h5") == 0)


@pytest.mark.parametrize("first", [0, 5])
def test_each_row_is_the_nearest_ray_within_one_step(first):
    azimuths = (first + np.arange(36) * 10 + np.tile([1, -1], 18)) % 360
    azimuths[10:14] = azimuths[9]
    given = {"azimuth": ("f4", ("time",), azimuths)}
    sweep = radconv.open_series(synthetic.cfradial1("a.nc", (0.5,), **given))["sweep_0"]
    np.testing.assert_array_equal(sweep.azimuth, first + np.arange(36) * 10)
    expected = np.r_[azimuths[:10], [np.nan] * 4, azimuths[14:]]
    np.testing.assert_array_equal(sweep.ray_azimuth[0], expected)
    assert sweep.ray_time[0, 10:14].isnull().all()


def test_choosing():
    for minute in (0, 5, 10):
        volume(minute, minute)
    span = {"since": "2024-06-01T12:00:10", "until": np.datetime64("2024-06-01T12:10:10")}
    assert steps(radconv.open_series("in", **span)) == [(0.5, 2), (1.5, 2)]
    series = radconv.open_series(["in", "in/0.h5"], angles=1.4, fields=["VRADH"])
    assert steps(series) == [(1.5, 3)]
    assert "VRADH" in series["sweep_0"] and "DBZH" not in series["sweep_0"]
    for wrong, hint in [
        ({"angles": [9]}, "0.5°"),
        ({"fields": "Z"}, "DBZH"),
        ({"site": "x"}, "xxsyn"),
    ]:
        with pytest.raises(radconv.ConversionError, match=hint):
            radconv.open_series("in", **wrong)


def test_several_radars_need_a_site(place):
    volume("a")
    edit_odim(volume("b"), "what", source="NOD:xxoth,WMO:01234")
    edit_odim(volume("c", 5), "what", source="WMO:01234")
    with pytest.raises(radconv.ConversionError, match="several radars: xxoth, xxsyn"):
        radconv.open_series(where := place())
    assert steps(radconv.open_series(where, site="xxoth")) == [(0.5, 2), (1.5, 2)]


def test_of_two_duplicates_the_first_place_wins():
    volume("a"), volume("b", seed=1)
    for first, other in ("ab", "ba"):
        series, [warning] = caught(
            lambda a=first, b=other: radconv.open_series([f"in/{a}.h5", f"in/{b}.h5"])
        )
        assert f"{other}.h5" in str(warning)
        codes = odim_array(f"in/{first}.h5")
        assert series["sweep_0"].DBZH.max() == codes[codes < 255].max() / 2 - 32


def test_rhis_and_moving_platforms_are_left_out_with_one_warning():
    volume("a")
    moving("in/ship.nc")
    vendors.gamic("in/rhi.h5", is_rhi=True)
    series, said = caught(lambda: radconv.open_series("in"))
    assert (len(series.children), [w.code for w in said]) == (2, ["left-out"])


@pytest.mark.parametrize("mishap", [os.remove, flip_bit])
def test_a_file_that_changed_is_an_error_and_a_copy_is_not(place, mishap):
    volume("a"), volume("b", 5)
    shutil.copytree(place(), "copy")
    assert radconv.open_series("copy")["sweep_0"].DBZH.notnull().any()
    field = radconv.open_series("copy")["sweep_0"].DBZH
    mishap(next(Path("copy").glob("b.*")))
    assert field[0].notnull().any()
    with pytest.raises(
        radconv.InputError, match=r"copy/b\..*: has (changed|been moved or deleted)"
    ):
        field.load()


def test_an_archive_opens_without_its_outputs():
    volume("a"), volume("b", 5)
    radconv.migrate("in", "out", jobs=1)
    for path in Path("out").glob("*.nc"):
        path.unlink()
    assert steps(radconv.open_series("out", chunks={})) == [(0.5, 2), (1.5, 2)]


@pytest.mark.parametrize("options", [{"to": "odim"}, {"to": "zarr"}, {"profile": "fm301"}])
def test_an_archive_of_another_format(options):
    volume("a"), volume("b", 5)
    radconv.migrate("in", "out", jobs=1, **options)
    ours, theirs = (radconv.open_series(place)["sweep_1"].DBZH for place in ("out", "in"))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.slow
def test_pickles_clusters_and_zarr():
    distributed = pytest.importorskip("distributed")
    for minute in (0, 5, 10):
        volume(minute, minute)
    radconv.migrate("in", "out", jobs=1)
    loaded = pickle.loads(pickle.dumps(radconv.open_series("out"))).load()
    chunked = radconv.open_series("out", chunks={"sweep_time": 2})
    assert chunked["sweep_0"].DBZH.chunks == ((2, 1), (36,), (20,))
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None):
        xarray.testing.assert_identical(chunked.compute(), loaded)
    chunked.to_zarr("a.zarr", consolidated=False)
    stored = xarray.open_datatree("a.zarr", consolidated=False)["sweep_1"]
    for name in ("DBZH", "DBZH_flag", "ray_time"):
        xarray.testing.assert_equal(stored[name], loaded["sweep_1"][name])


def test_the_peers_georeference_it_and_agree_on_where_a_gauge_is():
    pytest.importorskip("wradlib"), pytest.importorskip("xradar")
    series = radconv.open_series(volume("a"))
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(5, 52, 135, 47_478)
    azimuth, distance = radconv.azimuth_and_range(series["sweep_1"], latitude, longitude)
    assert (azimuth, distance) == pytest.approx((135, 47_500), rel=1e-4)
    by_wradlib = series["sweep_1"].to_dataset().wrl.georef.georeference()
    for sweep in (series.xradar.georeference()["sweep_1"], by_wradlib):
        gate = sweep.sel(azimuth=azimuth, range=distance, method="nearest")
        assert (float(gate.x), float(gate.y)) == pytest.approx((33_572, -33_572), abs=3)
    gauges = (
        xarray.DataArray([latitude, 52.3], dims="gauge"),
        xarray.DataArray([longitude, 5], dims="gauge"),
    )
    azimuths, distances = radconv.azimuth_and_range(series["sweep_1"], *gauges)
    at = series["sweep_1"].DBZH.sel(azimuth=azimuths, range=distances, method="nearest")
    assert at.dims == ("sweep_time", "gauge")


@pytest.mark.slow
@pytest.mark.skipif(not CORPUS.is_dir(), reason="needs the corpus of real files")
@pytest.mark.parametrize(("site", "groups", "count"), [("behel", 12, 8), ("khtx", 28, 5)])
@pytest.mark.parametrize("is_migrated", [False, True])
def test_real_runs(site, groups, count, is_migrated):
    folder = CORPUS / "series" / site
    if is_migrated:
        radconv.migrate(folder, "out")
    series = radconv.open_series("out" if is_migrated else folder)
    assert [n for _, n in steps(series)] == [count] * groups
    paths = sorted(folder.iterdir())
    for path in paths if WHOLE else paths[-1:]:
        for sweep in radconv.read(path).sweeps:
            start = np.datetime64(round(sweep.time_span[0] * 1e6), "us")
            [step] = [
                g.to_dataset().sel(sweep_time=start)
                for g in series.children.values()
                if start in g.sweep_time.values and sweep.fields.keys() <= g.keys()
            ]
            apart = np.abs((sweep.azimuth - step.azimuth.values[:, None] + 180) % 360 - 180)
            rays = apart.argmin(1)
            np.testing.assert_allclose(
                np.abs(step.ray_azimuth - step.azimuth), apart.min(1), atol=1e-4
            )
            is_clear = np.sort(apart)[:, 1] > apart.min(1)
            for name, field in sweep.fields.items():
                ours = step[name].values[is_clear, : sweep.shape[1]]
                np.testing.assert_array_equal(ours, field.values().astype("f4")[rays[is_clear]])


EDITS = {
    "dropped": lambda tree: tree.drop_nodes("sweep_0"),
    "transposed": lambda tree: tree.map_over_datasets(
        lambda d: d.transpose("range", ..., missing_dims="ignore")
    ),
    "unpacked": lambda tree: tree.map_over_datasets(lambda d: d.drop_encoding()),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_file_that_xarray_wrote_again_gives_what_read_gives(edit):
    radconv.convert(volume("a", elevations=(0.5, 1.5, 2.5), rays=20), "a.nc")
    with xarray.open_datatree("a.nc") as tree:
        EDITS[edit](tree).to_netcdf("b.nc")
    [sweep] = radconv.read("b.nc", angles=1.5).sweeps
    expected = sweep.fields["DBZH"].values()[np.argsort(sweep.azimuth)]
    np.testing.assert_array_equal(
        radconv.open_series("b.nc", angles=1.5)["sweep_0"].DBZH[0], expected
    )


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_replaced_output_is_an_error_whose_advice_helps(monkeypatch, has_checksums):
    volume("a"), volume("b", 5)
    radconv.migrate("in", "out", compression=0)
    shutil.copyfile("out/b.nc", "out/a.nc")
    if not has_checksums:  # as in a ledger of the first release
        with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger, ledger:
            ledger.execute("UPDATE outputs SET checksum = NULL, ctime_ns = NULL")
            ledger.execute("UPDATE catalogue SET checksum = NULL")
    later = time.time() + 86400
    monkeypatch.setattr(time, "time", lambda: later)
    with pytest.raises(radconv.InputError, match=r"a\.nc: has changed.*radconv audit"):
        radconv.open_series("out")["sweep_0"].DBZH.load()
    radconv.audit("out")
    assert radconv.open_series("out")["sweep_0"].DBZH.load().sizes["sweep_time"] == 1
