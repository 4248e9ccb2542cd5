"""One group of a series: its steps, its fields, and the values of those at places."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radconv.cataloguing.layout import FieldLayout
from radconv.geo import coverage
from radconv.geo.gates import Antenna, Beam
from radconv.model import Array
from radconv.selection import fields
from radconv.selection.sites import Station
from radconv.series.files import NODATA, Files, Row, flags_of, values_of
from radconv.series.grid import Grid, grid_of
from radconv.series.kinds import Form
from radconv.series.reading import Need
from radconv.series.steps import ABSENT, Steps


class Sample(NamedTuple):
    """One field at some places."""

    values: Array
    flags: Array

    @classmethod
    def blank(cls, count: int) -> "Sample":
        return cls(np.full(count, np.nan, "f4"), np.full(count, NODATA, "i1"))


def _first_given(sources: Sequence[Array]) -> Array:
    """Take, for each step, the first of several sources that is not absent."""
    return functools.reduce(lambda first, other: np.where(first == ABSENT, other, first), sources)


@dataclass(frozen=True, eq=False)
class Group:
    """The sweeps of one kind. No file is read until a value is asked for."""

    files: Files
    angle: float
    rows: Array
    steps: Steps
    station: Station
    """That of most files."""
    wanted: Collection[str] = ()
    """The names of the fields to show; all of them if it is empty."""
    azimuth: float | None = None
    """That of pointing scans, whose rows are single rays. None for any other scans."""

    @functools.cached_property
    def forms(self) -> list[Form]:
        """The forms that its sweeps have."""
        numbers = np.flatnonzero(np.bincount(self.rows["form"])).tolist()
        return [self.files.forms[number] for number in numbers]

    @functools.cached_property
    def fields(self) -> Mapping[str, tuple[FieldLayout, Array]]:
        """List each field and its source at each step. ODIM's other names for it fill the gaps."""
        stored = {field.name: (field, sources) for field, sources in self.steps.fields.items()}
        shown = {}
        for name in dict.fromkeys([*stored, *self.wanted]):
            kin = [stored[each] for each in fields.names_of(name) if each in stored]
            if kin and (name in self.wanted or not self.wanted):
                shown[name] = kin[0][0]._replace(name=name), _first_given([s for _, s in kin])
        return shown

    @functools.cached_property
    def settings(self) -> Array:
        """The source of each step's settings. Of several files, that with a velocity is used."""
        if self.rows.size == self.steps.rays.size:
            return self.steps.rays
        has_velocity = np.array([form.cut.has_velocity for form in self.files.forms])
        holders = (
            np.where(has_velocity[self.rows["form"][sources]], sources, ABSENT)
            for sources in self.steps.fields.values()
        )
        return _first_given([*holders, self.steps.rays])

    @functools.cached_property
    def grid(self) -> Grid:
        return grid_of(self.files, self.rows)

    @functools.cached_property
    def times(self) -> Array:
        """The time of each step's first ray."""
        return np.asarray(self.rows["start"][self.steps.rays])

    def antenna(self, step: int) -> Antenna:
        """Say where the antenna stood at one step. NaN stands for what no file gives."""
        row = self.rows[self.steps.rays[step]]
        own = self.files.layouts[self.files.files[row["file"]].layout].station
        position = np.array(own.position or self.station.position or [None] * 3, float).tolist()
        return Antenna._make([*position, self.files.forms[row["form"]].angle])

    def reach(self) -> float:
        """Find the greatest range of any step."""
        return max(form.sweep.reach for form in self.forms)

    def _by_source(
        self, step: int, names: Collection[str]
    ) -> Iterator[tuple[Row, list[str], list[str]]]:
        """Yield each sweep that gives fields at a step, those fields, and its names for them."""
        by_source = defaultdict[int, list[str]](list)
        for name in (name for name in names if name in self.fields):
            by_source[self.fields[name][1][step]].append(name)
        by_source.pop(ABSENT, None)
        for source, own in by_source.items():
            row = self.rows[source]
            yield row, own, [self.files.stored_name(row, name) for name in own]

    def needs(self, step: int, names: Collection[str]) -> Iterator[Need]:
        """Say what `sample` will need from a URL."""
        for row, _, stored in self._by_source(step, names):
            yield from self.files.needs(row, stored, at=True)

    def names_at(self, step: int) -> set[str]:
        return {name for name, (_, sources) in self.fields.items() if sources[step] != ABSENT}

    def sample(
        self, step: int, names: Collection[str], beam: Beam
    ) -> tuple[dict[str, Sample], Array]:
        """Read some fields of one step at the gates under a beam, opening each file once.

        Also says whether a gate covers each place. The measured rays are used, and not the grid.
        """
        samples = {name: Sample.blank(beam.range.size) for name in names}
        is_covered = np.zeros(beam.range.size, bool)
        for row, own, stored in self._by_source(step, names):
            sweep, rays = self.files.read_at(row, stored, beam.azimuth)
            gates = coverage.covering_gates(self.files.forms[row["form"]].sweep.range, beam.range)
            is_covered |= (inside := (rays != coverage.NOWHERE) & (gates != coverage.NOWHERE))
            for name, field in zip(own, map(sweep.fields.__getitem__, stored), strict=True):
                found = field.with_data(field.data[rays[inside], gates[inside]])
                samples[name].values[inside] = values_of(found)
                samples[name].flags[inside] = flags_of(found)
        return samples, is_covered
