"""Which groups of a CfRadial2 file hold which sweeps and fields, so that others can be skipped."""

import math
from collections.abc import Iterator

from radconv.formats.cfradial2 import profiles
from radconv.formats.cfradial2.fm301 import order, overrides
from radconv.model import Group, Variable, carried, names, standard
from radconv.model.text import as_text
from radconv.model.variable import number
from radconv.storage.hdf5 import Peek


def _angle(group: Peek) -> float:
    name = next((n for n in ("sweep_fixed_angle", "fixed_angle") if n in group.names), "")
    stored = group.variable(name) if name else None
    return Group(variables={name: stored}).number(name) if stored else math.nan


def sweep_groups(root: Peek) -> dict[str, float] | None:
    """Map each sweep's group to its fixed angle.

    Return None unless the root lists the groups, and has no position for each ray.
    """
    listed = root.variable(profiles.SWEEP_LIST)
    positions = filter(None, map(root.get, (*standard.POSITION, "altitude_agl")))
    if listed is None or any(math.prod(each.shape or ()) > 1 for each in positions):
        return None
    texts = [str(text) for text in as_text(listed).data.flat]
    groups = {name: group for name in texts if (group := root.get(name)) and group.shape is None}
    if len(groups) != len(texts):
        return None
    if all(group.has_attr(order.SOURCE_INDEX) for group in groups.values()):
        texts.sort(key=lambda name: number(groups[name].attrs()[order.SOURCE_INDEX]) or 0)
    return {name: _angle(groups[name]) for name in texts} or None


def stored_fields(root: Group) -> Iterator[tuple[str, Variable]]:
    for sweep in filter(profiles.is_sweep, root.groups.values()):
        owners = {str(v.attrs.get(carried.FLAGS)): name for name, v in sweep.variables.items()}
        for name, variable in sweep.variables.items():
            if variable.dims == ("time", "range") and name not in names.RESERVED:
                yield owners.get(name, name.removeprefix(overrides.WAS)), variable
