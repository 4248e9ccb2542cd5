"""Read fixed-layout records from a buffer, many at a time."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from radconv.errors import InputError
from radconv.model import Array
from radconv.model.text import decode
from radconv.model.variable import DType

Buffer = bytes | bytearray | memoryview
ByteOrder = Literal["<", ">"]
Record = Any
"""One item of a structured array."""


def layout(order: ByteOrder, size: int, /, **fields: tuple[int, str]) -> DType:
    """A record of `size` bytes, from the offset and the type of each field that is read."""
    offsets, formats = zip(*fields.values(), strict=True)
    described = {"names": list(fields), "offsets": offsets, "formats": formats, "itemsize": size}
    return np.dtype(described).newbyteorder(order)  # type: ignore[call-overload,no-any-return]


def windows(buffer: Buffer | Array, size: int) -> Array:
    """A view of the `size` bytes that start at each offset of a buffer of bytes."""
    count = max(0, len(buffer) - size + 1)
    return np.ndarray((count,), f"V{size}", buffer, strides=(1,))


def records_at(buffer: Buffer, offsets: ArrayLike, dtype: DType) -> Array:
    """The record at each offset. The caller has checked that they lie within the buffer."""
    return np.asarray(windows(buffer, dtype.itemsize)[np.asarray(offsets, "i8")].view(dtype))


def record_at(buffer: Buffer, offset: int, dtype: DType, what: str) -> Record:
    if not 0 <= offset <= len(buffer) - dtype.itemsize:
        raise InputError(f"byte {offset:,}: the file is cut off in {what}")
    return records_at(buffer, [offset], dtype)[0]


def text(stored: bytes) -> str:
    """A name in a record, without its padding or anything that is not printable."""
    return "".join(filter(str.isprintable, decode(bytes(stored)))).strip()


def ranks(counts: Array) -> Array:
    """0 to n - 1 for each count n, one after another."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))


def groups(*keys: Array) -> list[Array]:
    """The indices of the items that have the same keys, for each set of keys as it first comes."""
    if keys[0].size and all((key == key[0]).all() for key in keys):
        return [np.arange(keys[0].size)]
    order = np.lexsort(keys)
    differs = np.any([key[1:] != key[:-1] for key in (key[order] for key in keys)], axis=0)
    found = np.split(order, np.flatnonzero(differs) + 1) if order.size else []
    return sorted(found, key=lambda indices: int(indices[0]))
