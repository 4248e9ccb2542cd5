"""The catalogue of a DEST: two tables of its ledger that describe the volume in each output.

It is a view. A row counts only while its output has the checksum that the row was made for.
"""

import json
from collections.abc import Iterator, Mapping

from radconv.archive.dest import schema
from radconv.archive.dest.ledger import Ledger, OutputRow
from radconv.archive.paths import SUPERSEDED
from radconv.cataloguing.layout import CataloguedFile, Description

_OUTPUTS = (
    """FROM outputs o LEFT JOIN catalogue c ON c.name = o.name AND c.checksum IS o.checksum"""
)
_TRUSTED = "o.state IN ('sound', 'accepted')"
_CURRENT = f"o.name NOT GLOB '{SUPERSEDED}/*'"
_WITHIN = "(?1 = '' OR o.name = ?1 OR SUBSTR(o.name, 1, LENGTH(?1) + 1) = ?1 || '/')"


def record(ledger: Ledger, output: OutputRow, description: Description | None) -> None:
    """None says that the output cannot be described, so that no later run tries again."""
    values: tuple[schema.Value, ...] = (None,) * 4
    if description:
        ledger.run("INSERT OR IGNORE INTO layouts (layout) VALUES (?)", description.layout)
        (number,) = ledger.run(
            "SELECT id FROM layouts WHERE layout = ?", description.layout
        ).fetchone()
        values = number, *description[1:]
    statement = "INSERT OR REPLACE INTO catalogue VALUES (?, ?, ?, ?, ?, ?)"
    ledger.run(statement, output.name, output.checksum, *values)


def never_described(ledger: Ledger) -> list[str]:
    query = f"SELECT o.name {_OUTPUTS} WHERE c.name IS NULL AND {_TRUSTED} AND {_CURRENT}"
    return [name for (name,) in ledger.run(query)]


def not_listed(ledger: Ledger, within: str) -> list[tuple[str, str]]:
    """The name and the state of each output in a folder of DEST that `files` does not give."""
    query = f"""SELECT o.name, state {_OUTPUTS} WHERE (c.layout IS NULL OR NOT {_TRUSTED})
                AND state != 'foreign' AND {_CURRENT} AND {_WITHIN}"""
    return ledger.run(query, within).fetchall()


def layouts(ledger: Ledger) -> dict[int, str]:
    return dict(ledger.run("SELECT id, layout FROM layouts"))


def files(
    ledger: Ledger, place: str, within: str, numbers: Mapping[int, int], since: float, until: float
) -> Iterator[CataloguedFile]:
    """The outputs that have rays in a span of time, and one of the layouts in `numbers`.

    `numbers` has the caller's own number for each layout. `place` is its path for `within`.
    """
    query = f"""SELECT o.name, layout, start, end, times, size, ctime_ns, o.checksum {_OUTPUTS}
                WHERE {_WITHIN} AND end >= ?2 AND start < ?3 AND {_TRUSTED}
                AND layout IN (SELECT value FROM json_each(?4))"""
    rows = ledger.run(query, within, since, until, json.dumps(list(numbers)))
    rows.row_factory = None  # it would take the times for a name
    root, skipped = (place, len(within)) if within else (place.rstrip("/") + "/", 0)
    for name, layout, *rest in rows.fetchall():
        path = root + str(name if type(name) is str else schema.loaded(name))[skipped:]
        yield CataloguedFile(path, numbers[layout], *rest)
