"""Copy gates out of a file's bytes within the limits, and tell the recipe where they lay."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from radconv.errors import InputError
from radconv.formats.decoding.records import Buffer, windows
from radconv.limits import Limits
from radconv.model import Array
from radconv.storage.source_map import SourceMap

_SWEEP_OVERHEAD = 8192  # bytes: about what the objects of one sweep or field take


class Budget:
    """The memory that one file may ask for. Each amount is checked before it is taken."""

    def __init__(self, limits: Limits, file_size: int) -> None:
        self.limits, self._file_size = limits, file_size
        self._taken = self._sweeps = 0

    def take(self, size: int, place: str) -> None:
        self._taken += int(size)
        self.limits.check("bytes", self._taken, place)
        self.limits.check_expansion(
            self._taken, self._file_size, f"{place}: its size over the file's"
        )

    def take_array(self, shape: tuple[int, ...], dtype: DTypeLike, place: str) -> None:
        count = math.prod(map(int, shape))
        self.limits.check("gates", count, place)
        self.take(count * np.dtype(dtype).itemsize + _SWEEP_OVERHEAD, place)

    def take_sweep(self, gates: int, place: str) -> None:
        self._sweeps += 1
        self.limits.check("sweeps", self._sweeps, place)
        self.take_array((gates,), "f4", place)

    def full(self, shape: tuple[int, int], fill: float, dtype: DTypeLike, place: str) -> Array:
        self.take_array(shape, dtype, place)
        return np.full(shape, fill, dtype)


class Runs(NamedTuple):
    """Runs of values in a buffer, and where each belongs in an array."""

    offsets: Array
    rows: Array
    columns: Array
    counts: Array

    def where(self, chosen: Array) -> "Runs":
        return Runs(*(column[chosen] for column in self))


def copy_runs(buffer: Buffer, runs: Runs, array: Array, place: str) -> Array:
    """Fill an array that has the buffer's byte order. Returns it in the machine's."""
    runs, size = runs.where(runs.counts > 0), array.itemsize
    is_outside = (runs.offsets < 0) | (runs.offsets + runs.counts * size > len(buffer))
    if (is_outside | (runs.columns + runs.counts > array.shape[1])).any():
        raise InputError(f"{place}: its gates run past the end of their ray or of the file")
    targets = (runs.rows * array.shape[1] + runs.columns) * size
    order = np.argsort(runs.counts, kind="stable")
    counts, firsts = np.unique(runs.counts[order], return_index=True)
    stored = array.reshape(-1).view("u1")
    for count, alike in zip(counts.tolist(), np.split(order, firsts[1:]), strict=False):
        values = windows(buffer, count * size)[runs.offsets[alike]]
        windows(stored, count * size)[targets[alike]] = values
    if array.dtype.isnative:
        return array
    return array.byteswap(inplace=True).view(array.dtype.newbyteorder())


class Gates(NamedTuple):
    """The bytes that hold a file's gates."""

    buffer: Buffer
    budget: Budget
    map: SourceMap | None = None
    address: int = 0
    """Where the map takes the buffer to begin."""

    def read(
        self, runs: Runs, shape: tuple[int, int], fill: float, dtype: DTypeLike, place: str
    ) -> Array:
        array = copy_runs(self.buffer, runs, self.budget.full(shape, fill, dtype, place), place)
        if self.map:
            self.map.add_rows(array, dtype, runs.offsets + self.address, *runs[1:])
        return array
