"""Universal Format. The expected values follow from its tables, or come from Py-ART."""

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import (
    attrs_of,
    convert,
    errors_in,
    odim_attrs,
    physical,
    ray_seconds,
    restores_exactly,
    stored,
)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("marks", [4, 2, 0])
def test_gates_and_settings(marks, order):
    assert convert(make.uf("in", marks=marks, order=order)) == ""
    assert physical("sweep_1/DBZH") == approx(make.codes(36, 40, seed=2) / 5)
    assert ray_seconds("sweep_1").tolist() == list(range(60, 96))
    expected = {
        "latitude": 35.5, "longitude": -97.25, "sweep_1/range": 1125, "sweep_1/azimuth": 5,
        "sweep_1/elevation": 1.5, "sweep_1/nyquist_velocity": 26.5, "sweep_1/prt": 1e-3,
        "sweep_1/frequency": 2.8133e9, "radar_parameters/beam_width_v": 70 / 64,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-4)
    assert attrs_of("")["site_name"] == "Testvill"
    assert "not known" in attrs_of("sweep_0/prt_mode")["comment"]


def test_uf_as_pyart_writes_it(cf1):
    pyart = pytest.importorskip("pyart")
    radar = pyart.io.read_cfradial(cf1)
    radar.range |= {"meters_between_gates": 5000, "meters_to_center_of_first_gate": 2500}
    pyart.io.write_uf("in.uf", radar, {"DBZ": "CZ", "VEL": "VR"})
    convert("in.uf")
    np.testing.assert_allclose(physical("sweep_1/DBZH"), physical("DBZ", cf1)[36:], atol=0.011)
    assert physical("sweep_1/azimuth") == approx(stored("azimuth", cf1)[36:])
    assert ray_seconds("sweep_1") == approx(stored("time", cf1)[36:], abs=1)
    assert physical("sweep_1/nyquist_velocity") == approx(31.8, abs=0.02)
    assert stored("sweep_0/DBZH").dtype == "i2" and stored("sweep_0/range")[0] == 2500


def test_rays_of_two_records_with_twin_names_and_scales_that_change():
    records = []
    for ray in range(36):
        scale = 100 if ray < 18 else 10
        twins = [(b"CZ", [5 * scale, -32768], scale, 250), (b"DB", [700, 800], 100, 250)]
        records += make.uf_record(ray, twins), make.uf_record(ray, [(b"VR", [1], 1, 100)], part=2)
    assert convert(make.uf("in", records)) == ""
    wide, narrow = radconv.read("out.nc").sweeps
    np.testing.assert_array_equal(wide.fields["DBZH"].values(), [[5, np.nan]] * 36)
    assert wide.fields["DB"].values()[0].tolist() == [7, 8] and narrow.shape == (36, 1)


def test_a_file_that_is_cut_off_keeps_its_whole_rays(refused):
    whole = make.uf("in").read_bytes()
    assert "not form a complete record" in convert(make.written("in", whole[:-30]))
    assert stored("sweep_1/DBZH").shape == (35, 40)
    assert "first record is cut off" in refused("convert", make.written("in", whole[:99]), "x.nc")


@pytest.mark.parametrize("order", "><")
def test_the_recipe_takes_its_gates_from_the_output(order):
    path = make.uf("in", order=order)
    assert restores_exactly(path) == path.stat().st_size - 72 * 40 * 4


def test_other_common_fields_have_units():
    fields = [(name, [1, 2], 1, 250) for name in (b"HC", b"VE")]
    convert(make.uf("in", [make.uf_record(ray, fields) for ray in range(36)]))
    assert [attrs_of(f"sweep_0/{name}")["units"] for name in ("HC", "VE")] == ["1", "m s-1"]


def rays_of(fields, **words):
    """36 records. `words` such as `w20` give a word of the mandatory header for each ray."""
    records = [np.frombuffer(make.uf_record(ray, fields), ">i2").copy() for ray in range(36)]
    for name, values in words.items():
        for record, value in zip(records, values, strict=True):
            record[int(name[1:]) - 1] = value
    return [record.tobytes() for record in records]


@pytest.mark.parametrize(
    ("stored_names", "quantities"),
    [
        ("DZ", ["DBZH"]),
        ("ZT DZ", ["TH", "DBZH"]),
        ("DZ CZ", ["TH", "DBZH"]),
        ("ZT DZ CZ", ["TH", "DZ", "DBZH"]),
    ],
)
def test_which_field_is_the_reflectivity(stored_names, quantities):
    fields = [(name.encode(), [1, 2], 1, 250) for name in stored_names.split()]
    convert(make.uf("in", rays_of(fields)), "out.h5")
    found = (odim_attrs("out.h5", f"dataset1/data{n + 1}/what") for n in range(len(fields)))
    assert [what["quantity"] for what in found] == quantities


def test_flagged_velocities():
    """Word 21 of the field's header is the last before its gates. Only odd rays have flags."""
    records = [bytearray(each) for each in rays_of([(b"VR", [1001, 1000, -3, -4] * 10, 100, 250)])]
    for record in records[1::2]:
        record[-82:-80] = b"FL"
    path = make.uf("in", [bytes(record) for record in records])
    assert restores_exactly(path) == path.stat().st_size - 36 * 40 * 2
    whole, masked = [10.01, 10, -0.03, -0.04], [10.01, np.nan, -0.03, np.nan]
    np.testing.assert_allclose(physical("sweep_0/VRADH")[:2, :4], [whole, masked])
    np.testing.assert_allclose(physical("sweep_0/VRADH_unmasked")[:2, :4], [whole, whole])


def test_a_radar_that_moves_keeps_its_track():
    """Word 21 has the seconds of latitude, times 64. One second is 31 m."""
    said = convert(make.uf("in", rays_of([(b"CZ", [1], 1, 250)], w21=16 * np.arange(36))))
    assert "platform_type was set to vehicle" in said and errors_in("out.nc") == []
    assert stored("sweep_0/georeference/latitude") == approx(35.5 + np.arange(36) / 4 / 3600)
    assert stored("sweep_0/azimuth") == approx(5 + 10 * np.arange(36))


def test_the_wander_of_a_gps_is_kept_but_is_no_motion():
    assert convert(make.uf("in", rays_of([(b"CZ", [1], 1, 250)], w21=np.arange(36) % 5))) == ""
    assert stored("platform_type") == "fixed"
    assert np.ptp(stored("sweep_0/georeference/latitude")) == approx(4 / 64 / 3600)


def test_the_attitude_in_an_aircrafts_local_use_header():
    local = [0x4149, 0x5200, 128, -64, 90 * 64, 50, 1200, *[0] * 13]  # "AIR", and 18 words
    records = []
    for record in rays_of([(b"CZ", [1], 1, 250)], w20=np.arange(36)):
        words = np.frombuffer(record, ">i2").copy()
        words[[1, 4, 49, 50]] += 20  # the length, and the places of all that follows
        records.append(np.r_[words[:45], local, words[45:]].astype(">i2").tobytes())
    assert "aircraft" in convert(make.uf("in", records))
    names = "pitch", "roll", "heading", "northward_velocity", "eastward_velocity"
    assert [stored(f"sweep_0/georeference/{name}")[0] for name in names] == [2, -1, 90, 5, 120]
