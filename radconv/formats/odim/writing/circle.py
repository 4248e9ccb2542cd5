"""A PPI's rays as the rows of a SCAN: one for each step of azimuth, with no gap and no overlap.

Section 5.1 asks for this, and BALTRAD and vol2bird place a ray by its row alone.
"""

import numpy as np

from radconv.limits import Limits
from radconv.model import Array, Sweep, angles, standard
from radconv.model.angles import turn
from radconv.model.standard import SWEEP
from radconv.operations.fitting import resample
from radconv.warnings import warn

_MOST_ROWS = 7200
_MOST_DISPLACED = 1.0  # rows
_FEWEST_AT_REST = 3  # rays


def _is_steady(sweep: Sweep) -> Array:
    """The rays that are not in transition; all, if all are."""
    flags = sweep.values("antenna_transition")
    steady = np.ones(sweep.shape[0], bool) if flags is None else flags != 1
    return steady if steady.any() else ~steady


def is_sector(sweep: Sweep) -> bool:
    """Whether the antenna stops at an end of an arc, as it does not in a circle with a gap."""
    azimuth = sweep.azimuth
    width = angles.step(azimuth[_is_steady(sweep)])
    if width < 360 / _MOST_ROWS:
        return azimuth.size > 1
    ends = (azimuth[: _FEWEST_AT_REST + 1], azimuth[-_FEWEST_AT_REST - 1 :])
    stops = any(angles.spread(end) < width for end in ends)
    return azimuth.size > 2 * _FEWEST_AT_REST and stops and not angles.is_circle(azimuth)


def _first_turn(sweep: Sweep, width: float) -> Array:
    """The rays to keep: those of the first 360°, counted from the first steady one."""
    azimuth, steady = sweep.azimuth, _is_steady(sweep)
    order = np.argsort(sweep.time, kind="stable")
    travel = np.empty(azimuth.size)
    travel[order] = np.unwrap(azimuth[order], period=360)
    travel -= travel[order[steady[order]][0]]
    travel *= np.sign(travel[order[-1]]) or 1
    if np.ptp(travel) < 360 - width / 2:
        return np.arange(azimuth.size)
    return np.flatnonzero((travel > -width / 2) & (travel < 360 - width / 2))


def _rows_in_order(places: Array, count: int) -> Array | None:
    """A row of its own for each of some sorted places; None if one would be too far from it."""
    lead = places - np.arange(places.size)
    rising = (np.maximum.accumulate(lead) + np.minimum.accumulate(lead[::-1])[::-1]) / 2
    rows = np.arange(places.size) + np.floor(rising + 0.501).clip(0, count - places.size).astype(
        int
    )
    return rows if places.size <= count and np.abs(rows - places).max() <= _MOST_DISPLACED else None


def _ray_of_each_row(sweep: Sweep, width: float) -> Array:
    """Choose the ray for each row of a full circle; -1 for a row that has none."""
    rays = _first_turn(sweep, width)
    azimuth = sweep.azimuth % 360
    rays = rays[np.argsort(azimuth[rays], kind="stable")]
    usual = max(1, round(360 / width))
    for count in (max(usual, rays.size), max(usual, rays.size) + 1):
        if (rows := _rows_in_order(azimuth[rays] * count / 360 - 0.5, count)) is not None:
            break
    else:  # the rays crowd somewhere, so each row takes its best
        count, places = usual, azimuth[rays] * usual / 360 - 0.5
        phase = turn(np.zeros(1), np.array([angles.median(places * 360)])) / 360
        rows = np.round(places - phase).astype(int) % count
        worst_first = np.lexsort(
            (-np.abs(turn(rows * 360 / count, places * 360 / count)), _is_steady(sweep)[rays])
        )
        rays, rows = rays[worst_first], rows[worst_first]
    chosen = np.full(count, -1)
    chosen[rows] = rays
    return chosen


def _with_rows(sweep: Sweep, chosen: Array, azimuth: Array, neighbours: Array) -> Sweep:
    """Make a sweep of the `chosen` rays at these azimuths. An empty row gets a neighbour's time."""
    order = np.lexsort((chosen < 0, neighbours))
    regular = resample.take_rays(sweep, neighbours[order])
    for name, field in sweep.fields.items():
        regular.fields[name] = resample.take(field, chosen[order], 0)
    standard.put(regular, SWEEP, "azimuth", azimuth[order])
    standard.put(
        regular,
        SWEEP,
        "sweep_mode",
        "azimuth_surveillance" if sweep.mode != "vertical_pointing" else sweep.mode,
    )
    return regular


def filled(sweep: Sweep, limits: Limits) -> Sweep:
    """The sweep with nodata rays in its gaps, and without the rays that repeat an azimuth."""
    width = angles.step(sweep.azimuth[_is_steady(sweep)])
    if width < 360 / _MOST_ROWS:
        return sweep
    chosen = _ray_of_each_row(sweep, width)
    rows = np.flatnonzero(chosen >= 0)
    if rows.size < sweep.shape[0]:
        warn("ODIM allows no overlap; rays that repeat an azimuth are left out", "overlap")
    if rows.size < chosen.size:
        warn("ODIM allows no gap in a scan, so each gap was filled with rays of nodata", "gap")
    elif rows.size == sweep.shape[0]:
        return sweep
    limits.check("gates", chosen.size * sweep.shape[1], "a scan with its gaps filled")
    every, measured = np.arange(chosen.size), sweep.azimuth[chosen[rows]] % 360
    centres = (every + 0.5) * 360 / chosen.size
    lead = np.interp(every, rows, turn(centres[rows], measured), period=chosen.size)
    azimuth = np.where(chosen >= 0, centres + lead, (centres + lead).clip(0, 359.999)) % 360
    either_side = rows[(np.searchsorted(rows, every, "right") + np.c_[[-1, 0]]) % rows.size]
    nearest = either_side[np.abs(turn(centres[either_side], centres)).argmin(0), every]
    return _with_rows(sweep, chosen, azimuth, chosen[nearest])


def on_bins(sweep: Sweep, count: int, limits: Limits) -> Sweep:
    """Each bin takes the nearest ray; where none is within a ray's width, it is nodata."""
    limits.check("gates", count * sweep.shape[1], "--azimuth-bins")
    centres, azimuth = (np.arange(count) + 0.5) * 360 / count, sweep.azimuth % 360
    usable = np.isfinite(azimuth)
    if (usable & _is_steady(sweep)).any():
        if flagged := np.count_nonzero(usable & ~_is_steady(sweep)):
            warn(
                f"{flagged} rays are marked as in transition between sweeps, "
                "and are left out of the azimuth bins",
                "overlap",
            )
        usable &= _is_steady(sweep)
    order = np.flatnonzero(usable)[np.argsort(azimuth[usable], kind="stable")]
    after = np.searchsorted(azimuth[order], centres)
    neighbours = order[np.stack([after - 1, after % order.size])]
    distances = np.abs(turn(azimuth[neighbours], centres))
    nearest = neighbours[distances.argmin(0), np.arange(count)]
    width = float(np.median(np.diff(azimuth[order]))) if order.size > 1 else 0
    covered = distances.min(0) <= max(width, 180 / count) + 1e-4
    warn(
        f"the rays were regridded to {count} azimuth bins; "
        "each bin has the values of the nearest ray",
        "resampled",
    )
    return _with_rows(sweep, np.where(covered, nearest, -1), centres, nearest)
