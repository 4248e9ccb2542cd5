"""Sort the files that a search has found into the groups of a series. This needs no xarray."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from radconv.archive.listing.coordinator import Found
from radconv.cataloguing.layout import CataloguedFile
from radconv.cataloguing.query import Query
from radconv.errors import ConversionError
from radconv.limits import Limits
from radconv.model import Array, physical, times
from radconv.selection import angles, fields, radars
from radconv.selection.radars import Radar
from radconv.selection.sites import Station
from radconv.series import kinds
from radconv.series.files import Files
from radconv.series.groups import Group
from radconv.series.kinds import Form, Kind, Scans
from radconv.series.pointing import Direction, directions_of
from radconv.series.steps import steps_of
from radconv.warnings import listing, warn

K = TypeVar("K", Kind, Direction)
_MOVED, _RAISED = 100, 10  # metres; less is the noise of a GPS, or a rounding
_SCANS = {"ppi": "PPI{}", "rhi": "RHI{}", "pointing": "pointing scan{}"}
NO_POSITION = (
    "the files do not give the radar's position; convert them with --set latitude=VALUE, and "
    "likewise for longitude and altitude"
)
_OTHERS = "sweep{} that no series can hold, because the radar moves or the scan has another mode"


class Wanted(NamedTuple):
    """What the user wants of the sweeps that a search has found."""

    scans: Scans
    angles: Sequence[float]
    fields: Sequence[str]


class Plan(NamedTuple):
    radar: Radar
    groups: list[Group]


def no_volume(found: Found) -> ConversionError:
    if not (known := listing(sorted(radar.name for radar in found.radars))):
        return ConversionError("no radar data were found")
    return ConversionError(f"no volume matches the site and the period; the radars are: {known}")


def the_radar(present: Collection[Radar], query: Query) -> Radar:
    """Take the only radar. Several are an error that says how to choose."""
    if len(present) > 1:
        names = listing(sorted(radar.name for radar in present))
        advice = "by giving its identifier as site=" if query.sites else "with site="
        raise ConversionError(f"the files come from several radars: {names}; choose one {advice}")
    return next(iter(present))


def usable_files(
    found: Found, scans: Scans, names_the_option: bool = True
) -> dict[Radar, list[CataloguedFile]]:
    """Find each radar's files that have such scans. Warn of the sweeps that are left out."""
    if not found.files:
        raise no_volume(found)
    usable, others = set(), Counter[str]()
    for number, count in Counter(file.layout for file in found.files).items():
        layout = found.layouts[number]
        for own in (kinds.scans_of(layout, sweep) for sweep in layout.sweeps):
            if scans in own:
                usable.add(number)
            else:
                others[own[0] if own else ""] += count
    left_out = ", ".join(
        f"{count:,} {_SCANS.get(kind, _OTHERS).format('s' * (count > 1))}"
        + f' (open them with scans="{kind}")' * bool(kind and names_the_option)
        for kind, count in others.most_common()
    )
    if not usable:
        raise ConversionError(
            f"the files have no {_SCANS[scans].format('s')} from a fixed radar, but only {left_out}"
        )
    if others:
        warn(
            f"only {_SCANS[scans].format('s')} are used. These are left out: {left_out}", "left-out"
        )
    by_radar = defaultdict[Radar, list[CataloguedFile]](list)
    for file in (file for file in found.files if file.layout in usable):
        by_radar[found.radars[file.layout]].append(file)
    return by_radar


def _station(files: Files) -> Station:
    """Find the station that most files have, and warn if the antenna has moved."""
    counts = Counter[Station]()
    for number, count in Counter(file.layout for file in files.files).items():
        counts[files.layouts[number].station] += count
    usual = max(counts, key=lambda station: (station.position is not None, counts[station]))
    farthest = max((radars.distance(usual, each) for each in counts if each.position), default=0)
    altitudes = [
        each.position[2] for each in counts if each.position and each.position[2] is not None
    ]
    raised = max(altitudes, default=0) - min(altitudes, default=0)
    if farthest > _MOVED or raised > _RAISED:
        warn(
            f"the antenna's position differs between the files, by up to {farthest:,.0f} m along "
            f"the ground and {raised:,.0f} m in altitude. A series has the most frequent position, "
            "and that of each step in step_latitude, step_longitude and step_altitude",
            "disagreement",
        )
    return usual


def _at_angles(present: list[K], wanted: Sequence[float], forms: Sequence[Form]) -> list[K]:
    """Choose all the kinds at the nearest angle, for each wanted angle.

    Warn if other kinds have sweeps that are near enough for a search to find them.
    """
    centres, chosen = [kind.angle for kind in present], set[int]()
    if not wanted or isinstance(present[0], Direction):
        return [present[n] for n in angles.meant(centres, wanted, repeats=False)] or present
    near = np.zeros((len(wanted), len(present)), int)
    for counts, angle in zip(near, wanted, strict=True):
        is_near = np.array([angles.is_near(form.angle, angle) for form in forms])
        counts[:] = [is_near[kind.rows["form"]].sum() for kind in present]
        if counts.any() and not any(angles.is_near(centre, angle) for centre in centres):
            angle = centres[counts.argmax()]
        chosen.update(angles.meant(centres, [angle], repeats=False))
    if others := [n for n in np.flatnonzero(near.any(0)).tolist() if n not in chosen]:
        there = listing(f"{centres[n]:g}" for n in others)
        warn(
            f"{near.max(0)[others].sum():,} sweeps are near the angle that you gave, but are in "
            f"another group and are left out. To use them too, add {there} to the angles",
            "left-out",
        )
    return [kind for number, kind in enumerate(present) if number in chosen]


def _with_fields(groups: list[Group], wanted: Sequence[str]) -> list[Group]:
    """Keep the groups that have any of the wanted fields.

    A field keeps the name that was asked for, whichever of ODIM's names the files have for it.
    """
    if not wanted:
        return groups
    own = {tuple(each.name for each in form.fields) for group in groups for form in group.forms}
    fields.meant(wanted, [each.name for group in groups for each in group.steps.fields])
    shown = {
        each if each.casefold() == name.casefold() else name.upper(): None
        for name in wanted
        for names in sorted(own)
        for each in fields.matching(name, names)
    }
    return [replace(group, wanted=shown) for group in groups]


def _warn_of_units(groups: Sequence[Group]) -> None:
    changes: dict[str, list[str]] = {}
    for group in groups:
        stored = dict.fromkeys(each for form in group.forms for each in form.fields)
        for name, (shown, _) in group.fields.items():
            for units in (each.units for each in stored if each.name in fields.names_of(name)):
                is_same = physical.spelled(units) == physical.spelled(shown.units)
                if not (is_same or physical.factor(units, shown.units) == 1):
                    changes.setdefault(name, [shown.units]).append(units)
    for name, spellings in changes.items():
        warn(
            f"the units of {name} differ between the files: {listing(spellings)}. The values are "
            "not converted, so choose a period in which the units do not change",
            "disagreement",
        )


def _warn_of_duplicates(groups: Sequence[Group], what: str) -> None:
    rows = np.concatenate([group.rows[group.steps.duplicates] for group in groups])
    if rows.size:
        when, path = times.iso(int(rows["start"][0])), groups[0].files.files[rows["file"][0]].path
        warn(
            f"{rows.size:,} {what} are duplicates and are not used, for example the sweep of "
            f"{when} in {path}. When several files have the same sweep, the series uses the file "
            "from the path that you gave first, and then the first file in alphabetical order",
            "duplicate-sweep",
        )


def _kinds_in(query: Query, forms: Sequence[Form], rows: Sequence[Array]) -> list[Kind]:
    """Sort sweeps into kinds, and only then apply the period, which may cut a split cut in two."""
    present = []
    for kind in kinds.sort_into_kinds(forms, rows):
        first, end = np.searchsorted(kind.rows["start"], [query.since, query.until])
        present += [Kind(kind.angle, kind.rows[first:end])] * bool(end > first)
    return present


def plan(
    found: Found, chosen: list[CataloguedFile], query: Query, wanted: Wanted, limits: Limits
) -> Plan:
    """Make the groups of the files of one radar."""
    forms, rows = kinds.measured(chosen, found.layouts, wanted.scans)
    files = Files(chosen, found.layouts, forms, limits)
    is_pointing = wanted.scans == "pointing"
    directions = directions_of(files, rows, query) if is_pointing else []
    present = [] if is_pointing else _kinds_in(query, forms, rows)
    if not (present or directions):
        raise ConversionError("no sweep starts in the period that you gave")
    station = _station(files)
    if is_pointing:
        directions = _at_angles(directions, wanted.angles, forms)
        groups = [
            Group(files, d.angle, d.rows, d.steps, station, azimuth=d.azimuth) for d in directions
        ]
    else:
        present = _at_angles(present, wanted.angles, forms)
        groups = [Group(files, k.angle, k.rows, steps_of(k.rows, forms), station) for k in present]
    groups = [
        group for group in _with_fields(groups, wanted.fields) if group.fields or not wanted.fields
    ]
    _warn_of_duplicates(groups, "rays" if is_pointing else "sweeps")
    _warn_of_units(groups)
    return Plan(found.radars[chosen[0].layout], groups)
