"""Find a DORADE file's blocks by their own lengths, and sort them into sweeps and rays."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import ByteOrder, Record, records_at, text
from radconv.formats.dorade import layout
from radconv.formats.dorade.layout import HEAD
from radconv.model import Array
from radconv.model.variable import DType
from radconv.warnings import listing, warn

_DESCRIPTORS = (b"VOLD", b"RADD", b"PARM", b"CELV", b"CSFD", b"CFAC")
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
    gates: list[tuple[int, bytes, Block]] = field(default_factory=list)
    """Each block of data: its ray, its parameter's name, and the block."""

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
        """Read the range of each gate from the list of cells, or else from their spacings."""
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
        warn(
            f"byte {at:,}: {rest:,} bytes do not form a complete block and are left out",
            "damaged-record",
        )


def _name(data: bytes, block: Block) -> str:
    """The radar that a RADD describes, or that a SWIB is of."""
    return text(data[block.start + HEAD : block.start + 2 * HEAD].partition(b"\0")[0])


class _Descriptors:
    """The blocks that describe a volume and each of its radars."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._radars: dict[str, tuple[dict[bytes, Block], list[Block]]] = {}
        self._volume: dict[bytes, Block] = {}
        self._own: dict[bytes, Block] = {}
        self._parameters: list[Block] = []

    def add(self, block: Block) -> None:
        if block.identifier == b"VOLD":
            self._volume = {b"VOLD": block}
        elif block.identifier == b"RADD":
            name = _name(self._data, block)
            earlier = self._radars.get(name, ({}, []))[0] if self._radars else self._own
            self._radars[name] = self._own, self._parameters = earlier | {b"RADD": block}, []
        elif block.identifier == b"PARM":
            self._parameters.append(block)
        else:
            self._own[block.identifier] = block

    def of(self, swib: Block) -> tuple[dict[bytes, Block], list[Block]]:
        """The descriptors and the parameters of the radar that a sweep names."""
        name = _name(self._data, swib)
        if len(self._radars) > 1 and name not in self._radars:
            fault = f"the file describes the radars {listing(self._radars, 9)}"
            raise InputError(f"byte {swib.start:,}: {fault}, but this sweep names none of them")
        own, parameters = self._radars.get(name, (self._own, self._parameters))
        return self._volume | own | {b"SWIB": swib}, parameters.copy()


def sweeps(data: bytes, budget: Budget) -> list[StoredSweep]:
    order: ByteOrder = ">" if data[4:6] == b"\0\0" else "<"
    found: list[StoredSweep] = []
    descriptors = _Descriptors(data)
    for block in _blocks(data, order, budget):
        identifier, start, _ = block
        if identifier == b"VOLD" and found:
            descriptors = _Descriptors(data)
        if identifier in _DESCRIPTORS:
            descriptors.add(block)
        elif identifier == b"SWIB":
            budget.limits.check("sweeps", len(found) + 1, f"byte {start:,}")
            found.append(StoredSweep(data, order, *descriptors.of(block)))
            budget.take(len(found[-1].parameters) * _BLOCK_BYTES, "its sweeps' parameters")
        elif identifier == b"RYIB" and found:
            found[-1].rays.append(start)
        elif identifier in _PER_RAY and not (found and found[-1].rays):
            raise InputError(
                f"byte {start:,}: {identifier.decode()} comes before the first sweep or ray; "
                "the file may be damaged"
            )
        elif identifier == b"ASIB":
            found[-1].platforms[len(found[-1].rays) - 1] = start
        elif identifier in layout.DATA_OFFSETS:
            name = data[start + HEAD : start + 2 * HEAD]
            found[-1].gates.append((len(found[-1].rays) - 1, name, block))
    return found
