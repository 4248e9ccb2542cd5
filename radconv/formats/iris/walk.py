"""Find the sweeps in a RAW product's records, and expand their run-length coded rays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import run_length
from radconv.formats.decoding.gates import Budget, Runs, copy_runs
from radconv.formats.decoding.records import Record, ranks, record_at, records_at
from radconv.formats.iris import layout
from radconv.formats.iris.layout import INGEST_DATA_HEADER, RAY_HEADER, RECORD, RECORD_HEADER
from radconv.model import Array
from radconv.warnings import warn

_PAYLOAD = RECORD - RECORD_HEADER.itemsize
_FIRST_SWEEP = 2 * RECORD
_HEADER_WORDS = RAY_HEADER.itemsize // 2


class StoredSweep(NamedTuple):
    """One sweep. Each ray has a row for each data type: a ray header, and then its bins."""

    place: str
    headers: Array
    """An ingest data header for each data type."""
    rows: Array
    """Bytes, by ray and data type."""
    runs: Runs
    """Where the words of `rows` lie in the records' payloads."""
    first_record: int

    @property
    def ray_headers(self) -> Array:
        return self.rows[..., : RAY_HEADER.itemsize].copy().view(RAY_HEADER)[..., 0]

    def bins(self, number: int) -> Array:
        """The bytes after the ray headers of one data type."""
        return self.rows[:, number, RAY_HEADER.itemsize :]

    def locate(self, number: int, size: int) -> Runs:
        """Where the bins of one data type lie in the file, if each takes `size` bytes."""
        runs = self.runs.where(self.runs.rows % self.headers.size == number)
        skipped = 2 * (_HEADER_WORDS - runs.columns).clip(0)
        starts, ends = runs.offsets + skipped, runs.offsets + 2 * runs.counts
        pieces = np.where(ends > starts, (ends - 1) // _PAYLOAD - starts // _PAYLOAD + 1, 0)
        run = np.repeat(np.arange(pieces.size), pieces)
        record = starts[run] // _PAYLOAD + ranks(pieces)
        start = np.maximum(starts[run], record * _PAYLOAD)
        end = np.minimum(ends[run], (record + 1) * _PAYLOAD)
        offsets = self.first_record + start + (record + 1) * RECORD_HEADER.itemsize
        columns = 2 * (runs.columns[run] - _HEADER_WORDS) + start - runs.offsets[run]
        rays = runs.rows[run] // self.headers.size
        return Runs(offsets, rays, columns // size, (end - start) // size)


def ingest_header(data: bytes) -> Record:
    header = record_at(data, RECORD, layout.INGEST_HEADER, "its ingest header")
    if header["identifier"] != layout.INGEST_HEADER_ID:
        raise InputError(f"byte {RECORD:,}: there is no ingest header")
    return header


def _payload(data: bytes, start: int, end: int) -> bytes:
    view = memoryview(data)
    payload = b"".join(
        view[at + RECORD_HEADER.itemsize : at + RECORD] for at in range(start, end, RECORD)
    )
    return payload[: len(payload) // 2 * 2]


def _sweep(payload: bytes, types: int, first_record: int, budget: Budget) -> StoredSweep | None:
    place, size = f"the sweep at byte {first_record:,}", types * INGEST_DATA_HEADER.itemsize
    headers = np.frombuffer(payload[:size].ljust(size, b"\0"), INGEST_DATA_HEADER)
    if len(payload) < size or (headers["identifier"] != layout.INGEST_DATA_HEADER_ID).any():
        warn(f"{place} is cut off or has no header, and is left out", "damaged-record")
        return None
    words = np.frombuffer(payload, "<u2").astype("u2", copy=False)
    expected, written = int(headers["rays_expected"][0]), int(headers["rays_written"][0])
    most = max(expected, written) * types
    found = run_length.find_controls(words.data, size // 2, words.size, most, budget)
    controls = np.array(found, "i8")
    is_end = words[controls] == run_length.END
    rays = int(is_end.sum()) // types
    rows = np.cumsum(is_end) - is_end
    is_whole = rows < rays * types
    runs, lengths = run_length.expand(words, controls[is_whole], rows[is_whole], rays * types)
    is_present = lengths.reshape(rays, types).max(axis=1) >= _HEADER_WORDS
    if (count := int(is_present.sum())) < written:
        lack = f"has {count} of its {written} rays"
        warn(f"{place} {lack}: it is cut off or damaged", "damaged-record")
    if not count:
        return None
    ray, data_type = np.divmod(runs.rows, types)
    runs = runs._replace(rows=(np.cumsum(is_present) - 1)[ray] * types + data_type)
    runs = runs.where(is_present[ray])
    empty = budget.full((count * types, int(lengths.max())), 0, "u2", place)
    stored = copy_runs(payload, runs, empty, place).view("u1").reshape(count, types, -1)
    return StoredSweep(place, headers, stored, runs, first_record)


def sweeps(data: bytes, header: Record, budget: Budget) -> Iterator[StoredSweep]:
    masks = (header["mask_word_0"], *header["mask_words"])
    if not (types := sum(int(mask).bit_count() for mask in masks)):
        raise InputError("the ingest header names no data type")
    starts = np.arange(_FIRST_SWEEP, len(data) - RECORD_HEADER.itemsize, RECORD)
    numbers = records_at(data, starts, RECORD_HEADER)["sweep_number"]
    for records in np.split(starts, np.flatnonzero(np.diff(numbers)) + 1) if starts.size else ():
        payload = _payload(data, records[0], records[-1] + RECORD)
        if payload.strip(b"\0") and (sweep := _sweep(payload, types, int(records[0]), budget)):
            yield sweep
    size = record_at(data, 0, layout.PRODUCT_HEADER, "its product header")["bytes_in_product"]
    if size - len(data) >= RECORD:
        warn(
            f"the file is cut short: it has {len(data):,} of its {size:,} bytes", "incomplete-sweep"
        )
