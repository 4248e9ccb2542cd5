"""Find the halves of a split cut.

A split cut measures one angle twice: for reflectivity with a long time between the pulses (the
surveillance half), and for velocity with a short time (the Doppler half).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from radconv.model import Array, moments
from radconv.selection import angles

Seconds = TypeVar("Seconds", float, Array)
_LONGEST_PAUSE, _LONGEST_DELAY = 60, 120  # seconds after the first half's end, and its start
_OTHER_PULSING, _FAR_OTHER_PULSING = 1.2, 1.8  # ratios


class Cut(NamedTuple):
    """How one sweep was measured. A value that is not known is None or NaN."""

    angle: float
    gates: int
    prt: float | None
    nyquist: float | None
    has_velocity: bool


def has_velocity(fields: Iterable[tuple[str, str]]) -> bool:
    """Whether one of some fields is a velocity. Each is given by its name and standard name."""
    return any(moments.is_velocity(moments.quantity_of(*field) or "") for field in fields)


def follows(start: Seconds, end: Seconds, next_start: Seconds) -> Array:
    """Whether a sweep starts soon enough after another one to be its other half."""
    pause, delay = np.asarray(next_start - end), np.asarray(next_start - start)
    return (pause < _LONGEST_PAUSE) | (delay < _LONGEST_DELAY)


def slower(first: Cut, other: Cut) -> float | None:
    """Say how many times longer the first sweep's pulses are apart; None if that is not known."""
    pairs = (first.prt, other.prt), (other.nyquist, first.nyquist)
    ratios = [a / b for a, b in pairs if a and b and a / b > 0]
    return max(ratios, key=lambda ratio: abs(math.log(ratio)), default=None)


def are_halves(surveillance: Cut, doppler: Cut) -> bool:
    """Whether two sweeps that follow each other, in either order, are these two halves."""
    is_told_by_velocity = doppler.has_velocity > surveillance.has_velocity
    return angles.is_near(surveillance.angle, doppler.angle) and (
        is_told_by_velocity or (slower(surveillance, doppler) or 1) > _FAR_OTHER_PULSING
    )


def are_measured_differently(surveillance: Cut, doppler: Cut) -> bool:
    """Whether two halves differ in more than their fields, so that a series keeps them apart."""
    ratio = slower(surveillance, doppler)
    return surveillance.gates > doppler.gates if ratio is None else ratio > _OTHER_PULSING
