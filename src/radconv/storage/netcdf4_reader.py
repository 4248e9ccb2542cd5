"""netCDF-4's dimensions, recovered from the HDF5 dimension scales that store them."""

import posixpath
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5i, h5o, h5r

from radconv.model import Group, Variable
from radconv.storage.hdf5_reader import Stored

NOT_A_VARIABLE = "This is a netCDF dimension but not a netCDF variable."
NOT_A_COORDINATE = "_nc4_non_coord_"
_HIDDEN = ("_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict")


def _is_scale(variable: Variable) -> bool:
    return str(variable.attrs.get("CLASS")) == "DIMENSION_SCALE"


def _attached(stored: Stored, by_address: dict[int, Stored]) -> list[Stored | None]:
    """The scale of each axis, the slow way: older files do not list dimension ids."""
    if not stored.shape or not h5a.exists(stored.id, b"DIMENSION_LIST"):
        return [None] * len(stored.shape)
    attribute = h5a.open(stored.id, b"DIMENSION_LIST")
    references = np.empty(attribute.shape, h5py.vlen_dtype(h5py.ref_dtype))
    attribute.read(references)
    file = h5i.get_file_id(stored.id)
    return [
        by_address.get(h5o.get_info(h5r.dereference(axis[-1], file)).addr) if len(axis) else None
        for axis in references
    ]


def name_dimensions(root: Group, datasets: list[Stored]) -> dict[int, tuple[int, ...]]:
    """Give each variable its dimensions, and hide what netCDF hides.

    Returns the full shape, by `id`, of each variable that is shorter than an unlimited dimension.
    """
    scales = [stored for stored in datasets if _is_scale(stored.variable)]
    ids: dict[Any, Stored] = {str(s.variable.attrs.get("_Netcdf4Dimid")): s for s in scales}
    by_address = {h5o.get_info(scale.id).addr: scale for scale in scales}
    axes: dict[str, list[Stored | None]] = {}
    lengths: dict[str, int] = {}
    for stored in datasets if scales else ():
        listed = np.ravel(stored.variable.attrs.get("_Netcdf4Coordinates", []))
        found = [ids.get(str(number)) for number in listed]
        if _is_scale(stored.variable) and len(stored.shape) == 1:
            found = [stored]
        elif len(found) != len(stored.shape) or len(ids) != len(scales) or not all(found):
            found = _attached(stored, by_address)
        axes[stored.path] = found
        for scale, size in zip(found, stored.shape, strict=True):
            if scale:
                lengths[scale.path] = max(size, lengths.get(scale.path, 0))
    short = {}
    for stored in datasets:
        pairs = list(zip(axes.get(stored.path, [None] * 32), stored.shape, strict=False))
        stored.variable.dims = tuple(
            posixpath.basename(scale.path) if scale else f"length_{size}" for scale, size in pairs
        )
        full = tuple(lengths[scale.path] if scale else size for scale, size in pairs)
        if full != stored.shape:
            short[id(stored.variable)] = full
    _hide(root)
    return short


def _hide(group: Group) -> None:
    variables = {}
    for name, variable in group.variables.items():
        if _is_scale(variable):
            del variable.attrs["CLASS"]
            if str(variable.attrs.pop("NAME", "")).startswith(NOT_A_VARIABLE):
                continue
        variables[name.removeprefix(NOT_A_COORDINATE)] = variable
    group.variables = variables
    for attrs in (group.attrs, *(variable.attrs for variable in variables.values())):
        for name in _HIDDEN:
            attrs.pop(name, None)
    for child in group.groups.values():
        _hide(child)
