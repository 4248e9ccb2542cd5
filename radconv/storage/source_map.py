"""Where a source keeps its gates: the hints from which a recipe for its bytes is made.

A hint is never believed. One that is wrong or missing costs space, and never data.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from radconv.model import Array, Variable
from radconv.model.variable import DType

Compressor = Literal["none", "zlib", "bzip2"]


class Stream(NamedTuple):
    """Bytes of the file that were shuffled, compressed or both."""

    offset: int
    size: int
    address: int
    """Where its unpacked bytes begin."""
    unpacked_size: int
    compressor: Compressor
    level: int
    """0 if it is not known."""
    shuffle: int
    """The size of the values whose bytes were shuffled, or 0."""


class Spans(NamedTuple):
    """Runs of values of one array, each within a row. The last four have an entry for each."""

    fingerprints: Array
    """One for each row of the array."""
    dtype: DType
    """The type of the values in the file, with their byte order."""
    addresses: Array
    rows: Array
    columns: Array
    counts: Array


def fingerprints(array: Array) -> Array:
    """A hash of the bytes of each row. It holds only within this process."""
    rows = np.ascontiguousarray(array).reshape(-1).view(f"V{array.shape[-1] * array.itemsize}")
    return np.fromiter(map(hash, rows.tolist()), "i8", rows.size)


class SourceMap:
    """The streams and the rows of one file.

    An address is an offset in the file, or, past its end, in the unpacked bytes of the streams.
    """

    def __init__(self, file_size: int) -> None:
        self.streams: list[Stream] = []
        self.spans: list[Spans] = []
        self._end = file_size
        self._vectors: dict[Variable, tuple[DType, Array]] = {}

    def add_stream(
        self,
        offset: int,
        size: int,
        unpacked_size: int,
        compressor: Compressor,
        *,
        level: int = 0,
        shuffle: int = 0,
    ) -> int:
        """Say that `size` bytes at `offset` are packed. Returns the address of what they hold.

        The unpacked bytes of each stream follow those of the one before.
        """
        address, self._end = self._end, self._end + unpacked_size
        self.streams.append(
            Stream(offset, size, address, unpacked_size, compressor, level, shuffle)
        )
        return address

    def add_rows(
        self,
        array: Array,
        dtype: DTypeLike,
        addresses: ArrayLike,
        rows: ArrayLike | None = None,
        columns: ArrayLike = 0,
        counts: ArrayLike | None = None,
    ) -> None:
        """Say that `array[row, column : column + count]` lies at each address, as `dtype`.

        By default there is one address for each whole row.
        """
        if array.size:
            prints = fingerprints(array)
            rows = np.arange(prints.size) if rows is None else rows
            counts = array.shape[-1] if counts is None else counts
            given = (np.asarray(each, "i8") for each in (addresses, rows, columns, counts))
            self.spans.append(Spans(prints, np.dtype(dtype), *np.broadcast_arrays(*given)))

    def add_vector(
        self,
        variable: Variable,
        dtype: DType,
        addresses: ArrayLike,
        starts: ArrayLike,
        counts: ArrayLike,
    ) -> None:
        """Say where the parts of a one-dimensional variable lie, in case it holds ragged rays."""
        parts = np.array([addresses, starts, counts], "i8")
        self._vectors[variable] = dtype, parts[:, np.argsort(parts[1])]

    def add_ragged(self, variable: Variable, array: Array, starts: Array, counts: Array) -> None:
        """Say that each row of `array` begins with `counts` values of a vector, from `starts`."""
        if variable not in self._vectors:
            return
        dtype, (addresses, part_starts, part_counts) = self._vectors[variable]
        first = np.searchsorted(part_starts, starts, "right").clip(1) - 1
        parts_in_ray = (np.searchsorted(part_starts, starts + counts) - first).clip(0)
        rays = np.repeat(np.arange(len(starts)), parts_in_ray)
        parts = first[rays] + np.arange(rays.size) - np.searchsorted(rays, rays)
        begin = np.maximum(starts[rays], part_starts[parts])
        end = np.minimum((starts + counts)[rays], (part_starts + part_counts)[parts])
        at = addresses[parts] + (begin - part_starts[parts]) * dtype.itemsize
        self.add_rows(array, dtype, at, rays, begin - starts[rays], end - begin)
