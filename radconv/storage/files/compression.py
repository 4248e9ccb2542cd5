"""Unpack and pack whole files with gzip, bzip2 and xz."""

import importlib
import io
from typing import IO, TYPE_CHECKING

from radconv.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAGIC = {"gzip": b"\x1f\x8b", "bz2": b"BZh", "lzma": b"\xfd7zXZ\0"}
"""By the name of the standard library's module."""
_DECOMPRESSORS = {"bz2": "BZ2Decompressor", "lzma": "LZMADecompressor"}
_UNSUPPORTED = {
    "zstd": b"\x28\xb5\x2f\xfd",
    "lz4": b"\x04\x22\x4d\x18",
    "lzip": b"LZIP",
    "compress": b"\x1f\x9d",
    "7z": b"7z\xbc\xaf\x27\x1c",
    "rar": b"Rar!\x1a\x07",
}
_BLOCK = 2**16


def _by_magic(table: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, magic in table.items() if head.startswith(magic)), None)


def codec_of(head: bytes) -> str | None:
    """The codec that unpacks a file which begins so."""
    return _by_magic(_MAGIC, head)


def unsupported(head: bytes) -> str | None:
    """The name of a packer that radconv knows only by sight."""
    return _by_magic(_UNSUPPORTED, head)


class _Streams(io.RawIOBase):
    """Reads bzip2 or xz streams in turn. Python's own readers drop what follows in silence."""

    def __init__(self, packed: IO[bytes], codec: str) -> None:
        self._packed, self._codec = packed, codec
        self._start = getattr(importlib.import_module(codec), _DECOMPRESSORS[codec])
        self._rewind()

    def _rewind(self) -> None:
        self._packed.seek(0)
        self._unpacker, self._position, self._is_done = self._start(), 0, False

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def _next_input(self) -> bytes | None:
        if not self._unpacker.eof:
            block = self._packed.read(_BLOCK) if self._unpacker.needs_input else b""
            if self._unpacker.needs_input and not block:
                raise EOFError
            return block
        rest: bytes = self._unpacker.unused_data.lstrip(b"\0")
        while len(rest) < 8 and (block := self._packed.read(_BLOCK)):
            rest = (rest + block).lstrip(b"\0")
        if rest and codec_of(rest) != self._codec:
            raise InputError("other data follow the end of the compressed data")
        self._unpacker, self._is_done = self._start(), not rest
        return rest or None

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, data = memoryview(buffer).cast("B"), b""
        while len(view) and not data and not self._is_done:
            if (block := self._next_input()) is not None:
                data = self._unpacker.decompress(block, len(view))
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (self._position if whence == io.SEEK_CUR else 0)
        if target < self._position:
            self._rewind()
        while self._position < target and self.read(min(_BLOCK, target - self._position)):
            pass
        return self._position


def unpacked(packed: IO[bytes], codec: str) -> IO[bytes]:
    """A stream of what `packed` holds. Whatever follows its end, other than zeros, is an error."""
    if codec in _DECOMPRESSORS:
        return io.BufferedReader(_Streams(packed, codec), _BLOCK)
    stream: IO[bytes] = importlib.import_module(codec).open(packed)
    return stream


def pack_in_place(path: str, codec: str) -> None:
    if codec not in _MAGIC:
        raise InputError(f"its source was packed with {codec!r}, which radconv does not know")
    with open(path, "r+b") as file:
        packed = importlib.import_module(codec).compress(file.read())
        file.seek(0)
        file.write(packed)
        file.truncate()
