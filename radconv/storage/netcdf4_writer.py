"""A tree as a netCDF-4 file: HDF5 with dimension scales, as netCDF-C lays them out.

netCDF-C takes several times as long to define the same file, and cannot be handed packed chunks.
"""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import h5py
import numpy as np
from h5py import h5a, h5r, h5s, h5t

from radconv._version import __version__
from radconv.model import Array, Attrs, Group, Variable
from radconv.model.variable import code
from radconv.notes import warn
from radconv.storage import hdf5_writer
from radconv.storage.hdf5_reader import native
from radconv.storage.hdf5_stream import Handle
from radconv.storage.netcdf4_reader import NOT_A_COORDINATE, NOT_A_VARIABLE

_SCALES = h5py.vlen_dtype(h5py.ref_dtype)
_USERS = np.dtype([("dataset", h5py.ref_dtype), ("dimension", "i4")], align=True)
_TYPES = {
    name: (h5t.py_create(dtype, logical=True), h5t.py_create(dtype))
    for name, dtype in ((b"DIMENSION_LIST", _SCALES), (b"REFERENCE_LIST", _USERS))
}
_RESERVED_ATTRS = frozenset(("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"))
_LONGEST_NAME = 255
T = TypeVar("T")


@dataclass(eq=False)
class _Dimension:
    name: str
    size: int
    id: int
    node: Handle = None
    references: Array | None = None
    users: list[tuple[Handle, int]] = field(default_factory=list)


@functools.lru_cache(maxsize=4096)
def _mended(name: str) -> str:
    mended = re.sub(r"[/\x00-\x1f\x7f]|^[^\w]| $", "_", name) or "_"
    return mended.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")


def legal_attrs(attrs: Attrs) -> Attrs:
    """The attributes under names that netCDF allows."""
    return _legal(attrs, _RESERVED_ATTRS)


def _legal(items: dict[str, T], reserved: frozenset[str] = frozenset()) -> dict[str, T]:
    legal: dict[str, T] = {}
    for name, item in items.items():
        mended = f"{name}_" if name in reserved else _mended(name)
        if mended != name:
            numbered = (f"{mended[:240]}_{n}" for n in itertools.count(2))
            free = (n for n in itertools.chain([mended], numbered) if n not in items | legal)
            mended = next(free)
            warn(f"netCDF does not allow the name {name!r}; written as {mended}", "illegal-name")
        legal[mended] = item
    return legal


def _set_references(node: Handle, name: bytes, data: Array) -> None:
    stored, memory = _TYPES[name]
    h5a.create(node, name, stored, h5s.create_simple(data.shape)).write(data, memory)


class _Layout:
    """Dimensions are not declared in a tree: each is defined in the first group that uses it."""

    def __init__(self, writer: hdf5_writer.Hdf5Writer) -> None:
        self._writer = writer
        self._ids: Iterator[int] = itertools.count()

    def group(self, node: Handle, group: Group, outer: dict[str, _Dimension]) -> None:
        self._writer.attributes(node, legal_attrs(group.attrs))
        variables = _legal(_without_records(group.variables))
        groups = _legal(group.groups)
        own: dict[str, _Dimension] = {}
        axes = {
            name: [
                self._dimension(dim, size, variable.dims == (name,), own, outer, groups)
                for dim, size in zip(variable.dims, variable.data.shape, strict=True)
            ]
            for name, variable in sorted(variables.items(), key=lambda v: v[1].dims != (v[0],))
        }
        for name, dimension in own.items():
            is_coordinate = axes.get(name) == [dimension]
            self._scale(node, dimension, variables.pop(name) if is_coordinate else None)
        for name, variable in variables.items():
            stored_name = NOT_A_COORDINATE + name if name in own else name
            self._attach(self._variable(node, stored_name, variable), axes[name])
        for name, child in groups.items():
            self.group(self._writer.group(node, name), child, outer | own)
        for dimension in own.values():
            if dimension.users:
                users = np.array(dimension.users, _USERS)
                _set_references(dimension.node, b"REFERENCE_LIST", users)

    def _dimension(
        self,
        name: str,
        size: int,
        is_coordinate: bool,
        own: dict[str, _Dimension],
        outer: dict[str, _Dimension],
        groups: dict[str, Group],
    ) -> _Dimension:
        name = _mended(name)
        known = own.get(name) or (None if is_coordinate else outer.get(name))
        if known and known.size == size:
            return known
        if known or name in groups:
            return self._dimension(f"{name}_{size}", size, False, own, outer, groups)
        own[name] = _Dimension(name, size, next(self._ids))
        return own[name]

    def _scale(self, parent: Handle, dimension: _Dimension, coordinate: Variable | None) -> None:
        if coordinate is None:
            node = self._writer.empty_dataset(parent, dimension.name, dimension.size)
            label = f"{NOT_A_VARIABLE}{dimension.size:10d}"
        else:
            node, label = self._variable(parent, dimension.name, coordinate), dimension.name
        # HDF5's dimension-scale calls expect these two with their terminating NUL.
        self._writer.attributes(node, {"CLASS": "DIMENSION_SCALE\0", "NAME": label + "\0"})
        self._writer.attributes(node, {"_Netcdf4Dimid": np.int32(dimension.id)})
        dimension.node = node
        dimension.references = np.array([h5r.create(node, b".", h5r.OBJECT)], h5py.ref_dtype)

    def _variable(self, parent: Handle, name: str, variable: Variable) -> Handle:
        attrs, fill = legal_attrs(variable.attrs), None
        if "_FillValue" in attrs and variable.is_numeric:
            fill = code(attrs["_FillValue"], variable.data.dtype)
            attrs["_FillValue"] = attrs["_FillValue"] if fill is None else fill
        elif "_FillValue" in attrs and variable.data.dtype.kind == "O":
            attrs["_FillValue"] = [str(attrs["_FillValue"])]
        return self._writer.dataset(parent, name, variable.data, attrs, fill)

    def _attach(self, node: Handle, dimensions: list[_Dimension]) -> None:
        """What H5DSattach_scale does, without rewriting a scale's list for each new user."""
        if not dimensions:
            return
        reference = h5r.create(node, b".", h5r.OBJECT)
        scales = np.empty(len(dimensions), _SCALES)
        for axis, dimension in enumerate(dimensions):
            scales[axis] = dimension.references
            dimension.users.append((reference, axis))
        _set_references(node, b"DIMENSION_LIST", scales)


def _without_records(variables: dict[str, Variable]) -> dict[str, Variable]:
    """A compound array becomes one variable for each member."""
    flat = {}
    for name, variable in variables.items():
        for member in variable.data.dtype.names or ():
            warn(
                f"{name} has a compound type; written as one variable for each member",
                "illegal-name",
            )
            flat[f"{name}_{member}"] = variable.with_data(native(variable.data[member]))
        if not variable.data.dtype.names:
            flat[name] = variable
    return flat


def write(root: Group, path: str, level: int) -> None:
    with hdf5_writer.create(path, level, netcdf=True) as writer:
        properties = f"version=2,radconv={__version__},hdf5={h5py.version.hdf5_version}"
        writer.attributes(writer.root, {"_NCProperties": properties})
        _Layout(writer).group(writer.root, root, {})
