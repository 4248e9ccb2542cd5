from pathlib import Path

import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from radconv.operations.fitting import resample
from tests.helpers import (
    assert_whole,
    attrs_of,
    convert,
    errors_in,
    moving,
    physical,
    raw,
    round_trip,
    stored,
)


def test_a_sweep_becomes_a_georeferenced_ship(rico):
    assert round_trip(rico, "rico", correct_velocity="ve") == ""
    assert errors_in("out.nc") == []
    assert stored("platform_type") == "ship"
    assert attrs_of("sweep_0/time")["units"] == "seconds since 2005-01-09T22:10:25Z"
    assert stored("altitude") == approx(11, abs=1e-3)
    azimuth, elevation = np.radians(
        [stored("sweep_0/azimuth"), stored("sweep_0/elevation")], dtype="f8"
    )
    beam = [
        np.cos(elevation) * np.sin(azimuth),
        np.cos(elevation) * np.cos(azimuth),
        np.sin(elevation),
    ]
    assert np.transpose(beam) == approx(stored("UnitVector", rico), abs=1e-6)
    assert abs(np.degrees(azimuth[0] - azimuth[-1])) == approx(180, abs=5)
    assert stored("sweep_0/georeference/vertical_velocity") == approx(-stored("DownVelocity", rico))
    np.testing.assert_allclose(
        physical("sweep_0/VRADH_corrected"), physical("cve", rico), atol=1e-4
    )
    assert attrs_of("sweep_0/DBZH")["units"] == "dBZ"
    with raw("back") as file:
        assert file.data_model == "NETCDF3_CLASSIC"
        assert file.dimensions["Time"].isunlimited()


def test_rates_about_the_ships_axes_become_rates_of_its_attitude():
    on_its_side = {
        "VesselRoll": ("f8", ("Time",), np.full(40, 90), {}),
        "VesselPitch": ("f8", ("Time",), np.zeros(40), {}),
    }
    said = convert(synthetic.rico("in.rc", **on_its_side))
    assert "differs from UnitVector in 40 rays" in said
    assert stored("sweep_0/georeference/heading_rate") == approx(1)
    assert stored("sweep_0/georeference/pitch_rate") == approx(-0.2)


@pytest.mark.parametrize("spell", [str.lower, lambda name: name.replace("_", " ")])
def test_other_spellings_a_short_cve_and_spare_cells(spell):
    cve = ("i2", ("Time", "maxCells"), np.full((40, 40), 64), {"scale_factor": np.float32(1 / 128)})
    round_trip(synthetic.rico("in.rc", cells=40, spell=spell, cve=cve), "rico")
    assert physical("sweep_0/CVE").tolist() == np.full((40, 32), 0.5).tolist()


def test_a_cut_off_file_is_refused(rico):
    rico.write_bytes(rico.read_bytes()[:-100])
    with pytest.raises(radconv.InputError, match="cut off"):
        radconv.read(rico)


def test_a_volume_merges_and_comes_back_as_a_folder():
    paths = [synthetic.rico(f"{number}.rc", number) for number in (3, 1, 2)]
    assert convert(paths) == ""
    convert("out.nc", "sweeps", to="rico")
    returned = sorted(Path("sweeps").iterdir())
    assert returned[1].name == "01.09.05.18.10.36.vol.431.002.met.rc"
    for original, back in zip(sorted(paths), returned, strict=True):
        assert_whole(original, back)
    with pytest.raises(radconv.OutputError, match="already exists"):
        convert("out.nc", "sweeps", to="rico", overwrite=False)


def test_two_volumes_do_not_merge(rico):
    with pytest.raises(radconv.ConversionError, match="volume 431 with volume 432"):
        convert([rico, synthetic.rico("next.rc", 2, volume=432)])


def test_an_edited_heading_moves_what_derives_from_it(rico):
    convert(rico)
    with raw("out.nc", "a") as file:
        file["sweep_0/georeference/heading"][:] += 180
    convert("out.nc", "back.rc", to="rico")
    assert stored("UnitVector", "back.rc") == approx(
        stored("UnitVector", rico) * [-1, -1, 1], abs=1e-6
    )
    assert stored("Latitude", "back.rc").tolist() == stored("Latitude", rico).tolist()


def test_other_shipborne_data_get_the_derived_variables():
    earth = {
        "azimuth": ("f4", ("time",), [90, 180, 270, 0]),
        "elevation": ("f4", ("time",), [0] * 4),
    }
    still = dict.fromkeys(("northward_velocity", "vertical_velocity"), 0)
    velocity = {"VEL": ("f4", ("time", "range"), np.ones((4, 20)))}
    path = moving(
        "in.nc",
        rotation=None,
        tilt=None,
        heading=90,
        eastward_velocity=5,
        extra=earth | velocity,
        **still,
    )
    convert(path, "out.rc", to="rico")
    assert errors_in("out.rc") == []
    assert np.cos(np.radians(stored("Azimuth", "out.rc") - [0, 90, 180, 270])) == approx(1)
    assert stored("UnitVector", "out.rc")[0] == approx([1, 0, 0], abs=1e-6)
    assert physical("cve", "out.rc")[:, 0] == approx([6, 1, -4, 1], abs=1e-5)


def test_what_has_no_attitude_is_refused(odim):
    with pytest.raises(radconv.ConversionError, match="no attitude"):
        convert(odim, "out.rc", to="rico")
    with pytest.raises(radconv.ConversionError, match="has no roll"):
        convert(moving("in.nc", roll=None), "out.rc", to="rico")


def test_rays_that_are_left_keep_their_altitudes(rico):
    with raw(rico, "a") as file:
        file["altm"][:] += np.linspace(-1, 1, len(file["altm"]))[:, None]  # a swell
    volume = radconv.read(rico)
    volume.sweeps[0] = resample.take_rays(volume.sweeps[0], np.arange(3))
    radconv.write(volume, "cut.rc", to="rico")
    for name in ("Altitude", "altr", "altm"):
        np.testing.assert_array_equal(stored(name, "cut.rc"), stored(name, rico)[:3])
    convert(rico, "moved.rc", to="rico", set={"altitude": volume.position[2] + 10})
    # The synthetic cells lie over a flat earth, so only the nearest can be compared by height.
    moved, given = ({n: stored(n, path) for n in ("altm", "altr")} for path in ("moved.rc", rico))
    np.testing.assert_allclose(moved["altm"][:, 0], given["altm"][:, 0] + 10, atol=0.01)
    np.testing.assert_allclose(
        moved["altm"] - moved["altr"], given["altm"] - given["altr"], atol=0.01
    )
