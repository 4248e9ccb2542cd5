"""Platform motion removed from Doppler velocity."""

import numpy as np

from radconv.geo.attitude import Vector
from radconv.model import Array


def remove_motion(velocity: Array, beam: Vector, platform_velocity: Vector) -> Array:
    """Velocity relative to the earth, by ray and gate. It is not folded again."""
    along_beam = sum(b * v for b, v in zip(beam, platform_velocity, strict=True))
    return np.asarray(velocity + np.asarray(along_beam)[:, None])
