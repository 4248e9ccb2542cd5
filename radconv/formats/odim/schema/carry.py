"""ODIM's nested groups as flat netCDF names, and back: `how/rsp/x` is `how_rsp.x`."""

import functools
from collections.abc import Container

import numpy as np

from radconv.formats.odim.schema.scan import Version, version_of
from radconv.model import Array, Attrs, Group, Variable, Volume
from radconv.model.carried import FROM_SWEEP, FROM_VOLUME, OWN, escape, unescape
from radconv.model.variable import same
from radconv.operations.edits.merge_carried import differences, prefixed
from radconv.storage.hdf5 import native

ODIM = "odim"
"""The name of the carried groups."""
GROUP, GROUPS = OWN + "group", OWN + "groups"
OWNER = ":"
"""Separates the name of a field from that of an array which the sweep carries for it."""
_MEMBER, _IS_ATTRIBUTE, _PREFIX = OWN + "member", OWN + "is_attribute", "odim_"
_LONG = 32
DEFAULT_VERSION = (2, 3)

Path = tuple[str, ...]


@functools.lru_cache(maxsize=4096)
def key(path: Path) -> str:
    first = escape(path[0], "_.:")
    if f"{first}_" in (OWN, FROM_VOLUME, FROM_SWEEP):
        first = f"%{ord(first[0]):02X}{first[1:]}"
    if first.startswith("%") or first in ("CLASS", "NAME"):
        first = f"_{first}"
    return first + ("_" + ".".join(escape("x" + p, ".:")[1:] for p in path[1:]) if path[1:] else "")


def path_of(name: str) -> Path:
    first, _, rest = name.removeprefix("_").partition("_")
    return tuple(map(unescape, (first, *(rest.split(".") if rest else ()))))


def _array(data: Array, attrs: Attrs) -> Variable:
    return Variable(data, tuple(f"length_{size}" for size in data.shape), attrs)


def _narrowed(value: object) -> object:
    """A long array in a narrower type that holds it exactly. The ODIM writer widens all again."""
    if isinstance(value, np.ndarray) and value.size > _LONG:
        for dtype in ("f4",) if value.dtype.kind == "f" else ("i1", "i2", "i4"):
            if same(narrow := value.astype(dtype), value):
                return narrow
    return value


def flatten(group: Group, skip: Container[str] = (), path: Path = ()) -> Group:
    """Everything in `group` but the children in `skip`, as one flat group."""
    flat = Group()
    for name, value in group.attrs.items():
        if isinstance(value, np.ndarray) and value.ndim > 1:
            flat.variables[key((*path, name))] = _array(value, {_IS_ATTRIBUTE: "true"})
        else:
            flat.attrs[key((*path, name))] = _narrowed(value)
    for name, variable in group.variables.items():
        if name not in skip:
            attrs = {_PREFIX + escape(attr): value for attr, value in variable.attrs.items()}
            for member in variable.data.dtype.names or ():
                column = _array(native(variable.data[member]), attrs | {_MEMBER: member})
                flat.variables[key((*path, name, member))] = column
            if not variable.data.dtype.names:
                flat.variables[key((*path, name))] = _array(variable.data, attrs)
    for name, child in group.groups.items():
        if name not in skip:
            inner = flatten(child, (), (*path, name))
            flat.attrs |= inner.attrs
            flat.variables |= inner.variables
    return flat


def shelve_long_arrays(flat: Group) -> None:
    """Make variables of the attributes with a value for each ray, so that a header stays short."""
    for name, value in list(flat.attrs.items()):
        if isinstance(value, np.ndarray) and value.size > _LONG:
            flat.variables[name] = _array(flat.attrs.pop(name), {_IS_ATTRIBUTE: "true"})


def _parent(root: Group, path: Path) -> Group:
    return functools.reduce(Group.child, path[:-1], root)


def _record(columns: dict[str, Variable]) -> Variable:
    """Join columns into a compound array. Text is at least as long as in a legend (section 6.2)."""
    arrays = {}
    for member, column in columns.items():
        arrays[member] = column.data
        if column.data.dtype.kind == "O":
            raw = np.char.encode(column.data.astype(str), "utf-8")
            arrays[member] = raw.astype(
                f"S{max(raw.itemsize + 1, 32 if member == 'value' else 64)}"
            )
    first = next(iter(columns.values()))
    record = np.zeros(first.data.shape, [(member, array.dtype) for member, array in arrays.items()])
    for member, array in arrays.items():
        record[member] = array
    return Variable(record, attrs=first.attrs)


def unflatten(flat: Group) -> Group:
    """Undo `flatten`. What a merge moved down from a higher level joins `how`."""
    root, records = Group(), dict[Path, dict[str, Variable]]()
    moved = {}
    for name, value in flat.attrs.items():
        if name.startswith((FROM_VOLUME, FROM_SWEEP)):
            original = name.removeprefix(FROM_SWEEP).removeprefix(FROM_VOLUME)
            if not original.startswith(OWN):
                moved[original if original.startswith("how_") else key(("how", original))] = value
    for name, value in (moved | flat.attrs).items():
        if not name.startswith((OWN, FROM_VOLUME, FROM_SWEEP)):
            _parent(root, path := path_of(name)).attrs[path[-1]] = value
    for name, variable in flat.variables.items():
        path = path_of(name)
        own = (item for item in variable.attrs.items() if item[0].startswith(_PREFIX))
        restored = Variable(variable.data, (), {unescape(k[len(_PREFIX) :]): v for k, v in own})
        if OWNER in name:
            continue
        if _IS_ATTRIBUTE in variable.attrs:
            _parent(root, path).attrs[path[-1]] = variable.data
        elif _MEMBER in variable.attrs:
            records.setdefault(path[:-1], {})[path[-1]] = restored
        else:
            _parent(root, path).variables[path[-1]] = restored
    for path, columns in records.items():
        _parent(root, path).variables[path[-1]] = _record(columns)
    return root


def move_down(merged: Volume, part: Volume) -> None:
    """Move the attributes on which the roots of two files differ to the sweeps of each file."""
    shared, theirs = merged.peek(ODIM).attrs, part.peek(ODIM).attrs
    differing = differences(shared, theirs)
    for name in [name for name in shared if name.startswith("how_") and name not in theirs]:
        value = shared.pop(name)  # or the later input's sweeps would inherit it
        for sweep in merged.sweeps:
            sweep.child(ODIM).attrs.setdefault(FROM_VOLUME + name, value)
    for sweep in part.sweeps if differing else ():
        sweep.child(ODIM).attrs |= prefixed(FROM_VOLUME, differing)


def version_read(volume: Volume) -> Version | None:
    """Find the version of the file that a volume came from; None if that was not ODIM."""
    return (
        version_of(unflatten(Group(volume.groups[ODIM].attrs))) if ODIM in volume.groups else None
    )


def version_to_write(volume: Volume, asked: str | None) -> Version:
    return (2, int(asked[2:])) if asked else version_read(volume) or DEFAULT_VERSION
