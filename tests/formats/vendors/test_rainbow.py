"""Rainbow 5. The expected values follow from each file's XML."""

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import attrs_of, contents, convert, ray_seconds, restores_exactly, stored


def edited(path, old, new):
    assert old in path.read_bytes()
    return make.written(path, path.read_bytes().replace(old, new, 1))


def test_gates_and_settings():
    assert convert(make.rainbow("in")) == ""
    codes = make.codes(36, 40, seed=1)
    expected = np.where(codes, -24 + (codes - 1) * 48 / 254, np.nan)
    np.testing.assert_allclose(
        radconv.read("out.nc").sweeps[1].fields["VRADH"].values(), expected, atol=1e-9
    )
    assert stored("sweep_0/azimuth") == approx(np.arange(5, 360, 10), abs=0.01)
    assert ray_seconds("sweep_1") == approx(20 + 0.4 * np.arange(36))
    expected = {
        "altitude": 320, "sweep_1/range": 1125, "sweep_1/nyquist_velocity": 24, "sweep_0/prt": 1e-3,
        "sweep_0/prt_ratio": 0.75, "sweep_1/prt": 1 / 600, "sweep_1/pulse_width": 8e-7,
        "sweep_1/frequency": 9.3685e9, "radar_parameters/beam_width_h": 1.1,
        "radar_calibration/radar_constant_h": 71.9,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-4)
    assert [stored(f"sweep_{n}/prt_mode") for n in (0, 1)] == ["dual", "fixed"]
    assert attrs_of("").items() >= {"instrument_name": "TST", "site_name": "Testville"}.items()


@pytest.mark.parametrize("step", [10, -10])
def test_without_stop_angles_a_step_or_timestamps(step):
    convert(make.rainbow("in", starts=step * np.arange(36), info=()))
    assert stored("sweep_0/azimuth") == approx((np.arange(36) + 0.5) * step % 360, abs=0.01)
    assert ray_seconds() == approx(0.4 * (np.arange(36) + 0.5), abs=0.01)
    assert attrs_of("sweep_0/time")["is_estimated"] == "true"


def test_an_rhi_across_the_horizon():
    convert(make.rainbow("in", kind="ele", starts=np.arange(20) * 0.4 - 0.23))
    assert stored("sweep_0/elevation")[:2] == approx([-0.03, 0.37], abs=0.01)
    assert stored("sweep_0/sweep_mode") == "rhi" and stored("sweep_0/azimuth") == approx(0.5)


def test_a_sector():
    convert(make.rainbow("in", starts=np.arange(34) * 10, xml="<sectorscan>On</sectorscan>"))
    assert stored("sweep_0/sweep_mode") == "sector"


def test_entities_are_never_expanded(refused):
    path = edited(make.rainbow("in"), b"<volume", b'<!DOCTYPE volume [<!ENTITY a "b">]><volume')
    assert "entities" in refused("convert", path, "out.nc")


def test_a_blob_that_is_cut_off_or_larger_than_it_says(refused):
    said = convert(make.written("in", make.rainbow("in").read_bytes()[:-50]))
    assert "1 of 2 slices are left out; slice 1: blob '7'" in said
    path = edited(make.rainbow("in", slices=1), b'bins="40"', b'bins="4"')
    assert "blob '3' at byte" in refused("convert", path, "other.nc")
    path = edited(make.rainbow("in"), b'bins="40"', b'bins="999999999"')
    assert "on gates" in refused("convert", path, "other.nc")


def test_a_blob_that_two_slices_name_is_the_first_ones():
    path = edited(make.rainbow("in"), b'<rawdata blobid="7"', b'<rawdata blobid="3"')
    assert "named twice" in convert(path)


def test_the_recipe_takes_its_gates_from_the_output():
    path = make.rainbow("in")
    assert restores_exactly(path) < path.read_bytes().index(b"<BLOB") + 1100


def test_a_file_for_each_moment_merges():
    for name in ("V", "dBZ", "uPhiDP"):
        make.rainbow(f"in/2024060112000000{name}.vol", name)
    originals = contents("in")
    assert radconv.migrate("in", "out", merge=True, verify=True, strict=True, jobs=1).ok
    [output] = (name for name in contents("out") if name.endswith(".nc"))
    fields = [sorted(sweep.fields) for sweep in radconv.read(f"out/{output}").sweeps]
    assert fields == [["DBZH", "VRADH", "uPhiDP"]] * 2
    radconv.restore("out", "back", jobs=1)
    assert contents("back") == originals


def test_without_velocities_the_prfs_give_the_nyquist_velocity():
    convert(edited(make.rainbow("in", name="dBZ"), b'<dynv min="-24" max="24"/>', b""))
    assert stored("sweep_0/nyquist_velocity") == approx(3 * 0.032 * 1000 / 4)
    assert stored("sweep_1/nyquist_velocity") == approx(0.032 * 600 / 4)


@pytest.mark.parametrize(("precise", "start"), [(b"21.250", 21.25), (b"52.250", 20)])
def test_a_precise_time_counts_unless_its_clock_jumped(precise, start):
    plain = b'time="12:00:20"'
    both = plain + b' datetimehighaccuracy="2024-06-01T12:00:%s"' % precise
    said = convert(edited(make.rainbow("in"), plain, both))
    assert ray_seconds("sweep_1")[0] == approx(start) and bool(said) == (start == 20)


@pytest.mark.parametrize("info", [("stopangle", "timestamp"), ()])
def test_a_pointing_scan_of_several_slices(info):
    """Its rays' angles are elevations. Without stamps, 50 pulses at 1000 Hz take 0.05 s."""
    settings = "<anglestep>1</anglestep><timesamp>50</timesamp>"
    text = make.rainbow("in", kind="poi", starts=[40] * 36, info=info, xml=settings).read_bytes()
    for angle, azimuth in ((b"0.5", b"350.5"), (b"1.5", b"20")):
        place = b"<posazi>%s</posazi><posele>40</posele>" % azimuth
        text = text.replace(b"<posangle>%s</posangle>" % angle, place)
    assert convert(make.written("in", text)) == ""
    for group, azimuth in (("sweep_0", 350.5), ("sweep_1", 20)):
        assert stored(f"{group}/azimuth") == approx(azimuth)
        assert stored(f"{group}/elevation") == approx(40, abs=0.01)
        assert stored(f"{group}/sweep_mode") == "pointing"
    assert np.diff(ray_seconds()) == approx(0.4 if info else 0.05, abs=1e-5)
