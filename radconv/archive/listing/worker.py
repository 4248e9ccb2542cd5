"""Describe one file from its metadata."""

from typing import NamedTuple

from radconv.archive.running.executors import Failure, failure_of
from radconv.archive.sources import bundles
from radconv.cataloguing.layout import Description
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.storage.files import checksums
from radconv.storage.files.checksums import Stamp
from radconv.warnings import discard_warnings


class DescriptionTask(NamedTuple):
    path: str
    limits: Limits


def describe(task: DescriptionTask) -> tuple[Description, Stamp] | Failure:
    from radconv import formats
    from radconv.cataloguing import describing
    from radconv.pipeline import inputs  # a run that has a full catalogue starts without NumPy

    try:
        stamp = checksums.stamp(task.path) or Stamp(-1, 0)
        with discard_warnings():
            found = inputs.read(task.path, task.limits, gates=False)
            stored_as = None if found.layers else found.format
            return describing.describe(found.volume, stored_as, found.version), stamp
    except formats.UnknownKindError as error:
        if error.is_blank or bundles.is_named_as_data(task.path):
            return failure_of(InputError(f"is damaged: it is {error.args[0]}"), task.path)
        return failure_of(error, task.path)
    except Exception as error:
        return failure_of(error, task.path)
