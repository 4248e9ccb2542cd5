"""Write the values at some points as CSV: one row for each point and sweep."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from radconv.cataloguing.query import reaches
from radconv.extraction import steps
from radconv.extraction.points_file import Point
from radconv.extraction.steps import Request, Step
from radconv.geo.gates import Antenna, Beam, beam_over
from radconv.model import Array, times
from radconv.pipeline import delivery
from radconv.series.planning import Plan
from radconv.storage.files import atomic
from radconv.warnings import listing, warn

_COLUMNS = ("name", "latitude", "longitude", "site", "time", "angle", "height")
_IN_WORDS = "\N{NO-BREAK SPACE}\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
_FLAGS = np.array([",0", ",1", ",2"], object)


def _text(text: str) -> str:
    """Write text as a cell that a spreadsheet does not run, and that a terminal does not obey."""
    text = "".join(c if c.isprintable() or c in _IN_WORDS else " " for c in text).strip()
    text = "'" * text.startswith(("=", "+", "-", "@")) + text
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text


def _numbers(values: Array, form: str) -> Array:
    """Write numbers as cells, each after a comma. A NaN is an empty cell."""
    distinct, places = np.unique(values, return_inverse=True)
    cells = ["," if value != value else f",{value:{form}}" for value in distinct.tolist()]
    return np.array(cells, object)[places]


class _Table:
    def __init__(
        self, points: Sequence[Point], names: dict[str, bool], max_range: float | None
    ) -> None:
        """Prepare the cells that each sweep repeats. `names` says which fields have flags."""
        self._names, self._max_range = names, max_range
        self._places = np.array([point[1:] for point in points]).T
        starts = (f"{_text(p.name)},{p.latitude:.10g},{p.longitude:.10g}," for p in points)
        self._starts = np.array(list(starts), object)
        self._beam = functools.lru_cache(maxsize=64)(self._beam_and_heights)
        self.is_covered = np.zeros(len(points), bool)

    def _beam_and_heights(self, antenna: Antenna) -> tuple[Beam, Array]:
        beam = beam_over(antenna, *self._places)
        return beam, _numbers(beam.height.round(1), "z.1f")

    def heading(self) -> str:
        own = (n + end for n, has in self._names.items() for end in ("", "_flag")[: 1 + has])
        return ",".join(map(_text, (*_COLUMNS, *own))) + "\n"

    def rows(self, step: Step) -> str:
        antenna = step.antenna
        beam, heights = self._beam(antenna)
        samples, is_covered = step.sample(list(self._names), beam, self._max_range)
        self.is_covered |= is_covered
        sweep = f"{_text(step.site)},{times.iso(step.time // 1)},{antenna.elevation:zg}"
        columns = [self._starts, sweep, np.where(is_covered, heights, ",")]
        for name, (values, flags) in samples.items():
            columns += [_numbers(values, "z.7g"), _FLAGS[flags]][: 1 + self._names[name]]
        cells = np.empty((heights.size, len(columns) + 1), object)
        for place, column in enumerate([*columns, "\n"]):
            cells[:, place] = column
        return "".join(cells.ravel().tolist())


def _warn_of_uncovered(points: Sequence[Point], plans: Sequence[Plan]) -> None:
    files = [plan.groups[0].files for plan in plans]
    layouts = {own.layouts[n] for own in files for n in {file.layout for file in own.files}}
    farthest = {
        layout.station.position: layout for layout in sorted(layouts, key=lambda each: each.reach)
    }

    def is_reached(north: float, east: float) -> bool:
        return abs(north) <= 90 and any(reaches(each, north, east) for each in farthest.values())

    text = f"no radar covers {listing((point.name for point in points), 10)}"
    if any(is_reached(east, north) and not is_reached(north, east) for _, north, east in points):
        text += ". Latitude and longitude may be swapped, because the other order is within range"
    warn(text, "not-covered")


def write(plans: list[Plan], points: Sequence[Point], request: Request) -> int:
    """Write the table, a sweep at a time. Returns the number of its rows."""
    plans, fields = steps.with_common_fields(plans)
    table = _Table(
        points, {name: not field.is_quality for name, field in fields.items()}, request.max_range
    )
    total, done, count = steps.count_parts(plans), 0, 0
    with delivery.delivering(request.output, (), request.overwrite) as staged:
        with open(staged, "w", encoding="utf-8", newline="") as file:
            file.write(table.heading())
            for step in steps.fetched(steps.steps_of(plans, joins_split_cuts=False), fields):
                file.write(table.rows(step))
                done, count = done + len(step.parts), count + 1
                request.on_progress(done, total)
        atomic.sync(staged)
    if uncovered := [points[n] for n in np.flatnonzero(~table.is_covered).tolist()]:
        _warn_of_uncovered(uncovered, plans)
    return count * len(points)
