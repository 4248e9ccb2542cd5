"""GAMIC's HDF5. The expected values follow from each file's attributes."""

import h5py
import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

from tests.helpers import attrs_of, convert, ray_seconds, restores_exactly, stored


def test_gates_and_settings():
    assert convert(make.gamic("in", pulse_width_us=0.5)) == ""
    assert (stored("sweep_0/VRADH") == np.roll(make.codes(36, 40, seed=1), -9, 0)).all()
    assert attrs_of("sweep_0/DBZH").items() >= {"scale_factor": 0.5, "add_offset": -64}.items()
    assert ray_seconds() == approx(np.arange(36) / 2)
    expected = {
        "sweep_0/azimuth": 95, "sweep_0/range": 50, "sweep_0/nyquist_velocity": 24,
        "sweep_0/prt_ratio": 0.75, "sweep_0/pulse_width": 5e-7, "sweep_0/frequency": 9.3685e9,
        "radar_parameters/beam_width_v": 1.2, "altitude": 320,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-4)
    assert stored("sweep_0/prt_mode") == "dual"


def test_an_rhi_across_the_horizon():
    convert(make.gamic("in", is_rhi=True))
    assert stored("sweep_0/elevation") == approx(np.arange(36) - 0.5)
    assert (stored("sweep_0/sweep_mode"), stored("sweep_fixed_angle")) == ("rhi", 200)


def test_a_moment_that_does_not_fit_its_rays(refused):
    with h5py.File(make.gamic("in"), "r+") as file:
        file["scan0/moment_2"] = np.zeros((35, 40), "u1")
    assert "/scan0: " in refused("convert", "in", "out.nc")


def test_the_recipe_takes_its_gates_from_the_output():
    assert restores_exactly(path := make.gamic("in")) < path.stat().st_size - 1500


@pytest.mark.parametrize(("moment", "name"), [("SNRh", "snrh"), ("V", "v"), ("UZDR", "UZDR")])
def test_fields_have_the_names_that_xradar_gives(moment, name):
    with h5py.File(make.gamic("in"), "r+") as file:
        file["scan0/moment_1"].attrs["moment"] = moment
    convert("in")
    assert attrs_of(f"sweep_0/{name}")["units"] != "unknown"


def test_the_nyquist_velocity_that_lrose_reads():
    with h5py.File(make.gamic("in"), "r+") as file:
        file["scan0/how"].create_group("extended").attrs["unambiguous_velocity"] = "31.5"
    convert("in")
    assert stored("sweep_0/nyquist_velocity") == approx(31.5)


def test_a_volume_that_was_broken_off_keeps_what_it_has():
    with h5py.File(make.gamic("in", ray_count=40), "r+") as file:
        file.copy("scan0/how", file.create_group("scan1"))
        file["what"].attrs["sets"] = 3
    said = convert("in")
    assert "36 of its 40 rays" in said and "2 of its 3 scans" in said and "/scan1/" in said
    assert stored("sweep_0/DBZH").shape == (36, 40)
