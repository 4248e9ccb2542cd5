"""Find where the arrays of an HDF5 file lie in its bytes, for a recipe."""

import math
from collections.abc import Iterator

import numpy as np
from h5py import h5d, h5z

from radconv.model import Array
from radconv.storage.hdf5.extents import chunk_infos
from radconv.storage.hdf5.reader import Dataset
from radconv.storage.source_map import SourceMap

_CHECKSUM = 4  # the bytes that Fletcher32 appends
_REVERSIBLE = {h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32}
_SMALLEST_VECTOR = 2**14  # bytes; a ragged field is larger, and a variable of the rays is not


def _chunks(dataset: Dataset, source_map: SourceMap) -> Iterator[tuple[int, ...]]:
    """The address of each chunk's values, and then its corner."""
    creation, itemsize = dataset.creation, dataset.dtype.itemsize
    pipeline = [creation.get_filter(n) for n in range(creation.get_nfilters())]
    level = next((given[0] for code, _, given, _ in pipeline if code == h5z.FILTER_DEFLATE), 0)
    chunk_bytes = math.prod(creation.get_chunk()) * itemsize
    for info in chunk_infos(dataset.id):
        applied = [f[0] for n, f in enumerate(pipeline) if not info.filter_mask >> n & 1]
        if not _REVERSIBLE.issuperset(applied):
            continue
        address, size = info.byte_offset, info.size
        if applied[-1:] == [h5z.FILTER_FLETCHER32]:
            applied, size = applied[:-1], size - _CHECKSUM
        if applied:
            address = source_map.add_stream(
                address,
                size,
                chunk_bytes + (_CHECKSUM if h5z.FILTER_FLETCHER32 in applied else 0),
                "zlib" if h5z.FILTER_DEFLATE in applied else "none",
                level=level,
                shuffle=itemsize if h5z.FILTER_SHUFFLE in applied and itemsize > 1 else 0,
            )
        yield address, *info.chunk_offset


def _add(dataset: Dataset, chunk: tuple[int, ...], table: Array, source_map: SourceMap) -> None:
    """Add a dataset's rows to the map. Each row of `table` is a chunk's address and its corner."""
    data, shape = dataset.variable.data, np.array(dataset.shape)
    dtype = np.dtype("u1" if dataset.dtype.kind == "b" else dataset.dtype.str)
    addresses, corners, columns = table[:, 0], table[:, 1:-1], table[:, -1]
    counts = np.minimum(chunk[-1], shape[-1] - columns)
    if data.ndim == 1:
        source_map.add_vector(dataset.variable, dtype, addresses, columns, counts)
        return
    within = np.indices(chunk[:-1]).reshape(data.ndim - 1, -1).T
    indices = corners[:, None] + within
    number, line = np.nonzero((indices < shape[:-1]).all(axis=2))
    rows = np.ravel_multi_index(tuple(indices[number, line].T), dataset.shape[:-1])
    at = addresses[number] + line * chunk[-1] * dtype.itemsize
    source_map.add_rows(data, dtype, at, rows, columns[number], counts[number])


def locate(dataset: Dataset, source_map: SourceMap) -> None:
    """Say where a loaded dataset lies, if it may hold gates and its filters can be run again."""
    data = dataset.variable.data
    if not dataset.is_native or not (data.ndim > 1 or data.nbytes >= _SMALLEST_VECTOR):
        return
    if dataset.creation.get_layout() == h5d.CHUNKED:
        chunk, table = dataset.creation.get_chunk(), list(_chunks(dataset, source_map))
    elif (offset := dataset.id.get_offset()) is not None:
        chunk, table = dataset.shape, [(offset, *[0] * data.ndim)]
    else:
        return
    if table and data.size:
        _add(dataset, chunk, np.array(table, "i8"), source_map)
