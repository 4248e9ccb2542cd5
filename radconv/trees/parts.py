"""A sweep's own groups, kept where work on a DataTree does not lose them.

`tree["sweep_0"] = dataset` drops a node's children, and xradar's writers fail on them. So the
standard groups join the sweep's variables, and the others are set aside in the root.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from radconv.model import Array, Group, Variable, standard
from radconv.operations.fitting.conform import rename_dimensions
from radconv.warnings import warn

RAY = "radconv_ray"
"""A coordinate: each ray's place in the order measured, counted through the volume."""
_ASIDE, _RAYS_ASIDE = "radconv_parts", "radconv_rays"
_JOINING = standard.SWEEP_LEVELS[1:]
JOINT = "__"


def _within(group: Group) -> Iterator[tuple[Group, str, Variable]]:
    yield from [(group, name, variable) for name, variable in group.variables.items()]
    for child in group.groups.values():
        yield from _within(child)


def _join(sweep: Group, level: str, group: Group) -> None:
    """The reader finds a standard variable's group by its name. Any other gets a prefix."""
    for name, variable in group.variables.items():
        is_known = (level, name) in standard.ALIASES and "time" in variable.dims
        is_taken = name in (*standard.POSITION, *sweep.variables)
        is_plain = is_known and not is_taken and (standard.SWEEP, name) not in standard.ALIASES
        sweep.variables[name if is_plain else level + JOINT + name] = variable
    sweep.attrs |= {level + JOINT + name: value for name, value in group.attrs.items()}


def take_out(root: Group, sweeps: Iterable[Group]) -> None:
    first = 0
    for index, sweep in enumerate(sweeps):
        end = first + sweep.variables["time"].data.size
        sweep.variables[RAY] = Variable(np.arange(first, end), ("time",))
        part = Group({"first_ray": first, "end_ray": end})
        for name, group in list(sweep.groups.items()):
            dims = {dim for _, _, variable in _within(group) for dim in variable.dims}
            if name in _JOINING and dims <= {"time"} and not group.groups:
                _join(sweep, name, sweep.groups.pop(name))
            elif "range" not in dims:
                part.groups[name] = sweep.groups.pop(name)
        rename_dimensions(part, {"time": _RAYS_ASIDE})
        if part.groups:
            root.child(_ASIDE).groups[f"of_{index}"] = part
        first = end


def are_places(rays: Array) -> bool:
    """Whether each still stands for one ray, as it does not after interpolation."""
    return bool((rays % 1 == 0).all()) and np.unique(rays).size == rays.size


def _select_rays(part: Group, places: Array) -> None:
    index = places.astype(int) if are_places(places) else None
    for group, name, variable in _within(part):
        if _RAYS_ASIDE not in variable.dims:
            continue
        if index is None:
            warn(
                f"{name} is left out, because its rays no longer match the rays of the sweep",
                "stray-data",
            )
            del group.variables[name]
        else:
            variable.data = variable.data.take(index, variable.dims.index(_RAYS_ASIDE))
    rename_dimensions(part, {_RAYS_ASIDE: "time"})


def _set_aside(aside: Group, rays: Array) -> dict[str, Group]:
    """The groups of the one sweep that these rays came from."""
    known = rays[np.isfinite(rays)]
    for part in aside.groups.values():
        first, end = part.attrs["first_ray"], part.attrs["end_ray"]
        if known.size and first <= known.min() and known.max() < end:
            _select_rays(part := part.copy(), rays - first)
            return part.groups
    return {}


def _part_joined(sweep: Group, level: str) -> None:
    prefix = level + JOINT
    for name in [name for name in sweep.variables if name.startswith(prefix)]:
        sweep.child(level).variables[name.removeprefix(prefix)] = sweep.variables.pop(name)
    for name in [name for name in sweep.attrs if name.startswith(prefix)]:
        sweep.child(level).attrs[name.removeprefix(prefix)] = sweep.attrs.pop(name)


def put_back(root: Group, sweeps: Iterable[Group]) -> None:
    aside = root.groups.pop(_ASIDE, Group())
    for sweep in sweeps:
        if rays := sweep.variables.pop(RAY, None):
            sweep.groups = _set_aside(aside, rays.values()) | sweep.groups
        elif aside.groups:
            warn(
                f"a sweep has lost its coordinate {RAY}, so any original metadata of that sweep "
                "are left out; keep that coordinate when you edit the tree",
                "stray-data",
            )
        for level in _JOINING:
            _part_joined(sweep, level)
