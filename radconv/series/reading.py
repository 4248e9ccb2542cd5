"""Read one sweep of a series from its file, and make sure that the file is still the same."""

import functools
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from radconv.cataloguing.layout import CataloguedFile, SweepLayout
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

_SAME_TIME, _SAME_ANGLE = 0.01, 0.011  # seconds, degrees
_MOST_CACHED = 256 * 2**20  # bytes
_ONE_AT_A_TIME = threading.Lock()
"""Threads that share h5py's lock call by call are slower than one that has it for a whole file."""
_CHECKED = ("azimuth", "time", "sweep_fixed_angle")


class CataloguedSweep(NamedTuple):
    """One sweep and its file, as the catalogue knew them when the series was opened."""

    file: CataloguedFile
    is_own: bool
    place: int
    """Its index among the sweeps of the file."""
    span: tuple[float, float]
    layout: SweepLayout

    def is_described_by(self, sweep: Sweep) -> bool:
        """Whether a sweep that was read has these times, this angle and these gates."""
        spans = zip(sweep.time_span, self.span, strict=True)
        angle = self.layout.angle
        return (
            all(abs(read - known) < _SAME_TIME for read, known in spans)
            and (angle is None or angles.apart(sweep.fixed_angle, angle) < _SAME_ANGLE)
            and all(field.data.shape[1] == self.layout.gates for field in sweep.fields.values())
        )


def _stale(file: CataloguedFile, what: str) -> InputError:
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


def _readings(
    known: CataloguedSweep, name: str, is_field: bool, stamp: Stamp, limits: Limits
) -> Iterator[Sweep]:
    """Read a sweep in each way that may work, the quickest first."""
    file, place = known.file, known.place
    if known.is_own:
        names, sweep = (*_CHECKED, name), None
        with _ONE_AT_A_TIME, suppress(Exception):  # the full reader says what is wrong
            sweep = direct.read_sweep(file.path, place, names, limits, not file.is_in_ledger)
        yield from filter(None, [sweep])
    if _is_hdf5(file.path):  # it differs if its times were repaired by those of other sweeps
        choice = Choice(sweeps=[place], fields=[name] * is_field)
        with suppress(ConversionError):
            yield inputs.read_part(file.path, limits, choice, keeps_empty_sweeps=True).sweeps[0]
    yield from _VOLUMES.get(file.path, stamp, limits).sweeps[place : place + 1]


def read_sweep(known: CataloguedSweep, name: str, is_field: bool, limits: Limits) -> Sweep:
    """Read a sweep that has at least its azimuths, and the field or variable of this name."""
    file = known.file
    with blame(file.path), discard_warnings():  # its warnings belong to its conversion
        try:
            if (stamp := checksums.stamp(file.path)) is None:
                raise _stale(file, "has been moved or deleted")
            if _is_unchanged(file, stamp):
                for sweep in _readings(known, name, is_field, stamp, limits):
                    is_right = known.is_described_by(sweep) and (
                        name in sweep.fields or not is_field
                    )
                    if is_right and checksums.stamp(file.path) == stamp:
                        return sweep
        except OSError as error:
            raise UnreadableError(f"cannot be read: {error.strerror or error}") from error
        raise _stale(file, "has changed")
