"""Decompress whole files: gzip, bzip2, xz and Unix compress."""

import importlib
import io
import os
import tempfile
from typing import IO, TYPE_CHECKING

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.storage.files import atomic

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAGIC = {"gzip": b"\x1f\x8b", "bz2": b"BZh", "lzma": b"\xfd7zXZ\0", "compress": b"\x1f\x9d"}
"""By the name of the codec, which outputs store."""
CODEC_OF_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".z": "compress"}
_DECOMPRESSORS = {"bz2": "BZ2Decompressor", "lzma": "LZMADecompressor"}
_UNSUPPORTED = {
    "zstd": b"\x28\xb5\x2f\xfd",
    "lz4": b"\x04\x22\x4d\x18",
    "lzip": b"LZIP",
    "7z": b"7z\xbc\xaf\x27\x1c",
    "rar": b"Rar!\x1a\x07",
}
_BLOCK = 2**16
_GZIP_FIXED, _FHCRC, _FEXTRA, _FNAME, _FCOMMENT = 10, 2, 4, 8, 16  # RFC 1952, section 2.3
_XZ_HEADER = 12  # the xz file format, section 2.1.1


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


class _Bounded:
    """A file that refuses to grow past the limits."""

    def __init__(self, file: IO[bytes], packed_size: int, limits: Limits) -> None:
        self._file, self._packed_size, self._limits = file, packed_size, limits

    def write(self, block: bytes) -> int:
        size = self._file.tell() + len(block)
        self._limits.check("bytes", size, "unpacked")
        self._limits.check_expansion(size, self._packed_size)
        return self._file.write(block)


def _uncompressed(packed: IO[bytes], limits: Limits, scratch: str | None) -> IO[bytes]:
    """Decompress a whole `.Z` file into a temporary file, because ncompress cannot pause."""
    import ncompress

    size = packed.seek(0, os.SEEK_END)
    packed.seek(0)
    with atomic.writing(scratch or tempfile.gettempdir()):
        file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        try:
            ncompress.decompress(packed, _Bounded(file, size, limits))
        except ValueError as error:
            file.close()
            raise InputError(f"the compressed data are damaged ({error})") from error
        file.seek(0)
    return file


def unpacked(
    packed: IO[bytes], codec: str, limits: Limits, scratch: str | None = None
) -> IO[bytes]:
    """A stream of what `packed` holds. Whatever follows its end, other than zeros, is an error."""
    if codec == "compress":
        return _uncompressed(packed, limits, scratch)
    if codec in _DECOMPRESSORS:
        return io.BufferedReader(_Streams(packed, codec), _BLOCK)
    stream: IO[bytes] = importlib.import_module(codec).open(packed)
    return stream


def first_bytes(packed: IO[bytes], codec: str, count: int) -> bytes:
    """The start of what `packed` holds, without decompressing all of it."""
    start = io.BytesIO(packed.read(4 * count)) if codec == "compress" else packed
    with unpacked(start, codec, Limits()) as stream:
        return stream.read(count)


def header_of(head: bytes, codec: str) -> bytes:
    """The bytes of a file before its compressed data: for gzip, its name and time too."""
    if codec == "lzma":  # the stream's header, and that of its first block
        return head[: _XZ_HEADER + 4 + 4 * sum(head[_XZ_HEADER : _XZ_HEADER + 1])]
    if codec != "gzip":
        return head[: 4 if codec == "bz2" else 3]
    flags, end = head[3] if len(head) > 3 else 0, _GZIP_FIXED
    if flags & _FEXTRA:
        end += 2 + int.from_bytes(head[end : end + 2], "little")
    for text in (_FNAME, _FCOMMENT):
        if flags & text and not (end := head.find(b"\0", end) + 1):
            return b""
    return head[: end + 2 if flags & _FHCRC else end]


def has_comment(head: bytes) -> bool:
    return codec_of(head) == "gzip" and bool(head[3] & _FCOMMENT)
