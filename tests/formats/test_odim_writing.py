import h5py
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from tests.helpers import (
    NOON,
    convert,
    edit_odim,
    errors_in,
    moving,
    odim_array,
    odim_attrs,
    physical,
    raw,
    stored,
)


def test_cfradial_becomes_strict_odim(cf1):
    said = convert(cf1, "out.h5")
    assert "--set source=NOD:" in said
    assert "volume_number" in said
    assert errors_in("out.h5") == []
    assert odim_attrs("out.h5", "/") == {"Conventions": "ODIM_H5/V2_3"}
    assert odim_attrs("out.h5", "dataset2/where") == {
        "elangle": 1.5, "nrays": 36, "nbins": 20, "rstart": 0, "rscale": 5000, "a1gate": 9,
    }  # fmt: skip
    assert odim_attrs("out.h5", "how")["wavelength"] == approx(5.35344, rel=1e-5)
    how = odim_attrs("out.h5", "dataset1/how")
    assert (how["startazA"][0], how["stopazA"][0]) == (357, 7)
    assert how["startazT"][9] == approx(NOON, abs=1e-3)
    what, data = odim_attrs("out.h5", "dataset1/data1/what"), odim_array("out.h5")
    assert what["quantity"] == "DBZH"
    np.testing.assert_array_equal(np.roll(data, -9, 0), stored("DBZ", cf1)[:36])
    assert what["undetect"] not in data
    with h5py.File("out.h5") as file:
        assert file["dataset1/where"].attrs["nbins"].dtype == "i8"
        assert file["where"].attrs["lat"].dtype == "f8"
        text = file["what"].attrs.get_id("object").get_type()
        assert (text.get_size(), text.get_strpad()) == (5, h5py.h5t.STR_NULLTERM)


@pytest.mark.parametrize(
    "assignment", [{"source": "NOD:xxabc"}, {"NOD": "xxabc"}, {"instrument_name": "xxabc"}]
)
def test_a_site_identifier_can_be_set(cf1, assignment):
    assert "--set" not in convert(cf1, "out.h5", set=assignment)
    assert odim_attrs("out.h5", "what")["source"] == "NOD:xxabc"


def test_a_field_that_uses_every_code_is_widened():
    codes = (np.arange(72 * 20) % 256).reshape(72, 20)
    convert(synthetic.cfradial1("in.nc", DBZ=("u1", ("time", "range"), codes)), "out.h5")
    what = odim_attrs("out.h5", "dataset1/data1/what")
    assert odim_array("out.h5").dtype == "u2"
    assert min(what["nodata"], what["undetect"]) > 255


def test_nan_becomes_nodata_and_8_bit_data_are_images():
    floats = ("f4", ("time", "range"), np.where(np.eye(72, 20), np.nan, 1))
    path = synthetic.cfradial1(
        "in.nc", DBZ=floats, VEL=("u1", ("time", "range"), np.ones((72, 20)))
    )
    convert(path, "out.h5")
    assert (
        odim_array("out.h5") == odim_attrs("out.h5", "dataset1/data1/what")["nodata"]
    ).sum() == 20
    assert odim_attrs("out.h5", "dataset1/data2/data") == {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"}


@pytest.mark.parametrize(
    ("mode", "turning", "kind", "where"),
    [
        ("sector", "azimuth", "AZIM", {"startaz": 9.5, "stopaz": 45.5}),
        ("rhi", "elevation", "ELEV", {"az_angle": 0.5}),
    ],
)
def test_sectors_and_rhis_get_their_objects(mode, turning, kind, where):
    angles = {
        "azimuth": ("f4", ("time",), np.full(36, 0.5)),
        turning: ("f4", ("time",), np.arange(10, 46)),
    }
    convert(
        synthetic.cfradial1("in.nc", (0.5,), sweep_mode=("S1", ("sweep",), [mode]), **angles),
        "out.h5",
    )
    assert errors_in("out.h5") == []
    assert odim_attrs("out.h5", "what")["object"] == kind
    assert (
        where.items()
        <= {
            k: v for k, v in odim_attrs("out.h5", "dataset1/where").items() if k != "angles"
        }.items()
    )


def test_azimuth_bins_take_the_nearest_ray_and_leave_gaps_empty():
    rays = {
        "azimuth": ("f4", ("time",), [44, 14, 76, 104]),
        "DBZ": ("i2", ("time", "range"), [[2], [1], [3], [4]], {"_FillValue": -1}),
    }
    said = convert(synthetic.cfradial1("in.nc", (0.5,), 4, 1, **rays), "out.h5", azimuth_bins=12)
    assert "nearest ray" in said
    assert odim_array("out.h5")[:, 0].tolist() == [1, 2, 3, 4, -1, -1, -1, -1, -1, -1, -1, 1]
    assert odim_attrs("out.h5", "dataset1/how")["startazA"] == approx(np.arange(12) * 30)


def test_a_ray_without_an_azimuth_is_interpolated():
    azimuth = ("f4", ("time",), [350, -9999, 10, 20], {"_FillValue": -9999})
    assert "no azimuth" in convert(
        synthetic.cfradial1("in.nc", (0.5,), 4, azimuth=azimuth), "out.h5"
    )
    assert odim_attrs("out.h5", "dataset1/how")["stopazA"][0] == approx(5)


def test_changing_version_changes_units_and_names(odim):
    edit_odim(odim, "dataset1/where", rstart=0.5)
    edit_odim(odim, "dataset1/how", nomTXpower=100.0, gasattn=0.016, S2N=2.0, RXbandwidth=2.0)
    convert(odim, "new.h5", odim_version="2.4")
    expected = {
        "pulsewidth": 8e-7,
        "antspeed": 18,
        "nomTXpower": 80,
        "gasattn": 1.6e-5,
        "SNR_threshold": 2,
        "RXbandwidth": 2e6,
    }
    how = odim_attrs("new.h5", "dataset1/how")
    assert {name: how[name] for name in expected} == approx(expected)
    assert odim_attrs("new.h5", "dataset1/where")["rstart"] == 500
    assert odim_attrs("new.h5", "how")["frequency"] == approx(5.65646e9, rel=1e-5)
    convert("new.h5", "old.h5", odim_version="2.2")
    how = odim_attrs("old.h5", "dataset1/how")
    assert how.pop("scan_index") == 1  # these three came in because 2.4 requires them
    assert how.pop("startazA").tolist() == list(range(0, 360, 10))
    assert (how.pop("stopazA") % 360).tolist() == [*range(10, 360, 10), 0]
    assert how == approx(odim_attrs(odim, "dataset1/how"))


def test_edits_show_on_the_way_back(odim):
    edit_odim(
        odim, "dataset1/how", startazA=np.arange(36.0) * 10, stopazA=np.arange(36.0) * 10 + 10
    )
    convert(odim)
    with raw("out.nc", "a") as file:
        file["latitude"][...] = 48.25
        file["sweep_0/DBZH"][0, 3] = 77
        file["sweep_0/azimuth"][:] += 2
        file["sweep_1/range"][:] += 1000
        file["sweep_1/nyquist_velocity"][:] = 16
        file["sweep_1"].renameVariable("DBZH", "TH")
        for name in ("sweep_0", "sweep_1"):
            file[name]["frequency"][:] = 2.99792458e9
    convert("out.nc", "back.h5")
    assert odim_attrs("back.h5", "where")["lat"] == 48.25
    assert odim_attrs("back.h5", "how")["wavelength"] == approx(10)
    assert odim_array("back.h5")[9, 3] == 77
    assert odim_attrs("back.h5", "dataset1/how")["startazA"][:2] == approx([2, 12])
    assert odim_attrs("back.h5", "dataset2/where")["rstart"] == 1
    assert odim_attrs("back.h5", "dataset2/how")["NI"] == 16
    assert odim_attrs("back.h5", "dataset2/data1/what")["quantity"] == "TH"


def test_a_dropped_sweep_and_field_leave_no_gap_in_the_numbers(odim):
    convert(odim, exclude_fields=["DBZH"])
    with h5py.File("out.nc", "r+") as file:
        del file["sweep_0"]
    convert("out.nc", "back.h5")
    assert odim_attrs("back.h5", "what")["object"] == "SCAN"
    np.testing.assert_array_equal(odim_array("back.h5"), odim_array(odim, "dataset2/data2/data"))


def test_a_ship_gets_one_site_and_the_distance_moved():
    latitude = {
        "latitude": ("f8", ("time",), [0, 0.001, 0.002, 0.01]),
        "longitude": ("f8", ("time",), [5] * 4),
    }
    said = convert(moving("in.nc", extra=latitude, rotation=[0, 90, 180, 270]), "out.h5")
    assert "moved 1106 m" in said  # a degree of latitude is 110.574 km at the equator
    assert odim_attrs("out.h5", "where")["lat"] == physical("latitude", "in.nc")[0]


def test_a_tail_radar_is_refused():
    with pytest.raises(radconv.ConversionError, match="tail radar"):
        convert(moving("in.nc", "axis_y_prime", "aircraft_tail"), "out.h5")


def test_power_by_ray_and_a_frequency_that_rounds():
    power = ("f4", ("time",), np.r_[80, np.full(71, 90)])
    path = synthetic.cfradial1(
        "in.nc", measured_transmit_power_h=power, frequency=("f4", ("frequency",), [9.4e9])
    )
    convert(path, "out.h5")
    assert odim_attrs("out.h5", "dataset1/how")["TXpower"][8:11] == approx([1000, 100, 1000])


def test_quality_follows_its_moment(odim):
    with h5py.File(odim, "r+") as file:
        synthetic.add_array(file.create_group("dataset1/data1/quality1"), np.ones((36, 20), "u1"))
    convert(odim, "renamed.h5", rename={"DBZH": "TH"})
    assert odim_array("renamed.h5", "dataset1/data1/quality1/data").all()
    convert(odim, "dropped.h5", exclude_fields=["DBZH"])
    assert radconv.read("dropped.h5").field_names == ["VRADH"]


def test_asking_for_a_version_mends_types(odim):
    edit_odim(odim, "how", simulated=0, beamwH="1.0")
    convert(odim, "out.h5", odim_version="2.3")
    assert errors_in("out.h5") == []


def test_a_version_that_is_asked_for_gets_codes_that_the_type_holds(odim):
    edit_odim(odim, "dataset1/data1/what", undetect=-1.0)
    convert(odim, "out.h5", odim_version="2.3")
    undetect = odim_attrs("out.h5", "dataset1/data1/what")["undetect"]
    assert undetect in range(255) and undetect not in odim_array("out.h5")


def test_a_reader_in_pure_python_reads_it(odim):
    convert(odim)
    convert("out.nc", "back.h5")
    with pytest.importorskip("pyfive").File("back.h5") as file:
        assert file["dataset1/data1/what"].attrs["quantity"] == b"DBZH"
        np.testing.assert_array_equal(file["dataset1/data1/data"][:], odim_array(odim))
