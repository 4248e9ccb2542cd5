"""Read one sweep of a series from its file, and make sure that the file is still the same."""

import functools
import io
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

from radconv.archive.published import outputs
from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.errors import ConversionError, InputError, UnreadableError, blame
from radconv.formats.cfradial2 import direct
from radconv.limits import Limits
from radconv.model import Sweep, Volume
from radconv.pipeline import inputs
from radconv.selection import angles
from radconv.selection.choice import Choice
from radconv.storage.files import checksums
from radconv.storage.files.checksums import Stamp
from radconv.storage.hdf5 import user_block
from radconv.warnings import discard_warnings

T = TypeVar("T")
_BATCH = 64  # steps
_SAME_TIME, _SAME_ANGLE = 0.01, 0.011  # seconds, degrees
_MOST_CACHED, _MOST_VOLUMES = 256 * 2**20, 32  # bytes, and a number
_MANY_SWEEPS = 64  # a file with more is read whole, and not once for each sweep
ONE_AT_A_TIME = threading.RLock()
"""Threads that share h5py's lock call by call are slower than one that has it for a whole file."""


class CataloguedSweep(NamedTuple):
    """One sweep and its file, as the catalogue knew them when the series was opened."""

    file: CataloguedFile
    volume: VolumeLayout
    place: int
    """Its index among the sweeps of the file."""
    span: tuple[float, float]

    def is_described_by(self, sweep: Sweep) -> bool:
        """Whether a sweep that was read has these times, this angle and these gates."""
        spans = zip(sweep.time_span, self.span, strict=True)
        layout = self.volume.sweeps[self.place]
        angle = layout.angle if "sweep_fixed_angle" in sweep.variables else None
        return (
            all(abs(read - known) < _SAME_TIME for read, known in spans)
            and (angle is None or angles.apart(sweep.fixed_angle, angle) < _SAME_ANGLE)
            and all(field.data.shape[1] == layout.gates for field in sweep.fields.values())
        )


Need = tuple[CataloguedSweep, Sequence[str] | None]
"""A sweep, and the fields that will be read from it. None is for only its settings."""


def in_batches(items: Iterable[T], needs: Callable[[T], Iterable[Need]]) -> Iterator[list[T]]:
    """Divide some work into batches. What a batch needs from a URL is first fetched at once."""
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, _BATCH)):
        wanted = (need for item in batch for need in needs(item))
        outputs.fetch_ahead((r, s.place, fields) for s, fields in wanted if (r := s.file.remote))
        yield batch


def _stale(file: CataloguedFile, what: str) -> InputError:
    if file.remote:
        return InputError("does not match the index; the keeper must run `radconv index` again")
    advice = ". If that does not help, run `radconv audit` on its archive, and then open it again"
    return InputError(
        f"{what} since it was {'catalogued' if file.is_in_ledger else 'listed'}; open the series "
        f"again{advice * file.is_in_ledger}"
    )


@functools.lru_cache(maxsize=2**17)
def _checksum(path: str, _stamp: Stamp) -> str:
    return checksums.sha256(path)


def _is_unchanged(file: CataloguedFile, stamp: Stamp) -> bool:
    """Compare the stamp; or the checksum, since a copy of an archive has other `ctime`s.

    A ledger of the first release may have neither, which leaves the check of each sweep.
    """
    if stamp.size != file.size:
        return False
    if stamp.ctime_ns == file.ctime_ns or file.checksum is None:
        return file.ctime_ns in (None, stamp.ctime_ns)
    return _checksum(file.path, stamp) == file.checksum


def read_whole(file: CataloguedFile, limits: Limits) -> Volume:
    if file.remote is None:
        return inputs.read(file.path, limits).volume
    with file.remote.copy.local(file.remote.stored) as path:
        return inputs.read(path, limits, name=file.path).volume


class _Volumes:
    """The volumes last read from files that can only be decoded whole, such as NEXRAD's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held: dict[tuple[str, object], tuple[Volume, int]] = {}

    def get(self, file: CataloguedFile, stamp: object, limits: Limits) -> Volume:
        path = file.path
        with self._lock:
            known = self._held.pop((path, stamp), None)
        volume = known[0] if known else read_whole(file, limits)
        size = sum(f.data.nbytes for sweep in volume.sweeps for f in sweep.fields.values())
        with self._lock:
            while sum(size for _, size in self._held.values()) > max(0, _MOST_CACHED - size):
                del self._held[next(iter(self._held))]
            self._held[path, stamp] = volume, max(size, _MOST_CACHED // _MOST_VOLUMES)
        return volume


_VOLUMES = _Volumes()


def _is_hdf5(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(user_block.MAGIC)) == user_block.MAGIC
    except IsADirectoryError:
        return False


@contextmanager
def unchanged(file: CataloguedFile) -> Iterator[object]:
    """Make sure that a file is as it was catalogued, before and after a block that reads it.

    Yields a value that changes with the file. What comes from a URL is checked as it arrives.
    """
    with blame(file.path):
        if file.remote:
            yield file.checksum
            return
        try:
            if (stamp := checksums.stamp(file.path)) is None:
                raise _stale(file, "has been moved or deleted")
            if not _is_unchanged(file, stamp):
                raise _stale(file, "has changed")
            yield stamp
            if checksums.stamp(file.path) != stamp:
                raise _stale(file, "has changed")
        except OSError as error:
            raise UnreadableError(f"cannot be read: {error.strerror or error}") from error


def _volumes(
    known: CataloguedSweep, fields: Sequence[str], stamp: object, limits: Limits
) -> Iterator[tuple[Volume, Sweep]]:
    """Read a sweep by its format's reader: first alone, and then with its whole volume."""
    file, place = known.file, known.place
    if len(known.volume.sweeps) <= _MANY_SWEEPS and not file.remote and _is_hdf5(file.path):
        others = [each.name for each in known.volume.fields if each.name not in fields]
        with suppress(ConversionError):  # and its times differ if other sweeps' had repaired them
            part = inputs.read_part(
                file.path, limits, Choice(sweeps=[place], exclude_fields=others)
            )
            yield part, part.sweeps[0]
    whole = _VOLUMES.get(file, stamp, limits)
    yield from ((whole, sweep) for sweep in whole.sweeps[place : place + 1])


def _read_directly(known: CataloguedSweep, fields: Sequence[str], limits: Limits) -> Sweep:
    with io.FileIO(known.file.path) as stream:
        with ONE_AT_A_TIME:
            [arrays] = direct.find_arrays(
                stream, {known.place: fields}, not known.file.is_in_ledger
            )
        pieces = []
        for name, array in arrays.items():
            array.check(limits, name)
            for offset, length in array.extents:
                stream.seek(offset)
                pieces.append(stream.read(length))
    return direct.sweep_of(arrays, pieces)


def _readings(
    known: CataloguedSweep, fields: Sequence[str], stamp: object, limits: Limits
) -> Iterator[Sweep]:
    """Read a sweep in each way that may work, the quickest first."""
    if remote := known.file.remote:
        yield from filter(None, [remote.sweep(known.place, fields)])
    elif known.volume.is_own:
        sweep = None
        with suppress(Exception):  # the full reader says what is wrong
            sweep = _read_directly(known, fields, limits)
        yield from filter(None, [sweep])
    yield from (sweep for _, sweep in _volumes(known, fields, stamp, limits))


def read_sweep(known: CataloguedSweep, fields: Sequence[str], limits: Limits) -> Sweep:
    """Read a sweep that has at least the times and angles of its rays, and these fields."""
    with unchanged(known.file) as stamp, discard_warnings():  # they belong to its conversion
        for sweep in _readings(known, fields, stamp, limits):
            if known.is_described_by(sweep) and all(name in sweep.fields for name in fields):
                return sweep
        raise _stale(known.file, "has changed")


def read_metadata(known: CataloguedSweep, limits: Limits) -> tuple[Volume, Sweep]:
    """Read all that a file says of one sweep and of its volume, except the fields."""
    with unchanged(known.file) as stamp, discard_warnings():
        for volume, sweep in _volumes(known, (), stamp, limits):
            if known.is_described_by(sweep):
                return volume, sweep
        raise _stale(known.file, "has changed")
