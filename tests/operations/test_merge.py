import itertools
from datetime import timedelta

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from tests.helpers import convert, edit_odim, errors_in, odim_array, odim_attrs, stored


def part(name, elevation, quantity, **settings):
    start = synthetic.START + timedelta(0, 20 * elevation)
    return synthetic.odim(f"{name}.h5", (elevation,), (quantity,), start=start, **settings)


@pytest.mark.slow
def test_split_by_sweep_and_quantity_in_any_order():
    paths = [part(f"{e}{q}", e, q) for e in (1, 2) for q in ("DBZH", "VRADH")]
    convert(paths)
    assert errors_in("out.nc") == []
    assert stored("sweep_fixed_angle").tolist() == [1, 2]
    assert stored("sweep_1/sweep_number") == 1
    np.testing.assert_array_equal(stored("sweep_1/VRADH"), np.roll(odim_array(paths[3]), -9, 0))
    for order in itertools.permutations(map(radconv.read, paths)):
        assert radconv.diff(radconv.merge(order), "out.nc") == []


def test_what_the_inputs_disagree_on_returns_where_it_holds():
    paths = [part("a", 1, "DBZH"), part("b", 1, "VRADH"), part("c", 2, "DBZH")]
    edit_odim(paths[1], "dataset1/how", LOG=9.0, noise=np.arange(36.0))
    edit_odim(paths[2], "how", software="other")
    edit_odim(paths[2], "dataset1/how", radconstH=60.0)
    convert(paths)
    assert stored("radar_calibration/radar_constant_h")[stored("sweep_1/calib_index")[0]] == 60
    convert("out.nc", "back.h5")
    assert odim_attrs("back.h5", "what")["object"] == "PVOL"
    assert odim_attrs("back.h5", "dataset1/how")["LOG"] == 2
    assert odim_attrs("back.h5", "dataset1/data2/how")["LOG"] == 9
    assert odim_attrs("back.h5", "dataset1/data2/how")["noise"].tolist() == list(range(36))
    assert odim_attrs("back.h5", "dataset2/how")["software"] == "other"


def test_rays_are_matched_by_angle():
    paths = [part("a", 1, "DBZH"), part("b", 1, "VRADH")]
    edit_odim(paths[1], "dataset1/where", a1gate=20)
    convert(paths)
    np.testing.assert_array_equal(stored("sweep_0/VRADH"), np.roll(odim_array(paths[1]), -9, 0))


def test_cfradial1_split_by_quantity_and_a_repeated_input():
    paths = [synthetic.cfradial1(f"{name}.nc", omit=[name]) for name in ("DBZ", "VEL")]
    convert([*paths, paths[0]], to="cf1")
    assert radconv.diff(synthetic.cfradial1("whole.nc"), "out.nc") == []


@pytest.mark.parametrize(
    ("place", "attrs", "reason"),
    [
        ("what", {"source": "NOD:xxoth"}, "different sites: xxsyn and xxoth"),
        ("where", {"lat": 53.0}, "different sites"),
        ("dataset1/where", {"rscale": 250.0}, "different ranges"),
        ("dataset1/how", {"astart": 3.0}, "different angles"),
        ("dataset1/data1/what", {"quantity": "DBZH"}, "different DBZH"),
    ],
)
def test_clashes_are_refused_with_the_reason(place, attrs, reason):
    paths = [part("a", 1, "DBZH"), part("b", 1, "VRADH")]
    edit_odim(paths[1], place, **attrs)
    with pytest.raises(radconv.ConversionError, match=reason):
        convert(paths)


def test_each_input_keeps_its_own_quality_flags_and_doppler_settings():
    paths = [part("a", 1, "DBZH"), part("b", 1, "VRADH"), part("c", 2, "DBZH")]
    for value, path in enumerate(paths):
        edit_odim(path, "dataset1/how", NI=10.0 + value)
        with h5py.File(path, "r+") as file:
            synthetic.add_array(
                file.create_group("dataset1/quality1"), np.full((36, 20), value, "u1")
            )
    edit_odim(paths[0], "how", malfunc="True")
    convert(paths, "out.h5")
    assert [odim_array("out.h5", f"dataset1/data{n}/quality1/data").max() for n in (1, 2)] == [0, 1]
    assert radconv.read("out.h5").sweeps[0].number("nyquist_velocity") == 11
    assert "malfunc" not in odim_attrs("out.h5", "how") | odim_attrs("out.h5", "dataset2/how")
    assert odim_attrs("out.h5", "dataset1/how")["malfunc"] == "True"


def test_inputs_of_two_odim_versions_get_the_units_of_one():
    convert(part("old", 1, "VRADH"), "b.h5", odim_version="2.4")
    convert([part("a", 1, "DBZH"), "b.h5"], "out.h5")
    assert odim_attrs("out.h5", "dataset1/data2/how")["pulsewidth"] == pytest.approx(0.8)


def test_consecutive_volumes_get_a_warning_and_a_repeated_sweep_does_not():
    def at(minute, *elevations):
        start = synthetic.START + timedelta(minutes=minute)
        return synthetic.odim(f"{minute}.h5", elevations, start=start)

    said = convert([at(0, 0.5, 1.5), at(5, 0.5, 1.5)])
    assert "open_series" in said and "migrate" in said
    assert "open_series" not in convert([at(0, 0.5, 1.5), at(3, 0.5, 2.5)])
