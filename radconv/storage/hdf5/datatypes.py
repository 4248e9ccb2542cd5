"""Map HDF5's datatypes to NumPy's, and notice where a value does not survive that."""

import h5py
import numpy as np
from h5py import h5t

from radconv.model import Array
from radconv.model.text import decode, hides_text
from radconv.model.variable import DType
from radconv.storage.hdf5 import c_api
from radconv.storage.hdf5.handles import Handle

PLAIN_TYPES = "bBhHiIlLqQfdS"
_PLAIN: dict[bytes, DType] = {}
_SIZES: dict[bytes, int] = {}
_MOST_PLAIN = 4096


def text_of_item(value: str | bytes) -> str:
    return decode(value if isinstance(value, bytes) else value.encode(errors="surrogateescape"))


def native(data: Array) -> Array:
    """An array in the types that the model uses."""
    if data.dtype.kind == "O" or (data.dtype.kind == "S" and data.itemsize > 1):
        return np.array([text_of_item(item or b"") for item in data.flat], object).reshape(
            data.shape
        )
    if data.dtype.kind == "b":
        return data.view("u1")
    if data.dtype.kind == "f" and data.itemsize not in (4, 8):
        return data.astype("f4" if data.itemsize < 4 else "f8")
    if data.dtype.kind in "iuf" and (not data.dtype.isnative or data.dtype.metadata):
        return data.astype(data.dtype.str[1:]).view(data.dtype.str[1:])
    return data


def is_supported(dtype: DType) -> bool:
    if dtype.names:
        return all(is_supported(dtype[name]) and not dtype[name].names for name in dtype.names)
    return dtype.kind in "iufbS" or h5py.check_string_dtype(dtype) is not None


def is_narrowed(dtype: DType) -> bool:
    """Whether an attribute of this type loses the labels of an enumeration, or digits."""
    is_enumeration = bool(dtype.metadata) and bool(h5py.check_enum_dtype(dtype))
    return is_enumeration or (dtype.kind == "f" and dtype.itemsize > 8)


def is_exactly_native(stored: Handle) -> bool:
    """Whether a type's bits are those of its NumPy type, in either byte order.

    HDF5 also has integers of 12 bits at any offset, and floats of any layout.
    """
    kind = stored.get_class()
    if kind == h5t.ENUM:
        return is_exactly_native(stored.get_super())
    if kind == h5t.INTEGER and stored.get_precision() != 8 * stored.get_size():
        return False
    if kind == h5t.FLOAT:
        return bool(stored == h5t.py_create(stored.dtype))
    return kind in (h5t.INTEGER, h5t.BITFIELD, h5t.STRING)


def has_text_after_nul(texts: Array) -> bool:
    return hides_text(texts.tobytes()) and any(map(hides_text, texts.ravel().tolist()))


def is_cut_short(texts: Array, stored: Handle) -> bool:
    """Whether a NUL lies within a text whose type does not say that it ends there."""
    return has_text_after_nul(texts) and stored.get_strpad() != h5t.STR_NULLTERM


def has_cut_text(data: Array, stored: Handle) -> bool:
    if data.dtype.names:
        members = enumerate(data.dtype.names)
        return any(has_cut_text(data[name], stored.get_member_type(n)) for n, name in members)
    return data.dtype.kind == "S" and data.itemsize > 1 and is_cut_short(data, stored)


class Types:
    """A cache of NumPy's types for HDF5's: working one out costs more than the read."""

    def __init__(self) -> None:
        self._known: dict[bytes, tuple[DType, Handle]] = {}

    def of(self, stored: Handle) -> tuple[DType, Handle]:
        key = stored.encode()
        if key not in self._known:
            dtype = stored.dtype
            verbatim = dtype.kind in "iufS" and dtype.itemsize == stored.get_size()
            verbatim = verbatim and is_exactly_native(stored)
            self._known[key] = dtype, stored.copy() if verbatim else h5t.py_create(dtype)
            is_plain = dtype.char in PLAIN_TYPES and (dtype.kind == "S" or not dtype.metadata)
            if verbatim and is_plain and len(_PLAIN) < _MOST_PLAIN:
                _PLAIN[key.rstrip(b"\0")], _SIZES[key.rstrip(b"\0")] = dtype, dtype.itemsize
        return self._known[key]


def plain_attribute(node: Handle, name: bytes) -> object:
    """One number or one text, of a type that was met before; else None."""
    if (raw := c_api.single_value(node, name, _SIZES)) is None:
        return None
    if (dtype := _PLAIN[raw[0]]).kind != "S":
        return np.frombuffer(raw[1], dtype)[0]
    return None if hides_text(raw[1]) else decode(raw[1])
