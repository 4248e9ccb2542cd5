"""What the deletion log knows, and a ledger that was lost or is out of date does not."""

import os
from collections.abc import Iterator
from contextlib import suppress

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest, superseded
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.sources.files import SourceFile


def note_move(dest: Dest, label: str, origin: str, path: str) -> None:
    """Should `path` lie in SOURCE, `migrate` must not take the file there for a new one."""
    status, message = os.stat(path), f"{path}: `prune` moved it here from {origin}"
    copy = SourceFile(path, path, None, label, status.st_size, status.st_mtime_ns)
    dest.ledger.record(SourceRow(copy, "moved", "", message=message))


def note_moves(dest: Dest) -> None:
    """Give the ledger the files that `prune` moved, and that it does not know."""
    for each in dest.deletions:
        if each.moved_to and not dest.ledger.get(each.moved_to):
            with suppress(OSError):
                note_move(dest, each.label, each.path, each.moved_to)


def mark_pruned(dest: Dest) -> None:
    for each in dest.deletions:
        row = dest.ledger.get(each.key)
        if row and row.checksum == each.checksum and not (row.is_pruned or row.item.is_as_found()):
            dest.ledger.mark_pruned([each.key])


def losses(dest: Dest) -> Iterator[tuple[str, Deletion]]:
    """Each pruned source that no output in the ledger holds, and the name its output should have.

    A loss that `audit --accept` was told of is left out.
    """
    ledger = dest.ledger
    if not any(dest.deletions):
        return
    ledger.run("CREATE TEMP TABLE held (checksum PRIMARY KEY)")
    ledger.run("INSERT OR IGNORE INTO held SELECT value FROM outputs, json_each(sources)")
    for each in dest.deletions:
        is_held = ledger.run("SELECT 1 FROM held WHERE checksum = ?", each.checksum).fetchone()
        if is_held or ledger.is_written_off(each.checksum):
            continue
        row = ledger.output(each.output)
        is_taken = row is not None and row.state != "foreign"
        yield superseded(each.output, each.output_checksum) if is_taken else each.output, each


def is_absent(dest: Dest, name: str) -> bool:
    """Whether neither the disk nor the ledger has anything of this name."""
    return not os.path.lexists(dest.path(name)) and not dest.ledger.output(name)
