"""The one rule for which gate covers a direction and a range.

A ray covers its own width, and a gate its own length. Outside them nothing was measured. Angles
are in degrees, on a circle. Each result is an index, or NOWHERE.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from radconv.model import Array
from radconv.model.angles import turn

NOWHERE = -1
_LONE_RAY, _STANDING_STILL = 1.0, 0.011  # degrees
_JITTER = 1.5  # ray widths: a gap up to this size has no room for a ray that is missing
_FEW_RAYS, _MOST_UNEVEN = 16, 4
_SAME_ELEVATION, _SAME_AZIMUTH = (0.3, 0.5), (1.0, 2.0)
"""Rays within the first distance are preferred, and rays beyond the second are never used."""
_ON_TARGET = 0.1  # the least share of the rays that shows the fixed angle to be true
_ROUNDING = 1e-4


def ray_width(angles: Array) -> float:
    """Measure the usual turn from one ray to the next. The rays are in the order measured.

    Long and short turns may alternate. Among a few beams, a long turn is one that skips a beam.
    """
    turns = np.abs(turn(angles[:-1], angles[1:]))
    if not (turns := np.sort(turns[turns > _STANDING_STILL])).size:
        return _LONE_RAY
    typical = turns[(turns.size - 1) * (3 if turns.size > _FEW_RAYS else 1) // 4]
    return float(turns[(turns >= typical / 2) & (turns <= typical * _JITTER)].mean())


def _uneven_widths(angles: Array, usual: float) -> Array:
    """Give each ray the smaller of its two gaps, since an RHI may take longer steps higher up."""
    order = np.argsort(angles)
    gaps = np.diff(angles[order], prepend=-np.inf, append=np.inf)
    widths = np.empty(angles.size)
    widths[order] = np.fmin(gaps[:-1], gaps[1:]).clip(usual, _MOST_UNEVEN * usual)
    return widths


def covering_rays(angles: Array, widths: Array | float, wanted: Array) -> Array:
    """Find the nearest ray that covers each wanted angle. A ray whose angle is NaN covers none."""
    circle = angles % 360
    order = np.argsort(circle, kind="stable")[: np.count_nonzero(np.isfinite(circle))]
    if not order.size:
        return np.full(wanted.shape, NOWHERE)
    order = np.concatenate([order[-1:], order, order[:1]])
    ordered, own, wanted = circle[order], np.broadcast_to(widths, angles.shape)[order], wanted % 360
    ordered[0], ordered[-1] = ordered[0] - 360, ordered[-1] + 360
    after = np.searchsorted(ordered, wanted).clip(1, order.size - 1)
    behind, ahead = wanted - ordered[after - 1], ordered[after] - wanted
    nearest = after - (behind <= ahead)
    is_covered = np.minimum(behind, ahead) <= own[nearest] / 2 + _ROUNDING
    is_covered |= behind + ahead <= _JITTER * np.maximum(own[after - 1], own[after])
    return np.where(is_covered, order[nearest], NOWHERE)


def covering_gates(centres: Array, wanted: Array) -> Array:
    """Find the gate that covers each wanted range. Two gates meet halfway between them."""
    gates = np.searchsorted(gate_edges(centres), wanted, "right") - 1
    return np.where(gates < centres.size, gates, NOWHERE)


def gate_edges(centres: Array) -> Array:
    """Compute the ranges at which the gates begin, and that at which the last gate ends."""
    halves = np.diff(centres) / 2 if centres.size > 1 else np.abs(centres)
    ends = (
        centres[:1] - halves[:1],
        centres[:-1] + halves[: centres.size - 1],
        centres[-1:] + halves[-1:],
    )
    return np.concatenate(ends)


def _ranks(off: Array, tolerances: tuple[float, float]) -> Array:
    """Rank each ray by how far it is off the fixed angle: 0, 1, or 2 if it is of another sweep."""
    off = np.nan_to_num(off)
    if (np.abs(off) <= tolerances[0]).mean() < _ON_TARGET:
        off = off - np.sort(off)[(off.size - 1) // 2]
    return np.searchsorted(np.add(tolerances, _ROUNDING), np.abs(off))


class Fan(NamedTuple):
    """The rays of one sweep, by the angle along which it scans."""

    angles: Array
    """NaN for a ray that does not belong to the sweep's fixed angle."""
    widths: Array | float
    is_doubtful: Array
    """Whether a ray is so far off the fixed angle that it serves only where no other ray does."""

    @classmethod
    def of_ppi(cls, azimuth: Array, elevation: Array, fixed_angle: float) -> "Fan":
        ranks = _ranks(turn(np.array(fixed_angle), elevation), _SAME_ELEVATION)
        angles = np.where(ranks < 2, azimuth, np.nan)
        return cls(angles, ray_width(angles), ranks == 1)

    @classmethod
    def of_rhi(cls, azimuth: Array, elevation: Array, fixed_angle: float) -> "Fan":
        """Count the elevation on past the zenith, where a file may turn the azimuth round."""
        off, elevation = turn(np.array(fixed_angle), azimuth), (elevation + 90) % 360 - 90
        is_behind = (np.abs(off) > 90) & (np.mean(np.abs(off) > 90) < 1 - _ON_TARGET)
        off = np.where(is_behind, turn(np.array(180), off), off) * np.cos(np.radians(elevation))
        ranks = _ranks(off, _SAME_AZIMUTH)
        angles = np.where(ranks < 2, np.where(is_behind, 180 - elevation, elevation), np.nan)
        return cls(angles, _uneven_widths(angles, ray_width(angles)), ranks == 1)

    def _best(self, wanted: Array, is_blank: Array | bool) -> Array:
        ranks = self.is_doubtful + 2 * np.asarray(is_blank)
        found = np.full(wanted.shape, NOWHERE)
        for rank in np.flatnonzero(np.bincount(ranks)):
            is_open, usable = found == NOWHERE, np.where(ranks <= rank, self.angles, np.nan)
            found[is_open] = covering_rays(usable, self.widths, wanted[is_open])
        return found

    def rays_at(self, wanted: Array, blanks: Iterable[Array]) -> Array:
        """Find the ray that covers each wanted angle. A measured ray wins over one with no data.

        `blanks` says for one field after another which rays are all nodata. It is asked for the
        next field only while that can change the answer.
        """
        nearest = found = self._best(wanted, False)
        is_blank = np.ones(self.angles.shape, bool)
        for blank in blanks:
            is_blank &= blank
            found = self._best(wanted, is_blank) if is_blank.any() else nearest
            if found is nearest or np.array_equal(found, nearest):
                break
        return found
