"""Find a UF file's records by their own lengths, and the fields that each points at."""

import re
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import ByteOrder, ranks, records_at
from radconv.formats.uf.layout import (
    DATA_HEADER,
    FIELD_ENTRY,
    FIELD_HEADER,
    FLAGGED_HEADER,
    LOCAL_USE_HEADER,
    MANDATORY_HEADER,
    VELOCITY_HEADER,
)
from radconv.model import Array
from radconv.warnings import warn

_RECORD = re.compile(rb"(UF|FU)..(\0[^\0]|[^\0]\0)", re.DOTALL)
_LONGEST_GAP = 12  # between records: Fortran's two lengths, and padding
_TABLE_BYTES = 256  # for each field of a record, while the tables are made


class Records(NamedTuple):
    """Two tables of the records, and six with a row for each field of each."""

    order: ByteOrder
    headers: Array
    local_use: Array
    """Zeros where a record has no such header."""
    record: Array
    names: Array
    fields: Array
    offsets: Array
    nyquist: Array
    """Times the field's scale; 0 where its header has none."""
    is_flagged: Array
    """Whether the lowest bit of each gate says if that gate is good."""


def _next_record(data: bytes, at: int) -> int | None:
    starts = range(at, at + _LONGEST_GAP + 1, 2)
    return next((start for start in starts if _RECORD.match(data, start)), None)


def _starts(data: bytes) -> tuple[list[int], ByteOrder]:
    starts, at = [], _next_record(data, 0) or 0
    is_big, end = data[at + 4] == 0, at
    while (found := _next_record(data, end)) is not None:
        size = 2 * int.from_bytes(data[found + 2 : found + 4], "big" if is_big else "little")
        if size < MANDATORY_HEADER.itemsize or found + size > len(data):
            break
        starts.append(found)
        end = found + size
    if not starts:
        raise InputError(f"byte {at}: the first record is cut off, or has a wrong length")
    if (rest := len(data[end:].rstrip(b"\0"))) > _LONGEST_GAP:
        warn(
            f"byte {end:,}: {rest:,} bytes do not form a complete record and are left out",
            "damaged-record",
        )
    return starts, ">" if is_big else "<"


def _unswap(table: Array) -> None:
    """Swap the bytes of a table's texts back, for a file whose words were all swapped."""
    for name in table.dtype.names or ():
        if table.dtype[name].kind == "S":
            table[name] = table[name].copy().view("u2").byteswap().view(table.dtype[name])


def walk(data: bytes, budget: Budget) -> Records:
    found, order = _starts(data)
    starts = np.array(found)

    def read(offsets: Array, dtype: np.dtype[np.void]) -> Array:
        """Read the record at each offset; zeros where the offset is outside the file."""
        fits = (offsets >= 0) & (offsets + dtype.itemsize <= len(data))
        table = records_at(data, np.where(fits, offsets, 0), dtype.newbyteorder(order))
        table[~fits] = np.zeros((), table.dtype)
        if data.startswith(b"FU", found[0]):
            _unswap(table)
        return table

    headers = read(starts, MANDATORY_HEADER)
    ends = starts + 2 * headers["length"].astype("i8")
    lists = starts + 2 * headers["data_header"].astype("i8") - 2
    counts = read(lists, DATA_HEADER)["fields_in_record"].astype("i8")
    is_damaged = lists + DATA_HEADER.itemsize + counts * FIELD_ENTRY.itemsize > ends
    counts[is_damaged] = 0
    budget.take(counts.sum() * _TABLE_BYTES, "the records' fields")
    record = np.repeat(np.arange(starts.size), counts)
    at = lists[record] + DATA_HEADER.itemsize + ranks(counts) * FIELD_ENTRY.itemsize
    entries = read(at, FIELD_ENTRY)
    at = starts[record] + 2 * entries["header"].astype("i8") - 2
    fields = read(at, FIELD_HEADER)
    offsets = starts[record] + 2 * fields["data"].astype("i8") - 2
    has_nyquist = np.char.startswith(entries["name"], b"V")
    has_nyquist &= offsets - at >= VELOCITY_HEADER.itemsize
    nyquist = np.where(has_nyquist, read(at, VELOCITY_HEADER)["nyquist_velocity"], 0)
    is_flagged = has_nyquist & (offsets - at >= FLAGGED_HEADER.itemsize)
    is_flagged &= read(at, FLAGGED_HEADER)["flagged"] == b"FL"
    is_sound = (offsets > at) & (offsets + 2 * fields["gates"].astype("i8") <= ends[record])
    is_sound &= (fields["scale"] != 0) & (fields["spacing"] > 0)
    is_damaged[record[~is_sound]] = True
    if is_damaged.any():
        first = f"the first at byte {starts[is_damaged][0]:,}"
        if not is_sound.any():
            raise InputError(f"no record has a field that can be read, {first}")
        lost = f"{is_damaged.sum()} records have fields that cannot be read"
        warn(f"{lost}, {first}; these fields are left out", "damaged-record")
    kept = is_sound & (fields["gates"] > 0)
    tables = record, entries["name"], fields, offsets, nyquist, is_flagged
    local = starts + 2 * headers["local_use_header"].astype("i8") - 2
    has_local = (local > starts) & (lists - local >= LOCAL_USE_HEADER.itemsize)
    local_use = read(np.where(has_local, local, -1), LOCAL_USE_HEADER)
    return Records(order, headers, local_use, *(table[kept] for table in tables))
