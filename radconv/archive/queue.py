"""The sources that a migration has yet to convert. They stay on disk, however many they are."""

from collections.abc import Iterator

from radconv.archive.items import Item
from radconv.archive.ledger import Ledger

_ITEM = ", ".join(Item._fields)
Batch = tuple[str | None, list[Item]]
"""The sources of one output; and under `--merge`, what they have in common."""


class Queue:
    def __init__(self, ledger: Ledger) -> None:
        self._run = ledger.run
        self._run(f"CREATE TEMP TABLE queue ({_ITEM}, volume, PRIMARY KEY (key))")
        self._run("CREATE INDEX temp.queue_by_volume ON queue (volume) WHERE volume IS NOT NULL")

    def add(self, item: Item) -> bool:
        """False if it is already in the queue."""
        marks = ", ".join("?" * len(item))
        return bool(
            self._run(f"INSERT OR IGNORE INTO queue VALUES ({marks}, NULL)", *item).rowcount
        )

    def __contains__(self, key: str) -> bool:
        return self._run("SELECT 1 FROM queue WHERE key = ?", key).fetchone() is not None

    def assign(self, key: str, volume: str) -> None:
        self._run("UPDATE queue SET volume = ? WHERE key = ?", volume, key)

    def singly(self) -> Iterator[Batch]:
        """In the order of their paths, and within a bundle in the order stored."""
        for row in self._run(f"SELECT {_ITEM} FROM queue ORDER BY path, position"):
            yield None, [Item(*row)]

    def by_volume(self) -> Iterator[Batch]:
        query = """SELECT volume FROM queue WHERE volume IS NOT NULL
                   GROUP BY volume ORDER BY MIN(path), MIN(position)"""
        for (volume,) in self._run(query):
            rows = self._run(f"SELECT {_ITEM} FROM queue WHERE volume = ?", volume)
            yield volume, [Item(*row) for row in rows]
