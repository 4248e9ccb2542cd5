"""The regular azimuths and the ranges that all steps of a group share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radconv.model import Array
from radconv.series.kinds import Form


class Grid(NamedTuple):
    azimuth: Array
    range: Array
    first_gates: dict[int, int]
    """By form: the place of its first gate on the axis of range."""


def grid_of(forms: Sequence[Form], counts: Array) -> Grid:
    """As fine and as long as any of the sweeps. `counts` has the number of sweeps of each form."""
    numbers = sorted(np.flatnonzero(counts).tolist(), key=lambda number: -counts[number])
    finest = forms[max(numbers, key=lambda number: forms[number].sweep.rays)]
    rays = finest.sweep.rays
    azimuth = (np.arange(rays) + (0 if finest.starts_at_north else 0.5)) * 360 / rays
    sweeps = {number: forms[number].sweep for number in numbers}
    usual = sweeps[numbers[0]]
    if not usual.spacing:
        longest = max((sweep.ranges for sweep in sweeps.values()), key=len)
        return Grid(azimuth, np.array(longest), dict.fromkeys(numbers, 0))
    shifts = {n: round((s.ranges[0] - usual.ranges[0]) / usual.spacing) for n, s in sweeps.items()}
    first, end = min(shifts.values()), max(shifts[n] + sweep.gates for n, sweep in sweeps.items())
    ranges = usual.ranges[0] + usual.spacing * np.arange(first, end)
    return Grid(azimuth, ranges, {number: shift - first for number, shift in shifts.items()})
