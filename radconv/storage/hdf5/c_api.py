"""Call h5py's own HDF5 library through ctypes, where h5py has no wrapper or a slow one.

Each caller has another way, for a platform where the library cannot be reached.
"""

import ctypes
import functools
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from ctypes import c_char_p, c_int, c_int64, c_uint, c_uint64, c_void_p

from h5py import h5a, h5p

from radconv.model import Array
from radconv.storage.hdf5.handles import Handle

try:
    from h5py._objects import phil
except ImportError:  # h5py's lock is private, and without it no direct call is safe
    phil = None

_LOCK = nullcontext() if phil is None else phil
_ID = c_int64
_SIGNATURES = {
    "H5Pset_istore_k": (c_int, _ID, c_uint),
    "H5Pset_link_phase_change": (c_int, _ID, c_uint, c_uint),
    "H5Pset_attr_phase_change": (c_int, _ID, c_uint, c_uint),
    "H5Pset_est_link_info": (c_int, _ID, c_uint, c_uint),
    "H5Pset_dset_no_attrs_hint": (c_int, _ID, ctypes.c_bool),
    "H5Acreate2": (_ID, _ID, c_char_p, _ID, _ID, _ID, _ID),
    "H5Awrite": (c_int, _ID, _ID, c_char_p),
    "H5Aopen": (_ID, _ID, c_char_p, _ID),
    "H5Aget_type": (_ID, _ID),
    "H5Aget_storage_size": (c_uint64, _ID),
    "H5Aread": (c_int, _ID, _ID, c_void_p),
    "H5Aclose": (c_int, _ID),
    "H5Tencode": (c_int, _ID, c_void_p, c_void_p),
    "H5Tclose": (c_int, _ID),
}
_LONGEST_TYPE = 64  # bytes, encoded
_Encoded = ctypes.c_char * _LONGEST_TYPE
Raw = tuple[bytes, bytes]
"""A type as HDF5 encodes it, less its trailing zeros; and a value as stored."""


@functools.cache
def library() -> ctypes.PyDLL | None:
    if phil is None:
        return None
    with suppress(OSError, AttributeError):
        found = ctypes.PyDLL(h5p.__file__)  # a symbol is also sought in what this is linked with
        for name, (result, *arguments) in _SIGNATURES.items():
            getattr(found, name).restype, getattr(found, name).argtypes = result, arguments
        return found
    return None


def set_property(function: str, properties: Handle, *numbers: int) -> bool:
    with _LOCK:
        return bool((hdf5 := library()) and getattr(hdf5, function)(properties.id, *numbers) >= 0)


def _single_value(hdf5: ctypes.PyDLL, attribute: int, sizes: Mapping[bytes, int]) -> Raw | None:
    if (stored := hdf5.H5Aget_type(attribute)) < 0:
        return None
    try:
        encoded, length = _Encoded(), ctypes.c_size_t(_LONGEST_TYPE)
        hdf5.H5Tencode(stored, encoded, ctypes.byref(length))  # all zeros, if it fails or is long
        key = encoded.raw.rstrip(b"\0")
        if (size := sizes.get(key)) != hdf5.H5Aget_storage_size(attribute) or size is None:
            return None
        value = (ctypes.c_char * size)()
        return (key, value.raw) if hdf5.H5Aread(attribute, stored, value) >= 0 else None
    finally:
        hdf5.H5Tclose(stored)


def single_value(node: Handle, name: bytes, sizes: Mapping[bytes, int]) -> Raw | None:
    """An attribute, if it is one value of a type whose size is among `sizes`.

    h5py takes three times as long, most of it to keep track of its objects.
    """
    with _LOCK:
        if (hdf5 := library()) is None or (attribute := hdf5.H5Aopen(node.id, name, 0)) < 0:
            return None
        try:
            return _single_value(hdf5, attribute, sizes)
        finally:
            hdf5.H5Aclose(attribute)


def add_attribute(
    node: Handle, name: bytes, data: Array, stored: Handle, memory: Handle, space: Handle
) -> None:
    """Create an attribute and write it.

    h5py takes twice as long. It is left the arrays of Python's objects, and the error to raise for
    an attribute that HDF5 will not create.
    """
    with _LOCK:
        if not data.dtype.hasobject and (hdf5 := library()):
            if (attribute := hdf5.H5Acreate2(node.id, name, stored.id, space.id, 0, 0)) >= 0:
                failed = hdf5.H5Awrite(attribute, memory.id, data.tobytes()) < 0
                if hdf5.H5Aclose(attribute) < 0 or failed:
                    raise OSError(f"HDF5 could not write the attribute {name!r}")
                return
        h5a.create(node, name, stored, space).write(data, memory)
