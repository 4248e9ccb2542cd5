"""Ask HDF5 where an array lies in its file, so that its bytes can be read without HDF5.

That lets threads inflate arrays at once, and lets a reader fetch only a part of a remote file.
"""

import io
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5z

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Array, Attrs, Variable
from radconv.storage.hdf5 import chunks, handles
from radconv.storage.hdf5.datatypes import Types, native, plain_attribute, text_of_item
from radconv.storage.hdf5.handles import Handle

_TYPES = Types()


class Extent(NamedTuple):
    offset: int
    length: int


class StoredArray(NamedTuple):
    """How an array of numbers is stored."""

    dtype: str
    shape: Sequence[int]
    chunk: Sequence[int]
    is_deflated: bool
    is_shuffled: bool
    attrs: Attrs
    extents: Sequence[Extent]
    """Of each chunk, in row-major order. There are none if the array is all `_FillValue`."""

    def check(self, limits: Limits, name: str) -> None:
        """Refuse an array that is too large, before any of it is read."""
        gates = max(math.prod(self.shape), math.prod(self.chunk))
        limits.check("gates", gates, name)
        stored = sum(extent.length for extent in self.extents)
        limits.check("bytes", max(stored, gates * np.dtype(self.dtype).itemsize), name)

    def variable(self, pieces: Sequence[bytes]) -> Variable:
        """Decode the bytes of the extents."""
        if not pieces:
            data = np.full(self.shape, self.attrs["_FillValue"], self.dtype)
        elif tuple(self.chunk) == tuple(self.shape):
            data = self._block(pieces[0])
        else:
            data = np.empty(self.shape, self.dtype)
            for corner, piece in zip(_corners(self.shape, self.chunk), pieces, strict=True):
                chunks.put(data, corner, self._block(piece))
        return Variable(native(data), attrs=dict(self.attrs))

    def _block(self, piece: bytes) -> Array:
        if self.is_deflated:
            return chunks.unpack(piece, tuple(self.chunk), np.dtype(self.dtype), self.is_shuffled)
        return np.frombuffer(piece, self.dtype).reshape(self.chunk)


def _corners(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*map(range, itertools.repeat(0), shape, chunk))


def chunk_infos(dataset: Handle) -> list[Any]:
    if not hasattr(dataset, "chunk_iter"):  # before HDF5 1.12.3
        return [dataset.get_chunk_info(n) for n in range(dataset.get_num_chunks())]
    found: list[Any] = []
    dataset.chunk_iter(found.append)
    return found


def _attribute(node: Handle, name: bytes) -> object:
    if (value := plain_attribute(node, name)) is not None:
        return value
    attribute = h5a.open(node, name)
    dtype, in_memory = _TYPES.of(attribute.get_type())
    attribute.read(data := np.empty(attribute.shape, dtype), in_memory)
    if dtype.kind in "SO":
        return text_of_item(data.flat[0])
    return native(data).flat[0] if data.size == 1 else native(data)


@contextmanager
def opened(stream: io.FileIO) -> Iterator[Handle]:
    """Open a file that `Hdf5Reader` has accepted before. Its links are not checked again."""
    file = handles.open_file(stream)
    try:
        yield file
    finally:
        file.close()


def stored_array(file: Handle, path: str, is_needed: Callable[[bytes], bool]) -> StoredArray:
    """Describe a dataset, with those of its attributes that are needed."""
    node, names = h5d.open(file, path.encode()), list[bytes]()
    creation, dtype, shape = node.get_create_plist(), _TYPES.of(node.get_type())[0], node.shape
    h5a.iterate(node, names.append)
    attrs = {name.decode(): _attribute(node, name) for name in names if is_needed(name)}
    filters = [creation.get_filter(n)[0] for n in range(creation.get_nfilters())]
    if creation.get_layout() == h5d.CHUNKED:
        chunk, infos = creation.get_chunk(), sorted(chunk_infos(node))
        extents = [Extent(info.byte_offset, info.size) for info in infos if not info.filter_mask]
    else:
        chunk, offset = shape, node.get_offset()
        extents = [Extent(offset, math.prod(shape) * dtype.itemsize)] if offset else []
    is_whole = len(extents) == sum(1 for _ in _corners(shape, chunk))
    is_blank = not extents and "_FillValue" in attrs and not node.get_storage_size()
    is_known = dtype.kind in "iuf" and not h5py.check_enum_dtype(dtype)
    if not (is_known and (is_whole or is_blank) and filters in ([], *chunks.PIPELINES)):
        raise InputError(f"{path} is stored in a way that only HDF5 can read")
    is_shuffled = h5z.FILTER_SHUFFLE in filters
    return StoredArray(dtype.str, shape, chunk, bool(filters), is_shuffled, attrs, extents)
