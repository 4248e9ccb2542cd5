"""Write a volume under a temporary name, sync it, and under `--verify` read it back."""

import os
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from radconv.errors import ConversionError, InputError, RadconvError, describe
from radconv.formats import Format
from radconv.formats.base import GEOMETRY
from radconv.model import Group, Volume, carried, standard
from radconv.operations.checks.normalise import normalise
from radconv.options import Options
from radconv.pipeline import inputs, steps
from radconv.pipeline.delivery import is_folder
from radconv.storage.files import atomic
from radconv.storage.hdf5 import user_block
from radconv.warnings import discard_warnings, warn

if TYPE_CHECKING:
    from radconv.operations.diff import Difference

Finish = Callable[[Group], object]


class Staged(NamedTuple):
    """A volume that was written under a temporary name."""

    prepared: Volume
    """As the format can hold it."""
    read_back: Volume | None
    """Under `--verify`, the (first) file as it reads back."""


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
    """Read an output back, and raise an error if it differs from the expected volume.

    An exact format must give back everything; the others, all that they did not warn of.
    """
    from radconv.operations.diff import diff

    try:
        with discard_warnings():
            written = inputs.read(path, options.limits, name="the result").volume
            expected = normalise(expected.copy(), options.limits)  # as the result now is
    except InputError as error:
        raise ConversionError(f"--verify: {error}") from error
    for found in diff(expected, written):
        is_excused = not target.is_exact and _may_be_lost(found, lost)
        if not is_excused and found.only_in != "B":
            raise ConversionError(
                f"--verify failed: the data read back (B) differ from the data written (A): {found}"
            )
    return written


def _write(
    volume: Volume, target: Format, options: Options, path: str, finish: Finish | None
) -> Volume | None:
    heading = ""
    if carried.USER_BLOCK in volume.attrs and not target.is_exact:
        volume = volume.copy()
        heading = str(volume.attrs.pop(carried.USER_BLOCK))
    if finish:
        tree, lost = target.build(volume, options)
        finish(tree)
        target.store(tree, path, options)
    else:
        lost = target.write(volume, path, options)
    if heading and target.carried_group in volume.groups:
        user_block.prepend(path, heading)
    elif heading:
        warn(
            f"{target.title} has no place for the source's user block (the text before the HDF5 "
            "data), so it is left out",
            "unheld",
        )
    atomic.sync(path)
    return _verify(volume, path, target, lost or (), options) if options.verify else None


def stage(
    volume: Volume,
    target: Format,
    options: Options,
    path: str,
    name: str,
    finish: Finish | None = None,
) -> Staged:
    """Write a file at `path`; or a folder of files, if the format needs several.

    `finish` may add to the file's tree before it is stored.
    """
    try:
        with atomic.writing(name), np.errstate(all="ignore"):
            volume = target.prepare(steps.for_writer(volume, target), options)
            parts = {os.path.join(path, n): part for n, part in target.split(volume).items()}
            if len(parts) > 1 or (parts and is_folder(name)):
                os.mkdir(path)
            else:
                parts = {path: next(iter(parts.values()), volume)}
            written = [_write(part, target, options, file, finish) for file, part in parts.items()]
            return Staged(volume, written[0])
    except RadconvError:
        raise
    except Exception as error:
        raise ConversionError(f"cannot be written as {target.title} ({describe(error)})") from error
