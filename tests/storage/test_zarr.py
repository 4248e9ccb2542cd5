"""CfRadial2 in a Zarr store."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import synthetic
import xarray
import zarr

import radconv
from tests.helpers import assert_whole, convert, errors_in, odim_array


@pytest.fixture
def scan():
    return synthetic.odim("in.h5", [0.5], rays=72)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["odim", "cf1", "rico"])
def test_the_original_returns(request, kind):
    source = request.getfixturevalue(kind)
    assert not convert(source, "out.zarr")
    convert("out.zarr", "back", to=kind, verify=False)
    assert_whole(source, "back")
    assert errors_in("out.zarr") == []


@pytest.mark.filterwarnings("error")
def test_xarray_opens_it(cli, scan):
    cli("odim2cf2", scan, "out.zarr/", "--undetect", "masked")
    assert json.loads(Path("out.zarr/zarr.json").read_text())["zarr_format"] == 3
    sweep = (
        xarray.open_datatree("out.zarr", engine="zarr")["sweep_0"].to_dataset().sortby("azimuth")
    )
    codes = odim_array(scan)
    np.testing.assert_array_equal(
        sweep.DBZH, np.where(np.isin(codes, (0, 255)), np.nan, codes / 2 - 32)
    )
    assert sweep.time.min().values.astype("M8[ms]") == np.datetime64("2024-06-01T12:00:00.138")
    assert sweep.sweep_mode == "azimuth_surveillance" and sweep.azimuth[0] == 2.5
    cli("cf22odim", "out.zarr", "back.h5")
    assert_whole(scan, "back.h5")


def test_xarray_copies_it_to_netcdf(scan):
    radconv.convert(scan, "out.zarr", undetect="masked")
    xarray.open_datatree("out.zarr", engine="zarr").to_netcdf("theirs.nc")
    radconv.convert("theirs.nc", "back.h5")
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(scan))


def test_floats_with_a_fill(scan):
    volume, gates = radconv.read(scan), np.resize(np.float32([1.5, -9999]), (72, 20))
    volume.sweeps[0].fields = {"X": radconv.Field(gates, attrs={"_FillValue": np.float32(-9999)})}
    radconv.write(volume, "store", to="zarr", verify=True)
    assert xarray.open_zarr("store", group="sweep_0").X.mean() == 1.5


@pytest.mark.slow
def test_only_a_store_is_replaced_and_as_a_whole(cli, refused, scan):
    cli("convert", scan, "out.zarr")
    assert "--overwrite" in refused("convert", scan, "out.zarr")
    cli("convert", scan, "out.zarr", "--overwrite", "--fields", "VRADH")
    assert not os.path.exists("out.zarr/sweep_0/DBZH")
    assert "an input" in refused("convert", "out.zarr", "out.zarr", "--overwrite")
    assert "an input" in refused(
        "convert", shutil.copy(scan, "out.zarr"), "out.zarr", "--overwrite"
    )
    os.mkdir("mine.zarr")
    assert "not a Zarr store" in refused("convert", scan, "mine.zarr", "--overwrite")
    assert "stream" in refused("convert", scan, "-", "--to", "zarr")
    assert "--strict" in refused("convert", scan, "x.zarr", "--strict", "--odim-version", "2.4")
    assert sorted(os.listdir()) == ["in.h5", "mine.zarr", "out.zarr"]


def test_a_lost_or_damaged_chunk_is_an_error(refused, scan):
    convert(scan, "out.zarr", verify=False)
    Path("out.zarr/sweep_0/DBZH/c/0/0").write_bytes(b"rot")
    assert "damaged" in refused("convert", "out.zarr", "out.nc")
    os.remove("out.zarr/sweep_0/DBZH/c/0/0")
    assert "a chunk is missing" in refused("convert", "out.zarr", "out.nc")


@pytest.mark.slow
def test_an_archive_of_stores(scan):
    os.mkdir("in")
    shutil.copy(scan, "in")
    assert radconv.migrate("in", "out", to="zarr", verify=True, jobs=1).counts == {"converted": 1}
    assert radconv.migrate("in", "out", to="zarr", jobs=1).counts == {"unchanged": 1}
    assert radconv.audit("out", jobs=1).counts == {"sound": 1}
    os.rename("in", "moved")  # so that prune must amend the record
    assert radconv.migrate("moved", "out", to="zarr", jobs=1).counts == {"recognised": 1}
    assert radconv.prune("out", delete=True, jobs=1).counts == {"removed": 1}
    shutil.rmtree("out/.radconv")
    assert radconv.restore("out", "back", jobs=1).ok
    assert_whole(scan, "back/in.h5")
    assert radconv.migrate("out", "plain", jobs=1).counts == {"converted": 1}
    assert radconv.diff(scan, "plain/in.nc") == []


def test_without_the_extra(refused, scan, without):
    convert(scan, "out.zarr", verify=False)
    without("zarr")
    assert "'.[zarr]'" in refused("convert", scan, "other.zarr")
    assert "'.[zarr]'" in refused("info", "out.zarr")


def test_numbers_that_are_not_finite_stay_within_json(scan):
    volume = radconv.read(scan)
    odd = {"limit": np.float32("nan"), "ends": np.array([-np.inf, 1.5, np.inf]), "word": "NaN"}
    volume.attrs |= odd
    sweep = volume.sweeps[0]
    sweep.fields["F"] = radconv.Field(np.ones(sweep.shape), attrs=odd | {"missing_value": np.nan})
    radconv.write(volume, "x.zarr", verify=True)
    for path in Path("x.zarr").rglob("zarr.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    back = radconv.read("x.zarr")
    np.testing.assert_equal({name: back.attrs[name] for name in odd}, odd)
    assert xarray.open_zarr("x.zarr", group="sweep_0").F.mean() == 1


@pytest.mark.parametrize("lost", ["sweep_0/DBZH", "sweep_0/DBZH/zarr.json", "radar_parameters"])
@pytest.mark.parametrize("is_consolidated", [True, False])
def test_a_lost_array_or_group_is_an_error(refused, scan, lost, is_consolidated):
    convert(scan, "x.zarr")
    if not is_consolidated:
        root = json.loads(Path("x.zarr/zarr.json").read_text())
        Path("x.zarr/zarr.json").write_text(json.dumps(root | {"consolidated_metadata": None}))
    (os.remove if lost.endswith("json") else shutil.rmtree)(f"x.zarr/{lost}")
    assert f"/{lost.removesuffix('/zarr.json')} is missing" in refused("convert", "x.zarr", "y.nc")


def test_a_stray_file_does_not_pass_for_a_lost_chunk(refused, scan):
    convert(scan, "x.zarr")
    os.rename("x.zarr/sweep_0/DBZH/c/0/0", "x.zarr/sweep_0/DBZH/c/0/0.part")
    assert "a chunk is missing" in refused("convert", "x.zarr", "y.nc")


@pytest.mark.filterwarnings("ignore:.*Zarr format 3")
def test_what_zarr_python_adds_or_removes_is_no_damage(scan):
    convert(scan, "x.zarr")
    sweep = zarr.open_group("x.zarr/sweep_0", use_consolidated=False)
    shape, dims = sweep["DBZH"].shape, ("time", "range")
    for name in ("RATE", "DBZH"):
        sweep.create_array(name, shape=shape, dtype="f4", dimension_names=dims, overwrite=True)
    del sweep["VRADH"]
    zarr.consolidate_metadata("x.zarr")
    fields = radconv.read("x.zarr").sweeps[0].fields
    assert list(fields) == ["DBZH", "RATE"] and not fields["RATE"].data.any()


def test_zarr_2_is_named(refused):
    zarr.open_group("in/two.zarr", zarr_format=2).create_array("a", data=np.zeros(9))
    assert "Zarr 2" in refused("info", "in/two.zarr")
    assert radconv.migrate("in", "out", jobs=1).counts == {"skipped": 1}
