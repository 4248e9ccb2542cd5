"""Find a DORADE file's blocks by their own lengths, and sort them into sweeps and rays."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import ByteOrder, Record, records_at
from radconv.formats.dorade import layout
from radconv.formats.dorade.layout import HEAD
from radconv.model import Array
from radconv.model.variable import DType
from radconv.warnings import warn

_DESCRIPTORS = (b"VOLD", b"RADD", b"CELV", b"CSFD", b"CFAC", b"SWIB")
_PER_RAY = {b"RYIB": layout.RYIB.itemsize, b"ASIB": layout.ASIB.itemsize, **layout.DATA_OFFSETS}
_NEXT_SWEEP = re.compile(rb"(SSWB|VOLD|RADD|SWIB)(\0\0..|..\0\0)", re.DOTALL)
_BLOCK_BYTES = 200  # of memory


class Block(NamedTuple):
    identifier: bytes
    start: int
    end: int


@dataclass
class StoredSweep:
    """The blocks of one sweep, with the descriptors that came before it."""

    data: bytes
    order: ByteOrder
    descriptors: dict[bytes, Block]
    parameters: list[Block]
    rays: list[int] = field(default_factory=list)
    platforms: dict[int, int] = field(default_factory=dict)
    """By the number of its ray, the offset of each ASIB."""
    gates: list[tuple[int, bytes, int, int]] = field(default_factory=list)
    """Each block of data: its ray, its parameter's name, and where its gates begin and end."""

    @property
    def place(self) -> str:
        return f"the sweep at byte {self.descriptors[b'SWIB'].start:,}"

    def record(self, block: Block | None, dtype: DType) -> Record:
        """A block as a record, with zeros for what it lacks."""
        stored = self.data[block.start : block.end][: dtype.itemsize] if block else b""
        return np.frombuffer(stored.ljust(dtype.itemsize, b"\0"), dtype.newbyteorder(self.order))[0]

    def descriptor(self, identifier: str) -> Record:
        return self.record(self.descriptors.get(identifier.encode()), getattr(layout, identifier))

    def records(self, offsets: list[int], dtype: DType) -> Array:
        return records_at(self.data, offsets, dtype.newbyteorder(self.order))

    def ranges(self) -> Array:
        """From the list of cells, or else from their spacings."""
        if block := self.descriptors.get(b"CELV"):
            start = block.start + layout.CELV.itemsize
            if 0 < (count := self.descriptor("CELV")["number_cells"]) <= (block.end - start) // 4:
                return np.frombuffer(self.data, f"{self.order}f4", count, start).astype("f8")
        cells = self.descriptor("CSFD")
        segments = slice(0, max(0, cells["num_segments"]))
        widths = np.repeat(cells["spacing"][segments], cells["num_cells"][segments].clip(0))
        if not widths.size:
            raise InputError(f"{self.place}: no CELV or CSFD block gives the range of its cells")
        return np.asarray(cells["dist_to_first"] + np.r_[0, widths[:-1].cumsum(dtype="f8")])


def _blocks(data: bytes, order: ByteOrder, budget: Budget) -> Iterator[Block]:
    head, at = struct.Struct(f"{order}4si"), 0
    while at + HEAD <= len(data):
        identifier, size = head.unpack_from(data, at)
        is_named = identifier.strip().isalnum()
        if not (is_named and _PER_RAY.get(identifier, HEAD) <= size <= len(data) - at):
            break
        budget.take(_BLOCK_BYTES, "its blocks")
        yield Block(identifier, at, at + size)
        at += size
        if identifier == b"NULL":  # an index follows, whose length some writers get wrong
            at = found.start() if (found := _NEXT_SWEEP.search(data, at)) else len(data)
    if rest := len(data[at:].rstrip(b"\0")):
        warn(f"byte {at:,}: {rest:,} bytes are no whole block; left out", "damaged-record")


def sweeps(data: bytes, budget: Budget) -> list[StoredSweep]:
    order: ByteOrder = ">" if data[4:6] == b"\0\0" else "<"
    found: list[StoredSweep] = []
    descriptors: dict[bytes, Block] = {}
    parameters: list[Block] = []
    for block in _blocks(data, order, budget):
        identifier, start, end = block
        if identifier == b"VOLD" and found:
            descriptors = {}
        if identifier in _DESCRIPTORS:
            descriptors[identifier] = block
        if identifier == b"RADD":
            parameters = []
        elif identifier == b"PARM":
            parameters.append(block)
        elif identifier == b"SWIB":
            budget.limits.check("sweeps", len(found) + 1, f"byte {start:,}")
            budget.take(len(parameters) * _BLOCK_BYTES, "its sweeps' parameters")
            found.append(StoredSweep(data, order, dict(descriptors), parameters.copy()))
        elif identifier == b"RYIB" and found:
            found[-1].rays.append(start)
        elif identifier in _PER_RAY and not (found and found[-1].rays):
            raise InputError(f"byte {start:,}: {identifier.decode()} is in no sweep or no ray")
        elif identifier == b"ASIB":
            found[-1].platforms[len(found[-1].rays) - 1] = start
        elif identifier in layout.DATA_OFFSETS:
            name, first = data[start + HEAD : start + 2 * HEAD], start + _PER_RAY[identifier]
            found[-1].gates.append((len(found[-1].rays) - 1, name, first, end))
    return found
