"""The SQLite index of a DEST's sources and outputs: see docs/stored-formats.md.

Outputs describe their own sources, so a lost ledger can be built again. Only the ledger knows each
output's checksum, which outputs there should be, and the history of runs.
"""

import errno
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Literal, NamedTuple
from urllib.parse import quote

from radconv.archive.dest import schema
from radconv.archive.dest.deletions import Extent
from radconv.archive.dest.schema import Value
from radconv.archive.running.events import Event, Outcome, Proof, Verdict
from radconv.archive.sources.files import SourceFile
from radconv.errors import OutputError, blame
from radconv.storage.files import checksums
from radconv.storage.files.layers import Exactness
from radconv.warnings import WarningRecord

Mode = Literal["write", "read", "look", "scratch"]
"""`read` may roll back what a killed run left, and `look` never writes at all, and is only for the
catalogue. `scratch` is a copy whose changes are thrown away."""
_COMMIT_EVERY = 1.0  # seconds
_PATIENCE = 60.0  # seconds to wait for a reader or a writer
_PAGE = 1000
_COMPLETE = "lists every output"
_WRITTEN_OFF = "written off "


class SourceRow(NamedTuple):
    """A row of the table `sources`: a source, and the outcome of its last conversion."""

    item: SourceFile
    outcome: str
    """converted, skipped, failed or bundle; or moved, for a file that `prune` put there."""
    options: str
    checksum: str | None = None
    output: str | None = None
    output_size: int | None = None
    volume: str | None = None
    message: str | None = None
    checks: str = ""
    warnings: str = ""
    """One to a line."""
    restorable: bool | None = None
    reason: str | None = None
    sites: str = ""
    """One to a line."""
    time: float | None = None
    was_unreadable: bool = False
    is_pruned: bool = False
    proof: Proof | None = None
    recipe_size: int | None = None
    is_output: bool = False
    """Whether it is itself an output of `migrate`."""
    home: int = 0
    """The number of the place where DEST was when `migrate` last saw it."""
    exactness: Exactness = Exactness.WHOLE
    """What a proof of bytes is known to cover."""
    fault: str | None = None
    """The code of the failure that `message` describes."""

    @property
    def warning_records(self) -> list[WarningRecord]:
        return [WarningRecord.parse(line) for line in self.warnings.split("\n") if line]

    def judged(self, verdict: Verdict | None, lacks: str) -> "SourceRow":
        """Copy the row, adding the result of its proof.

        If no proof was tried, add what its record `lacks` instead.
        """
        if verdict is None and (not lacks or self.recipe_size is not None):
            return self
        proof, reason = verdict or Verdict(reason=lacks)
        return self._replace(restorable=not reason, reason=reason, proof=proof)

    def event(self, outcome: Outcome, output: str | None = None) -> Event:
        event = Event(
            self.item.key, outcome, output, self.message or "", self.warning_records, self.checksum
        )
        event.restorable = None if self.restorable is None else bool(self.restorable)
        event.reason, event.proof, event.recipe_size = self.reason, self.proof, self.recipe_size
        event.only_decompressed = self.proof == "bytes" and self.exactness < Exactness.WHOLE
        return event


class OutputRow(NamedTuple):
    """A row of the table `outputs`: a file in DEST, its checksum and its sources."""

    name: str
    size: int
    ctime_ns: int | None
    checksum: str | None
    """None until it has been read whole and found sound."""
    state: str
    """sound, missing or damaged; accepted as it is; or foreign, which is accepted as no output."""
    options: str
    volume: str | None
    release: str | None
    sources: Mapping[str, str]
    """The checksum of each source, by its key."""
    audited_at: float = 0

    @property
    def is_trusted(self) -> bool:
        return self.state in ("sound", "accepted")

    @classmethod
    def foreign(cls, name: str, stamp: tuple[int, int] | None = None) -> "OutputRow":
        size, ctime_ns = stamp or (0, None)
        return cls(name, size, ctime_ns, None, "foreign", "", None, None, {})


_ENTRY = ", ".join((*SourceFile._fields, *SourceRow._fields[1:]))
_OUTPUT = ", ".join(OutputRow._fields)


def _row(_cursor: sqlite3.Cursor, row: tuple[Value, ...]) -> tuple[Value, ...]:
    return tuple(map(schema.loaded, row)) if bytes in map(type, row) else row


class Ledger:
    """An open ledger. It commits about once a second, and when it is closed."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._committed = database, time.monotonic()
        database.row_factory = _row

    def run(self, statement: str, *values: Value) -> sqlite3.Cursor:
        return self._database.execute(statement, tuple(map(schema.stored, values)))

    @property
    def version(self) -> int:
        return schema.version_of(self._database)

    def begin(self) -> None:
        """Start a transaction: until the next commit, all queries see one state of the file."""
        if not self._database.in_transaction:
            self.run("BEGIN")

    def commit(self) -> None:
        self._database.commit()
        self._committed = time.monotonic()

    def _insert(self, table: str, columns: str, *values: Value) -> None:
        marks = ", ".join("?" * len(values))
        self.run(f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({marks})", *values)
        self.commit_if_due()

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed > _COMMIT_EVERY:
            self.commit()

    def entries(self, condition: str, *values: Value) -> list[SourceRow]:
        rows = self.run(f"SELECT {_ENTRY} FROM sources WHERE {condition}", *values)
        return [
            SourceRow(SourceFile(*row[: len(SourceFile._fields)]), *row[len(SourceFile._fields) :])
            for row in rows
        ]

    def get(self, key: str) -> SourceRow | None:
        return next(iter(self.entries("key = ?", key)), None)

    def files(self) -> Iterator[SourceRow]:
        """Every source that is a file of its own, a page at a time: the ledger may change."""
        last: Value = ""
        while page := self.entries(
            "key > ? AND position IS NULL ORDER BY key LIMIT ?", last, _PAGE
        ):
            yield from page
            last = page[-1].item.key

    def owners(self, output: str) -> list[SourceRow]:
        return self.entries("output = ? AND outcome = 'converted'", output)

    def of_volume(self, volume: str) -> list[SourceRow]:
        return self.entries("volume = ? AND outcome = 'converted'", volume)

    def record(self, entry: SourceRow) -> None:
        losses = " ".join(
            sorted({warning.code for warning in entry.warning_records if warning.kind == "lost"})
        )
        columns = f"{_ENTRY}, losses, recorded_at"
        self._insert("sources", columns, *entry.item, *entry[1:], losses, int(time.time()))

    def home(self, root: str, is_first: Callable[[], bool]) -> int:
        """The number of a place where DEST is or was.

        Rows from before places were recorded have the number 1. `is_first` says if that is here.
        """
        if not self.run("SELECT 1 FROM homes").fetchone():
            self.run("INSERT INTO homes VALUES (1, ?)", root if is_first() else None)
        self.run("INSERT OR IGNORE INTO homes (path) VALUES (?)", root)
        return int(self.run("SELECT id FROM homes WHERE path = ?", root).fetchone()[0])

    def mark_seen(self, key: str, home: int) -> None:
        self.run("UPDATE sources SET home = ? WHERE key = ?", home, key)

    def mark_pruned(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.run("UPDATE sources SET is_pruned = 1 WHERE key = ?", key)

    def forget(self, key: str) -> None:
        self.run("DELETE FROM sources WHERE key = ?", key)

    def members(self, bundle: str) -> list[tuple[int, str]]:
        """List the position and name of each member. What is not a file has a position below 0."""
        query = "SELECT position, name FROM members WHERE bundle = ? ORDER BY position"
        return self.run(query, bundle).fetchall()

    def set_members(self, bundle: str, members: Iterable[tuple[int, str]]) -> None:
        self.run("DELETE FROM members WHERE bundle = ?", bundle)
        for position, name in members:
            self.run("INSERT INTO members VALUES (?, ?, ?)", bundle, position, name)

    def _outputs(self, condition: str, *values: Value) -> list[OutputRow]:
        rows = self.run(f"SELECT {_OUTPUT} FROM outputs WHERE {condition}", *values)
        return [OutputRow._make((*row, json.loads(sources), at)) for *row, sources, at in rows]

    def output(self, name: str) -> OutputRow | None:
        return next(iter(self._outputs("name = ?", name)), None)

    def outputs_of(self, volume: str) -> list[OutputRow]:
        return self._outputs("volume = ?", volume)

    def outputs(self, condition: str = "1") -> Iterator[OutputRow]:
        """Yield the outputs that meet a condition, a page at a time: the ledger may change."""
        last = ""
        while page := self._outputs(f"name > ? AND {condition} ORDER BY name LIMIT ?", last, _PAGE):
            yield from page
            last = page[-1].name

    def record_output(self, output: OutputRow) -> None:
        self._insert(
            "outputs", _OUTPUT, *output[:-2], json.dumps(output.sources), output.audited_at
        )

    def forget_output(self, name: str) -> None:
        self.run("DELETE FROM outputs WHERE name = ?", name)
        self.run("DELETE FROM catalogue WHERE name = ?", name)
        self.run("DELETE FROM sources WHERE output = ? AND outcome = 'converted'", name)

    def write_off(self, checksums: Iterable[str]) -> None:
        """Note that the loss of these sources is known, since the deletion log never forgets."""
        for checksum in checksums:
            self.run("INSERT OR IGNORE INTO flags VALUES (?)", _WRITTEN_OFF + checksum)

    def take_back_write_off(self, checksum: str) -> None:
        self.run("DELETE FROM flags WHERE name = ?", _WRITTEN_OFF + checksum)

    def is_written_off(self, checksum: str) -> bool:
        query = "SELECT 1 FROM flags WHERE name = ?"
        return bool(self.run(query, _WRITTEN_OFF + checksum).fetchone())

    @property
    def log_extent(self) -> Extent | None:
        """The deletion log as it was last seen."""
        row = self.run("SELECT size, checksum FROM deletion_log").fetchone()
        return Extent(*row) if row else None

    @log_extent.setter
    def log_extent(self, extent: Extent) -> None:
        self._insert("deletion_log", "rowid, size, checksum", 1, *extent)

    def repoint(self, name: str, new_name: str) -> None:
        """Assign the converted sources of one output to another output."""
        statement = "UPDATE sources SET output = ? WHERE output = ? AND outcome = 'converted'"
        self.run(statement, new_name, name)

    @property
    def is_complete(self) -> bool:
        """Whether it knows every output: not so once it was lost, or a migration was killed."""
        return bool(self.run("SELECT 1 FROM flags WHERE name = ?", _COMPLETE).fetchone())

    @is_complete.setter
    def is_complete(self, value: bool) -> None:
        if value:
            statement = "INSERT OR IGNORE INTO flags VALUES (?)"
        else:
            statement = "DELETE FROM flags WHERE name = ?"
        self.run(statement, _COMPLETE)

    def begin_run(self, command: str) -> int | None:
        row = self.run("INSERT INTO runs (command, started) VALUES (?, ?)", command, time.time())
        self.commit()
        return row.lastrowid

    def end_run(self, number: int | None, counts: Mapping[str, int]) -> None:
        statement = "UPDATE runs SET ended = ?, counts = ? WHERE id = ?"
        self.run(statement, time.time(), json.dumps(counts), number)


def _copy_of(database: sqlite3.Connection) -> sqlite3.Connection:
    copy = sqlite3.connect("")  # an unnamed file that vanishes when closed
    with closing(database):
        database.backup(copy)
    return copy


def _rolled_back(path: str) -> sqlite3.Connection:
    """Copy a ledger that was left in the middle of a commit, and undo that commit in the copy."""
    journal = f"{path}-journal"
    with tempfile.TemporaryDirectory(prefix="radconv-") as folder:
        copy, before = os.path.join(folder, "ledger"), checksums.stamp(journal)
        with suppress(OSError):
            shutil.copyfile(journal, f"{copy}-journal")
            shutil.copyfile(path, copy)
            if checksums.stamp(journal) == before:
                return _copy_of(sqlite3.connect(copy))
    raise OutputError("the ledger cannot be used: a commit is unfinished, and cannot be undone")


def _connect(path: str, mode: Mode) -> sqlite3.Connection:
    """Open a ledger that has the tables which the mode needs. Only `write` upgrades the file."""
    if mode == "write":
        database = sqlite3.connect(path, _PATIENCE)
        database.execute("PRAGMA fullfsync = ON")  # it matters on macOS alone
    elif not os.path.exists(path):
        database = sqlite3.connect("")
    else:
        access = "ro" if mode == "look" else "rw"  # SQLite makes do with `ro` if it must
        kept = sqlite3.connect(
            f"file:{quote(os.fsencode(path))}?mode={access}", _PATIENCE, uri=True
        )
        try:
            version = schema.version_of(kept)
        except sqlite3.OperationalError as error:
            kept.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY or not os.path.exists(
                f"{path}-journal"
            ):
                raise
            database = _rolled_back(path)
        else:
            oldest = schema.FIRST_WITH_CATALOGUE if mode == "look" else schema.VERSION
            if mode != "scratch" and version >= oldest:
                return kept
            database = _copy_of(kept)
    try:
        schema.upgrade(database)
    except BaseException:
        database.close()
        raise
    return database


def _explain(error: sqlite3.Error, path: str) -> OutputError:
    if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
        explained = OutputError(f"cannot be written: {os.strerror(errno.ENOSPC)}")
    elif type(error) is sqlite3.DatabaseError:
        advice = (
            "delete this file, and run `radconv audit` to build the ledger again from the outputs"
        )
        explained = OutputError(f"the ledger cannot be used: {error}; {advice}")
    else:
        explained = OutputError(f"the ledger cannot be used: {error}")
    explained.file = path
    return explained


@contextmanager
def opened(path: str, mode: Mode) -> Iterator[Ledger]:
    """Open the ledger for a block. However the block ends, what was recorded is saved."""
    try:
        with blame(path):
            database = _connect(path, mode)
        with closing(database):
            try:
                yield Ledger(database)
            finally:
                database.commit()
    except sqlite3.Error as error:
        raise _explain(error, path) from error


def is_usable(path: str) -> bool:
    try:
        with opened(path, "read") as ledger:
            return bool(ledger.run("PRAGMA quick_check(1)").fetchone() == ("ok",))
    except OutputError:
        return False
