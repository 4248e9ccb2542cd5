"""Compress a stream within a source to the same bytes that the source had."""

import bz2

import deflate
import numpy as np

from radconv.storage.recipe import compressors
from radconv.storage.recipe.language import Codec
from radconv.storage.source_map import Stream

_LEVELS_BY_FLEVEL = ((1,), (4, 5, 2, 3), (6,), (9, 7, 8))  # RFC 1950, section 2.2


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
        return b"".join(compressors.by_zlib([data], codec.level))
