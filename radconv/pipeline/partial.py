"""Read only the sweeps and the fields that are asked for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from radconv import formats
from radconv.formats import Format
from radconv.formats.base import ReadsInPart
from radconv.model import Volume, angles, carried, standard
from radconv.operations.edits import select
from radconv.storage.source import Source


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The wanted part of a file. An empty list chooses everything."""

    sweeps: Sequence[int] = ()
    angles: Sequence[float] = ()
    fields: Sequence[str] = ()
    unwanted: Collection[str] = ()
    """Fields that are left out without a word, if the file has them."""
    keeps_empty_sweeps: bool = False


class PartialReading:
    """The steps that spare a reader the rest of one file, in the order in which they are taken."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self._kept: list[int] = []
        """The indices of the sweeps that are read, if others are skipped."""

    def _candidates(self, fixed: Sequence[float]) -> list[int]:
        """None if something is asked for that is not there: the error needs the whole file."""
        kept = sorted(set(self._choice.sweeps)) or list(range(len(fixed)))
        if not 0 <= kept[0] <= kept[-1] < len(fixed):
            return []
        if not self._choice.angles:
            return kept
        turns = angles.turn(np.array(fixed)[kept], np.array(self._choice.angles)[:, None])
        may_match = ~(np.abs(turns) > 2 * select.SAME_ANGLE)
        is_there = (np.abs(turns) < select.SAME_ANGLE).any(axis=1).all()
        return np.array(kept)[may_match.any(axis=0)].tolist() if is_there else []

    def skip_sweeps(self, source: Source) -> None:
        """Before the format is detected, which walks the file."""
        if not (self._choice.sweeps or self._choice.angles) or (root := source.peek()) is None:
            return
        count = max(self._choice.sweeps, default=-1) + 1 or None
        able = (each for each in formats.all_formats() if isinstance(each, ReadsInPart))
        answers = (each.sweep_groups(root, count) for each in able)
        groups = next(filter(None, answers), {})
        if kept := groups and self._candidates(list(groups.values())):
            self._kept = kept
            source.skipped = {carried.RECIPES, *groups} - {list(groups)[index] for index in kept}

    def skip_fields(self, source: Source, found: Format) -> None:
        wanted, unwanted = self._choice.fields, self._choice.unwanted
        if (wanted or unwanted) and isinstance(found, ReadsInPart):
            source.unread = {
                variable
                for name, variable in found.stored_fields(source.structure)
                if name in unwanted or (wanted and name not in wanted)
            }

    def number_sweeps(self, volume: Volume) -> None:
        """Before the volume is normalised, which would count them from 0."""
        for index, sweep in zip(self._kept, volume.sweeps, strict=False):
            if "sweep_number" not in sweep.variables:
                standard.put(sweep, standard.SWEEP, "sweep_number", index)

    def finish(self, volume: Volume) -> None:
        choice = self._choice
        if self._kept:
            select.follow_sweeps(volume, self._kept)
        elif choice.sweeps:
            select.keep_sweeps(volume, choice.sweeps)
        if choice.angles:
            select.keep_angles(volume, choice.angles)
        if choice.fields:
            keep = select.drop_fields if choice.keeps_empty_sweeps else select.keep_fields
            keep(volume, choice.fields, ())
        for sweep in volume.sweeps if choice.unwanted else ():
            sweep.fields = {n: f for n, f in sweep.fields.items() if n not in choice.unwanted}
