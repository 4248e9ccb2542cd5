"""Describe one output for the index: its checksum, its settings, and where its arrays lie."""

import os
from typing import NamedTuple

from radconv.archive.published import parts
from radconv.archive.published.parts import Stored
from radconv.archive.running.executors import Failure, failure_of
from radconv.cataloguing.blocks import block_of
from radconv.cataloguing.layout import VolumeLayout
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.pipeline import inputs
from radconv.storage.files import checksums
from radconv.warnings import discard_warnings


class IndexTask(NamedTuple):
    root: str
    name: str
    checksum: str | None
    layout: str
    limits: Limits


def describe(task: IndexTask) -> tuple[Stored, bytes] | Failure:
    """Return an output's entry, and its block."""
    path = os.path.join(task.root, task.name)
    try:
        stamp, checksum = checksums.stamp(path), checksums.of_input(path)
        if task.checksum not in (None, checksum):
            raise InputError("its checksum is not the one in the ledger; run `radconv audit`")
        with discard_warnings():
            volume = inputs.read(path, task.limits, gates=False).volume
            block = block_of(path, volume, VolumeLayout.from_json(task.layout))
        if stamp is None or checksums.stamp(path) != stamp:
            raise InputError("is being changed by another program")
        stored = Stored(task.name, stamp.size, checksum, checksums.names_within(path))
        return stored, parts.packed(block)
    except Exception as error:
        return failure_of(error, path)
