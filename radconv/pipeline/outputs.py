"""From a volume to files that are whole, checked and on the disk before they get their names."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from radconv.errors import ConversionError, InputError, OutputError, RadconvError, blame, describe
from radconv.formats import Format
from radconv.formats.base import GEOMETRY
from radconv.model import Volume, carried, standard
from radconv.notes import collect, warn
from radconv.operations.normalise import normalise
from radconv.options import Options
from radconv.pipeline import inputs, steps
from radconv.storage import atomic, margins
from radconv.storage.streams import STANDARD_STREAM

if TYPE_CHECKING:
    from radconv.operations.diff import Difference


def _may_be_lost(found: "Difference", lost: Collection[str]) -> bool:
    if found.kind == "geometry":
        return GEOMETRY + found.name in lost
    if found.kind != "variable":
        return found.kind in ("attribute", "carried")
    is_calibration = found.name == "calib_index" or found.place == standard.CALIBRATION
    return bool(found.only_in) or found.name in lost or is_calibration


def _verify(
    expected: Volume, path: str, target: Format, lost: Collection[str], options: Options
) -> Volume:
    """An exact format must give back everything; the others, all that they did not warn of."""
    from radconv.operations.diff import diff

    try:
        with collect():
            written = inputs.read(path, options.limits, name="the result").volume
            expected = normalise(expected.copy(), options.limits)  # as the result now is
    except InputError as error:
        raise ConversionError(f"--verify: {error}") from error
    for found in diff(expected, written):
        is_excused = not target.is_exact and _may_be_lost(found, lost)
        if not is_excused and found.only_in != "B":
            raise ConversionError(f"--verify: the result (B) is not what was written (A): {found}")
    return written


def _write(volume: Volume, target: Format, options: Options, path: str) -> Volume | None:
    heading = ""
    if carried.USER_BLOCK in volume.attrs and not target.is_exact:
        volume = volume.copy()
        heading = str(volume.attrs.pop(carried.USER_BLOCK))
    lost = target.write(volume, path, options)
    if heading and target.carried_group in volume.groups:
        margins.prepend(path, heading)
    elif heading:
        warn(f"{target.title} has no place for the source's user block; left out", "unheld")
    atomic.sync(path)
    return _verify(volume, path, target, lost or (), options) if options.verify else None


def stage(volume: Volume, target: Format, options: Options, path: str, name: str) -> Volume | None:
    """Write a file at `path`; or a folder of files, if the format needs several.

    Under `--verify`, returns the (first) file as it reads back.
    """
    try:
        with atomic.writing(name), np.errstate(all="ignore"):
            volume = target.prepare(steps.hand_over(volume, target), options)
            parts = {os.path.join(path, n): part for n, part in target.split(volume).items()}
            if len(parts) > 1 or (parts and _is_folder(name)):
                os.mkdir(path)
            else:
                parts = {path: next(iter(parts.values()), volume)}
            written = [_write(part, target, options, file) for file, part in parts.items()]
            return written[0]
    except RadconvError:
        raise
    except Exception as error:
        raise ConversionError(f"cannot be written as {target.title} ({describe(error)})") from error


def _is_folder(path: str) -> bool:
    return os.path.isdir(path) or path.endswith(os.sep)


def _is_stream(path: str) -> bool:
    if path == STANDARD_STREAM:
        return True
    with suppress(OSError):
        mode = os.stat(path).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
    return False


def check(path: str, sources: Sequence[str], overwrite: bool, may_be_folder: bool = False) -> None:
    """Refuse an output before any work is done for it."""
    if path == STANDARD_STREAM and sys.stdout.isatty():
        raise OutputError("standard output is a terminal; redirect it, or name a file")
    if _is_stream(path):
        return
    with blame(path):
        for source in sources:
            with suppress(OSError):
                status = os.stat(0 if source == STANDARD_STREAM else source)
                if os.path.samestat(status, os.stat(path)):
                    raise OutputError("is also an input, and an input is never written")
        if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise OutputError("its folder does not exist")
        if _is_folder(path):
            if not may_be_folder:
                raise OutputError("is a folder; name a file, or use `radconv migrate`")
        elif os.path.lexists(path) and not overwrite:
            raise atomic.refuse_existing(path)


def _pour(staged: str, path: str) -> None:
    if os.path.isdir(staged):
        raise OutputError("the result is several files; name a folder, or choose one with --sweeps")
    with open(staged, "rb") as file:
        if path == STANDARD_STREAM:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(path, "wb") as stream:
                shutil.copyfileobj(file, stream)


def _publish(staged: str, path: str, sources: Sequence[str], overwrite: bool) -> None:
    if not os.path.isdir(staged):
        atomic.publish(staged, path, overwrite)
    elif not os.path.lexists(path):
        os.rename(staged, path)
    elif not os.path.isdir(path):
        with blame(path):
            raise OutputError("is a file, but the result is several files and needs a folder")
    else:
        names = sorted(os.listdir(staged))
        for name in names:
            check(os.path.join(path, name), sources, overwrite)
        for name in names:
            atomic.publish(os.path.join(staged, name), os.path.join(path, name), overwrite)


@contextmanager
def delivering(path: str, sources: Sequence[str], overwrite: bool) -> Iterator[str]:
    """A temporary name to write at. If the block ends well, what is there becomes `path`."""
    if _is_stream(path):
        name = "standard output" if path == STANDARD_STREAM else path
        with atomic.writing(name), tempfile.TemporaryDirectory(prefix="radconv-") as folder:
            yield (staged := os.path.join(folder, "output"))
            _pour(staged, path)
        return
    real = os.path.realpath(path)
    with (
        atomic.writing(path),
        atomic.beside(os.path.join(real, "part") if os.path.isdir(real) else real) as staged,
    ):
        yield staged
        _publish(staged, real, sources, overwrite)
