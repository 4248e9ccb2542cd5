"""Compress a restored source as a whole, to the same bytes that its `.gz` or `.xz` file had.

Such a file is a header, compressed data and a trailer. The header and the trailer are recorded.
The compressed data are made again, by the compressor that was found to reproduce them.
"""

import bz2
import hashlib
import itertools
import lzma
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from radconv.errors import InputError
from radconv.storage.files.layers import Layer, Layers
from radconv.storage.recipe import compressors
from radconv.storage.recipe.compressors import NoCompressorError

LONGEST_TRAILER = 2**14  # bytes; tapes pad a file with zeros
_PROBE, _COMPARED = 2**17, 2**10  # bytes: more than one block of deflate, and less
_GZIP_FIXED, _XFL, _OS, _UNIX = 10, 8, 9, 3  # RFC 1952, section 2.3
_LEVEL_BY_XFL = {2: 9, 4: 1}
_XZ_DICTIONARIES = (12, 16, 18, 20, 20, 22, 22, 24, 26, 28)
"""For each preset, the code of its dictionary's size in a block's header (section 5.3.1)."""


def _stored(data: bytes, sizes: str) -> bytes:
    """Write deflate's level 0: blocks that are not compressed (RFC 1951, section 3.2.4)."""
    ends = list(itertools.accumulate(map(int, sizes.split(",")), initial=0))
    return b"".join(
        struct.pack("<?HH", number == len(ends) - 2, end - start, ~(end - start) & 0xFFFF)
        + data[start:end]
        for number, (start, end) in enumerate(itertools.pairwise(ends))
    )


def _xz(blocks: Iterable[bytes], preset: str) -> Iterator[bytes]:
    number = int(preset.rstrip("e")) | (lzma.PRESET_EXTREME if preset.endswith("e") else 0)
    filters = [{"id": lzma.FILTER_LZMA2, "preset": number}]
    return compressors.feed(lzma.LZMACompressor(lzma.FORMAT_RAW, filters=filters), blocks)


def _bzip2(blocks: Iterable[bytes], level: str) -> Iterator[bytes]:
    return compressors.trimmed(compressors.feed(bz2.BZ2Compressor(int(level)), blocks), 4, 0)


def _lzw(data: bytes) -> bytes:
    import ncompress

    return bytes(ncompress.compress(data)[3:])


_COMPRESSORS: dict[str, Callable[[Iterable[bytes], str], Iterable[bytes]]] = {
    "zlib": lambda blocks, level: compressors.deflate_by_zlib(blocks, int(level)),
    "gzip": lambda blocks, level: compressors.deflate_by_gzip(blocks, int(level)),
    "bzip2": _bzip2,
    "xz": _xz,
    "stored": lambda blocks, sizes: [_stored(b"".join(blocks), sizes)],
    "compress": lambda blocks, _bits: [_lzw(b"".join(blocks))],
}


def compress(blocks: Iterable[bytes], compressor: str) -> Iterable[bytes]:
    """Compress data as they come, without a header or a trailer."""
    name, _, setting = compressor.partition(" ")
    if name not in _COMPRESSORS or not re.fullmatch(r"[\d,]+e?", setting):
        raise InputError(f"its source was compressed by {compressor!r}; this needs a newer radconv")
    return _COMPRESSORS[name](blocks, setting)


def _compress(data: bytes, compressor: str) -> bytes:
    return b"".join(compress([data], compressor))


def _around(data: bytes, layer: Layer) -> bytes:
    return layer.header + _compress(data, layer.compressor) + layer.trailer


def _block_sizes(body: bytes) -> str:
    sizes, at = [], 0
    while at + 5 <= len(body) and body[at] in (0, 1):
        is_last, size = struct.unpack_from("<?H", body, at)
        sizes.append(size)
        at = len(body) if is_last else at + 5 + size
    return ",".join(map(str, sizes))


def deflaters(level: int, is_from_unix: bool) -> list[str]:
    """List the compressors of deflate data, the likeliest first."""
    names = ("gzip", "zlib") if is_from_unix else ("zlib", "gzip")
    return [f"{name} {n}" for n in dict.fromkeys((level, *range(9, 0, -1))) for name in names]


def _deflaters(header: bytes) -> list[str]:
    """List the compressors for a gzip header, which says if the level was 1, 9 or another."""
    return deflaters(_LEVEL_BY_XFL.get(header[_XFL], 6), header[_OS] == _UNIX)


def candidates(layer: Layer) -> list[str]:
    """List the compressors that fit a layer's header, and that work on data of any size."""
    if layer.codec == "gzip" and len(layer.header) >= _GZIP_FIXED:
        return _deflaters(layer.header)
    if layer.codec == "lzma" and (lzma2 := re.search(rb"(?s).*\x21\x01(.)", layer.header[:-4])):
        presets = [n for n, code in enumerate(_XZ_DICTIONARIES) if code == lzma2[1][0]]
        return [f"xz {n}{extreme}" for extreme in ("", "e") for n in reversed(presets)]
    return [f"bzip2 {layer.header[3:].decode()}"] if layer.codec == "bz2" else []


def _likely_deflaters(header: bytes, body: bytes, data: bytes) -> Iterator[str]:
    """Yield the compressors that are worth trying on all of the data.

    In a large file, a wrong compressor shows in the first block, so the rest is not tried.
    """
    if sizes := _block_sizes(body):
        yield f"stored {sizes}"
    start = data[: len(zlib.decompressobj(-zlib.MAX_WBITS).decompress(body[:_PROBE], len(data)))]
    for compressor in _deflaters(header):
        with suppress(NoCompressorError):
            if len(start) > len(data) / 3 or body.startswith(
                _compress(start, compressor)[:_COMPARED]
            ):
                yield compressor


def _likely(layer: Layer, body: bytes, data: bytes) -> Iterable[str]:
    if layer.codec == "gzip" and len(layer.header) >= _GZIP_FIXED:
        return _likely_deflaters(layer.header, body, data)
    return ["compress 16"] if layer.codec == "compress" else candidates(layer)


def _found(layer: Layer, packed: bytes, data: bytes) -> Layer | None:
    body = packed[len(layer.header) :]
    for compressor in _likely(layer, body, data):
        with suppress(NoCompressorError):
            made = _compress(data, compressor)
            if body.startswith(made) and len(body) - len(made) <= LONGEST_TRAILER:
                return replace(layer, compressor=compressor, trailer=body[len(made) :])
    return None


def find(layers: Layers, data: bytes) -> Layers:
    """Find the compressor of each layer. They are given only if all layers can be reproduced.

    `data` is what the innermost layer holds.
    """
    found: Layers = ()
    for layer in reversed(layers):
        if (known := _found(layer, packed := Path(layer.path).read_bytes(), data)) is None:
            return layers
        found, data = (known, *found), packed
    return found


def _gzip_trailer(data: bytes) -> bytes:
    return struct.pack("<II", zlib.crc32(data), len(data) % 2**32)


def _in_any_way(data: bytes, layer: Layer) -> bytes:
    codec, header = layer.codec, layer.header
    if codec == "gzip" and len(header) >= _GZIP_FIXED:
        level = _LEVEL_BY_XFL.get(header[_XFL], 6)
        return header + zlib.compress(data, level, -zlib.MAX_WBITS) + _gzip_trailer(data)
    ways: dict[str, Callable[[], bytes]] = {
        "gzip": lambda: zlib.compress(data, wbits=16 + zlib.MAX_WBITS),
        "bz2": lambda: bz2.compress(data, int(header[3:]) if header[3:].isdigit() else 9),
        "lzma": lambda: lzma.compress(data),
        "compress": lambda: b"\x1f\x9d\x90" + _lzw(data),
    }
    if codec not in ways:
        raise InputError(f"its source was compressed with {codec!r}; this needs a newer radconv")
    return ways[codec]()


def wrap(data: bytes, layers: Sequence[Layer]) -> bytes:
    """Compress with the same codecs and headers, though perhaps not to the same bytes."""
    for layer in reversed(layers):
        data = _in_any_way(data, layer)
    return data


def _attempts(data: bytes, layers: Sequence[Layer]) -> Iterator[Callable[[], bytes]]:
    """Yield ways to compress the data: as recorded, or the usual ones if the output is too old."""
    outer, *inner = layers
    if outer.compressor:
        yield lambda: _around(next(_attempts(data, inner))() if inner else data, outer)
    elif outer.codec == "gzip" and len(outer.header) >= _GZIP_FIXED:
        data = wrap(data, inner)
        for compressor in _deflaters(outer.header)[:2]:
            guess = replace(outer, compressor=compressor, trailer=_gzip_trailer(data))
            yield lambda guess=guess: _around(data, guess)  # type: ignore[misc]
    else:
        yield lambda: wrap(data, layers)


def wrap_exactly(data: bytes, layers: Sequence[Layer], sha256: str) -> bytes | None:
    """The compressed file that has this checksum; None if it cannot be made.

    Raises NoCompressorError if a compressor that is missing might have made it.
    """
    missing = None
    for attempt in _attempts(data, layers):
        try:
            if hashlib.sha256(packed := attempt()).hexdigest() == sha256:
                return packed
        except NoCompressorError as error:
            missing = error
    if missing:
        raise missing
    return None
