"""Describe one output for the index: its checksum, its settings, and where its arrays lie."""

import io
import os
from contextlib import suppress
from typing import NamedTuple

from radconv.archive.published import arrays, parts
from radconv.archive.published.parts import Stored
from radconv.archive.running.executors import Failure, failure_of
from radconv.cataloguing.layout import VolumeLayout
from radconv.cataloguing.settings import settings_of
from radconv.errors import InputError
from radconv.formats.cfradial2 import direct
from radconv.limits import Limits
from radconv.pipeline import inputs
from radconv.storage.files import checksums
from radconv.storage.hdf5.extents import StoredArray
from radconv.warnings import discard_warnings


class IndexTask(NamedTuple):
    root: str
    name: str
    checksum: str | None
    layout: str
    limits: Limits


def _arrays(path: str, layout: VolumeLayout) -> list[dict[str, object] | None]:
    """Spell the arrays of each sweep. None stands for a sweep that only a whole reading gives."""
    wanted = {
        n: [layout.fields[k].name for k in each.fields] for n, each in enumerate(layout.sweeps)
    }

    def spelled(array: StoredArray) -> object:
        pieces = [os.pread(stream.fileno(), length, offset) for offset, length in array.extents]
        return arrays.spelled(array, pieces)

    if layout.is_own and os.path.isfile(path):
        with io.FileIO(path) as stream, suppress(InputError, KeyError):
            found = direct.find_arrays(stream, wanted, may_be_edited=True)
            return [{name: spelled(array) for name, array in own.items()} for own in found]
    return [None] * len(wanted)


def describe(task: IndexTask) -> tuple[Stored, bytes] | Failure:
    """Return an output's entry, and its block."""
    path = os.path.join(task.root, task.name)
    try:
        stamp, checksum = checksums.stamp(path), checksums.of_input(path)
        if task.checksum not in (None, checksum):
            raise InputError("its checksum is not the one in the ledger; run `radconv audit`")
        with discard_warnings():
            volume = inputs.read(path, task.limits, gates=False).volume
            settings = [settings_of(volume, sweep) for sweep in volume.sweeps]
        found = _arrays(path, VolumeLayout.from_json(task.layout))
        block = [arrays.sweep_entry(*each) for each in zip(settings, found, strict=True)]
        if stamp is None or checksums.stamp(path) != stamp:
            raise InputError("is being changed by another program")
        return Stored(task.name, stamp.size, checksum, checksums.names_within(path)), parts.packed(
            block
        )
    except Exception as error:
        return failure_of(error, path)
