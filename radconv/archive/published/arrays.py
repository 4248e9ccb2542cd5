"""The block that the index has for one output: each sweep's settings, and where its arrays lie."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from radconv.archive.published.parts import Span, checksum_of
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


def spelled(array: StoredArray, pieces: Sequence[bytes]) -> list[object]:
    """Spell an array for JSON. An attribute's numbers are given as bytes, to keep each bit."""
    attrs = {
        name: value if isinstance(value, str) else [value.dtype.str, value.tobytes().hex()]
        for name, value in array.attrs.items()
    }
    extents = [
        [*extent, checksum_of(piece), piece.hex() if len(piece) <= _TINY else ""]
        for extent, piece in zip(array.extents, pieces, strict=True)
    ]
    return [*array[:5], attrs, extents]


def array_of(given: Any) -> StoredArray:
    dtype, shape, chunk, is_deflated, is_shuffled, attrs, extents = given
    if not all(type(size) is int and size > 0 for size in (*shape, *chunk)):
        raise ValueError(shape)
    own = {name: _attribute(value) for name, value in attrs.items()}
    places = [Extent(*extent[:2]) for extent in extents]
    return StoredArray(_numeric(dtype), shape, chunk, is_deflated, is_shuffled, own, places)


def spans_of(given: Any, output: str) -> list[tuple[Span, bytes]]:
    """List the span of each chunk, and its bytes if the block has them."""
    return [(Span.from_json([output, *span]), bytes.fromhex(data)) for *span, data in given[-1]]


def sweep_entry(settings: Mapping[str, float], arrays: Mapping[str, object] | None) -> object:
    known = {name: value for name, value in settings.items() if math.isfinite(value)}
    return {"settings": known, "arrays": arrays}
