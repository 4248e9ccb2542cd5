"""Inflate and deflate chunks with libdeflate and zlib-ng: faster than HDF5, and on threads."""

import math
from collections.abc import Callable

import deflate
import numpy as np
from h5py import h5z

from radconv.cores import Submit, run_now
from radconv.model import Array
from radconv.model.variable import DType
from radconv.storage.hdf5.handles import Handle

try:
    from zlib_ng import zlib_ng as zlib
except ImportError:  # it has no wheel for this processor; Python's own gives the same, more slowly
    import zlib  # type: ignore[no-redef]

PIPELINES = ([h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])
"""The lists of filters that `unpack` can undo."""
_QUICK_LEVEL, _SAMPLED_RAYS = 2, 8
_SAMPLE_BYTES = 12_000
_TOLERATED_GROWTH = 1.05


class PendingChunk:
    """A chunk that is being packed, and the place in its dataset where it goes."""

    def __init__(
        self,
        dataset: Handle,
        corner: tuple[int, ...],
        work: Callable[[], bytes | bytearray],
        submit: Submit,
    ) -> None:
        self._dataset, self._corner, self._work = dataset, corner, work
        self._packed = submit(work)

    def pack_here_unless_begun(self) -> None:
        if self._packed.cancel():
            self._packed = run_now(self._work)

    def write(self) -> None:
        self._dataset.write_direct_chunk(self._corner, self._packed.result())


def _repeats_its_rays(gates: Array) -> bool:
    """Whether most changes along a ray are those of the ray before, as in a blockage map."""
    step = max(1, len(gates) // _SAMPLED_RAYS)
    before, rays = gates[:-1:step], gates[1::step]
    changes = rays[:, 1:] != rays[:, :-1]
    repeats = changes & (rays[:, 1:] == before[:, 1:])
    return bool(np.count_nonzero(repeats) > 0.75 * np.count_nonzero(changes))


def _by_runs(raw: Array) -> bytes:
    packer = zlib.compressobj(1, zlib.DEFLATED, zlib.MAX_WBITS, 9, zlib.Z_RLE)
    return packer.compress(raw.data) + packer.flush()


def pack(block: Array, level: int, shuffle: bool) -> bytes | bytearray:
    """One chunk as HDF5 stores it.

    Gates of 8 bits are runs of clear sky and noisy echoes. A search for repeated strings finds
    only chance ones there, so deflate's run-length strategy is both faster and smaller.
    """
    raw = np.ascontiguousarray(block).reshape(-1).view("u1")
    if shuffle and block.itemsize > 1:
        raw = np.ascontiguousarray(raw.reshape(-1, block.itemsize).T)
    if block.itemsize > 1 or block.ndim != 2 or _repeats_its_rays(block):
        return deflate.zlib_compress(raw.data, level)
    runs = _by_runs(raw)
    if level <= _QUICK_LEVEL and len(runs) < raw.size // 2:
        return runs
    strings = deflate.zlib_compress(raw.data, level)
    return runs if len(runs) < len(strings) else strings


def shuffling_helps(data: Array) -> bool:
    """Whether shuffling helps to compress an array, judged by a sample.

    It hinders when few values are in use, as in 8-bit data repacked to 16.
    """
    if data.itemsize == 1 or data.nbytes < 8 * _SAMPLE_BYTES:
        return True
    rows = np.atleast_2d(data)
    sample = rows[:: max(1, data.nbytes // _SAMPLE_BYTES)].reshape(-1)[
        : _SAMPLE_BYTES // data.itemsize
    ]
    return len(pack(sample, 1, True)) < _TOLERATED_GROWTH * len(pack(sample, 1, False))


def unpack(stored: bytes, shape: tuple[int, ...], dtype: DType, shuffle: bool) -> Array:
    """One stored chunk as an array."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.frombuffer(deflate.zlib_decompress(stored, size), "u1")
    if shuffle and dtype.itemsize > 1:
        planes, raw = raw.reshape(dtype.itemsize, -1), np.empty(size, "u1")
        for index, plane in enumerate(planes):  # several times faster than a transposed copy
            raw[index :: dtype.itemsize] = plane
    return raw.view(dtype).reshape(shape)


def put(data: Array, corner: tuple[int, ...], block: Array) -> None:
    """Copy a chunk into its array. A chunk at an edge reaches beyond the array."""
    part = data[tuple(slice(at, at + size) for at, size in zip(corner, block.shape, strict=True))]
    part[...] = block[tuple(map(slice, part.shape))]
