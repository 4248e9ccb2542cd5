"""Only the sweeps and the fields that are asked for are read, and a tree holds the stored codes."""

import os
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import synthetic
import synthetic_vendors as vendors
import xarray

import radconv
from radconv.storage.hdf5 import Hdf5Reader
from tests.helpers import edit_odim, odim_array

MADE = {"odim": None, "cf2": {}, "masked": {"undetect": "masked"}, "fm301": {"profile": "fm301"}}


def source(kind="odim"):
    """The sweeps are stored from the last measured to the first, which FM 301 does not allow."""
    path = synthetic.odim("a.h5", (0.5, 1.5, 2.5), rays=72, gates=200)
    with h5py.File(path, "r+") as file:
        for old, new in (("1", "9"), ("3", "1"), ("9", "3")):
            file.move(f"dataset{old}", f"dataset{new}")
    if MADE.get(kind, {"to": kind}) is not None:
        radconv.convert(path, path := "a.nc", **MADE.get(kind, {"to": kind}))
    return path


@pytest.fixture
def touched(monkeypatch):
    """The paths of the datasets that are walked, and of those whose values are read."""
    walked, loaded = set(), set()
    walk, load = Hdf5Reader._dataset, Hdf5Reader._load
    monkeypatch.setattr(Hdf5Reader, "_dataset", lambda r, n, p: walked.add(p) or walk(r, n, p))
    monkeypatch.setattr(
        Hdf5Reader, "_load", lambda r, ds, s: loaded.update(d.path for d in ds) or load(r, ds, s)
    )
    return walked, loaded


def of_fields(paths):
    return {path for path in paths if path.endswith(("/data", "/DBZH", "/VRADH"))}


@pytest.mark.parametrize("kind", MADE)
@pytest.mark.parametrize("by_angle", [False, True])
def test_one_field_of_one_sweep(touched, kind, by_angle):
    path, number = source(kind), 0 if kind == "fm301" else 2
    choice = {"angles": 0.5} if by_angle else {"sweeps": [number]}
    for paths in touched:
        paths.clear()
    [sweep] = radconv.read(path, fields="VRADH", **choice).sweeps
    assert [len(of_fields(paths)) for paths in touched] == [2, 1]
    assert (sweep.fixed_angle, [*sweep.fields]) == (0.5, ["VRADH"])
    assert sweep.number("sweep_number") == number
    codes, field = odim_array("a.h5", "dataset3/data2/data"), sweep.fields["VRADH"]
    np.testing.assert_array_equal(field.data[np.argsort(sweep.azimuth)], codes)


def test_cfradial1_inflates_only_the_field(touched):
    path = source("cf1")
    touched[1].clear()
    assert radconv.read(path, fields=["DBZH"], sweeps=1).field_names == ["DBZH"]
    assert of_fields(touched[1]) == {"/DBZH"}


def test_a_dataset_that_is_two_sweeps_does_not_shift_the_numbers():
    edit_odim(source(), "dataset1/data2/where", rscale=100.0)
    assert [radconv.read("a.h5", sweeps=n).sweeps[0].fixed_angle for n in (1, 2)] == [2.5, 1.5]


@pytest.mark.parametrize(
    ("choice", "hint"),
    [({"sweeps": [3]}, "2.5°"), ({"angles": [9]}, "2.5°"), ({"fields": ["Z"]}, "DBZH")],
)
def test_what_is_not_there_is_an_error_that_lists_what_is(choice, hint):
    with pytest.raises(radconv.ConversionError, match=hint):
        radconv.read(source(), **choice)


@pytest.mark.parametrize("choice", [{"fields": ["DBZH"]}, {"drop_variables": "VRADH"}])
def test_the_engine_reads_only_its_group_and_its_fields(touched, choice):
    whole = xarray.open_datatree(source(), engine="radconv")["sweep_1"]
    for paths in touched:
        paths.clear()
    sweep = xarray.open_dataset("a.h5", engine="radconv", group="sweep_1", **choice)
    assert [len(of_fields(paths)) for paths in touched] == [2, 1]
    assert "VRADH" not in sweep and sweep.sweep_number == 1
    xarray.testing.assert_identical(*(s.DBZH.drop_vars("radconv_ray") for s in (sweep, whole)))
    with pytest.raises(KeyError, match="sweep_7"):
        xarray.open_dataset("a.h5", engine="radconv", group="sweep_7")


def test_an_open_tree_holds_the_codes_and_outlives_its_file():
    xarray.open_datatree(source(), engine="radconv")  # for the imports
    path = synthetic.odim("big.h5", rays=360, gates=2000)
    tracemalloc.start()
    tree = xarray.open_datatree(path, engine="radconv")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.5 * 4 * 360 * 2000
    codes = odim_array(path)
    os.remove(path)
    sweep = pickle.loads(pickle.dumps(tree))["sweep_0"]
    np.testing.assert_array_equal(
        sweep.DBZH, np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32)
    )
    np.testing.assert_array_equal(sweep.DBZH_flag, (codes == 0) + 2 * (codes == 255))


@pytest.mark.parametrize("by_engine", [True, False])
def test_edits_in_place_persist(by_engine):
    volume = radconv.read(source())
    tree = (
        xarray.open_datatree("a.h5", engine="radconv") if by_engine else radconv.to_datatree(volume)
    )
    volume.sweeps[0].fields["DBZH"].data[...] = 9
    tree["sweep_0"].DBZH[1].values[:] = 1.0
    tree["sweep_0"].DBZH[0, 0] = 2.0
    tree["sweep_0"].DBZH.values[2, :] = 3.0
    sweep = radconv.from_datatree(tree).sweeps[0]
    values = sweep.fields["DBZH"].values()[np.argsort(sweep.azimuth)]
    assert values[:3, 0].tolist() == [2, 1, 3]
    assert np.nanmax(values[3:]) > 20


def test_gamic(touched):
    with h5py.File(vendors.gamic("a.mvol"), "r+") as file:
        file.copy("scan0", "scan1")
        file["scan0/how"].attrs["elevation"] = 0.5
        file["what"].attrs["sets"] = 2
    whole = radconv.read("a.mvol").sweeps[1]
    for paths in touched:
        paths.clear()
    [sweep] = radconv.read("a.mvol", angles=whole.fixed_angle, fields="DBZH").sweeps
    assert not any(path.startswith("/scan0") for path in touched[0])
    assert [path for path in touched[1] if "moment" in path] == ["/scan1/moment_0"]
    np.testing.assert_array_equal(sweep.fields["DBZH"].data, whole.fields["DBZH"].data)
