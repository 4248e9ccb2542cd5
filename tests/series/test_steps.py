"""What a series says of how each step was measured, and of changes between its files."""

import os

import netCDF4
import numpy as np
import pytest
import xarray

import radconv
from radconv.series import reading
from tests.helpers import caught, edit_odim
from tests.series.making import moved, rays, volume


def test_each_step_says_how_it_was_measured(place):
    volume("a")
    edit_odim(volume("b", 5), "how", wavelength=10.0, task="clear air")
    edit_odim("in/b.h5", "dataset2/how", NI=7.123456, highprf=500.0, lowprf=500.0, radconstH=68.25)
    sweep = radconv.open_series(where := place())["sweep_1"]
    expected = {
        "nyquist_velocity": [31.8, 7.123456],
        "prt": [1 / 800, 1 / 500],
        "frequency": 299_792_458 / np.array([0.053, 0.1]),
        "pulse_width": [0.8e-6] * 2,
        "radar_constant_h": [70.5, 68.25],
        "zdr_correction": [np.nan] * 2,
        "step_altitude": [50] * 2,
        "step_fixed_angle": [1.5] * 2,
    }
    for name, values in expected.items():
        assert sweep[name].dims == ("sweep_time",)
        np.testing.assert_allclose(sweep[name], values, 1e-6, err_msg=name)
    assert sweep.scan_name.values.tolist() == ["", "clear air"]
    assert [os.path.splitext(path)[0] for path in sweep.file_path.values] == [
        os.path.abspath(f"{where}/{name}") for name in "ab"
    ]


def test_the_settings_are_read_when_they_are_used_and_only_once(monkeypatch):
    volume("a"), volume("b", 5)
    calls, read = [], reading.read_metadata
    monkeypatch.setattr(reading, "read_metadata", lambda *given: calls.append(1) or read(*given))
    sweep = radconv.open_series("in")["sweep_0"]
    assert not calls
    sweep.prt[1].load(), sweep.nyquist_velocity[1].load()
    assert len(calls) == 1


def test_the_file_with_the_velocity_gives_the_nyquist_velocity():
    edit_odim(volume("a", quantities=["DBZH"]), "dataset1/how", NI=8.0)
    volume("b", quantities=["VRADH"])
    assert radconv.open_series("in")["sweep_0"].nyquist_velocity.item() == pytest.approx(31.8)


@pytest.mark.parametrize(
    ("change", "name", "warnings"),
    [
        ({"height": 350.0}, "altitude", 1),
        ({"lat": 52.008}, "latitude", 1),
        ({"lon": 5.0001234}, "longitude", 0),
    ],
)
def test_an_antenna_that_has_moved(change, name, warnings):
    volume("a"), volume("b", 5), moved(volume("c", 10), **change)
    series, said = caught(lambda: radconv.open_series("in"))
    assert [warning.code for warning in said] == ["disagreement"] * warnings
    usual = series["sweep_0"][name].item()
    assert series["sweep_0"][f"step_{name}"].values.tolist() == [usual, usual, *change.values()]


@pytest.mark.parametrize(("units", "warnings"), [("mm6 m-3", 1), ("dBz", 0)])
def test_units_that_change(units, warnings):
    rays("a", np.arange(0, 360, 10), 0.5)
    with netCDF4.Dataset(rays("b", np.arange(0, 360, 10), 0.5, minute=5), "r+") as file:
        file["DBZ"].units = units
    _, said = caught(lambda: radconv.open_series("in"))
    assert [units in str(warning) for warning in said] == [True] * warnings


@pytest.mark.parametrize("asked", ["VRAD", "VRADH"])
def test_either_of_odims_names_finds_both(place, asked):
    volume("a"), volume("b", 5)
    expected = radconv.open_series("in")["sweep_0"].VRADH.values
    for sweep in (1, 2):
        edit_odim("in/a.h5", f"dataset{sweep}/data2/what", quantity="VRAD")
    where = place()
    assert len(radconv.catalogue(where, fields=asked)) == 2
    for fields in (asked, None):
        sweep = radconv.open_series(where, fields=fields)["sweep_0"]
        np.testing.assert_array_equal(sweep[asked], expected)


def test_an_edit_of_the_values_persists():
    sweep = radconv.open_series(volume("a"))["sweep_0"].to_dataset()
    sweep.DBZH.values[0, 0, 0] = 99
    assert sweep.DBZH.max() == 99


def test_the_angle_of_a_group_chooses_that_group():
    angle = radconv.open_series(volume("a"))["sweep_1"].sweep_fixed_angle
    assert radconv.open_series("in", angles=angle).sweep_fixed_angle.values.tolist() == [1.5]


@pytest.mark.parametrize("chunks", [0, -2, {"sweep_time": 0}])
def test_chunks_without_steps_are_refused(chunks):
    with pytest.raises(ValueError, match="chunks must be 1 or more"):
        radconv.open_series(volume("a"), chunks=chunks)


@pytest.mark.parametrize("option", ["decode_cf", "mask_and_scale"])
def test_the_engine_refuses_to_give_stored_values(odim, option):
    with pytest.raises(TypeError, match="always gives physical values"):
        xarray.open_dataset(odim, engine="radconv", **{option: False})


@pytest.mark.parametrize("chunks", [None, 1])
def test_netcdf_is_compressed_and_has_everything(chunks):
    for minute in (0, 5):
        volume(minute, minute, [0.5], rays=360, gates=400)
    series = radconv.open_series("in", chunks=chunks)
    series.to_netcdf("a.nc")
    assert os.path.getsize("a.nc") < series.nbytes / 5
    with xarray.open_datatree("a.nc") as stored:
        xarray.testing.assert_equal(stored, series.compute())
