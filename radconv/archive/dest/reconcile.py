"""Compare the deletion log with the ledger: either may be lost, or out of date."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress

from radconv.archive.dest import deletions
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest, superseded
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.sources.files import SourceFile


def _has_lost_lines(dest: Dest) -> bool:
    if extent := dest.ledger.log_extent:
        return dest.deletions.extent(extent.size) != extent
    # A ledger from before version 4. A release that wrote recipes also wrote the log.
    query = "SELECT key, checksum FROM sources WHERE is_pruned AND recipe_size NOT NULL"
    return not all(dest.deletions.has(*row) for row in dest.ledger.run(query))


def log_fault(dest: Dest) -> str | None:
    """Return a message if the deletion log is missing or has lost lines.

    Call this before the log grows.
    """
    if not _has_lost_lines(dest):
        return None
    state = (
        "has become shorter, or was changed"
        if os.path.exists(dest.deletions.path)
        else "is missing"
    )
    return (
        f"{dest.deletions.path}: the deletion log {state}. It is the only record of what `prune` "
        f"removed. Copy it back from a backup, or use `radconv audit --accept {deletions.NAME}` "
        "to continue with the log as it is"
    )


def note_move(dest: Dest, label: str, origin: str, path: str, like: str | None = None) -> None:
    """Record a file that `prune` moved to `path`, so that `migrate` does not take it as new.

    That matters if `path` lies in SOURCE. The file has, or is about to have, the size and the time
    of `like`.
    """
    status, message = os.stat(like or path), f"{path}: `prune` moved it here from {origin}"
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


def index_holders(dest: Dest) -> None:
    """Fill the temporary table `held` with the outputs, by each checksum that they hold."""
    run, columns = dest.ledger.run, "checksum, output_checksum, name"
    run(f"CREATE TEMP TABLE IF NOT EXISTS held ({columns}, state, UNIQUE ({columns}))")
    run("""INSERT OR IGNORE INTO held
           SELECT value, checksum, name, state FROM outputs, json_each(sources)""")


def sound_holders(dest: Dest, checksum: str) -> list[str]:
    """List the outputs that hold a source, and are not missing or damaged. This needs `held`."""
    query = "SELECT name FROM held WHERE checksum = ? AND state IN ('sound', 'accepted')"
    return [name for (name,) in dest.ledger.run(query, checksum)]


def holders(dest: Dest, outputs: Mapping[str, str]) -> dict[str, list[str]]:
    """List the outputs in which to look for each member of a bundle, the likeliest first.

    `outputs` has the name that the bundle's recipe gives for each checksum. This needs `held`.
    """
    query = "SELECT name FROM held WHERE checksum = ? ORDER BY name != ?"
    return {
        checksum: [
            *dict.fromkeys([*(row[0] for row in dest.ledger.run(query, checksum, name)), name])
        ]
        for checksum, name in outputs.items()
    }


def promises(dest: Dest) -> Iterator[Deletion]:
    """The lines of the log, except those whose loss `audit --accept` was told of.

    This fills the table `held`.
    """
    ledger = dest.ledger
    if not any(dest.deletions):
        return
    index_holders(dest)
    yield from (each for each in dest.deletions if not ledger.is_written_off(each.checksum))


def losses(dest: Dest) -> Iterator[tuple[str, Deletion]]:
    """Each pruned source that no output in the ledger holds, and the name of its lost output."""
    ledger = dest.ledger
    for each in promises(dest):
        if ledger.run("SELECT 1 FROM held WHERE checksum = ?", each.checksum).fetchone():
            continue
        row = ledger.output(each.output)
        is_taken = row is not None and row.state != "foreign"
        yield superseded(each.output, each.output_checksum) if is_taken else each.output, each


def is_absent(dest: Dest, name: str) -> bool:
    """Whether neither the disk nor the ledger has anything of this name."""
    return not os.path.lexists(dest.path(name)) and not dest.ledger.output(name)
