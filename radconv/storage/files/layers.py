"""The layers of compression around a whole file, and how exactly such a file can be restored."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any


class Exactness(IntEnum):
    """How much of a source comes back. Each level includes the levels below it."""

    CONTENT = 0
    """The same arrays and attributes."""
    DECOMPRESSED = 1
    """The same bytes inside its compression."""
    WHOLE = 2
    """The same file, with the same checksum."""


@dataclass(frozen=True)
class Layer:
    """One compression of a whole file: a header, the compressed data and a trailer."""

    codec: str
    header: bytes = b""
    compressor: str = ""
    """Its name and its setting, such as `gzip 6`. Empty if none is known to reproduce the file."""
    trailer: bytes = b""
    path: str = field(default="", compare=False)
    """The file that has the bytes of this layer, while the source is open."""


Layers = tuple[Layer, ...]
"""The outermost layer comes first."""


def exactness_of(layers: Layers) -> Exactness:
    """Say what a recipe is known to give back, for a source with these layers."""
    return Exactness.WHOLE if all(each.compressor for each in layers) else Exactness.DECOMPRESSED


def to_json(layers: Layers) -> dict[str, list[str]]:
    """Spell the layers as the lists that an output stores: see docs/stored-formats.md."""
    lists = {"wrapping": [each.codec for each in layers]} if layers else {}
    if any(each.header for each in layers):
        lists["headers"] = [each.header.hex() for each in layers]
    if any(each.compressor for each in layers):
        lists["compressors"] = [each.compressor for each in layers]
        lists["trailers"] = [each.trailer.hex() for each in layers]
    return lists


def from_json(given: Mapping[str, Any]) -> Layers:
    """Read the layers from the lists that an output stores."""
    keys = "wrapping", "headers", "compressors", "trailers"
    lists: list[Sequence[str]] = [given.get(key, ()) for key in keys]
    return tuple(
        Layer(codec, bytes.fromhex(header), compressor, bytes.fromhex(trailer))
        for codec, header, compressor, trailer in itertools.zip_longest(*lists, fillvalue="")
    )
