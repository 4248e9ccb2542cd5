"""Read one sweep of a series from its file, and make sure that the file is still the same."""

import functools
import threading
from contextlib import suppress
from typing import NamedTuple

from radconv.errors import InputError, UnreadableError, blame
from radconv.formats.cfradial2 import direct
from radconv.limits import Limits
from radconv.model import Sweep, Volume
from radconv.pipeline import inputs
from radconv.pipeline.partial import Choice
from radconv.storage.files import checksums
from radconv.storage.files.checksums import Stamp
from radconv.storage.hdf5 import user_block
from radconv.warnings import discard_warnings

_CLOCK_SKEW = 300  # seconds
_SAME_TIME = 0.01  # seconds
_MOST_CACHED = 256 * 2**20  # bytes
_ONE_AT_A_TIME = threading.Lock()
"""Threads that share h5py's lock call by call are slower than one that has it for a whole file."""
_CHANGED = "has changed since the series was opened or catalogued; open the series again"


class SweepFile(NamedTuple):
    """One sweep's file, as the catalogue knew it when the series was opened."""

    path: str
    size: int
    ctime_ns: int | None
    checksum: str | None
    is_own: bool
    sweep: int
    start: float


@functools.lru_cache(maxsize=4096)
def _checksum(path: str, _stamp: Stamp) -> str:
    return checksums.sha256(path)


def _is_unchanged(file: SweepFile, stamp: Stamp, opened_at: float) -> bool:
    """A copy of an archive has other `ctime`s, and so has a file that a backup has linked to."""
    if stamp.size != file.size:
        return False
    if stamp.ctime_ns == file.ctime_ns or stamp.ctime_ns / 1e9 < opened_at - _CLOCK_SKEW:
        return True
    if file.checksum is None:
        return file.ctime_ns is None and stamp.ctime_ns / 1e9 < opened_at
    return _checksum(file.path, stamp) == file.checksum


class _Volumes:
    """The volumes last read from files that can only be decoded whole, such as NEXRAD's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held: dict[tuple[str, Stamp], tuple[Volume, int]] = {}

    def get(self, path: str, stamp: Stamp, limits: Limits) -> Volume:
        with self._lock:
            known = self._held.pop((path, stamp), None)
        volume = known[0] if known else inputs.read(path, limits).volume
        size = sum(f.data.nbytes for sweep in volume.sweeps for f in sweep.fields.values())
        with self._lock:
            self._held[path, stamp] = volume, size
            while sum(size for _, size in self._held.values()) > _MOST_CACHED:
                del self._held[next(iter(self._held))]
        return volume


_VOLUMES = _Volumes()


def _is_hdf5(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(user_block.MAGIC)) == user_block.MAGIC
    except IsADirectoryError:
        return False


def _is_on_time(sweep: Sweep, file: SweepFile) -> bool:
    return abs(sweep.time_span[0] - file.start) < _SAME_TIME


def _read(file: SweepFile, name: str, is_field: bool, stamp: Stamp, limits: Limits) -> Sweep:
    if file.is_own:
        with _ONE_AT_A_TIME, suppress(Exception):  # the full reader says what is wrong
            return direct.read_sweep(file.path, file.sweep, name, limits)
    if _is_hdf5(file.path):
        choice = Choice(sweeps=[file.sweep], fields=[name] * is_field, keeps_empty_sweeps=True)
        sweep = inputs.read_part(file.path, limits, choice).sweeps[0]
        if _is_on_time(sweep, file):  # else its times were repaired by those of other sweeps
            return sweep
    sweeps = _VOLUMES.get(file.path, stamp, limits).sweeps[file.sweep : file.sweep + 1]
    if not (sweeps and _is_on_time(sweeps[0], file)) or (is_field and name not in sweeps[0].fields):
        raise InputError(_CHANGED)
    return sweeps[0]


def read_sweep(
    file: SweepFile, name: str, is_field: bool, opened_at: float, limits: Limits
) -> Sweep:
    """A sweep that has at least its azimuths, and the field or variable of this name."""
    with blame(file.path), discard_warnings():  # its warnings belong to its conversion
        try:
            if (stamp := checksums.stamp(file.path)) is None:
                raise InputError(
                    "has been moved or deleted since the series was opened or catalogued; open "
                    "the series again"
                )
            if not _is_unchanged(file, stamp, opened_at):
                raise InputError(_CHANGED)
            sweep = _read(file, name, is_field, stamp, limits)
            if checksums.stamp(file.path) != stamp:
                raise InputError(_CHANGED)
        except OSError as error:
            raise UnreadableError(f"cannot be read: {error.strerror or error}") from error
    return sweep
