"""Unpack a Level II file's records, and find the messages in them by their own lengths."""

import bz2
import functools
import re
import struct
from collections import defaultdict
from collections.abc import Iterator

from radconv import cores
from radconv.formats.decoding.gates import Budget, Gates
from radconv.formats.decoding.records import Buffer, Record, record_at
from radconv.formats.nexrad import layout
from radconv.formats.nexrad.layout import CTM, FRAME, MESSAGE_HEADER, VOLUME_HEADER
from radconv.storage.source_map import SourceMap
from radconv.warnings import warn

_STEP = 2**23  # bytes unpacked at a time; a record has about a tenth of that
_HEADERS = CTM + MESSAGE_HEADER.itemsize
_SIZE_AND_TYPE = struct.Struct(">HxB8xI")
_LONG_MESSAGE = 65535  # its size in bytes then stands in place of its segment numbers
_BATCH, _MESSAGE_BYTES = 1024, 400  # messages between two checks; the memory of each, with tables
_STAMP = struct.Struct("4s4x2s")  # a radial's station and date
_TYPE = CTM + 3  # the offset of a message's type
Span = tuple[int, int]


def volume_header(data: bytes) -> Record | None:
    """Read the volume header, or return None. Of the real-time chunks, only the first has one."""
    if data.startswith(layout.SIGNATURES):
        return record_at(data, 0, VOLUME_HEADER, "its volume header")
    return None


def _is_record(data: bytes, at: int) -> bool:
    return data.startswith(b"BZh", at + 4)


def _packed_records(data: bytes, at: int) -> Iterator[Span]:
    """Locate each bzip2 stream by the length before it, which is negative for a volume's last."""
    while _is_record(data, at):
        end = at + 4 + abs(int.from_bytes(data[at : at + 4], signed=True))
        yield at + 4, min(end, len(data))
        at = end
    if len(rest := data[at:].rstrip(b"\0")) > 4:
        warn(
            f"byte {at:,}: {len(rest):,} bytes are not a bzip2 record and are left out",
            "damaged-record",
        )


def _start_unpacking(packed: Buffer) -> tuple[bz2.BZ2Decompressor, bytes]:
    unpacker = bz2.BZ2Decompressor()
    try:
        return unpacker, unpacker.decompress(packed, _STEP)
    except OSError:
        return bz2.BZ2Decompressor(), b""


def _finish_unpacking(
    unpacker: bz2.BZ2Decompressor, part: bytes, buffer: bytearray, budget: Budget, place: str
) -> bool:
    """Add a record's bytes to the buffer. Returns whether it was whole."""
    while True:
        budget.take(len(part), place)
        buffer += part
        if unpacker.eof or unpacker.needs_input:
            return unpacker.eof
        try:
            part = unpacker.decompress(b"", _STEP)
        except OSError:
            return False


def _place(at: int, record: str) -> str:
    return f"a message in {record}" if record else f"the message at byte {at:,}"


def _next_radial(buffer: Buffer, radial: int, stop: int) -> int | None:
    """Find the next radial that begins before `stop`, by this radial's station and date."""
    station, date = map(re.escape, _STAMP.unpack_from(buffer, radial + _HEADERS))
    pattern = re.compile(rb"\x1f.{12}%b.{4}%b" % (station, date), re.DOTALL)
    found = pattern.search(buffer, radial + _HEADERS + _TYPE, stop + _HEADERS + _STAMP.size - 1)
    return found.start() - _TYPE if found else None


class Messages:
    """The messages of one volume, from one file or from several chunks."""

    def __init__(self, files: list[bytes], budget: Budget, source_map: SourceMap | None) -> None:
        self.header: Record | None = None
        self.bodies: dict[int, list[Span]] = defaultdict(list)
        """By type: where each message begins and ends in the buffer, without its headers."""
        self.faults: list[str] = []
        self.gates = Gates(bytearray(), budget, source_map, len(files[0]))
        for data in files:
            start = 0
            if (header := volume_header(data)) is not None:
                self.header, start = header, VOLUME_HEADER.itemsize
            if _is_record(data, start):
                self._unpack(data, start)
            else:
                self.gates = Gates(data, budget, source_map)
                self._walk(start, len(data), "")

    def _unpack(self, data: bytes, start: int) -> None:
        buffer, budget, source_map, _ = self.gates
        assert isinstance(buffer, bytearray)
        records, view = list(_packed_records(data, start)), memoryview(data)
        work = (functools.partial(_start_unpacking, view[a:b]) for a, b in records)
        for (offset, end), started in zip(records, cores.in_order(work), strict=True):
            place, first = f"the record at byte {offset - 4:,}", len(buffer)
            if _finish_unpacking(*started, buffer, budget, place):
                if source_map:
                    source_map.add_stream(offset, end - offset, len(buffer) - first, "bzip2")
                self._walk(first, len(buffer), place)
            else:
                del buffer[first:]
                self.faults.append(f"{place} is {'cut off' if end == len(data) else 'damaged'}")

    def _walk(self, at: int, end: int, record: str) -> None:
        """Find the messages in a record, by following their lengths.

        A wrong length leads into gates. The walk goes on from the radial that it passed over.
        """
        buffer, radial = self.gates.buffer, None
        while at + _HEADERS <= end:
            halfwords, kind, long_size = _SIZE_AND_TYPE.unpack_from(buffer, at + CTM)
            size = CTM + (long_size if halfwords == _LONG_MESSAGE else 2 * halfwords)
            is_framed = kind not in (layout.RADIAL, layout.MODEL_DATA)
            if is_framed and halfwords != _LONG_MESSAGE:
                size = FRAME if kind == layout.LEGACY_RADIAL else min(size, FRAME)
            step = max(size, FRAME) if is_framed else size
            is_cut = kind and (at + size > end or (size < _HEADERS and not is_framed))
            if radial is not None and (is_cut or kind != layout.RADIAL):
                found = _next_radial(buffer, radial, end if is_cut else at + step)
                if found is not None and found != at and found + _HEADERS < end:
                    self.faults.append(f"{_place(radial, record)} has a wrong length")
                    at, radial = found, None
                    continue
            radial = at if kind == layout.RADIAL and size > _HEADERS + _STAMP.size else None
            if is_cut:
                self.faults.append(f"{_place(at, record)} is cut off, or has a wrong length")
                return
            if kind and size > _HEADERS:
                self.bodies[kind].append((at + _HEADERS, at + size))
                if not len(self.bodies[kind]) % _BATCH:
                    self.gates.budget.take(_BATCH * _MESSAGE_BYTES, "its messages")
            at += step

    def whole(self, kind: int) -> bytes:
        """The first message of a type, with its segments joined; empty if there is none."""
        buffer, parts = self.gates.buffer, list[Buffer]()
        for start, end in self.bodies[kind]:
            header = record_at(buffer, start - MESSAGE_HEADER.itemsize, MESSAGE_HEADER, "a message")
            if header["segment"] == len(parts) + 1:
                parts.append(buffer[start:end])
            elif parts:
                break
        return b"".join(parts)
