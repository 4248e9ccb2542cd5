"""Sort the outputs of a DEST by radar and day, with all that the ledger says of them."""

import itertools
import math
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from radconv.archive.dest import catalogue
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.published import parts
from radconv.archive.published.parts import Source
from radconv.archive.sources.files import IN_BUNDLE
from radconv.cataloguing.layout import Description, VolumeLayout
from radconv.model import times
from radconv.selection import radars
from radconv.selection.sites import Station
from radconv.storage.files.ranges import checksum_of

_ALWAYS = 1e300  # seconds; JSON has no infinity


class Entry(NamedTuple):
    """One output."""

    output: OutputRow
    description: Description | None
    sources: list[Source]
    deletions: list[Deletion]
    """The lines of the deletion log that say more than the output does."""


class Day(NamedTuple):
    radar: str
    year: str
    name: str
    entries: list[Entry]

    @property
    def folder(self) -> str:
        return f"{self.radar}/{self.year}/{self.name}"

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of its rays, and of the sources that `restore` selects."""
        moments: list[float] = []
        for entry in self.entries:
            if (described := entry.description) is None:
                return -_ALWAYS, _ALWAYS
            nominal = (described.nominal_time, *(source.time for source in entry.sources))
            moments += described.start, described.end, *filter(None, nominal)
        return min(moments), max(moments)


def _without_folder(key: str) -> str:
    """Take the keeper's own path out of the key of a source."""
    path, mark, member = key.partition(IN_BUNDLE)
    return posixpath.basename(path) + mark + member


def _published(line: Deletion) -> Deletion:
    amendments = {name: value for name, value in line.amendments.items() if name != "key"}
    path, key = _without_folder(line.path), _without_folder(line.key)
    return line._replace(path=path, key=key, amendments=amendments, moved_to=None, backup=None)


def _entry(dest: Dest, name: str, description: Description | None) -> Entry:
    output = dest.ledger.output(name)
    assert output
    sources = [
        Source(
            r.checksum or "", r.item.label, _without_folder(r.item.key), r.sites.split("\n"), r.time
        )
        for r in dest.ledger.owners(name)
    ]
    held, paths = sorted({*output.sources.values()}), {source[:2] for source in sources}
    sources += map(Source, [c for c in held if all(c != source.checksum for source in sources)])
    lines = (line for checksum in held for line in dest.deletions.of_checksum(checksum))
    deletions = [
        _published(line)
        for line in lines
        if line.amendments.keys() - {"key"} or (line.checksum, line.label) not in paths
    ]
    return Entry(output, description, sorted(sources, key=lambda each: each[:3]), deletions)


class Days:
    """The outputs of an open DEST."""

    def __init__(self, dest: Dest) -> None:
        self._dest, self._layouts = dest, catalogue.layouts(dest.ledger)
        stations = {n: VolumeLayout.from_json(text).station for n, text in self._layouts.items()}
        known = radars.identify(stations.values())
        self._folders: dict[int, str] = {}
        variants = defaultdict[str, dict[object, Station]](dict)
        for number, station in stations.items():
            name = re.sub(r"[^a-z0-9]+", "-", known[station].name.lower())[:40].strip("-")
            self._folders[number] = folder = name or "unnamed"
            variants[folder].setdefault((known[station], station._replace(position=None)), station)
        self.stations = {folder: [*own.values()] for folder, own in variants.items()}
        """By the radar's folder in the index: a station for each way in which its files name it."""

    def __iter__(self) -> Iterator[Day]:
        """Yield the days of each radar in order. Then the other outputs, in up to 256 groups."""
        rows = catalogue.by_day(self._dest.ledger, self._folders)
        for (radar, day), own in itertools.groupby(
            rows, lambda r: (r[0], math.floor(r[3] / 86400))
        ):
            date = times.utc(day * 86400)
            entries = [
                _entry(self._dest, r[1], Description(self._layouts[r[2]], *r[3:])) for r in own
            ]
            yield Day(radar, f"{date.year:04}", f"{date:%m-%d}", entries)
        groups = defaultdict[str, list[str]](list)
        for name in catalogue.unlisted(self._dest.ledger):
            groups[checksum_of(os.fsencode(name))[:2]].append(name)
        for group, names in sorted(groups.items()):
            yield Day(
                parts.OTHERS, "all", group, [_entry(self._dest, name, None) for name in names]
            )
