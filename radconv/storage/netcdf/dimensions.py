"""Recover netCDF-4's dimensions from the HDF5 dimension scales that store them."""

import posixpath
from contextlib import suppress

import h5py
import numpy as np
from h5py import h5a, h5o, h5r, h5s, h5t

from radconv.model import Array, Group, Variable
from radconv.storage.hdf5 import Dataset, Handle

NOT_A_VARIABLE = "This is a netCDF dimension but not a netCDF variable."
NOT_A_COORDINATE = "_nc4_non_coord_"
SCALES = h5py.vlen_dtype(h5py.ref_dtype)
"""The type of DIMENSION_LIST."""
_SCALES_IN_MEMORY = h5t.py_create(SCALES)
_HIDDEN = ("_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict")


def _is_scale(variable: Variable) -> bool:
    return str(variable.attrs.get("CLASS")) == "DIMENSION_SCALE"


def dimension_list(dataset: Handle) -> Array:
    """For each axis, the references to its scales."""
    attribute = h5a.open(dataset, b"DIMENSION_LIST")
    references = np.empty(attribute.shape, SCALES)
    attribute.read(references, _SCALES_IN_MEMORY)
    return references


def _attached(stored: Dataset, by_address: dict[int, Dataset]) -> list[Dataset | None]:
    """The scale of each axis, the slow way: not every file lists dimension ids."""
    found: list[Dataset | None] = [None] * len(stored.shape)
    # An editor that is unaware of netCDF can leave the list dangling; the axis is then unnamed.
    with suppress(OSError, KeyError, ValueError, TypeError):
        if found and h5a.exists(stored.id, b"DIMENSION_LIST"):
            for axis, scales in zip(range(len(found)), dimension_list(stored.id), strict=True):
                if len(scales):
                    found[axis] = by_address.get(
                        h5o.get_info(h5r.dereference(scales[-1], stored.id)).addr
                    )
    return found


def _is_unlimited(scale: Dataset) -> bool:
    return h5s.UNLIMITED in scale.id.get_space().get_simple_extent_dims(True)[:1]


def name_dimensions(root: Group, datasets: list[Dataset]) -> dict[int, tuple[int, ...]]:
    """Give each variable its dimensions, and hide what netCDF hides.

    Returns the full shape, by `id`, of each variable that is shorter than an unlimited dimension.
    """
    scales = [stored for stored in datasets if _is_scale(stored.variable)]
    ids = {str(scale.variable.attrs.get("_Netcdf4Dimid")): scale for scale in scales}
    by_address = {h5o.get_info(scale.id).addr: scale for scale in scales}
    lengths = {scale.path: 0 for scale in scales if _is_unlimited(scale)}
    axes = []
    for stored in datasets:
        listed = np.ravel(stored.variable.attrs.get("_Netcdf4Coordinates", []))
        found = [ids.get(str(number)) for number in listed]
        if _is_scale(stored.variable) and len(stored.shape) == 1:
            found = [stored]
        elif not scales:
            found = [None] * len(stored.shape)
        elif len(found) != len(stored.shape) or len(ids) != len(scales) or not all(found):
            found = _attached(stored, by_address)
        paths = [scale.path if scale else "" for scale in found]
        axes.append(list(zip(paths, stored.shape, strict=True)))
        lengths |= {path: max(size, lengths[path]) for path, size in axes[-1] if path in lengths}
    short = {}
    for stored, own in zip(datasets, axes, strict=True):
        stored.variable.dims = tuple(posixpath.basename(p) or f"length_{size}" for p, size in own)
        if (full := tuple(lengths.get(path, size) for path, size in own)) != stored.shape:
            short[id(stored.variable)] = full
    if scales:
        _hide(root)
    return short


def _hide(group: Group) -> None:
    variables = {}
    for name, variable in group.variables.items():
        if str(variable.attrs.get("NAME")).startswith(NOT_A_VARIABLE):
            continue
        if _is_scale(variable):
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in ("CLASS", "NAME")}
        variables[name.removeprefix(NOT_A_COORDINATE)] = variable
    group.variables = variables
    for attrs in (group.attrs, *(variable.attrs for variable in variables.values())):
        for name in _HIDDEN:
            attrs.pop(name, None)
    for child in group.groups.values():
        _hide(child)
