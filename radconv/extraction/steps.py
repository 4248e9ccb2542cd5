"""List the sweeps from which values are extracted, one radar after another and in order of time."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from radconv.archive.listing.coordinator import Found
from radconv.cataloguing.layout import FieldLayout
from radconv.cataloguing.query import Query
from radconv.errors import ConversionError
from radconv.geo.gates import Antenna, Beam
from radconv.limits import Limits
from radconv.model import Array
from radconv.selection import fields, split_cuts
from radconv.series import kinds, planning, reading
from radconv.series.files import Row
from radconv.series.groups import Group, Sample
from radconv.series.planning import Plan, Wanted
from radconv.series.reading import Need
from radconv.warnings import warn


@dataclass(frozen=True, kw_only=True)
class Request:
    output: str
    angles: Sequence[float]
    fields: Sequence[str]
    max_range: float | None
    overwrite: bool
    limits: Limits
    on_progress: Callable[[int, int | None], None]


class Part(NamedTuple):
    """One step of one group."""

    group: Group
    number: int

    @property
    def row(self) -> Row:
        return self.group.rows[self.group.steps.rays[self.number]]

    def is_at_once_with(self, later: "Part") -> bool:
        """Whether both are one sweep, whose fields have gates of different lengths."""
        is_at_once = later.row["start"] <= (self.row["start"] + self.row["end"]) / 2
        names = (part.group.names_at(part.number) for part in (self, later))
        return bool(is_at_once) and set.isdisjoint(*names)

    def is_split_with(self, later: "Part") -> bool:
        forms = [part.group.files.forms[part.row["form"]] for part in (self, later)]
        follows = split_cuts.follows(self.row["start"], self.row["end"], later.row["start"])
        return bool(follows) and kinds.is_split(*forms)


class Step(NamedTuple):
    """One sweep of one radar. Each field is taken from the first of its parts that has it."""

    time: float
    site: str
    parts: list[Part]

    @property
    def antenna(self) -> Antenna:
        return self.parts[0].group.antenna(self.parts[0].number)

    def _shares(self, names: Iterable[str]) -> Iterator[tuple[Group, int, list[str]]]:
        left = list(names)
        for group, number in self.parts:
            present = group.names_at(number)
            yield group, number, [name for name in left if name in present]
            left = [name for name in left if name not in present]

    def needs(self, names: Iterable[str]) -> Iterator[Need]:
        for group, number, own in self._shares(names):
            yield from group.needs(number, own)

    def sample(
        self, names: Sequence[str], beam: Beam, max_range: float | None
    ) -> tuple[dict[str, Sample], Array]:
        """Read some fields under a beam, and say which places a gate within the range covers."""
        if max_range is not None:
            beam = beam._replace(range=np.where(beam.range <= max_range, beam.range, np.nan))
        samples, is_covered = dict[str, Sample](), np.zeros(beam.range.size, bool)
        for group, number, own in self._shares(names):
            found, covered = group.sample(number, own, beam)
            samples, is_covered = samples | found, is_covered | covered
        return {n: samples.get(n) or Sample.blank(beam.range.size) for n in names}, is_covered


def plans_of(found: Found, query: Query, request: Request) -> list[Plan]:
    """Make the groups of each radar. One that lacks what is wanted is left out, unless all do."""
    wanted, plans, faults = Wanted("ppi", request.angles, request.fields), [], []
    usable = planning.usable_files(found, "ppi", names_the_option=False)
    for radar, files in sorted(usable.items(), key=lambda pair: pair[0].name):
        try:
            plan = planning.plan(found, files, query, wanted, request.limits)
            if plan.groups[0].station.position is None:
                raise ConversionError(planning.NO_POSITION)
            plans.append(plan)
        except ConversionError as error:
            error.file = radar.name
            faults.append(error)
    if not plans:
        raise faults[0]
    for fault in faults:
        warn(f"{fault}; this radar is left out", "left-out")
    return plans


def with_common_fields(plans: Sequence[Plan]) -> tuple[list[Plan], dict[str, FieldLayout]]:
    """List the fields of all groups. A quantity that has had several names appears once."""
    groups = [group for plan in plans for group in plan.groups]
    every = {name: field for group in groups for name, (field, _) in group.fields.items()}
    together = [{field.name for field in form.fields} for group in groups for form in group.forms]
    for name in [] if groups[0].wanted else sorted(every):
        others = every.keys() & fields.names_of(name)[1:]
        if others and not any(name in own and own & others for own in together):
            del every[name]
    order = [name for wanted in groups[0].wanted for name in every if name == wanted]
    every = {name: every[name] for name in (*order, *every)}
    return [
        plan._replace(groups=[replace(g, wanted=every) for g in plan.groups]) for plan in plans
    ], every


def _steps_of(plan: Plan, joins_split_cuts: bool) -> Iterator[Step]:
    def of_group(group: Group) -> Iterator[tuple[float, Part]]:
        return ((float(time), Part(group, number)) for number, time in enumerate(group.times))

    step = None
    for time, part in heapq.merge(*map(of_group, plan.groups), key=lambda each: each[0]):
        if step and part.group.angle == (first := step.parts[0]).group.angle:
            is_other_half = joins_split_cuts and len(step.parts) == 1 and first.is_split_with(part)
            if is_other_half or first.is_at_once_with(part):
                step.parts.append(part)
                continue
        yield from [step] if step else ()
        step = Step(time, plan.radar.name, [part])
    yield from [step] if step else ()


def steps_of(plans: Sequence[Plan], joins_split_cuts: bool) -> Iterator[Step]:
    """List the sweeps. The groups that share a sweep give one step."""
    for plan in plans:
        yield from _steps_of(plan, joins_split_cuts)


def fetched(steps: Iterable[Step], names: Collection[str]) -> Iterator[Step]:
    """Go through steps whose fields will be read. From a URL, many are fetched at once."""
    for batch in reading.in_batches(steps, lambda step: step.needs(names)):
        yield from batch


def count_parts(plans: Sequence[Plan]) -> int:
    return sum(group.times.size for plan in plans for group in plan.groups)
