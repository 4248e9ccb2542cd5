"""What a run of `restore` has seen, restored and failed on, in temporary tables of the ledger."""

from collections.abc import Iterable, Iterator, Mapping

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.ledger import Ledger
from radconv.archive.dest.record import Original
from radconv.archive.running.events import Event

_BUNDLED = "in a bundle"
_TABLES = (
    "seen (checksum, name, has_recipe, UNIQUE (checksum, name))",
    "done (checksum, label, proof, UNIQUE (checksum, label))",
    "failures (source, outcome, output, message, checksum, reason, promised_label)",
)


class Tally:
    """Each change is committed at once, or it would keep `migrate` from writing."""

    def __init__(self, ledger: Ledger) -> None:
        self._run, self._commit = ledger.run, ledger.commit
        for table in _TABLES:
            self._run(f"CREATE TEMP TABLE {table}")
        self._run("CREATE INDEX temp.seen_by_name ON seen (name)")
        self._run("CREATE INDEX temp.failures_by_checksum ON failures (checksum)")

    def see(self, name: str, held: Mapping[str, bool]) -> None:
        for checksum, has_recipe in held.items():
            self._run("INSERT OR IGNORE INTO seen VALUES (?, ?, ?)", checksum, name, has_recipe)
        self._commit()

    def has_seen(self, column: str, value: str) -> bool:
        return bool(self._run(f"SELECT 1 FROM seen WHERE {column} = ?", value).fetchone())

    def without_recipes(self) -> Iterator[str]:
        """The outputs that have a source with no recipe, in the order in which they were seen."""
        last = 0
        query = (
            "SELECT rowid, name FROM seen WHERE rowid > ? AND NOT has_recipe AND name != ? LIMIT 1"
        )
        name = ""
        while row := self._run(query, last, name).fetchone():
            last, name = row
            yield name

    def holder(self, line: Deletion, root: str, needs_recipe: bool) -> str | None:
        """An output that holds a pruned source, and has not yet failed to give it back."""
        query = "SELECT name FROM seen WHERE checksum = ? AND has_recipe >= ?"
        failed = "SELECT 1 FROM failures WHERE checksum = ? AND output = ?"
        for (name,) in self._run(query, line.checksum, needs_recipe).fetchall():
            if not self._run(failed, line.checksum, f"{root}/{name}").fetchone():
                return str(name)
        return None

    def succeed(self, label: str, event: Event) -> None:
        self._run("INSERT OR IGNORE INTO done VALUES (?, ?, ?)", event.checksum, label, event.proof)
        self._commit()

    def note_members(self, members: Iterable[Original]) -> None:
        """Count the members of a restored bundle as restored."""
        for member in members:
            self._run(
                "INSERT OR IGNORE INTO done VALUES (?, ?, ?)",
                member.checksum,
                member.label,
                _BUNDLED,
            )
        self._commit()

    def bundled(self, name: str) -> set[tuple[str, str]]:
        """Collect the checksum and label of each source of an output whose bundle is restored."""
        query = """SELECT checksum, label FROM held JOIN done USING (checksum)
                   WHERE name = ? AND proof = ?"""
        return set(self._run(query, name, _BUNDLED))

    def is_done(self, line: Deletion) -> bool:
        query = "SELECT 1 FROM done WHERE checksum = ? AND label = ?"
        return bool(self._run(query, line.checksum, line.label).fetchone())

    def done_exactly(self, name: str) -> set[tuple[str, str]]:
        """Collect the checksum and label of each source of an output that a recipe has restored."""
        query = """SELECT checksum, label FROM seen JOIN done USING (checksum)
                   WHERE name = ? AND proof IN ('bytes', ?)"""
        return set(self._run(query, name, _BUNDLED))

    def fail(self, event: Event, promised_label: str | None = None) -> None:
        values = event.source, event.outcome, event.output, event.message, event.checksum
        statement = "INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?, ?)"
        self._run(statement, *values, event.reason, promised_label)
        self._commit()

    def failures(self) -> Iterator[Event]:
        """Yield the failures that no other output made good.

        A pruned source must come back under its own path.
        """
        query = """SELECT * FROM failures WHERE NOT EXISTS (SELECT 1 FROM done
                   WHERE done.checksum = failures.checksum
                   AND IFNULL(promised_label, label) = label)"""
        for source, outcome, output, message, checksum, reason, _ in self._run(query):
            yield Event(source, outcome, output, message, (), checksum, False, reason)
