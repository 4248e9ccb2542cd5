"""Sort the rays of antennas that point one way into groups, one for each direction."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from radconv.cataloguing.query import Query
from radconv.model import Array
from radconv.model.angles import turn
from radconv.series import kinds
from radconv.series.files import Files, Row
from radconv.series.kinds import ROW, SAME_DIRECTION, ZENITH
from radconv.series.steps import Steps, steps_by
from radconv.warnings import warn

RAY = np.dtype([*ROW.descr, ("ray", "i4"), ("time", "f8"), ("azimuth", "f4"), ("elevation", "f4")])
"""One ray: the row of its sweep, its index in that sweep, and when and where it points."""


class Direction(NamedTuple):
    """The rays of one group, in the order of time. Each step is one ray."""

    angle: float
    azimuth: float
    """NaN at the zenith."""
    rows: Array
    steps: Steps


def _rays_of(files: Files, row: Row) -> Array:
    sweep = files.read(row)
    rays = np.empty(sweep.time.size, RAY)
    for name in ROW.names or ():
        rays[name] = row[name]
    rays["ray"], rays["time"] = np.arange(rays.size), sweep.time
    rays["azimuth"], rays["elevation"] = sweep.azimuth, sweep.elevation
    if files.forms[row["form"]].sweep.mode == "vertical_pointing":  # it may give no elevations
        rays["elevation"] = np.nan_to_num(rays["elevation"], nan=90)
    return rays


def _directions(rays: Array) -> Iterator[tuple[float, float, Array]]:
    """Find each direction and its rays, the most usual first. The zenith has no azimuth."""
    is_up = np.abs(rays["elevation"] - 90) <= ZENITH
    elevation = np.where(is_up, 90, turn(np.array(0), rays["elevation"])).round(1)
    azimuth = np.where(is_up, 0, rays["azimuth"].astype("f8")).round(1) % 360
    is_free = np.isfinite(elevation + azimuth)
    pairs, counts = np.unique((elevation + 1j * azimuth)[is_free], return_counts=True)
    for pair in pairs[np.argsort(-counts, kind="stable")]:
        if not (is_free & (elevation == pair.real) & (azimuth == pair.imag)).any():
            continue
        is_near = np.maximum(np.abs(elevation - pair.real), np.abs(turn(azimuth, pair.imag)))
        own = is_free & (is_near <= SAME_DIRECTION)
        is_free &= ~own
        yield round(pair.real, 1), np.nan if pair.real == 90 else round(pair.imag, 1), rays[own]


def _in_steps(rays: Array, files: Files) -> tuple[Array, Steps]:
    """Sort rays into steps. Rays of different files with the same time are one step."""
    ticks = np.rint(rays["time"] * 1000)
    order = np.lexsort((rays["ray"], rays["sweep"], rays["file"], ticks))
    rays, ticks, places = rays[order], ticks[order], np.arange(rays.size)
    is_new = np.r_[True, (np.diff(ticks) != 0) | (np.diff(rays["file"]) != 0)]
    repeat = places - np.maximum.accumulate(np.where(is_new, places, 0))  # a file's clock is coarse
    order = np.lexsort((repeat, ticks))
    step = np.cumsum(np.r_[0, (np.diff(ticks[order]) != 0) | (np.diff(repeat[order]) != 0)])
    return rays[order], steps_by(step, rays[order], files.forms)


def directions_of(files: Files, rows: Sequence[Array], query: Query) -> list[Direction]:
    """Read the times and angles of all rays, and group them by rising elevation and azimuth."""
    sweeps = np.concatenate(rows, dtype=ROW)
    sweeps = np.sort(
        sweeps[(sweeps["end"] >= query.since) & (sweeps["start"] < query.until)],
        order=["file", "sweep"],
    )
    rays = np.concatenate([np.empty(0, RAY), *(_rays_of(files, row) for row in files.each(sweeps))])
    rays = rays[~((rays["time"] < query.since) | (rays["time"] >= query.until))]
    is_vertical = np.array([form.sweep.mode == "vertical_pointing" for form in files.forms])
    is_tilted = is_vertical[rays["form"]] & (np.abs(rays["elevation"] - 90) > ZENITH)
    is_usable = np.isfinite(rays["time"]) & ~(
        is_tilted & (is_tilted.mean() < 0.5 if rays.size else 0)
    )
    found = []
    for elevation, azimuth, own in _directions(rays[is_usable]):
        usual_first = [number for number, _ in Counter(own["form"].tolist()).most_common()]
        for numbers in kinds.by_gates(files.forms, usual_first):
            found.append(
                Direction(elevation, azimuth, *_in_steps(own[np.isin(own["form"], numbers)], files))
            )
    if lost := rays.size - sum(each.rows.size for each in found):
        warn(f"{lost:,} rays have no time or no steady direction, and are left out", "left-out")
    return sorted(found, key=lambda each: (each.angle, np.nan_to_num(each.azimuth)))
