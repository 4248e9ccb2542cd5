"""Read only the sweeps and the fields that `Source.choice` asks for. The steps are in order."""

from radconv import formats
from radconv.formats import Format
from radconv.formats.base import ReadsInPart
from radconv.model import Volume, carried, standard
from radconv.operations.edits import select
from radconv.storage.source import Source


def skip_sweeps(source: Source) -> None:
    """Hide the HDF5 groups of unwanted sweeps. Call it before detection, which walks the file."""
    choice = source.choice
    if not (choice.sweeps or choice.angles) or (root := source.peek()) is None:
        return
    count = max(choice.sweeps, default=-1) + 1 or None
    able = (each for each in formats.all_formats() if isinstance(each, ReadsInPart))
    if groups := next(filter(None, (each.sweep_groups(root, count) for each in able)), None):
        kept = source.wanted_sweeps(list(groups.values()))
        if len(kept) < len(groups):
            source.skipped = {carried.RECIPES, *groups} - {list(groups)[index] for index in kept}
        else:
            source.chosen_sweeps = None


def skip_fields(source: Source, found: Format) -> None:
    """Mark the arrays of unwanted fields, so that they are not decompressed."""
    if (source.choice.fields or source.choice.exclude_fields) and isinstance(found, ReadsInPart):
        stored = list(found.stored_fields(source.structure))
        wanted = source.wanted_fields(name for name, _ in stored)
        source.unread = {variable for name, variable in stored if name not in wanted}


def number_sweeps(volume: Volume, source: Source) -> None:
    """Give each sweep its number in the file, before `normalise` would count them from 0."""
    for index, sweep in zip(source.chosen_sweeps or (), volume.sweeps, strict=False):
        if "sweep_number" not in sweep.variables:
            standard.put(sweep, standard.SWEEP, "sweep_number", index)


def finish(volume: Volume, source: Source, keeps_empty_sweeps: bool) -> None:
    """Remove whatever the reader has read although it is not wanted."""
    choice, chosen = source.choice, source.chosen_sweeps
    if chosen and (choice.sweeps or choice.angles):
        select.follow_sweeps(volume, chosen)
    if choice.sweeps and chosen != sorted(set(choice.sweeps)):
        select.keep_sweeps(volume, choice.sweeps)
    if choice.angles:
        select.keep_angles(volume, choice.angles)
    if choice.fields:
        keep = select.drop_fields if keeps_empty_sweeps else select.keep_fields
        keep(volume, choice.fields, ())
    for sweep in volume.sweeps if choice.exclude_fields else ():
        sweep.fields = {n: f for n, f in sweep.fields.items() if n not in choice.exclude_fields}
