"""The catalogue of a DEST: two tables of its ledger that describe the volume in each output.

It is a view. A row counts only while its output has the checksum that the row was made for.
"""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from radconv.archive.dest import schema
from radconv.archive.dest.ledger import Ledger, OutputRow
from radconv.archive.paths import BUNDLE_RECIPE, SUPERSEDED

if TYPE_CHECKING:  # a plain audit starts without NumPy
    from radconv.cataloguing.layout import CataloguedFile, Description

_OUTPUTS = (
    """FROM outputs o LEFT JOIN catalogue c ON c.name = o.name AND c.checksum IS o.checksum"""
)
_TRUSTED = "o.state IN ('sound', 'accepted')"
_NAME = "CAST(o.name AS BLOB)"  # a name that is not UTF-8 is a blob, which equals no text
_CURRENT = f"SUBSTR({_NAME}, 1, {len(SUPERSEDED) + 1}) != CAST('{SUPERSEDED}/' AS BLOB)"
_IS_VOLUME = f"SUBSTR({_NAME}, -{len(BUNDLE_RECIPE)}) != CAST('{BUNDLE_RECIPE}' AS BLOB)"
_LISTED = f"{_TRUSTED} AND {_CURRENT}"


def _within(folder: str) -> str:
    """Write the SQL condition for an output that has this name, or is in a folder of this name."""
    name = folder.encode(errors="surrogatepass")
    start = f"SUBSTR({_NAME}, 1, {len(name) + 1})"
    return f"{start} IN (x'{name.hex()}', x'{(name + b'/').hex()}')" if folder else "1"


def record(ledger: Ledger, output: OutputRow, description: "Description | None") -> None:
    """Enter an output. None says that it cannot be described, so that no later run tries again."""
    values: tuple[schema.Value, ...] = (None,) * 6
    if description:
        ledger.run("INSERT OR IGNORE INTO layouts (layout) VALUES (?)", description.layout)
        (number,) = ledger.run(
            "SELECT id FROM layouts WHERE layout = ?", description.layout
        ).fetchone()
        values = number, *description[1:]
    statement = "INSERT OR REPLACE INTO catalogue VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    ledger.run(statement, output.name, output.checksum, *values)


def never_described(ledger: Ledger) -> list[str]:
    query = f"SELECT o.name {_OUTPUTS} WHERE c.name IS NULL AND {_LISTED} AND {_IS_VOLUME}"
    return [name for (name,) in ledger.run(query)]


def not_listed(ledger: Ledger, within: str) -> list[tuple[str, str]]:
    """The name and the state of each output in a folder of DEST that `files` does not give."""
    query = f"""SELECT o.name, state {_OUTPUTS} WHERE (c.layout IS NULL OR NOT {_TRUSTED})
                AND state != 'foreign' AND {_CURRENT} AND {_IS_VOLUME} AND {_within(within)}"""
    return ledger.run(query).fetchall()


def names(ledger: Ledger, within: str) -> set[str]:
    """Collect the names of all files in a folder of DEST that the ledger knows."""
    return {name for (name,) in ledger.run(f"SELECT name FROM outputs o WHERE {_within(within)}")}


def layouts(ledger: Ledger) -> dict[int, str]:
    """Read the layouts of the listed outputs. That of a replaced output may link two radars."""
    query = f"SELECT id, layout FROM layouts WHERE id IN (SELECT layout {_OUTPUTS} WHERE {_LISTED})"
    return dict(ledger.run(query))


def by_day(ledger: Ledger, folders: Mapping[int, str]) -> Iterator[tuple[Any, ...]]:
    """Read the listed outputs by radar and then by time. `folders` names the radar of each layout.

    Each row has the radar, the output's name, its layout, and the rest of its `Description`.
    """
    ledger.run("CREATE TEMP TABLE folders (id PRIMARY KEY, folder)")
    for row in folders.items():
        ledger.run("INSERT INTO folders VALUES (?, ?)", *row)
    rows = ledger.run(f"""SELECT folder, o.name, layout, start, end, times, nominal_time, phases
                          {_OUTPUTS} JOIN folders ON id = layout WHERE {_LISTED}
                          ORDER BY folder, start, o.name""")
    rows.row_factory = None  # it would take the times for a name
    return ((folder, schema.loaded(name), *rest) for folder, name, *rest in rows)


def unlisted(ledger: Ledger) -> list[str]:
    """Name all outputs that `by_day` does not give, such as the recipes of bundles."""
    query = f"""SELECT o.name {_OUTPUTS} WHERE state != 'foreign'
                AND (c.layout IS NULL OR NOT ({_LISTED})) ORDER BY o.name"""
    return [name for (name,) in ledger.run(query)]


def files(
    ledger: Ledger, place: str, within: str, numbers: Mapping[int, int], since: float, until: float
) -> Iterator["CataloguedFile"]:
    """Read the outputs that have rays in a span of time, and one of the layouts in `numbers`.

    `numbers` has the caller's own number for each layout. `place` is its path for `within`.
    """
    from radconv.cataloguing.layout import CataloguedFile

    is_old = ledger.version == schema.FIRST_WITH_CATALOGUE
    more = schema.NOMINAL_TIME.format("o.name") + ", NULL" if is_old else "nominal_time, phases"
    query = f"""SELECT o.name, layout, start, end, times, {more}, size, ctime_ns, o.checksum
                {_OUTPUTS} WHERE {_within(within)} AND end >= ? AND start < ? AND {_LISTED}
                AND layout IN (SELECT value FROM json_each(?))"""
    rows = ledger.run(query, since, until, json.dumps(list(numbers)))
    rows.row_factory = None  # it would take the times for a name
    root, skipped = (place, len(within)) if within else (place.rstrip("/") + "/", 0)
    for name, layout, *rest in rows.fetchall():
        path = root + str(name if type(name) is str else schema.loaded(name))[skipped:]
        yield CataloguedFile(path, numbers[layout], *rest)
