"""Make a recipe from a source's bytes, its reader's hints and the arrays of its output."""

import bisect
import functools
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radconv import cores
from radconv.model import Array
from radconv.storage.recipe import packers
from radconv.storage.recipe.following import cut
from radconv.storage.recipe.language import LITERAL, Codec, Description, Recipe
from radconv.storage.recipe.matching import OutputRows
from radconv.storage.recipe.packers import Packer
from radconv.storage.source_map import SourceMap, Stream

_SMALLEST_PIECE = 4  # bytes; fewer cost less as a literal
_MOST_MISSES = 8  # streams that no level reproduces, before the rest are taken to be likewise


class SourceBytes(NamedTuple):
    """A source, as a recipe is made from it."""

    description: Description
    data: bytes
    map: SourceMap


class _Block(NamedTuple):
    """Rows of the output that may lie, one after another, at an address in the source."""

    address: int
    array: int
    dtype: int
    """Its place in the list of types."""
    start: int
    length: int
    rows: int


def _matched(source_map: SourceMap, output: OutputRows, dtypes: list[str]) -> Array:
    """A column for each span that the output has: address, row, column, count, type and bytes."""
    tables = [np.empty((6, 0), "i8")]
    for spans in source_map.spans:
        rows = output.match(spans.fingerprints)[spans.rows]
        dtype = np.full(rows.size, dtypes.index(spans.dtype.str))
        sizes = spans.counts * spans.dtype.itemsize
        table = np.array([spans.addresses, rows, spans.columns, spans.counts, dtype, sizes])
        tables.append(table[:, (rows >= 0) & (spans.counts > 0) & (spans.columns >= 0)])
    table = np.concatenate(tables, axis=1)
    return table[:, np.argsort(table[0], kind="stable")]


def _blocks(source_map: SourceMap, output: OutputRows, dtypes: list[str]) -> Array:
    """A `_Block` in each row, by address: the spans, joined where they follow one another."""
    address, row, column, count, dtype, size = _matched(source_map, output, dtypes)
    array = np.searchsorted(output.first_rows, row, "right") - 1
    follows = (np.diff(address) == size[:-1]) & (np.diff(row) == 1)
    follows &= ~np.diff([array, column, count, dtype]).any(axis=0)
    follows &= ~np.isin(address[1:], [stream.address for stream in source_map.streams])
    first = np.flatnonzero(np.r_[True, ~follows][: row.size])
    start = (row - output.first_rows[array]) * output.widths[array] + column
    rows = np.diff(first, append=row.size)
    return np.column_stack([np.array([address, array, dtype, start, count]).T[first], rows])


class _Finder:
    """Walks a source from start to end, and writes down its pieces."""

    def __init__(self, source: SourceBytes, output: OutputRows, packer: Packer) -> None:
        self._data, self._map, self._output, self._packer = source.data, source.map, output, packer
        self._dtypes = sorted({spans.dtype.str for spans in source.map.spans})
        self._blocks = _blocks(source.map, output, self._dtypes)
        self._addresses: list[int] = self._blocks[:, 0].tolist()
        self._values = functools.lru_cache(maxsize=64)(output.values)
        self._outcomes = Counter[bool]()
        self._arrays: dict[tuple[int, str], int] = {}
        self._ends = Counter[int]()
        self._codecs: dict[Codec, int] = {}
        self._pieces: list[tuple[int, int, int, int]] = []
        self._literals = bytearray()

    def _within(self, address: int, size: int) -> Array:
        first, last = (bisect.bisect_left(self._addresses, at) for at in (address, address + size))
        return self._blocks[first:last]

    def _literal(self, data: bytes) -> None:
        if data:
            self._pieces.append((LITERAL, len(data), 0, 0))
            self._literals += data

    def _region(self, data: bytes, address: int, start: int, end: int) -> None:
        """The pieces of `data[start:end]`, where `data` begins at `address`."""
        done = start
        for block in map(_Block._make, self._within(address + start, end - start).tolist()):
            key, at = (block.array, self._dtypes[block.dtype]), block.address - address
            values = self._values(*key)
            try:
                part, after = cut(values, block.start, block.length, block.rows)
            except IndexError:
                continue
            if at >= done and len(part) >= _SMALLEST_PIECE and data.startswith(part, at, end):
                self._literal(data[done:at])
                what = self._arrays.setdefault(key, len(self._arrays) + 1)
                skip = block.start - self._ends[what]
                self._pieces.append((what, block.length, block.rows, skip))
                self._ends[what], done = after, at + len(part)
        self._literal(data[done:end])

    def _repacked(self, stream: Stream) -> tuple[Codec, bytes] | None:
        """The codec that makes a stream's very bytes, and what it holds."""
        packed = self._data[stream.offset : stream.offset + stream.size]
        is_hopeless = self._outcomes[False] > _MOST_MISSES + self._outcomes[True]
        if is_hopeless or (data := packers.unpack(stream, packed)) is None:
            return None
        for codec in packers.likely_codecs(stream, packed):
            if self._packer.pack(data, codec) == packed:
                return codec, data
        return None

    def _streams(self) -> Iterator[tuple[Stream, Codec, bytes]]:
        streams = sorted(self._map.streams)
        work = (functools.partial(self._repacked, stream) for stream in streams)
        for stream, found in zip(streams, cores.in_order(work), strict=True):
            self._outcomes[bool(found)] += 1
            if found:
                yield stream, *found

    def find(self) -> Recipe:
        done = 0
        for stream, codec, data in self._streams():
            if stream.offset < done:
                continue
            self._region(self._data, 0, done, stream.offset)
            what, first = self._codecs.setdefault(codec, len(self._codecs) + 1), len(self._pieces)
            self._region(data, stream.address, 0, len(data))
            self._pieces.insert(first, (-what, len(self._pieces) - first, 0, 0))
            done = min(stream.offset + stream.size, len(self._data))
        self._region(self._data, 0, done, len(self._data))
        arrays = list(itertools.starmap(self._output.reference, self._arrays))
        pieces = np.array(self._pieces, "i8").reshape(-1, 4)
        return Recipe(arrays, list(self._codecs), pieces, memoryview(self._literals))


def find(source: SourceBytes, output: OutputRows, packer: Packer) -> Recipe:
    """Find a recipe. Each piece is checked against the source; what is not found is a literal."""
    return _Finder(source, output, packer).find()
