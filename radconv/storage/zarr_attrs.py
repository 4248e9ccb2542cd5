"""netCDF's attributes in JSON, which has one type of number. A stored format.

The true types, and the order of a group's members, are noted under a name that xarray hides.
"""

import base64
import json
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from radconv.model import Attrs
from radconv.model.variable import DType, code

NOTES = "_nc_radconv"
_FILL = "_FillValue"
_NUMBERS = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")


def encode(attrs: Attrs, dtype: DType | None = None, members: Sequence[str] = ()) -> dict[str, Any]:
    """For an array of `dtype`, or for a group with these `members`."""
    encoded: dict[str, Any] = {}
    types = {}
    for name, value in attrs.items():
        array = np.asarray(value)
        array = array.view("u1") if array.dtype.kind == "b" else array
        encoded[name] = array.item() if array.size == 1 else array.ravel().tolist()
        if array.dtype.kind in "iuf":
            types[name] = array.dtype.str[1:]
    if dtype is not None and dtype.kind == "f" and isinstance(encoded.get(_FILL), float):
        encoded[_FILL] = base64.b64encode(struct.pack("<d", encoded[_FILL])).decode()  # as xarray
    return encoded | {NOTES: {"types": types} | ({"members": list(members)} if members else {})}


def _value(value: Any, kind: str | None) -> object:
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, int | float) for item in items):
        exact = [code(item, np.dtype(kind)) for item in items] if kind in _NUMBERS else [None]
        array = np.array(items, None if None in exact and kind not in ("i8", "u8") else kind)
        array = array.view("u1") if array.dtype.kind == "b" else array
        return array if isinstance(value, list) else array[0]
    return value if all(isinstance(item, str) for item in items) else json.dumps(value)


def decode(stored: dict[str, Any], dtype: DType | None = None) -> Attrs:
    types = stored.pop(NOTES, {}).get("types", {})
    if dtype is not None and dtype.kind in "iuf" and _FILL in stored:
        types.setdefault(_FILL, dtype.str[1:])
        if dtype.kind == "f" and isinstance(fill := stored[_FILL], str):
            stored[_FILL] = struct.unpack("<d", base64.b64decode(fill))[0]
    return {name: _value(value, types.get(name)) for name, value in stored.items()}


def members(stored: dict[str, Any]) -> dict[str, int]:
    """The place of each member that a group was written with."""
    return {name: place for place, name in enumerate(stored.get(NOTES, {}).get("members", ()))}
