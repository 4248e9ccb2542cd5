"""GAMIC's HDF5. The expected values follow from each file's attributes."""

import h5py
import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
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


@pytest.mark.parametrize(("moment", "name"), [("SNRh", "snrh"), ("V", "VRADH"), ("UZDR", "UZDR")])
def test_the_names_of_fields(moment, name):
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


def rewrite_rays(path, **columns):
    """Give the ray headers these columns. None removes one."""
    with h5py.File(path, "r+") as file:
        old = file["scan0"].pop("ray_header")[()]
        given = {name: old[name] for name in old.dtype.names} | columns
        kept = {name: np.broadcast_to(v, 36) for name, v in given.items() if v is not None}
        file["scan0/ray_header"] = np.rec.fromarrays(list(kept.values()), names=list(kept))
    return path


def timed(**columns):
    """36 rays of 10°, at 20° a second."""
    return rewrite_rays(
        make.gamic("in", timestamp="2024-06-01T12:00:00.000Z", scan_speed=20.0), **columns
    )


@pytest.mark.parametrize(
    "stamps",
    [
        np.random.default_rng(0).uniform(3.89e14, 3.98e14, 36),
        np.random.default_rng(0).integers(2**62, 2**63, 36),
        (make.NOON + np.random.default_rng(0).uniform(0, 600, 36)) * 1e6,
        (make.NOON + 7200 + np.arange(36)) * 1e6,
        make.NOON + np.arange(36),
        0,
    ],
    ids=["1982", "huge", "shuffled", "local time", "seconds", "zeros"],
)
def test_ray_stamps_that_are_not_the_scans_times(stamps):
    assert "do not fit the start time of their scan" in convert(timed(timestamp=stamps))
    assert ray_seconds() == approx(0.25 + np.arange(36) / 2)
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"
    assert (stored("sweep_0/DBZH") == make.codes(36, 40)).all()


def test_a_few_junk_stamps_do_not_move_their_rays():
    stamps = (make.NOON + (np.arange(36) - 9) % 36 / 2) * 1e6
    stamps[[3, 20, 21]] = 3.9e14, 0, 4e15
    assert "neighbouring rays" in convert(timed(timestamp=stamps))
    assert ray_seconds() == approx(np.arange(36) / 2)
    assert stored("sweep_0/azimuth") == approx((95 + 10 * np.arange(36)) % 360)


def test_rays_that_the_volumes_date_confirms_keep_their_times():
    with h5py.File(make.gamic("in", timestamp="1999-01-01T00:00:00Z"), "r+") as file:
        file["what"].attrs["date"] = "2024-06-01T12:00:30Z"
    assert convert("in") == "" and ray_seconds() == approx(np.arange(36) / 2)


def test_without_ray_stamps_times_follow_the_measured_speed():
    assert convert(timed(timestamp=None, az_speed=10.0)) == ""
    assert ray_seconds() == approx(0.5 + np.arange(36))
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"
    assert (stored("sweep_0/scan_rate")[0], stored("sweep_0/target_scan_rate")) == (10, 20)


@pytest.mark.parametrize(
    ("moments", "names"),
    [
        (("UZ", "Z"), ["DBTH", "DBZH"]),
        (("V", "W"), ["VRADH", "WRADH"]),
        (("Z", "Zh"), ["z", "DBZH"]),
    ],
)
def test_a_single_polarization_radars_names(moments, names):
    with h5py.File(make.gamic("in"), "r+") as file:
        for number, moment in enumerate(moments):
            file[f"scan0/moment_{number}"].attrs["moment"] = moment
    assert radconv.read("in").field_names == names


def test_an_unusual_moment_has_its_own_unit():
    with h5py.File(make.gamic("in"), "r+") as file:
        file["scan0/moment_1"].attrs.update(moment="AZh", unit="dBZ")
    convert("in")
    assert attrs_of("sweep_0/azh")["units"] == "dBZ"
