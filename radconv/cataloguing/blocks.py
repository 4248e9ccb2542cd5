"""The block that the index has for one output: each sweep's settings, and where its arrays lie."""

import io
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from radconv.cataloguing.layout import VolumeLayout
from radconv.cataloguing.settings import settings_of
from radconv.errors import InputError
from radconv.formats.cfradial2 import direct
from radconv.limits import Limits
from radconv.model import Sweep, Volume
from radconv.storage.files.ranges import Span, checksum_of
from radconv.storage.hdf5.extents import Extent, StoredArray

_TINY = 64  # bytes, as for elevations that are all the same: not worth a request


def _numeric(name: str) -> str:
    if np.dtype(name).kind not in "iuf":
        raise ValueError(name)
    return name


def _attribute(given: Any) -> object:
    if isinstance(given, str):
        return given
    values = np.frombuffer(bytes.fromhex(given[1]), _numeric(given[0]))
    return values[0] if values.size == 1 else values


def _spelled(array: StoredArray, stream: io.FileIO) -> list[object]:
    """Spell an array for JSON. An attribute's numbers are given as bytes, to keep each bit."""
    pieces = [os.pread(stream.fileno(), length, offset) for offset, length in array.extents]
    attrs = {
        name: value if isinstance(value, str) else [value.dtype.str, value.tobytes().hex()]
        for name, value in array.attrs.items()
    }
    extents = [
        [*extent, checksum_of(piece), piece.hex() if len(piece) <= _TINY else ""]
        for extent, piece in zip(array.extents, pieces, strict=True)
    ]
    return [*array[:5], attrs, extents]


def _array_of(given: Any) -> StoredArray:
    dtype, shape, chunk, is_deflated, is_shuffled, attrs, extents = given
    if not all(type(size) is int and size > 0 for size in (*shape, *chunk)):
        raise ValueError(shape)
    own = {name: _attribute(value) for name, value in attrs.items()}
    places = [Extent(*extent[:2]) for extent in extents]
    return StoredArray(_numeric(dtype), shape, chunk, is_deflated, is_shuffled, own, places)


def _arrays(path: str, layout: VolumeLayout) -> Sequence[object]:
    """Spell the arrays of each sweep. None stands for a sweep that only a whole reading gives."""
    wanted = {n: [layout.fields[k].name for k in s.fields] for n, s in enumerate(layout.sweeps)}
    if layout.is_own and os.path.isfile(path):
        with io.FileIO(path) as stream, suppress(InputError, KeyError):
            found = direct.find_arrays(stream, wanted, may_be_edited=True)
            return [{name: _spelled(array, stream) for name, array in own.items()} for own in found]
    return [None] * len(wanted)


def block_of(path: str, volume: Volume, layout: VolumeLayout) -> list[object]:
    """Make the block of an output, whose metadata are in `volume`."""
    settings = (settings_of(volume, sweep).items() for sweep in volume.sweeps)
    return [
        {"settings": {name: value for name, value in own if math.isfinite(value)}, "arrays": arrays}
        for own, arrays in zip(settings, _arrays(path, layout), strict=True)
    ]


class StoredSweep(NamedTuple):
    """The arrays that some fields of one sweep need."""

    arrays: direct.Arrays
    chunks: list[tuple[Span, bytes]]
    """The span of each chunk, and its bytes if the block has them."""

    @property
    def spans(self) -> list[Span]:
        """The chunks that must be fetched."""
        return [span for span, data in self.chunks if not data]

    def decode(self, fetched: Sequence[bytes]) -> Sweep:
        rest = iter(fetched)
        return direct.sweep_of(self.arrays, [data or next(rest) for _, data in self.chunks])


def stored_sweep(
    entry: Any, fields: Sequence[str], output: str, limits: Limits
) -> StoredSweep | None:
    """Look up some fields in a sweep's entry of a block. None if the output must be read whole."""
    if (given := entry["arrays"]) is None:
        return None
    arrays = direct.needed_arrays(lambda name: _array_of(given[name]), fields)
    for name, array in arrays.items():
        array.check(limits, name)
    chunks = (chunk for name in arrays for chunk in given[name][-1])
    return StoredSweep(
        arrays, [(Span.from_json([output, *s]), bytes.fromhex(d)) for *s, d in chunks]
    )
