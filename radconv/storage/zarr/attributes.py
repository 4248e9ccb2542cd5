"""Store netCDF's attributes in JSON, which has one type of number. A stored format.

Each group has a table of the true types, its arrays' too, and of the order of its members. Its name
is one that xarray hides in a group, but not in an array.
"""

import base64
import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from radconv.model import Array, Attrs
from radconv.model.variable import DType, code

Types = Mapping[str, str]
TYPES_ATTR = "_nc_radconv"
_FILL = "_FillValue"
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_NUMBERS = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")


def _plain(value: object) -> Array:
    array = np.asarray(value)
    return array.view("u1") if array.dtype.kind == "b" else array


def _types(attrs: Attrs) -> dict[str, str]:
    dtypes = {name: _plain(value).dtype for name, value in attrs.items()}
    return {name: dtype.str[1:] for name, dtype in dtypes.items() if dtype.kind in "iuf"}


def _in_json(value: object) -> object:
    """Convert a value for JSON.

    JSON has no NaN and no infinity, so they are spelled as Zarr spells a fill value.
    """
    if isinstance(value, list):
        return list(map(_in_json, value))
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def encode(attrs: Attrs, dtype: DType | None = None) -> dict[str, Any]:
    """Encode attributes for JSON. `dtype` is the type of the array that has them."""
    arrays = {name: _plain(value) for name, value in attrs.items()}
    encoded = {n: a.item() if a.size == 1 else a.ravel().tolist() for n, a in arrays.items()}
    if dtype is not None and dtype.kind == "f" and isinstance(encoded.get(_FILL), float):
        encoded[_FILL] = base64.b64encode(struct.pack("<d", encoded[_FILL])).decode()  # as xarray
    return {name: _in_json(value) for name, value in encoded.items()}


def type_table(attrs: Attrs, members: Mapping[str, Attrs]) -> dict[str, Any]:
    """Make the table of attribute types for a group and its members.

    `members` has the attributes of each array, and none for a group.
    """
    listed = [[name, _types(member)] for name, member in members.items()]
    return {TYPES_ATTR: {"types": _types(attrs), "members": listed}}


def read_type_table(stored: Mapping[str, Any]) -> tuple[Types, dict[str, Types]]:
    """The types of a group's attributes, and those of each member's in the order written."""
    found = stored.get(TYPES_ATTR, {})
    return found.get("types", {}), dict(found.get("members", ()))


def _value(value: Any, kind: str | None) -> object:
    items = value if isinstance(value, list) else [value]
    if kind in ("f4", "f8"):
        items = [float(item) if item in _NOT_FINITE else item for item in items]
    if all(isinstance(item, int | float) for item in items):
        exact = [code(item, np.dtype(kind)) for item in items] if kind in _NUMBERS else [None]
        array = _plain(
            np.array(items, None if None in exact and kind not in ("i8", "u8") else kind)
        )
        return array if isinstance(value, list) else array[0]
    return value if all(isinstance(item, str) for item in items) else json.dumps(value)


def decode(stored: Mapping[str, Any], types: Types, dtype: DType | None = None) -> Attrs:
    values = {name: value for name, value in stored.items() if name != TYPES_ATTR}
    if dtype is not None and dtype.kind in "iuf" and _FILL in values:
        types = {_FILL: dtype.str[1:], **types}
        if dtype.kind == "f" and isinstance(fill := values[_FILL], str):
            values[_FILL] = struct.unpack("<d", base64.b64decode(fill))[0]
    return {name: _value(value, types.get(name)) for name, value in values.items()}
