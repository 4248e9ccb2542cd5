"""Between a platform's axes (right, forward, up) and the earth's (east, north, up)."""

from collections.abc import Callable

import numpy as np

from radconv.model import Array, Sweep, Volume, navigation

Vector = tuple[Array, Array, Array]

# From sin(rotation)·cos(tilt), cos(rotation)·cos(tilt) and sin(tilt): CfRadial 2.1, section 9.4.1.
AXES: dict[str, Callable[[Array, Array, Array], Vector]] = {
    "axis_z": lambda sine, cosine, along: (sine, cosine, along),
    "axis_y": lambda sine, cosine, along: (cosine, along, sine),
    "axis_y_prime": lambda sine, cosine, along: (sine, along, cosine),
    "axis_x": lambda sine, cosine, along: (along, sine, cosine),
}


def _sin_cos(degrees: Array) -> tuple[Array, Array]:
    radians = np.radians(degrees)
    return np.sin(radians), np.cos(radians)


def _turn(first: Array, second: Array, degrees: Array) -> tuple[Array, Array]:
    sine, cosine = _sin_cos(degrees)
    return cosine * first + sine * second, cosine * second - sine * first


def beam(rotation: Array, tilt: Array, axis: str = "axis_z") -> Vector:
    """The unit vector of a beam. With azimuth and elevation, it is in the earth's axes."""
    sine, cosine = _sin_cos(rotation)
    along, across = _sin_cos(tilt)
    return AXES[axis](sine * across, cosine * across, along)


def to_earth(vector: Vector, roll: Array, pitch: Array, heading: Array) -> Vector:
    right, forward, up = vector
    right, up = _turn(right, up, roll)
    up, forward = _turn(up, forward, pitch)
    east, north = _turn(right, forward, heading)
    return east, north, up


def earth_beam(volume: Volume, sweep: Sweep) -> Vector:
    """The beam of each ray, from its rotation and tilt and the platform's attitude."""
    names = (*navigation.POINTING, *navigation.ATTITUDE)
    rotation, tilt, *attitude = (navigation.corrected(volume, sweep, name) for name in names)
    return to_earth(beam(rotation, tilt, volume.text("primary_axis", "axis_z")), *attitude)


def to_platform(vector: Vector, roll: Array, pitch: Array, heading: Array) -> Vector:
    east, north, up = vector
    right, forward = _turn(east, north, -heading)
    up, forward = _turn(up, forward, -pitch)
    right, up = _turn(right, up, -roll)
    return right, forward, up


def angles(vector: Vector) -> tuple[Array, Array]:
    """Azimuth and elevation; or, in a platform's axes, rotation and tilt about axis_z."""
    east, north, up = vector
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(
        np.arctan2(up, np.hypot(east, north))
    )


def separation(first: Vector, second: Vector) -> Array:
    """The angle between two unit vectors."""
    chord = np.linalg.norm(np.subtract(first, second), axis=0)
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def attitude_rates(body: Vector, roll: Array, pitch: Array) -> Vector:
    """The rates of roll, pitch and heading, from those about the forward, right and down axes."""
    about_forward, about_right, about_down = body
    yaw, pitch_rate = _turn(about_down, about_right, roll)
    sine, cosine = _sin_cos(pitch)
    return about_forward + yaw * sine / cosine, pitch_rate, yaw / cosine


def body_rates(rates: Vector, roll: Array, pitch: Array) -> Vector:
    """The inverse of `attitude_rates`."""
    roll_rate, pitch_rate, heading_rate = rates
    sine, cosine = _sin_cos(pitch)
    about_down, about_right = _turn(heading_rate * cosine, pitch_rate, -roll)
    return roll_rate - heading_rate * sine, about_right, about_down
