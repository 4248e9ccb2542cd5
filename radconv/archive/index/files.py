"""Keep the folder of the index: write each part under a name of its own, and clear old parts."""

import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from radconv.archive.dest.folder import Dest, move
from radconv.archive.paths import INDEX_FOLDER
from radconv.archive.published import parts
from radconv.archive.published.parts import Shelf
from radconv.limits import Limits
from radconv.storage.files import atomic
from radconv.storage.files.ranges import Span, checksum_of

_KEPT = 86400  # seconds for which a reader may still use a part that the root no longer leads to
_PART = re.compile(r"\w+-[0-9a-f]{16}\.bin")


class IndexFiles:
    """The index of one DEST. A part that is missing or damaged counts as never written."""

    def __init__(self, dest: Dest, limits: Limits) -> None:
        self._dest, self._limits = dest, limits
        self._dest.ledger.run("CREATE TEMP TABLE used_parts (name PRIMARY KEY)")

    def _bytes(self, name: str) -> bytes:
        with suppress(FileNotFoundError), open(self._dest.path(name), "rb") as file:
            return file.read()
        return b""

    def read(self, span: Span) -> bytes | None:
        with suppress(FileNotFoundError), open(self._dest.path(span.name), "rb") as file:
            data = os.pread(file.fileno(), span.length, span.offset)
            return data if checksum_of(data) == span.checksum else None
        return None

    def content(self, span: Span) -> Any:
        return parts.unpacked(data, self._limits) if (data := self.read(span)) else None

    def shelves(self) -> dict[str, Shelf]:
        """Read the root. An index of a newer release is an error."""
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            return parts.shelves_of(self._bytes(parts.ROOT))
        return {}

    def _put(self, name: str, data: bytes) -> None:
        if self._bytes(name) != data:
            with atomic.writing(path := self._dest.path(name)):
                with open(staged := atomic.fresh_name(self._dest.scratch), "wb") as file:
                    file.write(data)
                atomic.sync(staged)
                move(staged, path, replaces=True)

    def write(self, folder: str, kind: str, data: bytes) -> Span:
        """Write a part, unless it is there. Its name has its checksum."""
        checksum = checksum_of(data)
        self._put(name := f"{INDEX_FOLDER}/{folder}/{kind}-{checksum}.bin", data)
        self.keep([name])
        return Span(name, 0, len(data), checksum)

    def are_there(self, names: Iterable[str]) -> bool:
        return all(os.path.isfile(self._dest.path(name)) for name in names)

    def keep(self, names: Iterable[str]) -> None:
        for name in names:
            self._dest.ledger.run("INSERT OR IGNORE INTO used_parts VALUES (?)", name)

    def finish(self, shelves: dict[str, Shelf]) -> None:
        """Write the root, which comes last, and delete the parts that have long been unused."""
        self._put(parts.ROOT, parts.root_of(shelves))
        run, now = self._dest.ledger.run, time.time()
        for folder, _, files in os.walk(self._dest.path(INDEX_FOLDER)):
            for file in filter(_PART.fullmatch, files):
                name = os.path.relpath(os.path.join(folder, file), self._dest.root)
                if not run("SELECT 1 FROM used_parts WHERE name = ?", name).fetchone():
                    run("INSERT OR IGNORE INTO retired_parts VALUES (?, ?)", name, now)
        run("DELETE FROM retired_parts WHERE name IN used_parts")
        for (name,) in run(
            "SELECT name FROM retired_parts WHERE since < ?", now - _KEPT
        ).fetchall():
            atomic.remove(self._dest.path(name))
            run("DELETE FROM retired_parts WHERE name = ?", name)
