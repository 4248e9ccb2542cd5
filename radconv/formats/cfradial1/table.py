"""The sweep table and the range of each sweep."""

from dataclasses import dataclass

import numpy as np

from radconv.errors import InputError
from radconv.formats.cfradial1.layout import FIRST, LAST
from radconv.model import Array, Group, Sweep, Variable
from radconv.operations.fitting import conform
from radconv.warnings import warn


@dataclass
class Bounds:
    """A row of the sweep table, and the rays that go with it."""

    row: int
    rays: slice
    before: int
    """Of those rays, how many come before the sweep proper."""
    after: int = 0


def sweep_bounds(root: Group, count: int) -> list[Bounds]:
    """Find the rays of each sweep. A stray ray goes in the next sweep, or else in the last."""
    first, last = root.values(FIRST), root.values(LAST)
    if first is None and last is None:
        if any("sweep" in v.dims and len(v.data) > 1 for v in root.variables.values()):
            raise InputError(f"{FIRST} and {LAST} are missing, and there are several sweeps")
        warn("the file has no sweep table; all rays are taken as one sweep", "sweep-table")
        return [Bounds(0, slice(0, count), 0)]
    if first is None or last is None or first.size != last.size:
        raise InputError(f"{FIRST} or {LAST} is missing, or they differ in length")
    first, last = first.ravel(), last.ravel()
    bounds: list[Bounds] = []
    end, is_sound = 0, bool((np.diff(first) > 0).all())
    for row in np.argsort(first, kind="stable"):
        start, stop = np.fmax(first[row], end), np.minimum(last[row] + 1, count)
        is_sound &= (start, stop) == (first[row], last[row] + 1) and start < stop
        if start < stop:
            bounds.append(Bounds(int(row), slice(end, int(stop)), int(start) - end))
            end = int(stop)
    if not is_sound:
        warn(
            f"the sweep table is out of order, overlaps or runs past the {count} rays; "
            "the table was repaired",
            "stray-data",
        )
    if not bounds:
        return [Bounds(0, slice(0, count), 0)]
    bounds[-1].rays, bounds[-1].after = slice(bounds[-1].rays.start, count), count - end
    return bounds


def _start_and_spacing(sweep: Sweep) -> tuple[float, float] | None:
    start, spacing = sweep.number("ray_start_range"), sweep.number("ray_gate_spacing")
    return (start, spacing) if spacing > 0 and start > -9999 else None


def sweep_ranges(sweeps: list[Sweep], stored: list[Variable], gates: list[int]) -> list[Array]:
    """Find the ranges of each sweep's gates.

    They come from `range`; but from ray_start_range and ray_gate_spacing if those vary by sweep.
    """
    geometries = [_start_and_spacing(sweep) for sweep in sweeps]
    varies = len(set(filter(None, geometries))) > 1
    ranges = []
    for variable, geometry, count in zip(stored, geometries, gates, strict=True):
        centres = conform.in_metres(variable).values()[:count]
        if varies and geometry:
            own = geometry[0] + geometry[1] * np.arange(count)
            is_same = centres.size == count and np.allclose(own, centres, atol=0.05, rtol=1e-6)
            centres = centres if is_same else own
        ranges.append(centres)
    return ranges
