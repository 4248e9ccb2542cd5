"""HDF5's shuffle and deflate filters, done by libdeflate, which is faster and frees the GIL."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol, TypeVar

import deflate
import numpy as np

from radconv.model import Array
from radconv.model.variable import DType
from radconv.storage.cores import thread_count
from radconv.storage.hdf5_stream import Handle

T = TypeVar("T")
_SAMPLE_BYTES = 12_000
_TOLERATED_GROWTH = 1.05


class Submit(Protocol):
    """Starts some work, and returns its future."""

    def __call__(self, work: Callable[[], T], /) -> Future[T]: ...


class PendingChunk:
    """A chunk that is being packed, and the place in its dataset where it goes."""

    def __init__(
        self,
        dataset: Handle,
        corner: tuple[int, ...],
        work: Callable[[], bytearray],
        submit: Submit,
    ) -> None:
        self._dataset, self._corner, self._work = dataset, corner, work
        self._packed = submit(work)

    def pack_here_unless_begun(self) -> None:
        if self._packed.cancel():
            self._packed = _now(self._work)

    def write(self) -> None:
        self._dataset.write_direct_chunk(self._corner, self._packed.result())


def pack(block: Array, level: int, shuffle: bool) -> bytearray:
    """One chunk as HDF5 stores it."""
    raw = np.ascontiguousarray(block).reshape(-1).view("u1")
    if shuffle and block.itemsize > 1:
        raw = np.ascontiguousarray(raw.reshape(-1, block.itemsize).T)
    return deflate.zlib_compress(raw.data, level)


def shuffling_helps(data: Array) -> bool:
    """By a sample. It hinders when few values are in use, as in 8-bit data repacked to 16."""
    if data.itemsize == 1 or data.nbytes < 8 * _SAMPLE_BYTES:
        return True
    rows = np.atleast_2d(data)
    sample = rows[:: max(1, data.nbytes // _SAMPLE_BYTES)].reshape(-1)[
        : _SAMPLE_BYTES // data.itemsize
    ]
    return len(pack(sample, 1, True)) < _TOLERATED_GROWTH * len(pack(sample, 1, False))


def unpack(stored: bytes, shape: tuple[int, ...], dtype: DType, shuffle: bool) -> Array:
    """One stored chunk as an array."""
    size = int(np.prod(shape)) * dtype.itemsize
    raw = np.frombuffer(deflate.zlib_decompress(stored, size), "u1")
    if shuffle and dtype.itemsize > 1:
        planes, raw = raw.reshape(dtype.itemsize, -1), np.empty(size, "u1")
        for index, plane in enumerate(planes):  # several times faster than a transposed copy
            raw[index :: dtype.itemsize] = plane
    return raw.view(dtype).reshape(shape)


def _now(work: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def threads(spare: int = 0) -> Iterator[Submit]:
    """A `submit` that runs work on all but `spare` of the cores, or at once if there is one."""
    count = thread_count(os.environ)
    if count == 1:
        yield _now
        return
    pool = ThreadPoolExecutor(count - spare)
    try:
        yield pool.submit
    finally:
        pool.shutdown(cancel_futures=True)
