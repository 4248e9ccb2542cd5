"""Read points from `--at`, or from a CSV file as people and spreadsheets save one."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from radconv import parsing
from radconv.errors import InputError, blame
from radconv.limits import Limits
from radconv.storage.files import streams

_DELIMITERS = ",;\t|"
_HEADINGS = {
    "name": r"(.* )?name|(station|site|gauge|point|place|location|label|id|code)( .*)?",
    "latitude": r"(.* )?lat(itude)?( .*)?",
    "longitude": r"(.* )?(lon|long|lng|longitude)( .*)?",
}
_EXPECTED = "it needs a row with the headings name, latitude and longitude"
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
Rows = list[tuple[int, list[str]]]
"""The cells of each row that is not empty, with the number of its line."""


class Point(NamedTuple):
    name: str
    latitude: float
    longitude: float


def from_option(text: str) -> Point:
    """Read `NAME=LAT,LON`. Without a name, the position is the name."""
    name, _, place = text.rpartition("=")
    return Point(name or place, *parsing.place(place))


def _decode(raw: bytes) -> str:
    """Decode UTF-8, or what Windows saves: UTF-16, or its code page for Western Europe."""
    if raw.startswith(_SPREADSHEETS):
        raise InputError("is a spreadsheet; save it as CSV")
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def _columns(cells: list[str]) -> tuple[int | None, int, int] | None:
    """Find the columns of the name, the latitude and the longitude, if a row has their headings."""
    words = [" ".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in cells]
    names, north, east = (
        sorted(
            (n for n, word in enumerate(words) if re.fullmatch(pattern, word)),
            key=lambda n: len(words[n]),
        )
        for pattern in _HEADINGS.values()
    )
    if not (north and east) or north[0] == east[0]:
        return None
    for own in (north, east):
        if own[1:] and len(words[own[0]].split()) == len(words[own[1]].split()):
            raise InputError(
                f"has the columns {cells[own[0]]!r} and {cells[own[1]]!r}; remove one of them"
            )
    names.sort(key=lambda n: "name" not in words[n])
    others = (n for n in (*names, *range(len(cells))) if words[n] and n not in (*north, *east))
    return next(others, None), north[0], east[0]


def _point(cells: list[str], columns: tuple[int | None, int, int], number: int) -> Point:
    name, north, east = (cells[n] if n is not None and n < len(cells) else "" for n in columns)
    place = parsing.checked_place(parsing.degrees(north, "NS"), parsing.degrees(east, "EW"))
    return Point(name or str(number), *place)


def _table(text: str) -> tuple[Rows, tuple[int | None, int, int], list[str]]:
    """Find the rows of points, their columns and their headings. A title may come first."""
    readings = [_rows(text, delimiter) for delimiter in _DELIMITERS]
    found = [
        (rows[place + 1 :], columns, cells)
        for rows in readings
        for place, (_, cells) in enumerate(rows[:100])
        if (columns := _columns(cells))
    ]
    for rows, columns, headings in found:  # a title may mention both words, as in "lat, lon"
        if rows and not _columns(rows[0][1]) and _is_point(rows[0][1], columns):
            return rows, columns, headings
    if found:
        return found[0]
    for rows in readings:
        if (
            rows
            and len(rows[0][1]) == 3
            and _is_point(rows[0][1], (0, 1, 2))
            and not _is_point(rows[0][1], (2, 0, 1))
        ):
            return rows, (0, 1, 2), list(_HEADINGS)
    raise InputError(f"has no columns of points; {_EXPECTED}")


def _is_point(cells: list[str], columns: tuple[int | None, int, int]) -> bool:
    try:
        return bool(_point(cells, columns, 0))
    except ValueError:
        return False


def _points(text: str) -> Iterator[Point]:
    rows, columns, headings = _table(text)
    width, count = max(n for n, heading in enumerate(headings) if heading) + 1, 0
    for line, cells in rows:
        is_comment = cells[0].startswith("#") and not _is_point(cells, columns)
        if is_comment or cells == headings:
            continue
        try:
            if any(cells[width:]):
                raise ValueError(
                    "it has more cells than there are headings. If the numbers have decimal "
                    "commas, separate the columns with semicolons"
                )
            yield _point(cells, columns, count := count + 1)
        except ValueError as error:
            raise InputError(f"line {line}: {error}") from error


def read(path: str, limits: Limits) -> list[Point]:
    """Read all points of a file, a URL or standard input. Any row that is no point is an error."""
    with blame(streams.name_of(path)), streams.plain_file(path, limits) as plain:
        with open(plain.path, "rb") as file:
            points = list(_points(_decode(file.read())))
        if not points:
            raise InputError("has headings, but no points")
    return points
