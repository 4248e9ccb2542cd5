"""What has been done in a DEST: a stored format, described in docs/migration.md.

It only saves work. Outputs record their own sources, so a lost or lagging ledger loses nothing.
"""

import errno
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple
from urllib.parse import quote

from radconv.archive.job import Item
from radconv.errors import OutputError, blame

VERSION = 1
_COMMIT_EVERY = 1.0  # seconds
_SCHEMA = f"""
BEGIN;
CREATE TABLE sources (
    key TEXT PRIMARY KEY, path TEXT NOT NULL, position INTEGER, label TEXT NOT NULL,
    size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,
    outcome TEXT NOT NULL, options TEXT NOT NULL, checksum TEXT, output TEXT, output_size INTEGER,
    volume TEXT, message TEXT, checks TEXT NOT NULL, warnings TEXT NOT NULL,
    recorded_at INTEGER NOT NULL
);
CREATE INDEX sources_by_output ON sources (output) WHERE output IS NOT NULL;
CREATE INDEX sources_by_volume ON sources (volume) WHERE volume IS NOT NULL;
CREATE TABLE members (
    bundle TEXT, position INTEGER, name TEXT NOT NULL, PRIMARY KEY (bundle, position)
) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""
_QUEUE = """
CREATE TEMP TABLE queue (key TEXT PRIMARY KEY, path, position, label, size, mtime_ns, volume);
CREATE INDEX temp.queue_by_volume ON queue (volume) WHERE volume IS NOT NULL;
"""
_ITEM = ", ".join(Item._fields)


class Entry(NamedTuple):
    item: Item
    outcome: str
    """converted, skipped, failed, or bundle."""
    options: str
    checksum: str | None = None
    output: str | None = None
    output_size: int | None = None
    volume: str | None = None
    message: str | None = None
    checks: str = ""
    warnings: str = ""
    """One to a line."""


_ENTRY = ", ".join((*Item._fields, *Entry._fields[1:]))


def _stored(value: Any) -> Any:
    """A name with undecodable bytes is a blob, which must read back as the very same string."""
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            return value.encode(errors="surrogatepass")
    return value


def _loaded(_cursor: sqlite3.Cursor, row: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(v.decode(errors="surrogatepass") if isinstance(v, bytes) else v for v in row)


class Ledger:
    """The record of sources, and this run's queue, which stays on disk however long it is."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._committed = database, time.monotonic()
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise OutputError(f"the ledger is of version {version}, which needs a newer radconv")
        database.executescript((_SCHEMA if version == 0 else "") + _QUEUE)
        database.row_factory = _loaded

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._database.execute(statement, tuple(map(_stored, values)))

    def _entries(self, condition: str, *values: Any) -> list[Entry]:
        rows = self._run(f"SELECT {_ENTRY} FROM sources WHERE {condition}", *values)
        return [Entry(Item(*row[: len(Item._fields)]), *row[len(Item._fields) :]) for row in rows]

    def get(self, key: str) -> Entry | None:
        return next(iter(self._entries("key = ?", key)), None)

    def owners(self, output: str) -> list[Entry]:
        return self._entries("output = ? AND outcome = 'converted'", output)

    def of_volume(self, volume: str, options: str) -> list[Entry]:
        return self._entries(
            "volume = ? AND options = ? AND outcome = 'converted'", volume, options
        )

    def record(self, entry: Entry) -> None:
        values = (*entry.item, *entry[1:], int(time.time()))
        marks = ", ".join("?" * len(values))
        self._run(
            f"INSERT OR REPLACE INTO sources ({_ENTRY}, recorded_at) VALUES ({marks})", *values
        )
        if time.monotonic() - self._committed > _COMMIT_EVERY:
            self.commit()

    def commit(self) -> None:
        self._database.commit()
        self._committed = time.monotonic()

    def forget(self, key: str) -> None:
        self._run("DELETE FROM sources WHERE key = ?", key)

    def members(self, bundle: str) -> list[str]:
        rows = self._run("SELECT name FROM members WHERE bundle = ? ORDER BY position", bundle)
        return [name for (name,) in rows]

    def set_members(self, bundle: str, names: Iterable[str]) -> None:
        self._run("DELETE FROM members WHERE bundle = ?", bundle)
        for position, name in enumerate(names):
            self._run("INSERT INTO members VALUES (?, ?, ?)", bundle, position, name)

    def enqueue(self, item: Item) -> bool:
        """False if it is already in the queue."""
        return bool(
            self._run("INSERT OR IGNORE INTO queue VALUES (?, ?, ?, ?, ?, ?, NULL)", *item).rowcount
        )

    def is_queued(self, key: str) -> bool:
        return self._run("SELECT 1 FROM queue WHERE key = ?", key).fetchone() is not None

    def queued(self) -> Iterator[Item]:
        """In the order of their paths, and within a bundle in the order stored."""
        return (
            Item(*row) for row in self._run(f"SELECT {_ITEM} FROM queue ORDER BY path, position")
        )

    def assign(self, key: str, volume: str) -> None:
        self._run("UPDATE queue SET volume = ? WHERE key = ?", volume, key)

    def queued_volumes(self) -> Iterator[tuple[str, list[Item]]]:
        query = """SELECT volume FROM queue WHERE volume IS NOT NULL
                   GROUP BY volume ORDER BY MIN(path), MIN(position)"""
        for (volume,) in self._run(query):
            rows = self._run(f"SELECT {_ITEM} FROM queue WHERE volume = ?", volume)
            yield volume, [Item(*row) for row in rows]


def _connect(path: str, scratch_copy: bool) -> sqlite3.Connection:
    if not scratch_copy:
        return sqlite3.connect(path)
    copy = sqlite3.connect("")  # an unnamed file that vanishes when closed
    if os.path.exists(path):
        with closing(sqlite3.connect(f"file:{quote(os.fsencode(path))}?mode=rw", uri=True)) as kept:
            kept.backup(copy)
    return copy


@contextmanager
def opened(path: str, scratch_copy: bool) -> Iterator[Ledger]:
    """The ledger, or a copy whose changes are thrown away. However the block ends, it is saved."""
    with blame(path):
        try:
            with closing(_connect(path, scratch_copy)) as database:
                try:
                    yield Ledger(database)
                finally:
                    database.commit()
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
                raise OutputError(f"cannot be written: {os.strerror(errno.ENOSPC)}") from error
            is_damaged = type(error) is sqlite3.DatabaseError
            advice = "; delete it, and the next run will recognise its outputs" * is_damaged
            raise OutputError(f"the ledger cannot be used: {error}{advice}") from error
