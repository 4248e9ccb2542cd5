"""Queue the sources that a migration has yet to convert."""

from collections.abc import Iterator
from typing import NamedTuple

from radconv.archive.dest.ledger import Ledger
from radconv.archive.migrate.tasks import Promised
from radconv.archive.sources.files import SourceFile

_ITEM = ", ".join(SourceFile._fields)


class Batch(NamedTuple):
    """The sources of one output."""

    volume: str | None
    """What they have in common, under `--merge`."""
    items: list[SourceFile]
    promised: Promised | None = None


class Queue:
    """A temporary table of the ledger, so that millions of sources take no memory."""

    def __init__(self, ledger: Ledger) -> None:
        self._run = ledger.run
        self._run(f"CREATE TEMP TABLE queue ({_ITEM}, volume, PRIMARY KEY (key))")
        self._run("CREATE INDEX temp.queue_by_volume ON queue (volume) WHERE volume IS NOT NULL")

    def add(self, item: SourceFile) -> bool:
        """Add a source to the queue. Return False if it is already there."""
        marks = ", ".join("?" * len(item))
        return bool(
            self._run(f"INSERT OR IGNORE INTO queue VALUES ({marks}, NULL)", *item).rowcount
        )

    def __contains__(self, key: str) -> bool:
        return self._run("SELECT 1 FROM queue WHERE key = ?", key).fetchone() is not None

    def remove(self, key: str) -> None:
        self._run("DELETE FROM queue WHERE key = ?", key)

    def assign(self, key: str, volume: str) -> None:
        self._run("UPDATE queue SET volume = ? WHERE key = ?", volume, key)

    def singly(self) -> Iterator[Batch]:
        """Yield a batch for each source, by path, and within a bundle in the order stored."""
        for row in self._run(f"SELECT {_ITEM} FROM queue ORDER BY path, position"):
            yield Batch(None, [SourceFile(*row)])

    def by_volume(self) -> Iterator[Batch]:
        query = """SELECT volume FROM queue WHERE volume IS NOT NULL
                   GROUP BY volume ORDER BY MIN(path), MIN(position)"""
        for (volume,) in self._run(query):
            rows = self._run(f"SELECT {_ITEM} FROM queue WHERE volume = ?", volume)
            yield Batch(volume, [SourceFile(*row) for row in rows])
