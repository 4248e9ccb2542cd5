"""IRIS RAW. The expected values follow from the Programming Guide, or come from Py-ART."""

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import attrs_of, convert, odim_attrs, ray_seconds, restores_exactly, stored

MEASURED = np.roll(np.arange(36), -9)
NYQUIST = 0.0533 * 1000 / 4


def rays(dtype="u1", gates=301, seed=0):
    return make.codes(36, gates, 250 if dtype == "u1" else 60000, seed).astype(dtype)


def values(name):
    return radconv.read("out.nc").sweeps[0].fields[name].values()


def test_gates_and_settings():
    assert convert(make.iris("in", {2: rays(), 3: rays(seed=1)}, sweeps=2, unfolding=2)) == ""
    assert (stored("sweep_1/DBZH") == rays()[MEASURED]).all()
    assert stored("sweep_1/azimuth") == approx(10 * MEASURED + 5, abs=0.01)
    assert ray_seconds("sweep_1").tolist() == (20 + np.arange(36) // 2).tolist()
    expected = {
        "longitude": -97, "altitude": 320, "sweep_1/sweep_fixed_angle": 1.5, "sweep_1/range": 300,
        "sweep_1/nyquist_velocity": 3 * NYQUIST, "sweep_1/prt": 1e-3, "sweep_1/prt_ratio": 0.75,
        "sweep_1/pulse_width": 8e-7, "sweep_1/frequency": 5.6246e9, "sweep_1/n_samples": 32,
        "radar_parameters/beam_width_v": 0.95, "radar_calibration/noise_vc": -81.78,
        "radar_calibration/base_1km_hc": -40, "radar_calibration/radar_constant_h": 67.1,
    }  # fmt: skip
    assert {name: stored(name).flat[0] for name in expected} == approx(expected, rel=1e-3)
    assert (stored("sweep_0/prt_mode"), stored("sweep_0/polarization_mode")) == ("dual", "hv_sim")
    assert attrs_of("").items() >= {"instrument_name": "Testville", "scan_name": "VOL_A"}.items()
    convert("in", "out.h5")
    how = odim_attrs("out.h5", "how") | odim_attrs("out.h5", "dataset1/how")
    assert (how["NI"], how["wavelength"], how["beamwH"]) == approx((3 * NYQUIST, 5.33, 0.95), 1e-4)


@pytest.mark.parametrize(
    ("number", "name", "code", "value"),
    [
        (2, "DBZH", 128, 32), (3, "VRADH", 255, NYQUIST), (4, "WRADH", 128, NYQUIST / 2),
        (5, "ZDR", 144, 1), (14, "KDP", 129, 0.25 / 5.33), (14, "KDP", 1, -150 / 5.33),
        (16, "PHIDP", 128, 90), (19, "RHOHV", 254, 1), (18, "SQIH", 128, 0.7085),
        (17, "DB_VELC", 254, 74.41), (25, "DB_LDRH", 1, -45), (9, "DBZH", 32768 + 1234, 12.34),
        (11, "WRADH", 250, 2.5), (20, "RHOHV", 65534, 1), (24, "PHIDP", 32768, 180),
        (66, "SNRH", 32768 + 5581, 55.81),
    ],
)  # fmt: skip
def test_what_a_code_stands_for(number, name, code, value):
    dtype = "u2" if number in (9, 11, 20, 24, 66) else "u1"
    convert(make.iris("in", {number: np.array([[code, 0]] * 36, dtype)}))
    field = radconv.read("out.nc").sweeps[0].fields[name]
    assert field.values()[0, 0] == approx(value, 1e-4) and field.is_undetect()[:, 1].all()
    assert field.attrs["units"] != "unknown"


@pytest.mark.parametrize("extended", [None, 0])
def test_pyart_reads_the_same(extended):
    types = {3: rays(), 9: rays("u2", seed=1), 14: rays(seed=2), 19: rays(seed=3)}
    path = make.iris("in", types, extended=extended, absent=[35])
    radar = pytest.importorskip("pyart").io.read_sigmet(str(path), file_field_names=True)
    convert(path)
    order = MEASURED[MEASURED != 35]
    assert stored("sweep_0/azimuth") == approx(radar.azimuth["data"][order], abs=1e-3)
    for ours, theirs in (("VRADH", "VEL"), ("DBZH", "DBZ2"), ("KDP", "KDP"), ("RHOHV", "RHOHV")):
        expected = radar.fields[theirs]["data"][order].filled(np.nan)
        np.testing.assert_allclose(values(ours), expected, 1e-5, 1e-4)


def test_extended_headers_time_the_rays_and_cost_no_gates():
    convert(make.iris("in", {9: rays("u2")}, extended=0))
    assert (stored("sweep_0/DBZH") == rays("u2")[MEASURED]).all()
    assert ray_seconds() == approx(np.arange(36) / 2)


def test_a_moving_radars_navigation():
    assert convert(make.iris("in", {2: rays()}, extended=1)) == ""
    found = [
        stored(f"sweep_0/georeference/{n}")[0] for n in ("pitch", "roll", "heading", "altitude")
    ]
    assert found == approx([-1, 2, 90, 15], abs=1e-3)
    assert stored("sweep_0/azimuth")[0] == approx(95, abs=0.01)


def test_each_types_ray_has_its_own_count_of_bins():
    short = [row[: 100 + ray] for ray, row in enumerate(rays())]
    restores_exactly(make.iris("in", {2: short, 3: rays(seed=1)}))
    field = radconv.read("out.nc").sweeps[0].fields["DBZH"]
    assert (~field.is_nodata()).sum(axis=1).tolist() == (100 + MEASURED).tolist()


def test_an_rhi_across_the_horizon():
    convert(make.iris("in", {2: rays()}, mode=2))
    assert stored("sweep_0/sweep_mode") == "rhi" and stored("sweep_fixed_angle") == approx(
        200, 1e-4
    )
    assert np.sort(stored("sweep_0/elevation")) == approx(np.arange(36) - 0.5, abs=0.01)


def test_local_time_becomes_utc():
    convert(make.iris("in", {2: rays()}, minutes_west=300))
    assert ray_seconds()[0] == 0


def test_an_unknown_type_keeps_its_codes():
    assert "scale of DB_TYPE99 is not known" in convert(make.iris("in", {99: rays()}))
    assert attrs_of("sweep_0/DB_TYPE99").keys().isdisjoint({"scale_factor", "standard_name"})


def test_a_file_that_is_cut_off_keeps_its_whole_rays(refused):
    whole = make.iris("in", {9: rays("u2")}, sweeps=2).read_bytes()
    said = convert(make.written("in", whole[:-7000]))
    count = stored("sweep_1/DBZH").shape[0]
    assert 0 < count < 36 and f"has {count} of its 36 rays" in said
    assert "cut off" in refused("convert", make.written("in", whole[:12300]), "other.nc")


def test_the_recipe_takes_its_gates_from_the_output():
    path = make.iris("in", {2: rays(gates=999), 9: rays("u2", 999)}, extended=0)
    echoes = np.count_nonzero(rays(gates=999)) + 2 * np.count_nonzero(rays("u2", 999))
    assert restores_exactly(path) <= path.stat().st_size - 0.99 * echoes


def test_a_file_that_is_cut_off_between_sweeps():
    whole = make.iris("in", {2: rays()}, sweeps=2).read_bytes()
    size = make.iris("in", {2: rays()}).stat().st_size
    assert f"{size:,} of its {len(whole):,} bytes" in convert(make.written("in", whole[:size]))


def test_a_type_of_unknown_scale_has_the_name_that_xradar_gives():
    assert "scale of DB_TEMPERATURE16" in convert(make.iris("in", {59: rays("u2")}))
    assert (stored("sweep_0/DB_TEMPERATURE16") == rays("u2")[MEASURED]).all()


def test_unfolded_velocities():
    """The Programming Guide's rows for the codes 1, 2, 128 and 129."""
    convert(make.iris("in", {17: np.tile(np.array([1, 2, 128, 129], "u1"), (36, 2))}))
    assert values("DB_VELC")[0, :4] == approx([-75, -74.4, 0, 0.6], abs=0.01)


def test_a_tail_radar_of_noaas_aircraft():
    """Level and heading north, a beam 20° forward of the right wing looks toward 70°."""
    assert convert(make.iris_aircraft("in")) == ""
    assert (stored("platform_type"), stored("primary_axis")) == ("aircraft_tail", "axis_y_prime")
    assert stored("sweep_0/sweep_mode") == "elevation_surveillance"
    expected = {
        "georeference/latitude": 25.0005, "georeference/longitude": -80,
        "georeference/altitude": 3000, "georeference/northward_velocity": 120,
        "georeference/eastward_wind": 10, "georeference/rotation": 89.5, "georeference/tilt": 20,
        "azimuth": 70, "elevation": 0.47,
    }  # fmt: skip
    assert {name: stored(f"sweep_0/{name}")[1] for name in expected} == approx(expected, abs=0.01)
    assert stored("latitude") == approx(25)


def test_a_radar_under_the_fuselage():
    assert convert(make.iris_aircraft("in", b"N42RF-LF", mode=4)) == ""
    assert (stored("platform_type"), stored("primary_axis")) == ("aircraft", "axis_z")
    assert stored("sweep_0/azimuth") == approx(5 + 10 * np.arange(36), abs=0.01)


def test_another_customers_extended_header_is_not_taken_for_navigation():
    assert "does not know" in convert(make.iris_aircraft("in", mode=4, latitude=130))
    assert stored("platform_type") == "fixed" and stored("latitude") == approx(35)
