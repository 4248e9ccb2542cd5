"""Arithmetic on a circle, in degrees."""

import math

import numpy as np

from radconv.model.variable import Array


def turn(start: Array, stop: Array) -> Array:
    """Compute the turn from one angle to another, the short way round."""
    return np.asarray((stop - start + 180) % 360 - 180)


def spread(angles: Array) -> float:
    """The smallest arc that holds all the angles, in degrees."""
    ordered = np.sort(angles[np.isfinite(angles)] % 360)
    return 360 - float(np.diff(ordered, append=ordered[0] + 360).max()) if ordered.size else 0.0


def median(angles: Array) -> float:
    """The middle one of some directions, wherever north lies among them; NaN if there is none."""
    known = angles[np.isfinite(angles)]
    if not known.size:
        return math.nan
    mean = np.degrees(np.angle(np.exp(1j * np.radians(known)).sum()))
    unwrapped = known + 360 * np.round((mean - known) / 360)
    return float(np.median(unwrapped)) % 360


def step(angles: Array) -> float:
    """The usual turn from one ray to the next, whichever way; 0 if the antenna stands still."""
    turns = np.abs(turn(angles[:-1], angles[1:]))
    turns = turns[turns > 0]
    if not turns.size:
        return 0.0
    typical = np.median(turns)
    usual = turns[(turns > typical / 2) & (turns < typical * 1.5)]
    return float(usual.mean() if usual.size else typical)


def is_circle(azimuths: Array) -> bool:
    """Whether rays, however coarse, go all the way round."""
    known = azimuths[np.isfinite(azimuths)]
    return known.size > 2 and 360 - spread(known) <= max(30.0, 1.5 * min(step(known), 120))


def nearest_rays(measured: Array, wanted: Array, reach: float) -> Array:
    """Find the nearest ray to each wanted azimuth; -1 if none lies within `reach`."""
    known = np.flatnonzero(np.isfinite(measured))
    if not known.size:
        return np.full(wanted.size, -1)
    order = known[np.argsort(measured[known] % 360, kind="stable")]
    after = np.searchsorted(measured[order] % 360, wanted)
    sides = order[np.stack([after - 1, after % order.size])]
    apart = np.abs(turn(measured[sides], wanted))
    nearest = np.where(apart[0] <= apart[1], sides[0], sides[1])
    return np.where(apart.min(axis=0) <= reach + 1e-4, nearest, -1)
