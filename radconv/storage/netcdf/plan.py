"""List the HDF5 objects of a netCDF-4 file, with names and dimensions that netCDF allows."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from radconv.model import Array, Attrs, Group, Variable
from radconv.model.variable import code
from radconv.storage import hdf5
from radconv.storage.hdf5 import DatasetStorage, native
from radconv.storage.netcdf.dimensions import NOT_A_COORDINATE
from radconv.warnings import warn

_RESERVED_ATTRS = frozenset(("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"))
_LONGEST_NAME = 255
T = TypeVar("T")


class Dimension(NamedTuple):
    """A netCDF dimension."""

    name: str
    size: int
    id: int


@dataclass(eq=False, slots=True)
class Node:
    """A group; a variable, which has `data`; or a dimension that has no variable."""

    parent: str
    name: str
    attrs: Attrs
    data: Array | None = None
    layout: DatasetStorage = DatasetStorage()  # noqa: RUF009
    axes: tuple[Dimension, ...] = ()
    scale_of: Dimension | None = None

    @property
    def path(self) -> str:
        return f"{self.parent}/{self.name}" if self.name else ""


@functools.lru_cache(maxsize=4096)
def legal_name(name: str) -> str:
    fixed = re.sub(r"[/\x00-\x1f\x7f]|^[^\w]| $", "_", name) or "_"
    return fixed.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")


def legal_attrs(attrs: Attrs) -> Attrs:
    """The attributes under names that netCDF allows."""
    return _legal(attrs, _RESERVED_ATTRS)


def _legal(items: dict[str, T], reserved: frozenset[str] = frozenset()) -> dict[str, T]:
    if reserved.isdisjoint(items) and list(map(legal_name, items)) == list(items):
        return dict(items)
    legal: dict[str, T] = {}
    for name, item in items.items():
        fixed = f"{name}_" if name in reserved else legal_name(name)
        if fixed != name:
            numbered = (f"{fixed[:240]}_{n}" for n in itertools.count(2))
            free = (n for n in itertools.chain([fixed], numbered) if n not in items | legal)
            fixed = next(free)
            warn(f"netCDF does not allow the name {name!r}; written as {fixed}", "illegal-name")
        legal[fixed] = item
    return legal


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


class _Planner:
    """Walks a tree, and defines each dimension in the first group that uses it."""

    def __init__(self, level: int) -> None:
        self._level = level
        self._ids: Iterator[int] = itertools.count()

    def group(
        self, parent: str, name: str, group: Group, outer: dict[str, Dimension]
    ) -> Iterator[Node]:
        yield (node := Node(parent, name, legal_attrs(group.attrs)))
        variables, path = _legal(_without_records(group.variables)), node.path
        groups = _legal(group.groups)
        own: dict[str, Dimension] = {}
        axes = {
            name: tuple(
                self._dimension(dim, size, variable.dims == (name,), own, outer, groups)
                for dim, size in zip(variable.dims, variable.data.shape, strict=True)
            )
            for name, variable in sorted(variables.items(), key=lambda v: v[1].dims != (v[0],))
        }
        for name, dimension in own.items():
            is_coordinate = axes.get(name) == (dimension,)
            if is_coordinate:
                scale = self._variable(path, name, variables.pop(name))
            else:
                scale = Node(path, name, {})
            scale.scale_of = dimension
            yield scale
        for name, variable in variables.items():
            stored_name = NOT_A_COORDINATE + name if name in own else name
            yield self._variable(path, stored_name, variable, axes[name])
        for name, child in groups.items():
            yield from self.group(path, name, child, outer | own)

    def _dimension(
        self,
        name: str,
        size: int,
        is_coordinate: bool,
        own: dict[str, Dimension],
        outer: dict[str, Dimension],
        groups: dict[str, Group],
    ) -> Dimension:
        name = legal_name(name)
        known = own.get(name) or (None if is_coordinate else outer.get(name))
        if known and known.size == size:
            return known
        if known or name in groups:
            return self._dimension(f"{name}_{size}", size, False, own, outer, groups)
        own[name] = Dimension(name, size, next(self._ids))
        return own[name]

    def _variable(
        self, parent: str, name: str, variable: Variable, axes: tuple[Dimension, ...] = ()
    ) -> Node:
        attrs, fill = legal_attrs(variable.attrs), None
        if "_FillValue" in attrs and variable.is_numeric:
            fill = code(attrs["_FillValue"], variable.data.dtype)
            attrs = attrs if fill is None else attrs | {"_FillValue": fill}
        elif "_FillValue" in attrs and variable.data.dtype.kind == "O":
            attrs = attrs | {"_FillValue": [str(attrs["_FillValue"])]}
        layout = hdf5.layout_of(variable.data, fill, self._level, netcdf=True)
        return Node(parent, name, attrs, variable.data, layout, axes)


def plan_objects(root: Group, level: int) -> list[Node]:
    """List a file's objects: the root first, and each group and dimension before what needs it."""
    return list(_Planner(level).group("", "", root, {}))
