"""A tree that was computed on is written as it stands. xarray alone reads the result."""

import io
import os
import warnings

import numpy as np
import pytest
import synthetic
import synthetic_vendors
import xarray
import xradar
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import radconv
from tests.helpers import convert, odim_array, odim_attrs, raw

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
EXAMPLES = int(os.environ.get("RADCONV_TREES", 20))
DTYPES = "? i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8 >f4 >i2".split()  # noqa: SIM905


def ours(path):
    return xarray.open_datatree(path, engine="radconv")


def theirs(path):
    opener = "open_odim_datatree" if path.suffix == ".h5" else "open_cfradial1_datatree"
    return getattr(xradar.io, opener)(path).load()


each_reader = pytest.mark.parametrize("opened", [ours, theirs])


def saved(tree, path="out.nc"):
    """Writes a tree, and returns the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        volume = radconv.from_datatree(tree)
        options = {"undetect": "masked"} if path.endswith(".nc") else {}
        radconv.write(volume, path, overwrite=True, verify=True, **options)
    return "\n".join(str(w.message) for w in caught if w.category is radconv.RadconvWarning)


def read_back(name, sweep="sweep_0"):
    with xarray.open_dataset("out.nc", group=sweep) as found:
        return found[name].swap_dims(time="azimuth").sortby("azimuth").values


def with_sweeps(tree, change):
    for name in [name for name in tree.children if name.startswith("sweep_")]:
        tree[name] = change(tree[name].to_dataset(inherit=False))
    return tree


def in_place(sweep, name, step):
    sweep[name] = sweep[name].copy(data=sweep[name].values + np.asarray(step, sweep[name].dtype))
    return sweep


def extremes(sweep, name, dtype):
    """A field with the ends of its type, and netCDF's default fills."""
    dtype = np.dtype(dtype)
    values = [0, 1]
    if dtype.kind in "iu":
        bounds = np.iinfo(dtype)
        values += [bounds.min, bounds.min + 1, bounds.min + 2, bounds.max, bounds.max - 1]
    elif dtype.kind == "f":
        values += [np.nan, -9999, -9998, np.inf]
    data = np.resize(np.array(values, dtype), sweep[name].shape)
    return sweep.assign({name: (sweep[name].dims, data, sweep[name].attrs)})


STEPS, DIMENSIONS = [2.5, -2.5, 0.125, 32, 1000], ["azimuth", "range"]
OPERATIONS = [  # of a sweep, a field's name and one of some arguments
    (lambda s, n, x: s.assign({n: s[n].astype("f8", copy=False) + x}), STEPS),
    (lambda s, n, x: s.assign({n: s[n] > x}), STEPS),
    (lambda s, n, x: s.assign({n: s[n].fillna(x)}), STEPS),
    (lambda s, n, x: s.assign({n: s[n].fillna(0).astype(x)}), DTYPES),
    (extremes, DTYPES),
    (in_place, [1, 16]),
    (lambda s, n, x: s.where(s[n] > x), STEPS),
    (lambda s, n, x: s.where(s[x] > s[x].median()), DIMENSIONS),
    (lambda s, n, x: s.isel({x: slice(1, None, 2)}), DIMENSIONS),
    (lambda s, n, x: s.isel(azimuth=slice(None, None, x)), [-1]),
    (lambda s, n, x: s.assign({n: s[n].T}), [None]),
]
operations = st.one_of(st.tuples(st.just(f), st.sampled_from(xs)) for f, xs in OPERATIONS)


@pytest.mark.slow
@each_reader
@pytest.mark.parametrize(("kind", "name"), [("odim", "DBZH"), ("cf1", "DBZ")])
def test_what_the_tree_shows_is_what_is_written(request, opened, kind, name):
    whole = opened(request.getfixturevalue(kind))

    @settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None,
              suppress_health_check=list(HealthCheck))  # fmt: skip
    @given(st.lists(operations, min_size=1, max_size=3), st.booleans())
    def check(chosen, expands):
        tree = whole.copy(deep=True)
        sweep = tree["sweep_0"].to_dataset(inherit=False)
        for operation, argument in chosen:
            sweep = operation(sweep, name, argument)
        shown = sweep[name].transpose("azimuth", "range").sortby("azimuth")
        expected = shown.values.astype("f8")
        if "_Undetect" in shown.attrs and "scale_factor" in shown.encoding:
            expected[expected == -32] = np.nan  # xradar's way to show undetect
        tree["sweep_0"] = sweep.expand_dims(run=[7]) if expands else sweep
        saved(tree)
        np.testing.assert_allclose(read_back(name).astype("f8"), expected, 1e-6)
        assert all(s.fields.keys() == first.fields.keys() for s in radconv.read("out.nc").sweeps)

    first = radconv.from_datatree(whole).sweeps[0]
    check()


@pytest.mark.parametrize("is_in_place", [False, True])
def test_undetect_that_was_computed_on_is_named(odim, is_in_place):
    tree = theirs(odim)
    if is_in_place:
        tree["sweep_0"].DBZH.values[...] += 32
    else:
        tree["sweep_0"]["DBZH"] = tree["sweep_0"].DBZH + 32
    assert "any undetect (no echo) gates are written as measured values" in saved(tree)
    np.testing.assert_array_equal(read_back("DBZH") == 0, odim_array(odim) == 0)


def test_an_untouched_tree_gets_no_warning(odim, cf1):
    assert saved(theirs(odim)) == saved(theirs(cf1)) == saved(ours(odim)) == ""


def test_codes_that_xradar_does_not_declare_are_named():
    path = synthetic_vendors.nexrad("in", packed=False)
    assert "DBZH does not say what its code 0" in saved(
        xradar.io.open_nexradlevel2_datatree(str(path))
    )


@each_reader
def test_an_unfolded_velocity_outlives_its_valid_range(cf1, opened):
    with raw(cf1, "a") as file:
        file.createVariable("V", "f4", ("time", "range"), fill_value=-9999)[:] = 7
        file["V"].setncatts({"valid_min": np.float32(-8), "valid_max": np.float32(8)})
    tree = opened(cf1)
    tree["sweep_0"].V.values[...] += 16
    saved(tree)
    assert (radconv.read("out.nc").sweeps[0].fields["V"].values() == 23).all()


@each_reader
def test_where_masks_the_fields_alone(odim, opened):
    saved(with_sweeps(opened(odim), lambda sweep: sweep.where(sweep.DBZH > 10)), "out.h5")
    before, after = radconv.read(odim), radconv.read("out.h5")
    assert after.field_names == before.field_names
    assert after.sweeps[0].number("nyquist_velocity") == before.sweeps[0].number("nyquist_velocity")


def test_a_mask_that_leaves_no_gate(rico, odim):
    assert saved(with_sweeps(ours(rico), lambda sweep: sweep.where(sweep.DBZH > 999))) == ""
    differences = radconv.diff(radconv.from_datatree(ours(rico)), "out.nc")
    fields = radconv.read(rico).field_names
    assert [d for d in differences if d.name.partition("@")[0] not in (*fields, "history")] == []
    said = saved(with_sweeps(theirs(odim), lambda sweep: sweep.where(sweep.DBZH > 999)))
    assert "a mask has removed all values of sweep_mode" in said


@each_reader
def test_georeferencing_adds_no_moment(odim, opened):
    assert saved(opened(odim).xradar.georeference()) == ""
    assert radconv.read("out.nc").field_names == radconv.read(odim).field_names


@each_reader
def test_sweeps_and_fields_that_come_and_go(odim, opened):
    tree = opened(odim)
    sweep = tree["sweep_1"].to_dataset(inherit=False)
    tree["sweep_10"] = sweep.assign(
        sweep_fixed_angle=5.5, TWICE=sweep.DBZH.where(sweep.DBZH > 0) * 2
    )
    tree["sweep_3"] = sweep.assign(sweep_fixed_angle=4.5)
    del tree["sweep_0"]
    saved(tree, "out.h5")
    volume = radconv.read("out.h5")
    assert [s.fixed_angle for s in volume.sweeps] == [1.5, 4.5, 5.5]
    assert odim_attrs("out.h5", "dataset3/data1/what")["quantity"] == "DBZH"
    fields = volume.sweeps[2].fields
    assert np.nanmax(fields["TWICE"].values()) == 2 * np.nanmax(fields["DBZH"].values())


def test_a_series_of_volumes_is_refused_by_its_dimension(odim):
    tree = with_sweeps(ours(odim), lambda sweep: sweep.expand_dims(vcp_time=[1, 2]))
    with pytest.raises(radconv.InputError, match="dimension vcp_time; select one step"):
        radconv.from_datatree(tree)


def test_a_complex_variable_is_named(odim):
    tree = ours(odim)
    tree["sweep_0"]["IQ"] = tree["sweep_0"].DBZH * 1j
    assert "IQ has the type complex128, which CfRadial does not support" in saved(tree)


@pytest.mark.parametrize("undetect", ["keep", "masked"])
@pytest.mark.parametrize("name", ["x.nc", "x.zarr"])
def test_our_output_as_xarray_opens_it(odim, name, undetect):
    convert(odim, name, undetect=undetect)
    with xarray.open_datatree(name, engine="zarr" if "zarr" in name else None) as tree:
        assert saved(tree, "back.h5") == ""
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim))


def test_the_engine_takes_xarrays_usual_arguments(monkeypatch, tmp_path):
    file = io.BytesIO(synthetic.odim(tmp_path / "in.h5").read_bytes())
    angles = [
        xarray.open_dataset(file, engine="radconv", group=group).sweep_fixed_angle
        for group in (None, "sweep_1")
    ]
    assert angles == [0.5, 1.5]
    monkeypatch.setenv("HOME", str(tmp_path))
    assert (
        xarray.open_datatree("~/in.h5", engine="radconv", group="sweep_1").sweep_fixed_angle == 1.5
    )
    assert list(xarray.open_groups(file, engine="radconv", group="sweep_1")) == ["."]
