"""Decide which sweeps an angle means. All angles are in degrees, on a circle."""

import math
from collections.abc import Iterable, Sequence

from radconv.errors import ConversionError
from radconv.warnings import listing

TOLERANCE = 0.15  # a radar's "0.5" may be 0.48, or as measured 0.4
_REPEAT = 0.05  # between the sweeps of one split cut, or a sweep and its repetition
_SAME_KIND = 0.095  # NEXRAD's 0.48 is 0.5, but 0.4 is another sweep


def apart(first: float, other: float) -> float:
    """Measure the turn between two angles, the short way round. Infinite if either is NaN."""
    turn = abs((other - first + 180) % 360 - 180)
    return math.inf if math.isnan(turn) else turn


def rounded(angle: float) -> float:
    """Round an angle as the catalogue stores it, so that a file and its entry select alike."""
    return round(angle, 2)


def is_near(fixed: float, wanted: float) -> bool:
    """Whether a sweep at a fixed angle can be the one that is wanted."""
    return rounded(apart(rounded(fixed), rounded(wanted))) <= TOLERANCE


def is_same_kind(first: float, other: float) -> bool:
    """Whether the fixed angles of two sweeps are one angle of a scan strategy."""
    return apart(first, other) <= _SAME_KIND


def meant(fixed: Sequence[float], wanted: Iterable[float], repeats: bool = True) -> list[int]:
    """List the indices of the sweeps that some angles mean: for each angle, the nearest sweep.

    With `repeats`, the sweeps that measure almost the same angle again are meant too.
    """
    chosen = set[int]()
    for angle in wanted:
        if not any(is_near(each, angle) for each in fixed):
            present = listing(f"{each:.4g}°" for each in fixed)
            raise ConversionError(f"no sweep at {angle:g}°; the sweeps are at {present}")
        turns = [apart(each, angle) for each in fixed]
        reach = min(turns) + _REPEAT
        nearest = fixed[turns.index(min(turns))]
        chosen.update(
            index
            for index, each in enumerate(fixed)
            if each == nearest or (repeats and turns[index] <= reach)
        )
    return sorted(chosen)


def may_be_meant(fixed: float, wanted: Iterable[float]) -> bool:
    """Whether `meant` can choose a sweep, once the sweep's angle has been checked and repaired."""
    return math.isnan(fixed) or any(apart(fixed, angle) <= 2 * TOLERANCE for angle in wanted)
