"""Halo's .hpl. The expected values are those in each file's text."""

import tracemalloc

import numpy as np
import pytest
import synthetic_vendors as make
from pytest import approx

import radconv
from tests.helpers import convert, physical, ray_seconds, restores_exactly, stored

VELOCITIES = [[0.5, -0.25], [1.5, -1.25], [2.5, -2.25]]


def test_every_ray_is_kept_across_midnight_and_no_position_is_invented():
    assert "no latitude" in convert(make.halo("in"))
    assert physical("sweep_0/mean_doppler_velocity").tolist() == VELOCITIES
    assert ray_seconds() - 12 * 3600 == approx([-3.6, -1.8, 1.8], abs=1e-3)
    assert stored("sweep_0/range").tolist() == [15, 45] and np.isnan(stored("latitude"))
    assert stored("sweep_0/instrument_roll").tolist() == [-0.2] * 3
    assert (stored("instrument_type"), stored("sweep_0/sweep_mode")) == (
        "lidar",
        "vertical_pointing",
    )


def test_the_columns_are_those_that_the_lines_have():
    sweep = radconv.read(make.halo("in", attitude="", width=" 0.7")).sweeps[0]
    assert "instrument_pitch" not in sweep.variables
    assert sweep.fields["spectral_width"].values().tolist() == [[0.7, 0.7]] * 3


def test_gates_that_overlap():
    path = make.halo("in", formula="Gate length / 2 + (range gate x 3)")
    assert radconv.read(path).sweeps[0].range.tolist() == [15, 18]
    assert "no known formula" in convert(make.halo("in", formula="other"))


@pytest.mark.parametrize(
    "change",
    [(b"\r\n", b"\n"), (b".", b","), (b"System ID", b"SYSTEM ID"), (b"  1 -1", b"\0\0  1 -1")],
)
def test_as_other_systems_write_it(change):
    make.written("in", make.halo("in").read_bytes().replace(*change).rstrip())
    assert radconv.read("in").sweeps[0].fields["mean_doppler_velocity"].data.tolist() == VELOCITIES


@pytest.mark.parametrize("end", [b"  1 -2", b"E-6"])
def test_a_file_that_is_cut_off_keeps_its_whole_lines(end):
    said = convert(make.written("in", make.halo("in").read_bytes().rpartition(end)[0]))
    assert "1 rays have fewer gates than the header says" in said
    np.testing.assert_array_equal(physical("sweep_0/backscatter")[2], [1e-6, np.nan])


def test_gates_whose_ray_has_lost_its_line():
    make.written(
        "in", make.halo("in").read_bytes().replace(b"23.999500   0.00  90.00 0.10 -0.20\r\n", b"")
    )
    assert "2 lines belong to no ray" in convert("in")
    assert physical("sweep_0/mean_doppler_velocity").tolist() == VELOCITIES[::2]


def test_text_is_carried_in_the_recipe():
    assert restores_exactly(path := make.halo("in")) == path.stat().st_size


@pytest.mark.slow
def test_memory_stays_within_three_times_the_arrays():
    head = make.halo("in", hours=()).read_bytes()
    gates = b"".join(b"%3d -0.3440 0.981046 -1.068919E-6\r\n" % n for n in range(400))
    radconv.read(make.halo("in"))
    path = make.written("in", head, (b"23.999000   0.00  90.00\r\n" + gates) * 500)
    tracemalloc.start()
    try:
        radconv.read(path)
        assert tracemalloc.get_traced_memory()[1] < 3 * (3 * 8 * 400 * 500)
    finally:
        tracemalloc.stop()
