"""Platform motion removed from Doppler velocity."""

import numpy as np

from radconv.geo.attitude import Vector
from radconv.model import Array


def along_beam(beam: Vector, platform_velocity: Vector) -> Array:
    """The platform's speed along each ray."""
    return np.asarray(sum(b * v for b, v in zip(beam, platform_velocity, strict=True)))


def remove_motion(velocity: Array, beam: Vector, platform_velocity: Vector) -> Array:
    """Velocity relative to the earth, by ray and gate. It is not folded again."""
    return np.asarray(velocity + along_beam(beam, platform_velocity)[:, None])


def fold(velocity: Array, nyquist: Array) -> Array:
    """The same velocity within the Nyquist interval of each ray."""
    limit = nyquist[:, None]
    return np.asarray((velocity + limit) % (2 * limit) - limit)
