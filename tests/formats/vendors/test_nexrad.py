"""NEXRAD Level II. The expected values follow from the ICD, or come from MetPy."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import (
    attrs_of,
    contents,
    convert,
    files,
    physical,
    ray_seconds,
    restores_exactly,
    stored,
)

pytestmark = pytest.mark.threads


def shapes(path="out.nc"):
    return [sweep.shape for sweep in radconv.read(path).sweeps]


@pytest.mark.parametrize("packed", [True, False])
def test_gates_and_settings(packed):
    assert convert(make.nexrad("in", packed=packed)) == ""
    assert (stored("sweep_1/DBZH") == make.codes(120, 24, seed=1)).all()
    assert (stored("sweep_1/PHIDP") == make.codes(120, 24, 999, seed=21)).all()
    assert attrs_of("sweep_1/VRADH").items() >= {
        "scale_factor": 0.5, "add_offset": -64.5, "_Undetect": 0, "_FillValue": 1, "units": "m s-1"
    }.items()  # fmt: skip
    assert ray_seconds("sweep_1") == approx(20 + np.arange(120) / 12, abs=1e-3)
    assert stored("sweep_1/range")[:2].tolist() == [2125, 2375]
    assert stored("sweep_1/estimated_noise_dbm_hc")[100] == approx(-81.1)
    expected = {
        "latitude": 35, "altitude": 320, "volume_number": 7, "sweep_1/sweep_fixed_angle": 1.5,
        "sweep_1/nyquist_velocity": 25, "sweep_1/unambiguous_range": 150e3, "sweep_1/prt": 1e-3,
        "sweep_1/frequency": 2.85e9, "sweep_1/pulse_width": 1.57e-6, "sweep_1/target_scan_rate": 36,
        "radar_parameters/beam_width_h": 0.9, "radar_calibration/base_1km_hc": -44,
        "radar_calibration/xmit_power_h": 88.451,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-3)
    assert attrs_of("").items() >= {"instrument_name": "KTST", "scan_name": "VCP 212"}.items()
    assert "comment" not in attrs_of("sweep_0/prt_mode")


def test_metpy_reads_the_same():
    decoded = pytest.importorskip("metpy.io").Level2File(str(make.nexrad("in")))
    for sweep, rays in zip(radconv.read("in").sweeps, decoded.sweeps, strict=True):
        assert sweep.azimuth == approx([ray[0].az_angle for ray in rays])
        for name, key in (("DBZH", b"REF"), ("VRADH", b"VEL"), ("PHIDP", b"PHI")):
            theirs = np.array([ray[4][key][1] for ray in rays])
            np.testing.assert_allclose(sweep.fields[name].values(), theirs, 1e-6, 1e-6)


@pytest.mark.parametrize(("resolution", "scale"), [(2, 0.5), (4, 1)])
def test_message_1(resolution, scale):
    said = convert(make.legacy_nexrad("in", resolution=resolution))
    assert "of KTLX are taken from a table" in said
    assert (stored("latitude"), stored("longitude")) == approx((35.333, -97.278), abs=1e-3)
    assert stored("sweep_0/range")[:2].tolist() == [0, 1000]
    assert stored("sweep_1/range")[:2].tolist() == [-375, -125]
    volume = radconv.read("out.nc")
    for name, seed, unit in (("VRADH", 1, scale), ("WRADH", 2, 0.5)):
        codes = make.codes(36, 32, seed=seed)
        expected = np.where(codes, (codes - 129) * unit, np.nan)
        np.testing.assert_array_equal(volume.sweeps[1].fields[name].values(), expected)
    assert stored("sweep_1/nyquist_velocity") == approx(28.34)
    assert "not known" in attrs_of("sweep_1/prt_mode")["comment"]


def test_a_station_of_nuls_is_placed_by_the_files_name_or_nowhere():
    assert "after which the file is named" in convert(make.legacy_nexrad("KLIX1999", bytes(4)))
    assert stored("latitude") == approx(30.337, abs=1e-3)
    assert "no latitude" in convert(make.legacy_nexrad("in", bytes(4)))
    assert np.isnan(stored("latitude"))


def test_status_messages_among_the_radials_cost_none():
    messages = make.radials()
    messages[50] += make.message(2, bytes(120)) * 3
    assert convert(make.nexrad("in", messages), lossless=True) == ""
    assert shapes() == [(120, 24)] * 2


def test_cuts_go_by_their_numbers():
    messages = make.radials(cuts=4)
    del messages[340:360], messages[120:240]
    said = convert(make.nexrad("in", messages, (0.5, 1.5, 2.5, 3.5)), lossless=True)
    assert "cut 3 (100 radials)" in said and "no radial of cut 2" in said
    assert stored("sweep_fixed_angle") == approx([0.5, 2.5, 3.5], abs=0.01)


def test_a_cut_that_starts_again_is_two_sweeps():
    messages = make.radials()
    assert "cut 1 (30 radials)" in convert(make.nexrad("in", messages[:30] + messages))
    assert [rays for rays, _ in shapes()] == [30, 120, 120]


def test_each_radial_goes_by_its_own_header():
    def moments(ray):
        velocity = make.moment("VEL", [0, 1, *[139] * (6 + ray // 60 * 4)], 2 - ray // 100, 129)
        return [velocity, make.moment("REF", [100] * 3, first=500, spacing=1000)][: 1 + ray % 2]

    messages = [make.radial(0, n, moments(n), cuts=1, nyquist=20 + n // 60) for n in range(120)]
    assert convert(make.nexrad("in", messages)) == ""
    assert shapes() == [(120, 12), (60, 3)]
    field = radconv.read("out.nc").sweeps[0].fields["VRADH"]
    np.testing.assert_array_equal(
        field.values()[[0, 60, 100], 7:9], [[5, np.nan], [5, 5], [10, 10]]
    )
    assert field.is_undetect()[:, 0].all() and field.is_nodata()[:, 1].all()
    assert stored("sweep_0/nyquist_velocity")[59:61].tolist() == [20, 21]


def test_the_clutter_filters_states_are_no_decibels():
    gates = [make.moment("CFP", [0, 1, 2, 8, 28], 1, 8)]
    convert(make.nexrad("in", [make.radial(0, n, gates, cuts=1) for n in range(120)]))
    np.testing.assert_array_equal(physical("sweep_0/CCORH")[0], [np.nan] * 3 + [0, 20])
    assert stored("sweep_0/CCORH")[0].tolist() == [0, 1, 2, 8, 28]
    assert convert("in", "out.h5").count("CCORH") == 0


def test_a_tdwrs_position_times_1000():
    assert "times 1000" in convert(make.nexrad("in", make.radials(site=(35000, -97000))))
    assert stored("longitude") == -97


@pytest.mark.parametrize("packed", [True, False])
def test_a_file_that_is_cut_off_keeps_what_it_has(refused, packed):
    whole = make.nexrad("in", packed=packed).read_bytes()
    said = convert(make.written("in", whole[:-100]))
    assert "cut off" in said and shapes() == [(120, 24), *([] if packed else [(119, 24)])]
    assert "cut off" in refused("convert", "in", "other.nc", "--lossless")
    assert "cut off" in refused("convert", make.written("in", whole[:60]), "other.nc")


def test_a_damaged_record_costs_only_its_own_radials():
    start, first, second = make.nexrad_chunks(make.radials())
    damaged = first[:99] + bytes([first[99] ^ 1]) + first[100:]
    said = convert(make.written("in", start, damaged, second))
    assert f"the record at byte {len(start):,} is damaged" in said
    assert (stored("sweep_0/DBZH") == make.codes(120, 24, seed=1)).all()


def test_a_pointer_outside_its_radial():
    messages = make.radials()
    messages[5] = messages[5][:72] + struct.pack(">I", 70000) + messages[5][76:]
    assert "1 radials have blocks that cannot be read" in convert(make.nexrad("in", messages))
    assert (stored("sweep_0/DBZH")[5] == 1).all()


@pytest.mark.slow
def test_the_limits_hold_before_memory_is_taken(refused):
    bomb = make.written("in", make.nexrad_header(), make.ldm_record(bytes(2**25)) * 200)
    assert "limit of 1,100 on expansion" in refused("convert", bomb, "out.nc")
    assert "on gates" in refused("convert", make.nexrad("in"), "out.nc", "--limit", "gates=999")
    assert "on bytes" in refused("convert", "in", "out.nc", "--limit", "bytes=200000")


@pytest.mark.parametrize("packed", [True, False])
def test_the_recipe_takes_its_gates_from_the_output(packed):
    messages = make.radials(gates=200)
    headers = sum(map(len, messages)) - 240 * 200 * 4 + len(make.nexrad_metadata())
    assert restores_exactly(make.nexrad("in", messages, packed=packed)) < headers + 100


def chunks(folder="in", stamp="20240601-120000-", late=0):
    found = make.nexrad_chunks(make.radials(late=late), size=80)
    names = (f"{folder}/{stamp}{n + 1:03}-{kind}" for n, kind in enumerate("SIIE"))
    return [make.written(name, content) for name, content in zip(names, found, strict=True)]


def assert_is_whole_volume(path):
    radconv.convert(make.nexrad("whole"), "whole.nc", overwrite=True)
    differences = radconv.diff(radconv.read("whole.nc"), radconv.read(path))
    assert [d for d in differences if "history" not in str(d) and "radconv_" not in str(d)] == []


def test_chunks_make_one_volume_in_any_order():
    first, second, third, last = chunks()
    assert convert([third, last, first, second, third], exact=True) == ""
    assert_is_whole_volume("out.nc")
    radconv.restore("out.nc", "back", jobs=1)
    assert contents("back").items() >= contents("in").items()


def test_a_chunk_alone(refused):
    first, second, *_ = chunks()
    assert "cut 1 (80 radials)" in convert(second)
    assert "migrate --merge" in refused("convert", first, "other.nc")
    assert radconv.migrate(first, "out", jobs=1).counts == {"waiting": 1}


def test_chunks_of_two_volumes_are_not_joined(refused):
    mixed = *chunks()[:3], chunks("later", late=300)[3], chunks("later", late=300)[1]
    assert "more than one volume" in refused("convert", *mixed, "out.nc")


@pytest.mark.slow
@pytest.mark.parametrize("stamps", [("20240601-120000-", "20240601-120500-"), ("a/", "b/")])
def test_migrate_merges_chunks_as_they_arrive(stamps):
    ours, _ = chunks("feed", stamps[0]), chunks("in", stamps[1], late=300)
    originals = contents("in") | contents("feed")
    for path in ours:
        os.renames(path, Path("in", *path.parts[1:]))
        assert radconv.migrate("in", "out", merge=True, verify=True, jobs=1).ok
        assert radconv.prune("out", delete=True, jobs=1).ok
    outputs = [name for name in files("out") if not name.startswith(".")]
    assert len(outputs) == 2 and files("in") == []
    assert_is_whole_volume(f"out/{outputs[0]}")
    radconv.restore("out", "back", jobs=1)
    assert contents("back") == originals


def junk(clock=8078000, date=1122, cut=16661):
    """Gates that pass for message 1."""
    head = struct.pack(">IHhHHHHH4xH2xH10xH", clock, date, 0, 2445, 17, 1, 900, cut, 250, 9, 100)
    return make.message(1, head.ljust(100, b"\0") + bytes([140] * 9))


@pytest.mark.parametrize("place", [0, 60, 240])
@pytest.mark.parametrize("fake", [junk(), junk(43205000, 19876, 1)], ids=["wild", "timely"])
def test_junk_among_radials_is_left_out(fake, place):
    messages = make.radials()
    messages.insert(place, fake)
    said = convert(make.nexrad("in", messages, packed=False))
    assert "1 messages look like radials" in said and "cut" not in said
    assert [sweep.shape for sweep in radconv.read("out.nc").sweeps] == [(120, 24)] * 2
    assert (stored("sweep_1/DBZH") == make.codes(120, 24, seed=1)).all()


@pytest.mark.parametrize("fake", [junk(cut=1), junk(43201000, 19876, 7)], ids=["date", "cut"])
def test_junk_among_legacy_radials_is_left_out(fake):
    assert "look like" in convert(make.written("in", make.legacy_nexrad("in").read_bytes(), fake))
    assert [sweep.shape[0] for sweep in radconv.read("out.nc").sweeps] == [36, 36]


def test_the_position_in_the_adaptation_data():
    adaptation = bytearray(9468)
    struct.pack_into(">2f4x4I4s4s", adaptation, 1288, 18, 36, 13, 27, 144, 48, b"N", b"E")
    struct.pack_into(">4s16x2i", adaptation, 8368, b"pgua", 80, 30)
    parts = [make.message(18, adaptation[2400 * n : 2400 * n + 2400], n + 1, 4) for n in range(4)]
    whole = make.legacy_nexrad("in", bytes(4)).read_bytes()
    assert "position" not in convert(make.written("in", whole[:24], *parts, whole[24:]))
    volume = radconv.read("out.nc")
    assert volume.position == approx((13.455, 144.81, 110)) and volume.site == "PGUA"


def test_radials_far_from_the_time_of_the_volume_header():
    said = convert(make.nexrad("in", make.radials(late=7200)))
    assert "2024-06-01T12:00:00Z" in said and "2024-06-01T14:00:00Z" in said


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize("error", [-20, 7, 100, 400])
def test_the_radials_after_a_wrong_length_are_kept(error, packed):
    """A length that is too short loses the last moment of its own radial, and nothing else."""
    messages = make.radials()
    wrong = bytearray(messages[50])
    struct.pack_into(">H", wrong, 12, int.from_bytes(wrong[12:14]) + error)
    messages[50] = bytes(wrong)
    path = make.nexrad("in", messages, packed=packed)
    assert "has a wrong length" in convert(path, exact=True)
    for cut in range(2):
        assert (stored(f"sweep_{cut}/DBZH") == make.codes(120, 24, seed=cut)).all()
