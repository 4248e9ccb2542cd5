"""The file that holds a bundle's recipe. It is a stored format: see docs/stored-formats.md."""

import errno
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from radconv.archive.dest.record import Original, Record, decode_path, encode_path
from radconv.errors import InputError, RadconvError, UnreadableError, describe
from radconv.limits import Limits

VERSION = 1
HEAD, LITERALS = "recipe.json", "literals"
_BLOCK = 2**20


class Stream(NamedTuple):
    """The bytes of some pieces, compressed."""

    compressor: str
    pieces: Sequence["Piece"]


Piece = int | str | Stream
"""So many bytes of the literals; or the member that has this SHA-256; or a stream."""


@dataclass(frozen=True)
class BundleRecipe:
    record: Record
    """Its first source is the bundle, and the others are the members that the file stores."""
    converted: Sequence[Original]
    """The members that are in outputs."""
    outputs: Mapping[str, str]
    """By checksum, the output that held each of those members when the recipe was made."""
    pieces: Sequence[Piece]
    """There are none if the bundle `lacks` a way back."""
    links: Sequence[str]
    """The paths of the links and devices, which come back only within the bundle."""

    @property
    def bundle(self) -> Original:
        return self.record.originals[0]

    @property
    def stored(self) -> Sequence[Original]:
        return self.record.originals[1:]


def entry_of(checksum: str) -> str:
    """Name the entry of the file that has a stored member."""
    return f"members/{checksum}"


def _spelled(piece: Piece) -> object:
    if not isinstance(piece, Stream):
        return piece
    return {"compressor": piece.compressor, "pieces": list(map(_spelled, piece.pieces))}


def _piece(given: Any, may_be_stream: bool = True) -> Piece:
    if isinstance(given, str) or (isinstance(given, int) and given >= 0):
        return given
    if not may_be_stream:
        raise ValueError("a stream lies within a stream")
    return Stream(str(given["compressor"]), [_piece(each, False) for each in given["pieces"]])


def add(file: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Start an entry. It has no time, so that the same recipe is always the same file."""
    entry = zipfile.ZipInfo(name)
    entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    return file.open(entry, "w", force_zip64=True)


def add_head(file: zipfile.ZipFile, recipe: BundleRecipe) -> None:
    head = {
        "version": VERSION,
        "release": recipe.record.release,
        "bundle": recipe.bundle.as_json(),
        "stored": [each.as_json() for each in recipe.stored],
        "converted": [each.as_json() for each in recipe.converted],
        "outputs": {checksum: encode_path(name) for checksum, name in recipe.outputs.items()},
        "pieces": list(map(_spelled, recipe.pieces)),
        "links": list(map(encode_path, recipe.links)),
    }
    with add(file, HEAD) as entry:
        entry.write(json.dumps(head, separators=(",", ":")).encode())


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (RadconvError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise UnreadableError(f"cannot be read: {error.strerror}") from error
        raise InputError(f"the bundle's recipe is damaged ({describe(error)})") from error


class RecipeFile:
    """An open file with a bundle's recipe."""

    def __init__(self, path: str, limits: Limits) -> None:
        self._limits = limits
        with _reading():
            self._zip = zipfile.ZipFile(path)
        try:
            with _reading():
                self.recipe = self._head()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._zip.close()

    def _head(self) -> BundleRecipe:
        head = json.loads(b"".join(self.blocks(HEAD)))
        if head["version"] > VERSION:
            raise InputError("the bundle's recipe needs a newer radconv; upgrade radconv")
        sources = map(Original.from_json, [head["bundle"], *head["stored"]])
        return BundleRecipe(
            Record(tuple(sources), "", head["release"]),
            list(map(Original.from_json, head["converted"])),
            {checksum: decode_path(name) for checksum, name in head["outputs"].items()},
            list(map(_piece, head["pieces"])),
            list(map(decode_path, head["links"])),
        )

    def blocks(self, name: str) -> Iterator[bytes]:
        """Read an entry. Its CRC is checked at its end."""
        with _reading():
            info = self._zip.getinfo(name)
            self._limits.check("bytes", info.file_size, "the bundle's recipe")
            self._limits.check_expansion(info.file_size, info.compress_size)
            with self._zip.open(info) as entry:
                yield from iter(lambda: entry.read(_BLOCK), b"")

    def check(self) -> None:
        """Read all of the file, so that any damage is noticed."""
        for name in self._zip.namelist():
            for _ in self.blocks(name):
                pass


def read(path: str, limits: Limits, checks_all: bool = False) -> BundleRecipe:
    file = RecipeFile(path, limits)
    try:
        if checks_all:
            file.check()
        return file.recipe
    finally:
        file.close()
