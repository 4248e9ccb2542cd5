"""Arithmetic on a circle, in degrees."""

import numpy as np

from radconv.model.variable import Array


def turn(start: Array, stop: Array) -> Array:
    """From one angle to another, the short way round."""
    return np.asarray((stop - start + 180) % 360 - 180)


def spread(angles: Array) -> float:
    """The smallest arc that holds all the angles, in degrees."""
    ordered = np.sort(angles[np.isfinite(angles)] % 360)
    return 360 - float(np.diff(ordered, append=ordered[0] + 360).max()) if ordered.size else 0.0
