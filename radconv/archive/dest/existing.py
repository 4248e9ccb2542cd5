"""Read the file that is now at an output's path."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from radconv.archive.dest.ledger import OutputRow
from radconv.archive.paths import is_bundle_recipe
from radconv.errors import InputError, LimitError, UnreadableError, describe
from radconv.limits import Limits
from radconv.storage.files import checksums, stores
from radconv.storage.files.checksums import Stamp
from radconv.warnings import discard_warnings

if TYPE_CHECKING:
    from radconv.archive.dest.record import Record
    from radconv.model import Volume


@dataclass(frozen=True)
class ExistingOutput:
    """The file now at an output's path, with its checksum and record."""

    stamp: Stamp | None = None
    """None if nothing is there."""
    checksum: str | None = None
    """None if it cannot be read."""
    record: "Record | None" = None
    """None if it does not say that it is an output."""
    fault: str | None = None
    """Why it cannot be read, or not as a volume."""

    @property
    def is_unreadable(self) -> bool:
        return self.checksum is None and self.fault is not None

    def as_output(self, name: str, record: "Record") -> OutputRow:
        """Make the ledger's row for this file, as a sound output."""
        size, ctime_ns = self.stamp or (0, None)
        made = record.settings, record.volume, record.release, record.sources
        return OutputRow(name, size, ctime_ns, self.checksum, "sound", *made)

    def confirming(self, output: OutputRow) -> OutputRow:
        """Update an output's row from this file, once the file is known to be correct."""
        size, ctime_ns = self.stamp or (0, None)
        return output._replace(
            size=size,
            ctime_ns=ctime_ns,
            checksum=self.checksum,
            state="accepted" if output.state == "accepted" else "sound",
        )


def checksum_output(path: str) -> ExistingOutput:
    """Read only the stamp and the checksum of an output."""
    stamp = None
    try:
        stamp = checksums.stamp(path)
        return ExistingOutput(stamp, checksums.sha256(path) if stamp else None)
    except OSError as error:
        return ExistingOutput(stamp, fault=f"cannot be read: {error.strerror or describe(error)}")


def read_volume(path: str, limits: Limits, scratch: str | None = None) -> "Volume":
    """The volume in an output; or for a folder, that of its first file."""
    from radconv.pipeline import inputs  # a plain audit starts without NumPy and HDF5

    is_several = os.path.isdir(path) and not stores.is_store(path)
    first = next(checksums.files_of(path), path) if is_several else path
    with discard_warnings():
        return inputs.read(first, limits, scratch=scratch).volume


def read_output(
    path: str, limits: Limits, scratch: str | None = None
) -> tuple[ExistingOutput, "Volume | None"]:
    """Read all that the file at a path says, and its volume. A bundle's recipe has no volume."""
    from radconv.archive.dest import bundle_recipe, record

    found = checksum_output(path)
    if found.checksum is None:
        return found, None
    try:
        if is_bundle_recipe(path):
            return replace(found, record=bundle_recipe.read(path, limits, True).record), None
        volume = read_volume(path, limits, scratch)
        return ExistingOutput(found.stamp, found.checksum, record.of(volume)), volume
    except (UnreadableError, LimitError) as error:
        return ExistingOutput(found.stamp, fault=error.args[0]), None
    except InputError as error:
        return ExistingOutput(found.stamp, found.checksum, fault=error.args[0]), None
