"""Pack a stream to the very bytes that its source had.

That takes stock zlib. zlib-ng, which is `zlib` in some Pythons, makes other bytes that are just as
valid, so each library is first tested against known answers.
"""

import bz2
import ctypes
import functools
import hashlib
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress

import deflate
import numpy as np
from h5py import h5z

from radconv.errors import ConversionError
from radconv.storage.recipe.language import Codec
from radconv.storage.source_map import Stream

Compress = Callable[[bytes, int], bytes]
CURE = (
    "this Python has no stock zlib, only one that packs otherwise, such as zlib-ng; "
    "install h5py from PyPI, whose wheel has one, or use a Python that is built with zlib"
)
_KNOWN_ANSWERS = {
    1: "b99c414d1c8a943f",
    4: "0d37c94c11afa5d8",
    6: "ac03b47d96b15d72",
    9: "4b56860cb6163395",
}
"""By level: the start of the SHA-256 of what stock zlib makes of `_sample`."""
_LEVELS_BY_FLEVEL = ((1,), (4, 5, 2, 3), (6,), (9, 7, 8))  # RFC 1950, section 2.2


class NoStockZlibError(ConversionError):
    """A recipe needs stock zlib, and there is none."""


def _sample() -> bytes:
    """Runs, repeats and noise, as in a sweep."""
    noise = hashlib.shake_128(b"radconv").digest(3000)
    return b"".join(bytes([byte % 7]) * (1 + byte // 48) for byte in noise) + noise[:500] * 2


def _through(library: ctypes.CDLL) -> Compress:
    compress2, size = library.compress2, ctypes.c_ulong
    compress2.argtypes = ctypes.c_char_p, ctypes.POINTER(size), ctypes.c_char_p, size, ctypes.c_int

    def compress(data: bytes, level: int) -> bytes:
        length = size(len(data) + len(data) // 100 + 64)
        packed = ctypes.create_string_buffer(length.value)
        if compress2(packed, ctypes.byref(length), data, len(data), level):
            raise MemoryError
        return ctypes.string_at(packed, length.value)

    return compress


def _candidates() -> Iterator[Compress]:
    """Python's zlib, then the one that HDF5 is linked with, and then the system's."""
    yield zlib.compress
    from ctypes.util import find_library

    for path in filter(None, (h5z.__file__, find_library("z"))):
        with suppress(OSError, AttributeError):
            yield _through(ctypes.CDLL(path))


@functools.cache
def _stock_zlib() -> Compress | None:
    sample = _sample()
    for compress in _candidates():
        answers = {n: hashlib.sha256(compress(sample, n)).hexdigest()[:16] for n in _KNOWN_ANSWERS}
        if answers == _KNOWN_ANSWERS:
            return compress
    return None


def has_stock_zlib() -> bool:
    return _stock_zlib() is not None


def _transposed(data: bytes, size: int, shape: tuple[int, int]) -> bytes:
    """HDF5's shuffle or its inverse. Bytes past the last whole value stay where they are."""
    whole = len(data) - len(data) % size
    return np.frombuffer(data, "u1", whole).reshape(shape).T.tobytes() + data[whole:]


def unpack(stream: Stream, packed: bytes) -> bytes | None:
    """The bytes within a stream; None if it is not what the hint says."""
    try:
        if stream.compressor == "zlib":
            data = bytes(deflate.zlib_decompress(packed, stream.unpacked_size))
        elif stream.compressor == "bzip2":
            data = bz2.BZ2Decompressor().decompress(packed, stream.unpacked_size)
        else:
            data = packed
    except (deflate.DeflateError, OSError, ValueError):
        return None
    return _transposed(data, stream.shuffle, (stream.shuffle, -1)) if stream.shuffle else data


def likely_codecs(stream: Stream, packed: bytes) -> list[Codec]:
    """The ways in which a stream that unpacks may have been packed, the likeliest first."""
    if stream.compressor == "zlib":
        levels = sorted(_LEVELS_BY_FLEVEL[packed[1] >> 6], key=lambda n: n != stream.level)
    else:
        levels = [int(packed[3:4]) if stream.compressor == "bzip2" else 0]
    return [Codec(stream.compressor, level, stream.shuffle) for level in levels]


class Packer:
    """Packs streams.

    Packing is most of the cost of a recipe, and `--verify` would pay it twice: to find the recipe,
    and to follow it. So one that `remembers` gives the same answer for the very same bytes.
    """

    def __init__(self, remembers: bool = False) -> None:
        self._answers: dict[object, tuple[bytes, bytes]] | None = {} if remembers else None

    def pack(self, data: bytes, codec: Codec) -> bytes:
        if self._answers is None:
            return self._pack(data, codec)
        key = codec, len(data), deflate.crc32(data)
        if (known := self._answers.get(key)) is None or known[0] != data:
            known = self._answers[key] = data, self._pack(data, codec)
        return known[1]

    @staticmethod
    def _pack(data: bytes, codec: Codec) -> bytes:
        if codec.shuffle:
            data = _transposed(data, codec.shuffle, (-1, codec.shuffle))
        if codec.compressor == "none":
            return data
        if codec.compressor not in ("zlib", "bzip2") or codec.level not in range(1, 10):
            raise ValueError(f"it has no codec {codec.compressor} {codec.level}")
        if codec.compressor == "bzip2":
            return bz2.compress(data, codec.level)
        if (compress := _stock_zlib()) is None:
            raise NoStockZlibError(CURE)
        return compress(data, codec.level)
