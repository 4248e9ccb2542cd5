"""Undo what xarray's operations do to the shapes of a sweep's variables.

`where` spreads every setting over the gates, `expand_dims` adds a dimension to each variable, and
georeferencing adds coordinates that look like moments.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray

from radconv.errors import InputError
from radconv.model import standard
from radconv.trees import parts
from radconv.trees.coding import Decoded
from radconv.warnings import listing, warn

_GEOREFERENCING = ("x", "y", "z", "gr", "rays", "bins", "crs_wkt", "spatial_ref")
"""The coordinates that xradar and wradlib derive from the angles and the range."""
_SETTINGS = "radconv_settings"
_OF_CFRADIAL1 = dict.fromkeys(("ray_start_range", "ray_gate_spacing"), standard.RAY)


class _Settings(NamedTuple):
    """A sweep's variables other than its fields, as they were before any computation."""

    first_ray: int
    variables: Mapping[Hashable, Decoded]


def remember_settings(sweep: xarray.Dataset) -> None:
    """Keep them with a coordinate, which xarray's operations pass on untouched."""
    rays = sweep.variables[parts.RAY]
    variables = {n: v.copy() for n, v in sweep.variables.items() if "range" not in v.dims}
    rays.encoding[_SETTINGS] = _Settings(int(rays.values[0]), variables)


def extra_dimensions(sweep: xarray.Dataset, ray: str) -> set[Hashable]:
    """List the dimensions of length 1 that the fields have besides their rays and gates."""
    dims = [set(v.dims) for v in sweep.data_vars.values() if {ray, "range"} <= set(v.dims)]
    extra = {dim: sweep.sizes[dim] for each in dims for dim in each - {ray, "range"}}
    longer = [dim for dim, size in extra.items() if size != 1]
    if longer and all(each.intersection(longer) for each in dims):
        raise InputError(
            f"the fields have the extra dimension {listing(longer)}; select one step of it, for "
            "example with isel()"
        )
    return extra.keys() - longer


def _as_before(sweep: xarray.Dataset, ray: str) -> dict[Hashable, Decoded]:
    """The remembered settings, for the rays that the sweep now has."""
    rays = sweep.variables.get(parts.RAY)
    if rays is None or not isinstance(kept := rays.encoding.get(_SETTINGS), _Settings):
        return {}
    places = rays.values - kept.first_ray
    is_own = parts.are_places(places) and np.isin(places, range(kept.variables["time"].size)).all()
    found = {name: v for name, v in kept.variables.items() if "time" not in v.dims}
    for name, variable in kept.variables.items() if is_own else ():
        if "time" in variable.dims:
            found[name] = variable.isel(time=places.astype(int))
            found[name].dims = tuple(ray if dim == "time" else dim for dim in variable.dims)
    return found


def _own_dimensions(name: str, given: Decoded, ray: str) -> tuple[str, ...] | None:
    """Look up the dimensions that a variable's name or type implies. None for a field."""
    level, _, bare = name.rpartition(parts.JOINT)
    rows = (standard.ALIASES.get((each, bare)) for each in (level, *standard.SWEEP_LEVELS))
    dims = next((row.dims for row in rows if row), _OF_CFRADIAL1.get(name))
    if dims is None and given.dtype.kind in "OUST":
        return ()
    return None if dims is None else tuple(ray if dim == "time" else dim for dim in dims)


def _gathered(given: Decoded, spread: list[str]) -> Decoded | None:
    """The one value that a variable has along some dimensions, wherever it has any."""
    kept = [dim for dim in given.dims if dim not in spread]
    given = given.transpose(*kept, *spread)
    values = given.values.reshape(*given.shape[: len(kept)], -1)
    is_known = given.notnull().values.reshape(values.shape)
    first = np.take_along_axis(values, is_known.argmax(-1)[..., None], -1)
    if ((values != first) & is_known).any():
        return None
    return xarray.Variable(kept, first[..., 0], given.attrs)


def _unmasked(given: Decoded, before: Decoded | None) -> Decoded | None:
    """Remove the gaps that a mask left in a setting. None if nothing is left of it."""
    is_known = given.notnull().values
    if before is not None and before.sizes == given.sizes:
        if (before.transpose(*given.dims).values[is_known] == given.values[is_known]).all():
            return before
    if not (known := given.values[is_known]).size:
        return None
    if (known == known[0]).all():
        return xarray.Variable(given.dims, np.full(given.shape, known[0]), given.attrs)
    return given


def restore(sweep: xarray.Dataset, ray: str) -> xarray.Dataset:
    """Give the variables of a sweep their own shapes, so that only the fields have gates."""
    sweep = sweep.drop_vars([name for name in _GEOREFERENCING if name in sweep.coords])
    before, settings, is_masked = _as_before(sweep, ray), {}, False
    for name in sweep.data_vars:
        given = sweep.variables[name]
        own = before[name].dims if name in before else _own_dimensions(str(name), given, ray)
        if own is not None:
            spread = [dim for dim in (ray, "range") if dim in given.dims and dim not in own]
            if (gathered := _gathered(given, spread) if spread else given) is not None:
                settings[name] = gathered
                is_masked |= bool(spread)
    if not is_masked:
        return sweep
    found = {name: _unmasked(given, before.get(name)) for name, given in settings.items()}
    if gone := [name for name, variable in found.items() if variable is None]:
        warn(
            f"a mask has removed all values of {listing(gone)}, so these variables are left out; "
            "apply the mask only to the fields",
            "stray-data",
        )
    return sweep.drop_vars(gone).assign({n: v for n, v in found.items() if v is not None})
