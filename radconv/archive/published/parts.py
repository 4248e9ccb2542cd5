"""The files of the static index. It is a stored format: see docs/stored-formats.md."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from radconv.archive.dest.record import decode_path, encode_path
from radconv.archive.paths import INDEX_FOLDER
from radconv.errors import InputError, RadconvError, blame
from radconv.limits import Limits
from radconv.storage.files.ranges import Span, require_inside

VERSION = 1
ROOT = f"{INDEX_FOLDER}/index.json"
OTHERS = "_others"
"""Stands for a radar, and has the outputs that no search lists, such as the recipes of bundles."""
_MOST_GROWTH = 200  # times; JSON that shrinks more than this is not an index


class Period(NamedTuple):
    """A year or a day of one radar. Its times are the first and the last of its outputs."""

    start: float
    end: float
    part: Span
    """A year's list of days, or a day's catalogue."""
    sources: Span | None = None
    """A day's list of sources."""
    digest: str = ""
    """Of all that decides a day's parts, so that `index` can tell that they are current."""

    @classmethod
    def from_json(cls, given: Any) -> Self:
        start, end, part, sources, digest = given
        spans = Span.from_json(part), sources and Span.from_json(sources)
        return cls(float(start), float(end), *spans, str(digest))


class Shelf(NamedTuple):
    """The part of the root that is about one radar."""

    stations: Sequence[Any]
    years: dict[str, Period]


class Stored(NamedTuple):
    """An output, as it must be when it is downloaded whole."""

    name: str
    size: int
    checksum: str
    files: Sequence[str] = ()
    """The files in it, if it is a folder."""

    def as_json(self) -> list[object]:
        return [
            encode_path(self.name),
            self.size,
            self.checksum,
            list(map(encode_path, self.files)),
        ]

    @classmethod
    def from_json(cls, given: Any) -> Self:
        name, size, checksum, files = given
        name = require_inside(decode_path(name))
        return cls(name, int(size), str(checksum), tuple(map(decode_path, files)))


class Source(NamedTuple):
    """One source of an output. The ledger may know only its checksum."""

    checksum: str
    label: str = ""
    key: str = ""
    """Without its folder."""
    sites: Sequence[str] = ()
    time: float | None = None


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Turn anything that goes wrong with the content of a part into one error."""
    with blame(name):
        try:
            yield
        except (RadconvError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                "is not a valid part of an index; run `radconv index` again"
            ) from error


def packed(content: object) -> bytes:
    return zlib.compress(json.dumps(content, separators=(",", ":"), allow_nan=False).encode())


def unpacked(data: bytes, limits: Limits) -> Any:
    most = min(limits.bytes, max(2**25, _MOST_GROWTH * len(data)))
    text = zlib.decompressobj().decompress(data, most + 1)
    limits.check("bytes", len(text), "the index")
    return json.loads(text)


def periods_of(given: Any) -> dict[str, Period]:
    return {name: Period.from_json(each) for name, each in given.items()}


def shelves_of(root: bytes) -> dict[str, Shelf]:
    """Read the root file."""
    given = json.loads(root)
    if given["version"] > VERSION:
        raise InputError("the index needs a newer radconv; upgrade radconv")
    radars = given["radars"].items()
    return {name: Shelf(each["stations"], periods_of(each["years"])) for name, each in radars}


def root_of(shelves: dict[str, Shelf]) -> bytes:
    radars = {name: shelf._asdict() for name, shelf in sorted(shelves.items())}
    return json.dumps({"version": VERSION, "radars": radars}, separators=(",", ":")).encode()
