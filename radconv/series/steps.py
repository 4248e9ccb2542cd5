"""The time axis of one group, and the file that gives each field at each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radconv.cataloguing.layout import FieldLayout
from radconv.model import Array
from radconv.series.kinds import Form

ABSENT = -1
_SAME_TIME = 0.002  # seconds


class Steps(NamedTuple):
    """Each array has a value for each step: a place in the group's rows, or ABSENT."""

    rays: Array
    """The sweep that gives the step its time, and its measured rays."""
    fields: dict[FieldLayout, Array]
    duplicates: Array
    """The places of the sweeps that were passed over, since another has the same moment."""


def _first_of_each_step(order: Array, step: Array, count: int) -> Array:
    chosen = np.full(count, ABSENT, "i4")
    is_first = np.diff(step[order], prepend=ABSENT) != 0
    chosen[step[order[is_first]]] = order[is_first]
    return chosen


def steps_of(rows: Array, forms: Sequence[Form]) -> Steps:
    """Sort sweeps into steps. Those that overlap by more than half are one step.

    The rows are in the order of their starts.
    """
    start, duration = np.ascontiguousarray(rows["start"]), rows["end"] - rows["start"]
    reach = np.maximum(np.minimum(duration[1:], duration[:-1]) / 2, _SAME_TIME)
    step = np.cumsum(np.r_[0, np.diff(start) > reach])
    return steps_by(step, rows, forms)


def steps_by(step: Array, rows: Array, forms: Sequence[Form]) -> Steps:
    """Choose the row that gives each field at each step. `step` has the step of each row."""
    count, form = int(step[-1]) + 1, np.ascontiguousarray(rows["form"])
    is_plain = count == rows.size
    order = np.arange(count) if is_plain else np.lexsort((rows["sweep"], rows["file"], step))
    holders: dict[str, tuple[FieldLayout, Array]] = {}
    for number in np.flatnonzero(np.bincount(form)).tolist():
        for field in forms[number].fields:
            if field.name not in holders:
                holders[field.name] = field, np.zeros(len(forms), bool)
            holders[field.name][1][number] = True
    fields, is_duplicate = {}, np.zeros(rows.size, bool)
    for field, has_it in holders.values():
        candidates = order[has_it[form[order]]]
        fields[field] = chosen = _first_of_each_step(candidates, step, count)
        if not (is_plain or field.is_quality):
            is_duplicate[candidates[chosen[step[candidates]] != candidates]] = True
    return Steps(_first_of_each_step(order, step, count), fields, np.flatnonzero(is_duplicate))
