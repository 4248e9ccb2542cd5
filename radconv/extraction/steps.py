"""List the sweeps from which values are extracted, one radar after another and in order of time."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from radconv.archive.listing.coordinator import Found
from radconv.cataloguing.layout import FieldLayout
from radconv.cataloguing.query import Query
from radconv.errors import ConversionError
from radconv.geo.gates import Beam
from radconv.limits import Limits
from radconv.model import Array
from radconv.selection import fields
from radconv.series import planning
from radconv.series.groups import Group, Sample
from radconv.series.planning import Plan, Wanted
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


class Step(NamedTuple):
    """One sweep of one radar."""

    time: float
    site: str
    group: Group
    number: int

    def sample(
        self, names: Sequence[str], beam: Beam, max_range: float | None
    ) -> tuple[dict[str, Sample], Array]:
        """Read some fields under a beam, and say which places a gate within the range covers."""
        if max_range is not None:
            beam = beam._replace(range=np.where(beam.range <= max_range, beam.range, np.nan))
        return self.group.sample(self.number, names, beam)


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


def steps_of(plans: Sequence[Plan]) -> Iterator[Step]:
    def of_group(site: str, group: Group) -> Iterator[Step]:
        return (Step(float(time), site, group, number) for number, time in enumerate(group.times))

    for plan in plans:
        groups = (of_group(plan.radar.name, group) for group in plan.groups)
        yield from heapq.merge(*groups, key=lambda step: step.time)


def count_steps(plans: Sequence[Plan]) -> int:
    return sum(group.times.size for plan in plans for group in plan.groups)
