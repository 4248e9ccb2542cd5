"""Which ray each row of a series shows: a ray covers its own width, and nothing more."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radconv
from radconv.geo import coverage
from tests.series.making import rays, volume

NONE = coverage.NOWHERE


def shown(place="in", step=0):
    """The number of the ray in each row that has one, by the azimuth of that row."""
    field = radconv.open_series(place)["sweep_0"].DBZ[step, :, 0].dropna("azimuth")
    return dict(zip(field.azimuth.values.round(3).tolist(), field.values.tolist(), strict=True))


@pytest.mark.slow
@given(st.floats(0, 360), st.sampled_from([0.5, 1, 7.5]), st.integers(2, 40), st.booleans())
def test_a_sector_covers_its_rays_wherever_north_is(first, width, count, is_reversed):
    order = np.arange(count)[:: -1 if is_reversed else 1]
    angles = (first + width * order) % 360
    wanted = first + width * np.array([-0.55, -0.45, 0.45, 0.55, count - 0.55, count - 0.45])
    found = coverage.covering_rays(angles, coverage.ray_width(angles), wanted)
    assert found.tolist() == [NONE, *order[[0, 0, 1, -1]], NONE]


def test_jitter_leaves_no_hole_but_a_missing_ray_does():
    angles = np.delete(np.arange(360) + np.tile([0.15, -0.15], 180), 100)
    wanted = np.arange(0.05, 360, 0.1)
    holes = wanted[coverage.covering_rays(angles, coverage.ray_width(angles), wanted) == NONE]
    assert 99.3 < holes.min() < 99.5 and 100.2 < holes.max() < 100.4


def test_a_gate_covers_its_own_length():
    wanted = np.array([1999, 2001, 2499, 2501, 3499, 3501, np.nan])
    found = coverage.covering_gates(np.array([2250.0, 2750, 3250]), wanted)
    assert found.tolist() == [NONE, 0, 0, 1, 2, NONE, NONE]


def test_a_fine_sweep_makes_no_holes_in_a_coarse_one():
    rays("coarse", np.arange(5, 360, 10), 0.5)
    rays("fine", np.arange(1.25, 360, 2.5), 0.5, minute=5)
    assert list(shown().values()) == np.arange(36).repeat(4).tolist()


def test_a_sector_across_north():
    rays("a", np.arange(340, 380) % 360, 0.5, "sector")
    assert shown() == {(340 + ray) % 360: ray for ray in range(40)}


def test_a_missing_beam_of_a_lidar_is_not_copied_from_another():
    rays("a", [0, 60, 120, 240, 300], 75)
    assert shown() == {0: 0, 60: 1, 120: 2, 240: 3, 300: 4}


def test_a_measured_ray_wins_over_an_empty_one():
    rays("a", [*range(360), 0.04], 0.5, blank=[0])
    assert shown()[0] == 360


def test_a_ray_at_another_elevation_is_not_shown():
    rays("a", np.arange(0, 360, 10), [1] * 30 + [2.5] * 6)
    assert shown() == {10 * ray: ray for ray in range(30)}


@pytest.mark.parametrize("has_phases", [True, False])
def test_each_group_lies_on_its_own_rays(has_phases):
    volume("a", elevations=[0.5], rays=72)
    rays("b", np.arange(3, 360, 10), 5, minute=5)
    radconv.migrate("in", "out", jobs=1, set={"source": "NOD:xxsyn"})
    if not has_phases:  # as in a catalogue of release 0.4.0
        with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger, ledger:
            ledger.execute("UPDATE catalogue SET phases = NULL")
    low, high = radconv.open_series("out").children.values()
    np.testing.assert_allclose(low.azimuth, np.arange(2.5, 360, 5))
    np.testing.assert_allclose(high.azimuth, np.arange(3, 360, 10))
