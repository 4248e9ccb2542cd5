"""Unpack and pack whole files with gzip, bzip2 and xz."""

import importlib
import io
import itertools
import re
import struct
import zlib
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING

from radconv.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAGIC = {"gzip": b"\x1f\x8b", "bz2": b"BZh", "lzma": b"\xfd7zXZ\0"}
"""By the name of the standard library's module."""
CODEC_OF_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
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
_GZIP_FIXED, _FHCRC, _FEXTRA, _FNAME, _FCOMMENT = 10, 2, 4, 8, 16  # RFC 1952, section 2.3
_LEVEL_BY_XFL = {2: 9, 4: 1}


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


def header_of(head: bytes, codec: str) -> bytes:
    """The start of a packed file that says how it was packed: for gzip, its name and time too."""
    if codec != "gzip":
        return head[:4] if codec == "bz2" else b""
    flags, end = head[3] if len(head) > 3 else 0, _GZIP_FIXED
    if flags & _FEXTRA:
        end += 2 + int.from_bytes(head[end : end + 2], "little")
    for text in (_FNAME, _FCOMMENT):
        if flags & text and not (end := head.find(b"\0", end) + 1):
            return b""
    return head[: end + 2 if flags & _FHCRC else end]


def has_comment(head: bytes) -> bool:
    return codec_of(head) == "gzip" and bool(head[3] & _FCOMMENT)


def _pack(data: bytes, codec: str, header: bytes) -> bytes:
    if codec == "gzip" and len(header) >= _GZIP_FIXED:
        body = zlib.compress(data, _LEVEL_BY_XFL.get(header[8], 6), wbits=-zlib.MAX_WBITS)
        return header + body + struct.pack("<II", zlib.crc32(data), len(data) % 2**32)
    level = [int(header[3:])] if codec == "bz2" and re.fullmatch(b"BZh[1-9]", header) else []
    packed: bytes = importlib.import_module(codec).compress(data, *level)
    return packed


def pack_in_place(path: str, wrapping: Sequence[str], headers: Sequence[str]) -> None:
    """Pack a file as it was: `wrapping` has the codecs, and `headers` theirs in hexadecimal."""
    for codec, header in reversed(list(itertools.zip_longest(wrapping, headers, fillvalue=""))):
        if codec not in _MAGIC:
            raise InputError(f"its source was packed with {codec!r}, which radconv does not know")
        with open(path, "r+b") as file:
            packed = _pack(file.read(), codec, bytes.fromhex(header))
            file.seek(0)
            file.write(packed)
            file.truncate()
