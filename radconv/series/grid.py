"""The regular angles and the ranges that all steps of a group share."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from radconv.cataloguing.layout import PHASES, phase_of
from radconv.errors import InputError
from radconv.geo.coverage import ray_width
from radconv.model import Array
from radconv.series.files import Files
from radconv.series.kinds import RHI, UNKNOWN_PHASE, Form

_STEADY, _SNAP = 0.7, 0.1  # how well the phases must agree; and how near they are to 0 or 1/2
_FINEST_ELEVATION = 0.05  # degrees


class Gates(NamedTuple):
    range: Array
    first: dict[int, int]
    """By form: the place of its first gate on the axis of range."""


class Grid(NamedTuple):
    dimension: str
    """The angle along which the antenna scans: azimuth or elevation."""
    angles: Array
    gates: Gates


def gates_of(forms: Sequence[Form], rows: Array) -> Gates:
    """Make an axis of range that is as long as any of the sweeps."""
    counts = np.bincount(rows["form"])
    numbers = sorted(np.flatnonzero(counts).tolist(), key=lambda number: -counts[number])
    sweeps = {number: forms[number].sweep for number in numbers}
    usual = sweeps[numbers[0]]
    if not usual.spacing:
        longest = max((sweep.ranges for sweep in sweeps.values()), key=len)
        return Gates(np.array(longest), dict.fromkeys(numbers, 0))
    shifts = {n: round((s.ranges[0] - usual.ranges[0]) / usual.spacing) for n, s in sweeps.items()}
    first, end = min(shifts.values()), max(shifts[n] + sweep.gates for n, sweep in sweeps.items())
    ranges = usual.ranges[0] + usual.spacing * np.arange(first, end)
    return Gates(ranges, {number: shift - first for number, shift in shifts.items()})


def _offset(phases: Array) -> float:
    """Find the share of a step at which most rays point. It is a half if they do not agree."""
    counts = np.bincount(phases, minlength=PHASES)[:PHASES]
    mean = counts @ np.exp(2j * np.pi * np.arange(PHASES) / PHASES) / max(1, counts.sum())
    share = float(np.angle(mean) / (2 * np.pi))
    if abs(mean) < _STEADY:
        return 0.5
    half = round(2 * share) / 2
    return (half if abs(share - half) <= _SNAP else round(20 * share) / 20) % 1


def _azimuths(files: Files, rows: Array) -> Array:
    """Make azimuths that are as fine as the finest sweeps, and lie on the rays of those sweeps."""
    counts = np.array([form.sweep.rays for form in files.forms])[rows["form"]]
    rays = int(counts.max())
    phases = rows["phase"][counts == rays]
    if (phases == UNKNOWN_PHASE).all():  # an older catalogue, so one file must tell
        with suppress(InputError):
            phases = np.array([phase_of(files.read(rows[counts.argmax()]).azimuth, rays)])
    return (np.arange(rays) + _offset(phases)) * 360 / rays


def _elevations(files: Files, rows: Array) -> Array:
    """Make elevations that span all the RHIs. The catalogue does not have them, so this reads."""
    fans = (files.fan(row, files.read(row)).angles for row in files.each(rows))
    measured = [np.sort(angles[np.isfinite(angles)]) for angles in fans]
    if not (measured := [angles for angles in measured if angles.size]):
        return np.zeros(1)

    def step_of(angles: Array) -> float:
        usual, gaps = ray_width(angles), np.sort(np.diff(angles))
        fine = gaps[gaps.size // 4] if gaps.size else usual
        return max(_FINEST_ELEVATION, float(f"{fine if fine < 0.7 * usual else usual:.2g}"))

    finest = min(measured, key=step_of)
    step, low, high = step_of(finest), min(a[0] for a in measured), max(a[-1] for a in measured)
    offset = _offset(np.array([phase_of(finest / step, 360)]))
    first, last = (math.floor(end / step - offset + 0.5) for end in (low, high))
    return np.round((np.arange(first, last + 1) + offset) * step, 6)


def grid_of(files: Files, rows: Array) -> Grid:
    gates = gates_of(files.forms, rows)
    if files.forms[rows["form"][0]].sweep.mode in RHI:
        return Grid("elevation", _elevations(files, rows), gates)
    return Grid("azimuth", _azimuths(files, rows), gates)
