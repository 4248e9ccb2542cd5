"""When each ray of a scan was measured, from whichever attributes say so."""

import numpy as np

from radconv.errors import InputError
from radconv.formats.odim.schema import how
from radconv.formats.odim.schema.per_ray import per_ray, ray_edges
from radconv.formats.odim.schema.scan import Scan, stamp
from radconv.model import Array
from radconv.model.variable import number
from radconv.operations.checks import ray_times
from radconv.operations.checks.scan_times import LEEWAY
from radconv.warnings import warn

DAY = 86400
_FASTEST = 360  # degrees a second
TIME_PAIRS = (("startT", "stopT"), ("startazT", "stopazT"), ("startelT", "stopelT"))
TIME_ATTRS = (*(name for pair in TIME_PAIRS for name in pair), "aztimes")
Times = tuple[Array, str | None]
"""The time of each row, and how any of them were estimated."""


def _clock_times(scan: Scan, start: float) -> Array | None:
    """Read ray times from `aztimes`: pairs of HHMMSS.sss, on the scan's first day or the next."""
    if (clock := per_ray(scan, "aztimes")) is None:
        return None
    if np.nanmin(clock) < 240000:
        seconds = clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100
        is_null = (clock == 0).all(-1, keepdims=True) if clock.ndim == 2 else clock == 0
        clock = start + (seconds - start + DAY / 2) % DAY - DAY / 2
        if is_null.any() and not scan.is_first_reading:  # true only where its neighbours say so
            apart = np.minimum(*(np.abs(np.roll(clock, side, 0) - clock) for side in (-1, 1)))
            clock = np.where(is_null & ((apart > 2) | is_null.all()), np.nan, clock)
    return np.asarray(clock.mean(axis=1) if clock.ndim == 2 else clock)


def _without_fillers(scan: Scan, time: Array, start: float) -> Times | None:
    """Give each row with no true time that of its neighbours. Return None if too few have one."""
    known = np.isfinite(time) & ~ray_times.strays(time)
    end = max(start, stamp(scan.what, "end") or start)
    is_declared = stamp(scan.what, "start") is not None
    if known.mean() < 0.5 or (
        is_declared and not start - LEEWAY < np.median(time[known]) < end + LEEWAY
    ):
        warn(
            "the ray times are missing or are not near the time of the scan; "
            "all ray times were estimated",
            "ray-times",
        )
        return None
    if not known.all():
        warn(ray_times.SOME_INVALID, "ray-times")
        rows = np.flatnonzero(known)
        after = np.searchsorted(rows, np.flatnonzero(~known))
        one, other = time[rows[after - 1]], time[rows[after % rows.size]]
        is_seam = np.abs(one - other) > np.ptp(time[known]) / 2  # where the scan starts and ends
        time = time.copy()
        time[~known] = np.where(is_seam, one, (one + other) / 2)
    return time, None if known.all() else ray_times.FROM_NEIGHBOURS


def measured_times(scan: Scan, start: float) -> Times | None:
    time = None
    for names in TIME_PAIRS:
        first, last = ray_edges(scan, *names)
        if first is not None and last is not None:
            time = (first + last) / 2
        elif (edge := first if last is None else last) is not None:
            dwell = float(np.median(np.diff(np.sort(edge)))) if edge.size > 1 else 0
            time = edge + (dwell if last is None else -dwell) / 2
        if time is not None:
            break
    time = _clock_times(scan, start) if time is None else time
    if time is None:
        return None
    known = np.abs(time - start) < DAY
    if not scan.is_first_reading:
        return _without_fillers(scan, np.where(known, time, np.nan), start)
    if not known.all():
        warn(
            "some ray times are missing or are not near the time of the scan; "
            "all ray times were estimated",
            "ray-times",
        )
    return (time, None) if known.all() else None


def start_time(scan: Scan) -> float:
    start = stamp(scan.what, "start")
    if start is None:
        start = number(scan.how.get("startepochs")) or stamp(scan.what)
        if start is None or not 0 <= start < 2e11:
            raise InputError(
                f"{scan.place}/what: no valid startdate and starttime, nor date and time"
            )
        warn(
            "what/startdate or starttime is missing or invalid; "
            "the time of the volume is used instead",
            "ray-times",
        )
    return start


def estimated_times(scan: Scan, start: float, arc: float) -> tuple[Array, str]:
    share = (np.arange(scan.shape[0]) + 0.5) / scan.shape[0]
    end = stamp(scan.what, "end")
    if end is not None and start < end < start + DAY:
        return start + share * (end - start), "spread between the start and the end of the scan"
    rate = how.scan_rate(scan)
    if rate and arc / abs(rate) < DAY and (abs(rate) <= _FASTEST or scan.is_first_reading):
        return start + share * arc / abs(rate), "from the start of the scan and the antenna's speed"
    return np.full(share.shape, start), "all the start of the scan"
