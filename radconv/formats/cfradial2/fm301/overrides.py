"""Changes to a file's tree that the reader takes back, unless someone has edited them since.

These marks are a stored format: see docs/fm301.md.
"""

import zlib
from collections.abc import Mapping

import numpy as np

from radconv.model import Array, Attrs, Group, Variable, carried
from radconv.model.variable import PACKING_ATTRS, same

WRITTEN = carried.OWN + "written"
"""The checksum of each attribute that was overridden, as `name:checksum`."""
WAS = carried.OWN + "was_"
"""The prefix of an attribute or a variable as it was before."""
REPLACED_BY = carried.OWN + "replaced_by"
"""On a variable as it was: the checksum of the values that took its place."""

_IN_STORED_UNITS = (*PACKING_ATTRS, "valid_min", "valid_max", "valid_range")


def _checksum(value: object) -> str:
    """Checksum the values alone, so that a change of type or byte order makes no difference."""
    items = np.ravel(np.asarray("" if value is None else value))
    is_numeric = items.dtype.kind in "iuf"
    text = " ".join(float(item).hex() if is_numeric else str(item) for item in items.tolist())
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _is_alike(first: object, second: object) -> bool:
    return getattr(first, "dtype", None) == getattr(second, "dtype", None) and same(first, second)


def override(attrs: Attrs, wanted: Mapping[str, object]) -> None:
    """Set attributes, or remove those that map to None. Once for each attribute."""
    marks = carried.words(attrs.get(WRITTEN))
    for name, value in wanted.items():
        if _is_alike(attrs.get(name), value):
            continue
        if name in attrs:
            attrs[WAS + name] = attrs.pop(name)
        if value is not None:
            attrs[name] = value
        marks.append(f"{name}:{_checksum(value)}")
    if marks:
        attrs[WRITTEN] = " ".join(marks)


def supply(attrs: Attrs, defaults: Mapping[str, object]) -> None:
    """Set those attributes that are absent."""
    override(attrs, {name: value for name, value in defaults.items() if name not in attrs})


def _take_packing(variable: Variable) -> Attrs:
    return {name: variable.attrs.pop(name) for name in _IN_STORED_UNITS if name in variable.attrs}


def replace(group: Group, name: str, data: Array, fill: object = None) -> None:
    """Give a variable other values, unpacked. The former ones stay beside it."""
    variable = group.variables[name]
    former = Variable(variable.data, variable.dims, _take_packing(variable))
    former = group.variables.setdefault(WAS + name, former)
    former.attrs[REPLACED_BY] = _checksum(data)
    variable.data = data
    if fill is not None:
        variable.attrs["_FillValue"] = fill


def _restore_attrs(attrs: Attrs, but: str = "") -> None:
    for mark in carried.words(attrs.pop(WRITTEN, None)):
        name, _, checksum = mark.rpartition(":")
        former = attrs.pop(WAS + name, None)
        if name != but and _checksum(attrs.get(name)) == checksum:
            attrs.pop(name, None)
            if former is not None:
                attrs[name] = former


def _restore_variable(variable: Variable, former: Variable | None) -> None:
    if former is None:
        _restore_attrs(variable.attrs)
    elif former.attrs.pop(REPLACED_BY) == _checksum(variable.data):
        _restore_attrs(variable.attrs)
        _take_packing(variable)
        variable.data = former.data
        variable.attrs |= former.attrs
    else:  # the edited values are in the units that were written, which may have another epoch
        _restore_attrs(variable.attrs, but="units")


def restore(group: Group) -> None:
    """Take back what still stands as it was written, in a group and all below it."""
    _restore_attrs(group.attrs)
    replaced = [name for name, held in group.variables.items() if REPLACED_BY in held.attrs]
    formers = {name.removeprefix(WAS): group.variables.pop(name) for name in replaced}
    for name, variable in group.variables.items():
        _restore_variable(variable, formers.get(name))
    for child in group.groups.values():
        restore(child)
