"""From the volumes that a search has found to the tree of a series."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray

from radconv.archive.listing.coordinator import Found
from radconv.cataloguing.layout import CataloguedFile
from radconv.cataloguing.query import Query
from radconv.errors import ConversionError
from radconv.limits import Limits
from radconv.model import times
from radconv.selection import angles, fields, radars
from radconv.selection.sites import Station
from radconv.series import kinds, tree
from radconv.series.arrays import Files
from radconv.series.kinds import Form, Kind
from radconv.series.steps import Steps, steps_of
from radconv.warnings import listing, warn


def _usable_files(found: Found, query: Query) -> list[CataloguedFile]:
    """The files of the one radar that has sweeps for a series."""
    counts = Counter(file.layout for file in found.files)
    usable = {
        n: sum(kinds.is_usable(found.layouts[n], s) for s in found.layouts[n].sweeps)
        for n in counts
    }
    if not counts:
        known = listing(sorted(radar.name for radar in found.radars)) or "none"
        raise ConversionError(f"no volume matches the site and the period; the radars are: {known}")
    if len(present := {found.radars[n] for n in counts if usable[n]}) > 1:
        names = listing(sorted(radar.name for radar in present))
        advice = (
            "choose one by giving its identifier as site="
            if query.sites
            else "choose one with site="
        )
        raise ConversionError(f"the files come from several radars: {names}; {advice}")
    what = "RHIs, other scans that do not turn in azimuth, or scans from moving platforms"
    if not present:
        raise ConversionError(
            f"the files have no PPI or sector scan from a fixed radar; a series cannot hold {what}"
        )
    if others := sum(
        count * (len(found.layouts[n].sweeps) - usable[n]) for n, count in counts.items()
    ):
        warn(f"a series cannot hold {what}; {others:,} such sweeps are left out", "left-out")
    return [file for file in found.files if usable[file.layout]]


def _station(found: Found, files: Sequence[CataloguedFile]) -> Station:
    """Find the station that most files have, and warn if the radar has moved far."""
    counts = Counter[Station]()
    for number, count in Counter(file.layout for file in files).items():
        counts[found.layouts[number].station] += count
    usual = max(counts, key=lambda station: (station.position is not None, counts[station]))
    farthest = max((radars.distance(usual, each) for each in counts if each.position), default=0)
    if farthest > radars.SAME_PLACE:
        warn(
            f"the radar's position differs between files by up to {farthest / 1000:.1f} km, and "
            "the series has the most frequent one; use since= and until= to open one deployment",
            "disagreement",
        )
    return usual


def _at_angles(present: list[Kind], wanted: Sequence[float], forms: Sequence[Form]) -> list[Kind]:
    """Choose all the kinds at the nearest angle, for each wanted angle.

    Warn if other kinds have sweeps that are near enough for a search to find them.
    """
    if not wanted:
        return present
    centres, chosen = [kind.angle for kind in present], set[int]()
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
            f"another group and are left out. To open them too, add {there} to `angles`",
            "left-out",
        )
    return [kind for number, kind in enumerate(present) if number in chosen]


def _meant_fields(
    groups: list[tuple[Kind, Steps]], wanted: Sequence[str], forms: Sequence[Form]
) -> list[str]:
    """List the fields that some names mean in any of the sweeps."""
    fields.meant(wanted, [field.name for _, steps in groups for field in steps.fields])
    own = {tuple(field.name for field in form.fields) for form in forms}
    return sorted(
        {each for names in own for name in wanted for each in fields.matching(name, names)}
    )


def _warn_of_duplicates(groups: list[tuple[Kind, Steps]], files: Sequence[CataloguedFile]) -> None:
    rows = np.concatenate([kind.rows[steps.duplicates] for kind, steps in groups])
    if rows.size:
        when, path = times.iso(int(rows["start"][0])), files[rows["file"][0]].path
        warn(
            f"{rows.size:,} sweeps are duplicates and are not used, for example the sweep of "
            f"{when} in {path}. When several files have the same sweep, the series uses the file "
            "from the path that you gave first, and then the first file in alphabetical order",
            "duplicate-sweep",
        )


def open_found(
    found: Found,
    query: Query,
    wanted_angles: Sequence[float],
    wanted_fields: Sequence[str],
    chunks: tree.Chunks,
    limits: Limits,
) -> xarray.DataTree:
    files = _usable_files(found, query)
    forms, rows = kinds.measured(files, found.layouts)
    present = []
    for kind in kinds.sort_into_kinds(forms, rows):  # first, as a period may cut a split cut in two
        first, end = np.searchsorted(kind.rows["start"], [query.since, query.until])
        present += [Kind(kind.angle, kind.rows[first:end])] * bool(end > first)
    if not present:
        raise ConversionError("no sweep starts between `since` and `until`")
    groups = [(k, steps_of(k.rows, forms)) for k in _at_angles(present, wanted_angles, forms)]
    if names := _meant_fields(groups, wanted_fields, forms):
        groups = [(k, steps) for k, steps in groups if any(f.name in names for f in steps.fields)]
    _warn_of_duplicates(groups, files)
    shared = Files(files, [layout.is_own for layout in found.layouts], forms, limits)
    station, starts = _station(found, files), np.array([file.start for file in files])
    builders = (tree.GroupBuilder(kind, steps, forms, shared, chunks) for kind, steps in groups)
    datasets = [builder.build(names, station, starts) for builder in builders]
    return tree.assemble(datasets, found.radars[files[0].layout], station)
