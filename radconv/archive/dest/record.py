"""The record of its sources that each output has: see docs/stored-formats.md."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote, unquote_to_bytes

from radconv import formats
from radconv.errors import InputError
from radconv.formats import Format
from radconv.model import Attrs, Volume, carried
from radconv.selection.sites import names_of
from radconv.storage.content_digest import Content
from radconv.storage.files import layers
from radconv.storage.files.layers import Layers
from radconv.storage.recipe import Description

VERSION = 1
UNDESCRIBED = "0.1.0"
"""The release whose outputs give only each source's key and checksum."""
_PATHS = ("key", "label")


def encode_path(path: str) -> str:
    return quote(os.fsencode(path), "/: ")


def decode_path(text: str) -> str:
    return os.fsdecode(unquote_to_bytes(text))


@dataclass(frozen=True, kw_only=True)
class Original:
    """One source of an output."""

    key: str
    checksum: str
    label: str = ""
    """Its path within SOURCE."""
    other_labels: tuple[str, ...] = ()
    """The other paths under which the same bytes were pruned."""
    position: int | None = None
    size: int = -1
    mtime_ns: int | None = None
    format: str = ""
    layers: Layers = ()
    sites: tuple[str, ...] = ()
    time: float | None = None
    """Its volume's nominal time."""
    digest: str = ""
    outline: str = ""
    lacks: str = ""
    """Why the output does not hold all of its content, where that is known without a proof."""

    @property
    def content(self) -> Content:
        return Content(self.digest, self.outline)

    def as_json(self) -> dict[str, object]:
        given = {name: value for name, value in vars(self).items() if value not in (None, "", ())}
        given |= layers.to_json(given.pop("layers", ()))
        if self.other_labels:
            given["other_labels"] = list(map(encode_path, self.other_labels))
        return given | {name: encode_path(getattr(self, name)) for name in _PATHS}

    def amended(self, amendments: Mapping[str, object]) -> Self:
        return self.from_json(self.as_json() | dict(amendments))

    def amendments_to(self, recorded: "Original") -> dict[str, object]:
        before = recorded.as_json()
        return {name: value for name, value in self.as_json().items() if before.get(name) != value}

    @classmethod
    def from_json(cls, given: Attrs) -> Self:
        known = {f.name: given[f.name] for f in dataclasses.fields(cls) if f.name in given}
        known |= {name: decode_path(given[name]) for name in _PATHS}
        known["other_labels"] = list(map(decode_path, given.get("other_labels", ())))
        known |= {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
        return cls(**known, layers=layers.from_json(given))


@dataclass(frozen=True)
class Record:
    """An output's sources and settings. A source's number is its place in `originals`."""

    originals: tuple[Original, ...]
    settings: str
    release: str
    volume: str | None = None
    """The identifier that its sources share, under `--merge`."""
    dest: str = ""
    """The path of the DEST that it was written in."""

    @property
    def sources(self) -> dict[str, str]:
        """The checksum of each source, by its key."""
        return {original.key: original.checksum for original in self.originals}

    def number_of(self, checksum: str, key: str) -> int | None:
        """The source with these bytes; of several, that with this key."""
        alike = [n for n, original in enumerate(self.originals) if original.checksum == checksum]
        return min(alike, key=lambda n: self.originals[n].key != key, default=None)

    def attrs(self) -> dict[str, str]:
        lines = (f"{checksum}  {encode_path(key)}" for key, checksum in self.sources.items())
        described = {"version": VERSION, "release": self.release, "volume": self.volume}
        described["dest"] = encode_path(self.dest)
        originals = {"sources": [original.as_json() for original in self.originals]}
        return {
            carried.SOURCES: "\n".join(sorted(lines)),
            carried.OPTIONS: self.settings,
            carried.ORIGINALS: json.dumps(described | originals, separators=(",", ":")),
        }


def of_attrs(attrs: Attrs) -> Record | None:
    """The record in an output's root attributes; None if they have no full one."""
    if carried.ORIGINALS not in attrs or carried.SOURCES not in attrs:
        return None
    try:
        given = json.loads(attrs[carried.ORIGINALS])
        if given["version"] > VERSION:
            raise InputError(
                "the record of its sources was written by a newer radconv; upgrade radconv"
            )
        originals = tuple(map(Original.from_json, given["sources"]))
        settings, dest = str(attrs.get(carried.OPTIONS)), decode_path(given.get("dest", ""))
        return Record(originals, settings, given["release"], given["volume"], dest)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError("the record of its sources is damaged") from error


def of(volume: Volume) -> Record | None:
    """The record in an output; None if `migrate` did not write it."""
    attrs = volume.attrs
    if carried.SOURCES not in attrs or carried.ORIGINALS in attrs:
        return of_attrs(attrs)
    lines = (line.partition("  ") for line in str(attrs[carried.SOURCES]).split("\n"))
    sites, time = names_of(volume), volume.nominal_time.timestamp()
    bare = (Original(key=decode_path(k), checksum=c, sites=sites, time=time) for c, _, k in lines)
    return Record(tuple(bare), str(attrs.get(carried.OPTIONS)), UNDESCRIBED)


def of_recipes(descriptions: Sequence[Description], volume: Volume | None) -> Record:
    """A record for an output of `convert --exact`, which has recipes and no record of its own."""
    originals = (
        Original(
            key=decode_path(each.name),
            checksum=each.file_sha256 or each.sha256,
            label=decode_path(each.name),
            mtime_ns=each.mtime_ns,
            layers=each.layers,
            sites=names_of(volume) if volume else (),
            time=volume.nominal_time.timestamp() if volume else None,
        )
        for each in descriptions
    )
    return Record(tuple(originals), "", "")


def format_of(output: Volume, original: Original) -> Format | None:
    """The format of a source: as recorded, or else that whose metadata the output carries."""
    if original.format:
        return formats.get(original.format)
    return next(iter(formats.carriers([output]).values()), None)
