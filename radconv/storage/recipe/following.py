"""Follow a recipe: make a source's bytes from the arrays of its output."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator

from radconv import cores
from radconv.limits import Limits
from radconv.model import Array
from radconv.storage.recipe.language import LITERAL, ArrayRef, Piece, Recipe
from radconv.storage.recipe.packers import Packer

_BATCH = 4096  # pieces
_TYPES = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "f16")


def cut(values: Array, start: int, length: int, rows: int) -> tuple[bytes, int]:
    """The bytes of `length` values from each of some rows; and the place of the value after them.

    `start` counts the values of the whole array, row after row.
    """
    width = values.shape[-1]
    row, column = divmod(start, width)
    part = values.reshape(-1, width)[row : row + rows, column : column + length]
    if start < 0 or part.shape != (rows, length):
        raise IndexError("a piece lies outside its array")
    return part.tobytes(), start + (rows - 1) * width + length


class _Follower:
    """Goes through the pieces once, in order."""

    def __init__(self, recipe: Recipe, read: Callable[[str], Array], limits: Limits) -> None:
        self._recipe, self._read, self._limits = recipe, read, limits
        self._values: dict[int, Array] = {}
        self._uses = Counter[int](recipe.pieces[:, 0].tolist())
        self._ends = Counter[int]()
        self._literal_at = self._made = 0

    def _load(self, reference: ArrayRef) -> Array:
        flags = self._read(reference.flags) if reference.flags else None
        stored = self._read(reference.path)
        if reference.type[1:] not in _TYPES:
            raise ValueError(f"it has no type {reference.type}")
        return reference.values(stored, flags)

    def _bytes(self, piece: Piece) -> bytes | memoryview:
        what = piece.what
        data: bytes | memoryview
        if what == LITERAL:
            data = self._recipe.literals[self._literal_at : self._literal_at + piece.length]
            self._literal_at += len(data)
        elif what > 0:
            if what not in self._values:
                self._values[what] = self._load(self._recipe.arrays[what - 1])
            start = self._ends[what] + piece.skip
            data, self._ends[what] = cut(self._values[what], start, piece.length, piece.rows)
            self._uses[what] -= 1
            if not self._uses[what]:
                del self._values[what]
        else:
            raise ValueError("a stream lies within a stream")
        self._made += len(data)
        if self._made > self._limits.bytes:
            self._limits.check("bytes", self._made, "the recipe's pieces")
        return data

    def work(self, packer: Packer) -> Iterator[Callable[[], bytes]]:
        """Yield a function for each stream and for the pieces between, which makes their bytes."""
        table, plain = self._recipe.pieces, []
        batches = (table[n : n + _BATCH].tolist() for n in range(0, len(table), _BATCH))
        pieces = map(Piece._make, itertools.chain.from_iterable(batches))
        for piece in pieces:
            if piece.what >= 0:
                plain.append(self._bytes(piece))
                continue
            yield functools.partial(b"".join, plain)
            plain = []
            data = b"".join(map(self._bytes, itertools.islice(pieces, piece.length)))
            yield functools.partial(packer.pack, data, self._recipe.codecs[-piece.what - 1])
        yield functools.partial(b"".join, plain)


def follow(
    recipe: Recipe, read: Callable[[str], Array], limits: Limits, packer: Packer
) -> Iterator[bytes]:
    """The source's bytes, in blocks. `read` gives an array of the output as stored, by its path."""
    return cores.in_order(_Follower(recipe, read, limits).work(packer))
