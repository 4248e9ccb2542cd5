"""Find a radar's usual interval, and the times when it was silent for clearly longer."""

import statistics
from collections.abc import Hashable, Sequence
from typing import NamedTuple

_WINDOW = 12  # intervals on each side; a radar may change its interval for months
_LATE, _IDLE = 1.5, 0.6  # times the usual interval


class Scan(NamedTuple):
    """One volume. Times are in POSIX seconds."""

    start: float
    end: float
    kind: Hashable
    """The same for volumes that repeat each other."""


def _repeats(scans: Sequence[Scan]) -> list[tuple[int, float]]:
    """The place of each scan that repeats an earlier one, and the time since that one.

    So an archive with one file for each sweep, or for each moment, has the interval of its volumes.
    """
    last: dict[Hashable, Scan] = {}
    found = []
    for place, scan in enumerate(scans):
        before = last.setdefault(scan.kind, scan)
        if scan.start - before.start > max(1, (before.end - before.start) / 2):
            found.append((place, scan.start - before.start))
            last[scan.kind] = scan
    return found


def usual_interval(scans: Sequence[Scan]) -> float | None:
    """Find the usual seconds between volumes. The scans are in the order of their starts."""
    intervals = [interval for _, interval in _repeats(scans)]
    return statistics.median_low(intervals) if intervals else None


def gaps(scans: Sequence[Scan]) -> list[tuple[float, float]]:
    """Find each gap, from the end of the volume before it to the start of the volume after it.

    A slower scan strategy is no gap, since the radar is not idle.
    """
    repeats = _repeats(scans)
    if not repeats:
        return []
    found, near, end = [], 0, scans[0].end
    for place, scan in enumerate(scans[1:], 1):
        while near < len(repeats) - 1 and repeats[near][0] < place:
            near += 1
        window = repeats[max(0, near - _WINDOW) : near + _WINDOW + 1]
        usual = statistics.median_low(interval for _, interval in window)
        if scan.start - scans[place - 1].start > _LATE * usual and scan.start - end > _IDLE * usual:
            found.append((end, scan.start))
        end = max(end, scan.end)
    return found
