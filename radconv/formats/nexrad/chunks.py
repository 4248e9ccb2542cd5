"""Real-time chunks: the records of one volume, sent one by one as they are measured.

The first (S) has the volume header and the metadata. Each of the others (I, and E for the last)
has some 120 radials, and nothing that says which volume they are of: only its name does.
"""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import text
from radconv.formats.nexrad import layout, radials
from radconv.formats.nexrad.mapping import volume_of
from radconv.formats.nexrad.messages import Messages, volume_header
from radconv.limits import Limits
from radconv.model import Array, Volume
from radconv.storage.source import Source
from radconv.warnings import discard_warnings

_START_TIME = re.compile(r"(\d{8})[-_]?(\d{6})(?=[-_./]\d+[-_./](?:\d+[-_./])?[SIE]\b)")
_NUMBER = re.compile(r"\d*[-_.]?[SIE]?(\.[a-z]\w*)*$")
_LONGEST_VOLUME = 1200  # seconds


def _radials(data: bytes, limits: Limits) -> Array:
    with discard_warnings():  # any faults are reported when the chunks are read together
        return radials.read(Messages([data], Budget(limits, len(data)), None)).rays


def _is_chunk(data: bytes, limits: Limits) -> bool:
    if volume_header(data) is None:
        return True
    start = layout.VOLUME_HEADER.itemsize
    size = abs(int.from_bytes(data[start : start + 4], signed=True))
    return len(data) == start + 4 + size and not _radials(data, limits).size


def chunk_of(source: Source) -> str | None:
    """The volume's start time, as the chunk's name has it; else that name without its number."""
    if not _is_chunk(source.data, source.limits):
        return None
    if stamp := _START_TIME.search(source.name):
        return "T".join(stamp.groups())
    return _NUMBER.sub("", source.name, count=1)


def _check_one_volume(headers: list[bytes], parts: list[Array]) -> None:
    stations = {text(name) for rays in parts for name in np.unique(rays["radar"])}
    if len(stations - {""}) > 1:
        raise ConversionError(f"cannot merge different sites: {' and '.join(sorted(stations))}")
    is_mixed = len(headers) > 1
    for before, after in itertools.pairwise(parts):
        is_mixed |= after["elevation_number"][0] < before["elevation_number"][-1]
        is_mixed |= after["status"][0] == 3 or before["status"][-1] == layout.ENDS_VOLUME
        is_mixed |= after["seconds"][0] - parts[0]["seconds"][0] > _LONGEST_VOLUME
    if is_mixed:
        raise ConversionError(
            "cannot merge the chunks of more than one volume; "
            "put each volume in its own folder, or keep the original file names of the chunks"
        )


def join(chunks: Sequence[bytes], limits: Limits) -> Volume:
    found = {data: _radials(data, limits) for data in chunks}
    headers = [data for data in found if volume_header(data) is not None]
    empty = sorted(data for data, rays in found.items() if not rays.size)
    timed = sorted((rays["seconds"][0], data) for data, rays in found.items() if rays.size)
    _check_one_volume(headers, [found[data] for _, data in timed])
    ordered = [*empty, *(data for _, data in timed)]
    return volume_of(Messages(ordered, Budget(limits, sum(map(len, ordered))), None))
