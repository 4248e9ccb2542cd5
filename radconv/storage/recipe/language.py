"""The types of a recipe, and its encoding as bytes."""

import json
import lzma
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Array
from radconv.storage.files import layers
from radconv.storage.files.layers import Exactness, Layers
from radconv.storage.source_map import Compressor

VERSION = 1
LITERAL = 0
_COLUMNS = 4
_LZMA2 = {"id": lzma.FILTER_LZMA2, "preset": 1, "depth": 2, "dict_size": 2**18, "lc": 0, "pb": 0}
_BLOCK = 2**20
_MOST_XZ_MEMORY = 2**27


class RecipeError(InputError):
    """A recipe is damaged, or the gates that it refers to are not as they were."""


@dataclass(frozen=True, kw_only=True)
class Description:
    """The file that a recipe makes."""

    name: str
    """A relative path, percent-encoded."""
    size: int
    sha256: str
    """Both of its bytes within any compression."""
    mtime_ns: int | None = None
    layers: Layers = ()
    files: tuple[tuple[str, int], ...] = ()
    """For a folder: the name and size of each file. Its bytes are theirs, one after another."""
    file_sha256: str | None = None
    """Of the compressed file itself."""

    @property
    def exactness(self) -> Exactness:
        return layers.exactness_of(self.layers)

    def as_json(self) -> str:
        given = {name: value for name, value in vars(self).items() if value not in (None, ())}
        given |= layers.to_json(given.pop("layers", ()))
        return json.dumps({"version": VERSION} | given, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        given = json.loads(text)
        if given["version"] > VERSION:
            raise InputError("the recipe for its source needs a newer radconv; upgrade radconv")
        return cls(
            name=str(given["name"]),
            size=int(given["size"]),
            sha256=str(given["sha256"]),
            mtime_ns=given.get("mtime_ns"),
            layers=layers.from_json(given),
            files=tuple((str(name), int(size)) for name, size in given.get("files", ())),
            file_sha256=given.get("file_sha256"),
        )


class ArrayRef(NamedTuple):
    """An array of the output, and how to turn its values into those of the source."""

    path: str
    type: str
    """As NumPy writes it, with the byte order: `>u2`."""
    undetect: float | None = None
    """If undetect is masked, its code. It goes where `flags` is 1; or else, for each `fill`."""
    flags: str | None = None
    fill: float | None = None

    def values(self, stored: Array, flags: Array | None) -> Array:
        if self.undetect is not None:
            if flags is not None:
                is_undetect = flags == 1
            else:
                is_undetect = np.isnan(stored) if self.fill is None else stored == self.fill
            stored = np.where(is_undetect, stored.dtype.type(self.undetect), stored)
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(stored, self.type)


class Codec(NamedTuple):
    """The way to pack a stream: first the shuffle, if there is one, and then the compressor."""

    compressor: Compressor
    level: int
    shuffle: int


class Piece(NamedTuple):
    """A line of the table."""

    what: int
    """0 for a literal; n above 0 for rows of the nth array; -n for a stream of the nth codec."""
    length: int
    """The bytes of a literal; the values from each row; or the next pieces, in a stream."""
    rows: int = 0
    skip: int = 0
    """The values from the end of the last piece of this array to the start of this one."""


@dataclass(frozen=True)
class Recipe:
    """The pieces of one source."""

    arrays: list[ArrayRef]
    codecs: list[Codec]
    pieces: Array
    """A row for each `Piece`."""
    literals: bytes | memoryview

    def encode(self) -> bytes:
        arrays = [{k: v for k, v in a._asdict().items() if v is not None} for a in self.arrays]
        codecs = [codec._asdict() for codec in self.codecs]
        head = {"arrays": arrays, "codecs": codecs, "pieces": len(self.pieces)}
        planes = np.ascontiguousarray(self.pieces, "<i8").view("u1").reshape(-1, 8 * _COLUMNS).T
        packer = lzma.LZMACompressor(check=lzma.CHECK_CRC32, filters=[_LZMA2])
        parts = json.dumps(head, separators=(",", ":")).encode(), b"\n", planes.tobytes()
        return b"".join([*map(packer.compress, (*parts, self.literals)), packer.flush()])

    @classmethod
    def decode(cls, packed: bytes, limits: Limits) -> Self:
        data = _unpack(packed, limits)
        start = data.index(b"\n") + 1
        head = json.loads(data[:start])
        planes = np.frombuffer(data, "u1", head["pieces"] * 8 * _COLUMNS, start)
        pieces = np.ascontiguousarray(planes.reshape(8 * _COLUMNS, -1).T).view("<i8")
        arrays = [ArrayRef(**given) for given in head["arrays"]]
        codecs = [Codec(**given) for given in head["codecs"]]
        return cls(arrays, codecs, pieces, memoryview(data)[start + planes.size :])


def _unpack(packed: bytes, limits: Limits) -> bytearray:
    unpacker = lzma.LZMADecompressor(lzma.FORMAT_XZ, _MOST_XZ_MEMORY)
    data = bytearray(unpacker.decompress(packed, _BLOCK))
    while not unpacker.eof:
        if unpacker.needs_input:
            raise EOFError("it is cut off")
        limits.check("bytes", len(data), "the recipe")
        limits.check_expansion(len(data), len(packed))
        data += unpacker.decompress(b"", _BLOCK)
    return data
