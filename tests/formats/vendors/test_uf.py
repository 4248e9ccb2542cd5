"""Universal Format. The expected values follow from its tables, or come from Py-ART."""

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import attrs_of, convert, physical, ray_seconds, restores_exactly, stored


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
    assert "no whole record" in convert(make.written("in", whole[:-30]))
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
