import numpy as np
import pytest
from pytest import approx

from radconv.geo import attitude, gates

# The beam (rotation, tilt) that points right, and the one that points forward, on each axis.
RIGHT = {"axis_z": (90, 0), "axis_y": (0, 0), "axis_y_prime": (90, 0), "axis_x": (0, 90)}
FORWARD = {"axis_z": (0, 0), "axis_y": (0, 90), "axis_y_prime": (0, 90), "axis_x": (90, 0)}
UP = {"axis_z": (0, 90), "axis_y": (90, 0), "axis_y_prime": (0, 0), "axis_x": (0, 0)}


@pytest.mark.parametrize("axis", RIGHT)
@pytest.mark.parametrize(
    ("pointing", "roll", "pitch", "heading", "azimuth", "elevation"),
    [
        (RIGHT, 10, 0, 0, 90, -10),  # the left side rises, so the right dips
        (FORWARD, 0, 10, 0, 0, 10),
        (FORWARD, 0, 0, 30, 30, 0),
        (RIGHT, 0, 10, 300, 30, 0),  # pitch turns about the beam
        (UP, 10, 0, 0, 90, 80),
        (UP, 0, 10, 0, 180, 80),
        (RIGHT, 90, 30, 0, 0, -60),  # roll first: the beam is the keel, which pitch swings forward
    ],
)
def test_the_sign_of_each_angle(axis, pointing, roll, pitch, heading, azimuth, elevation):
    beam = attitude.to_earth(attitude.beam(*pointing[axis], axis), roll, pitch, heading)
    found = attitude.angles(beam)
    assert (found[0] - azimuth + 180) % 360 - 180 == approx(0, abs=1e-9)
    assert found[1] == approx(elevation, abs=1e-9)


def test_the_inverses():
    rotation, tilt, roll, pitch, heading = np.random.default_rng(1).uniform(0, 80, (5, 20))
    on_earth = attitude.to_earth(attitude.beam(rotation, tilt), roll, pitch, heading)
    np.testing.assert_allclose(
        attitude.angles(attitude.to_platform(on_earth, roll, pitch, heading)), [rotation, tilt]
    )
    rates = attitude.attitude_rates((rotation, tilt, heading), roll, pitch)
    np.testing.assert_allclose(attitude.body_rates(rates, roll, pitch), [rotation, tilt, heading])


def test_gate_heights_agree_with_xradar():
    georeference = pytest.importorskip("xradar.georeference")
    elevation = np.array([-0.5, 0.5, 10, 45])
    _, north, height = georeference.antenna_to_cartesian(
        250e3, 0, elevation, earth_radius=6371000, site_altitude=1383
    )
    np.testing.assert_allclose(
        gates.distance_and_altitude(250e3, elevation, 1383, True), [north, height], atol=0.01
    )


def test_a_straight_beam():
    assert gates.distance_and_altitude(2000, 30, 100, False) == approx((1732.0508, 1100))


def test_positions_cross_the_date_line():
    degree = 6378137 * np.pi / 180  # along the equator of WGS84
    latitude, longitude = gates.position(
        np.zeros(2), np.array([179.5, -179.5]), np.array([90, 270]), degree
    )
    assert longitude == approx([-179.5, 179.5])
    assert latitude == approx([0, 0], abs=1e-9)
