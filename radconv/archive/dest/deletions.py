"""The deletion log: a line of JSON for each source that `prune` removed.

It is only ever appended to, and is a stored format: see docs/stored-formats.md.
"""

import functools
import hashlib
import json
import os
import re
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from radconv.archive.paths import STATE_FOLDER, SUPERSEDED
from radconv.archive.running.events import Proof
from radconv.storage.files import atomic
from radconv.storage.files.layers import Exactness

Action = Literal["deleted", "moved", "cancelled"]
"""A line is written before the removal. If that does not happen, a second line cancels it."""
NAME = f"{STATE_FOLDER}/deletions.jsonl"
_BLOCK = 2**20
_MARK = 12  # the digits of a checksum in the name of a superseded output


class Deletion(NamedTuple):
    """The removal of one source. A bundle has one for each of its members."""

    path: str
    """The file that was removed."""
    key: str
    label: str
    checksum: str
    output: str
    """Its output's name in DEST."""
    output_checksum: str
    proof: Proof
    amendments: Mapping[str, object]
    """The keys of the source's entry in the output's record that had other values by then."""
    moved_to: str | None = None
    backup: str | None = None
    covers_compression: bool | None = None
    """True if the proof of bytes was of the compressed file itself, and not only of its inside."""
    mtime_ns: int | None = None
    sites: Sequence[str] | None = None
    scan_time: float | None = None
    size: int | None = None

    @property
    def exactness(self) -> Exactness:
        """How exactly the source is promised to come back, at the least."""
        if self.covers_compression:
            return Exactness.WHOLE
        return Exactness.DECOMPRESSED if self.proof == "bytes" else Exactness.CONTENT


class Extent(NamedTuple):
    """The first bytes of the log, by their number and their SHA-256."""

    size: int
    checksum: str


class DeletionLog:
    """The log of one DEST. It is read, once, only if it is asked about."""

    def __init__(self, root: str) -> None:
        self.path = os.path.join(root, NAME)
        self._hashed, self._hash = 0, hashlib.sha256()

    def extent(self, size: int = sys.maxsize) -> Extent:
        """Measure and hash the log up to `size`, or all of it. Each call reads on from the last."""
        with suppress(FileNotFoundError, NotADirectoryError), open(self.path, "rb") as file:
            file.seek(self._hashed)
            while block := file.read(max(0, min(_BLOCK, size - self._hashed))):
                self._hash.update(block)
                self._hashed += len(block)
        return Extent(self._hashed, self._hash.hexdigest())

    def count_lines(self) -> int:
        """Count the lines without parsing them, which is many times as fast."""
        with suppress(FileNotFoundError, NotADirectoryError), open(self.path, "rb") as file:
            return sum(block.count(b"\n") for block in iter(lambda: file.read(_BLOCK), b""))
        return 0

    def append(self, action: Action, deletions: Iterable[Deletion]) -> None:
        """Append a line for each deletion, and return once the lines are on the disk."""
        head = {"time": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", "action": action}
        given = ({k: v for k, v in each._asdict().items() if v is not None} for each in deletions)
        text = "".join(json.dumps(head | each) + "\n" for each in given)
        with atomic.writing(self.path):
            with open(self.path, "a+b") as file:
                if size := file.tell():
                    file.seek(size - 1)
                is_torn = file.read(1) not in (b"", b"\n")
                file.write(f"\n{text}".encode() if is_torn else text.encode())
            atomic.sync(self.path)
            if not size:
                atomic.sync(os.path.dirname(self.path))

    def _lines(self) -> Iterator[tuple[str, Deletion]]:
        """Parse the log. Skip a line that a crash has torn: nothing was removed after that line."""
        with suppress(FileNotFoundError, NotADirectoryError), open(self.path, "rb") as file:
            for line in file:
                with suppress(ValueError, TypeError, KeyError):
                    given = json.loads(line)
                    known = {name: given[name] for name in Deletion._fields if name in given}
                    yield given["action"], Deletion(**known)

    @functools.cached_property
    def _index(self) -> sqlite3.Connection:
        index = sqlite3.connect("")  # an unnamed file, since the log may not fit in memory
        index.executescript("""
            CREATE TABLE log (checksum, output, mark, line);
            CREATE INDEX by_checksum ON log (checksum);
            CREATE INDEX by_output ON log (output);
            CREATE INDEX by_mark ON log (mark);
        """)
        latest = "SELECT MAX(rowid) FROM log WHERE checksum = ? AND line = ?"
        for action, each in self._lines():
            checksum, line = str(each.checksum), json.dumps(each)
            if action == "cancelled":
                index.execute(f"DELETE FROM log WHERE rowid = ({latest})", (checksum, line))
            else:
                row = checksum, ascii(each.output), str(each.output_checksum)[:_MARK], line
                index.execute("INSERT INTO log VALUES (?, ?, ?, ?)", row)
        return index

    def close(self) -> None:
        if "_index" in vars(self):
            self._index.close()

    def _where(self, condition: str, *values: str) -> Iterator[Deletion]:
        rows = self._index.execute(f"SELECT line FROM log WHERE {condition} ORDER BY rowid", values)
        return (Deletion(*json.loads(line)) for (line,) in rows)

    def __iter__(self) -> Iterator[Deletion]:
        return self._where("1")

    def of_checksum(self, checksum: str) -> Iterator[Deletion]:
        return self._where("checksum = ?", checksum)

    def has(self, key: str, checksum: str) -> bool:
        return any(each.key == key for each in self.of_checksum(checksum))

    def of_output(self, name: str) -> list[Deletion]:
        """List the deletions that relied on an output of this name, or on it until superseded."""
        marks = (
            re.findall(rf"\.([0-9a-f]{{{_MARK}}})\b", name) if name.startswith(SUPERSEDED) else []
        )
        return list(self._where("output = ? OR mark = ?", ascii(name), marks[-1] if marks else ""))
