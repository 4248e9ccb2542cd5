"""Angles lie on a circle, and ODIM's readers place a ray by its row alone."""

import json
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.helpers import (
    convert,
    edit_odim,
    errors_in,
    odim_array,
    odim_attrs,
    physical,
    round_trip,
    stored,
)


def ppi(azimuth, elevation=0.5, mode="azimuth_surveillance", omit=()):
    """A sweep whose every gate holds its own ray's azimuth, plus one."""
    azimuth = np.asarray(azimuth) % 360
    labels = {"_FillValue": -9999, "units": "dBZ"}
    return synthetic.cfradial1(
        "in.nc",
        [0.5],
        azimuth.size,
        4,
        omit=("VEL", *omit),
        azimuth=("f4", ("time",), azimuth),
        elevation=("f4", ("time",), np.broadcast_to(elevation, azimuth.shape)),
        sweep_mode=("S1", ("sweep",), [mode]),
        DBZ=("f4", ("time", "range"), np.repeat(azimuth[:, None] + 1, 4, 1), labels),
    )


def misplacement(dataset="dataset1"):
    """In rows, of each ray that holds data, for a reader that goes by the row."""
    echoes = odim_array("out.h5", f"{dataset}/data1/data")[:, 0]
    width = 360 / echoes.size
    apart = (echoes - 1 - (np.arange(echoes.size) + 0.5) * width + 180) % 360 - 180
    return np.abs(apart[echoes > 0]) / width


def product(dataset="dataset1"):
    return odim_attrs("out.h5", f"{dataset}/what")["product"]


@pytest.mark.slow
@given(st.integers(0, 359), st.sampled_from([1, 2, -2, 5]), st.integers(1, 30), st.integers(5, 35))
def test_a_gap_is_filled_with_nodata(start, step, before, missing):
    steps = np.delete(np.arange(360 // abs(step)), np.s_[before : before + missing])
    said = convert(ppi(start + 0.25 + steps * step), "out.h5")
    assert "no gap" in said and product() == "SCAN" and errors_in("out.h5") == []
    assert odim_attrs("out.h5", "dataset1/where")["nrays"] == 360 // abs(step)
    assert misplacement().size == steps.size and misplacement().max() <= 0.51


def test_overlap_keeps_the_first_turn():
    assert "no overlap" in convert(ppi(100.5 + np.arange(375)), "out.h5")
    assert misplacement() == approx([0] * 360, abs=1e-4)
    assert odim_attrs("out.h5", "dataset1/where")["a1gate"] == 100


@pytest.mark.parametrize("mode", ["sector", "manual_ppi"])
def test_a_full_circle_is_a_scan_whatever_it_was_called(mode):
    convert(ppi(np.arange(5, 360, 10), mode=mode), "out.h5")
    assert product() == "SCAN" and misplacement().max() < 1e-4


@pytest.mark.parametrize(
    ("azimuth", "mode"),
    [(np.arange(0, 360, 45), "azimuth_surveillance"), (np.arange(330), "sector")],
)
def test_a_circle_is_told_by_its_own_step(azimuth, mode):
    convert(ppi(azimuth, omit=["sweep_mode"]))
    assert stored("sweep_0/sweep_mode") == mode


def test_an_anticlockwise_sector_across_north():
    convert(ppi(np.arange(19.5, -20, -1), mode="sector"), "out.h5")
    where = odim_attrs("out.h5", "dataset1/where")
    assert product() == "AZIM" and (where["startaz"], where["stopaz"]) == approx((20, 340))
    convert("out.h5")
    assert physical("sweep_0/azimuth") == approx(np.arange(19.5, -20, -1) % 360)
    assert physical("sweep_0/DBZH")[:, 0] - 1 == approx(physical("sweep_0/azimuth"))


def test_the_fixed_angle_of_an_rhi_that_looks_north():
    source = ppi([359.9, 0.1] * 10, np.arange(20.0), "rhi", omit=["fixed_angle"])
    convert(source)
    assert (physical("sweep_0/sweep_fixed_angle") + 180) % 360 == approx(180, abs=0.11)


def test_an_elevation_just_below_the_horizon(odim):
    edit_odim(odim, "dataset1/where", elangle=359.78)
    round_trip(odim, "odim")
    assert physical("sweep_0/elevation") == approx([-0.22] * 36, abs=1e-4)
    assert physical("sweep_0/sweep_fixed_angle") == approx(-0.22, abs=1e-4)


def test_several_elevations_in_one_sweep_become_scans():
    convert(ppi(np.arange(5, 720, 10), np.repeat([0.5, 3.0], 36)), "out.h5")
    assert [odim_attrs("out.h5", f"dataset{n}/where")["elangle"] for n in (1, 2)] == [0.5, 3]
    assert misplacement("dataset2") == approx([0] * 36, abs=1e-4)


def test_a_moment_with_azimuths_of_its_own(odim):
    edges = np.arange(36.0) * 10
    edit_odim(odim, "dataset1/data1/how", startazA=edges, stopazA=edges + 10)
    edit_odim(odim, "dataset1/data2/how", startazA=edges + 8, stopazA=edges + 18)
    round_trip(odim, "odim")
    with h5py.File("out.nc") as file:
        first = {
            n: min(s["azimuth"])
            for s in (file["sweep_0"], file["sweep_1"])
            for n in ("DBZH", "VRADH")
            if n in s
        }
    assert first == {"DBZH": 5, "VRADH": 3}


def test_corrections_are_applied_on_request_and_named_otherwise():
    corrections = {"azimuth": 270.0, "elevation": 0.25, "range": -100.0}
    variables = {f"{name}_correction": ("f4", (), value) for name, value in corrections.items()}
    source = synthetic.cfradial1("in.nc", **variables)
    assert "given but not applied" in round_trip(source, "cf1")
    assert physical("sweep_0/azimuth")[0] == 92
    for _ in range(2):  # never twice over
        convert(source, "once.nc", georeference="always")
        assert [physical(f"sweep_0/{name}", "once.nc")[0] for name in corrections] == [
            2,
            0.75,
            2400,
        ]
        source = shutil.copy("once.nc", "again.nc")


def test_baltrad_finds_each_echo_at_its_azimuth():
    """`rave_dump` prints how many echoes RAVE's reader finds at each half degree of azimuth."""
    program = shutil.which("rave_dump") or pytest.skip("rave_dump is not on PATH")
    convert(ppi(np.delete(np.arange(360) + 0.5, np.s_[40:130])), "out.h5")
    command = [program, "--by-row", "--floor", "out.h5", "DBZH"]
    scan = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert scan["echoes"] == [0 if 40 <= half / 2 < 130 else 4 for half in range(720)]
