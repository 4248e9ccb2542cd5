"""Find the volumes in some places: by a DEST's catalogue, or else by reading each file."""

import functools
import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from radconv.archive.listing import worker
from radconv.archive.listing.places import Place
from radconv.archive.running.events import Progress
from radconv.archive.running.executors import Failure, Runner, Workers
from radconv.cataloguing import volumes
from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.cataloguing.query import Query
from radconv.limits import Limits
from radconv.selection import radars
from radconv.selection.radars import Radar
from radconv.warnings import warn

_FEWEST_FOR_WORKERS = 4  # files


class Found(NamedTuple):
    """The files that have rays within a query's span, and pass its other tests."""

    files: list[CataloguedFile]
    """In the order of their places, and within a place in the order of their paths."""
    layouts: list[VolumeLayout]
    radars: list[Radar]
    """One for each layout."""

    def volumes(self) -> Iterator[list[CataloguedFile]]:
        """Group the files into volumes, one radar after another."""
        by_radar = defaultdict[Radar, list[CataloguedFile]](list)
        for file in self.files:
            by_radar[self.radars[file.layout]].append(file)
        for own in by_radar.values():
            yield from volumes.volumes_of(own, self.layouts)


def _radars_of(layouts: Collection[VolumeLayout]) -> list[Radar]:
    by_station = radars.identify(layout.station for layout in layouts)
    return [by_station[layout.station] for layout in layouts]


def _complete_volumes(found: Found, query: Query) -> Found:
    """Keep the files that have a wanted field and angle, in the volumes that have all of them."""

    @functools.cache
    def is_met(numbers: frozenset[int]) -> bool:
        return query.is_met_by([found.layouts[number] for number in numbers])

    useful = {n for n, layout in enumerate(found.layouts) if query.admits(layout, found.radars[n])}
    if all(is_met(frozenset([number])) for number in useful):
        return found._replace(files=[file for file in found.files if file.layout in useful])
    whole = (own for own in found.volumes() if is_met(frozenset(file.layout for file in own)))
    paths = {file.path for own in whole for file in own if file.layout in useful}
    return found._replace(files=[file for file in found.files if file.path in paths])


class Finder:
    """One search. It takes no lock and writes nothing."""

    def __init__(
        self,
        limits: Limits,
        jobs: int | None = None,
        on_progress: Callable[[int, int | None], None] | None = None,
        on_failure: Callable[[str], None] | None = None,
    ) -> None:
        self._limits, self._jobs = limits, jobs
        self._progress = Progress(show=on_progress) if on_progress else Progress()
        self._fail = on_failure or (lambda message: warn(f"{message}; it is left out", "left-out"))
        self._numbers: dict[str, int] = {}
        self._layouts: list[VolumeLayout] = []
        self._passed_over: set[int] = set()
        """The layouts whose files were not taken from some catalogue."""
        self._read: dict[str, CataloguedFile | Failure] = {}

    def _number(self, layout: str) -> int:
        if layout not in self._numbers:
            self._numbers[layout] = len(self._layouts)
            self._layouts.append(VolumeLayout.from_json(layout))
        return self._numbers[layout]

    def _numbering(self, query: Query, texts: Mapping[int, str]) -> dict[int, int]:
        """Choose the layouts of one catalogue, as far as that catalogue alone can tell."""
        numbers = {own: self._number(text) for own, text in texts.items()}
        layouts = [self._layouts[number] for number in numbers.values()]
        fit = map(query.admits, layouts, _radars_of(layouts))
        chosen = {own: n for (own, n), fits in zip(numbers.items(), fit, strict=True) if fits}
        self._passed_over |= {*numbers.values()} - {*chosen.values()}
        return chosen

    def _describe(self, paths: Iterable[str]) -> None:
        tasks = [worker.DescriptionTask(path, self._limits) for path in sorted(paths)]
        self._progress.total = self._progress.done + len(tasks)
        is_alone = len(tasks) < _FEWEST_FOR_WORKERS or multiprocessing.current_process().daemon
        with Runner(Workers(jobs=self._jobs)) as runner:
            here = ((task, worker.describe(task)) for task in tasks)
            for (path, _), result in here if is_alone else runner.run(worker.describe, tasks):
                self._progress.advance()
                if isinstance(result, Failure):
                    self._read[path] = result
                else:
                    (layout, *times), stamp = result
                    file = path, self._number(layout), *times, *stamp, None, False, None
                    self._read[path] = CataloguedFile._make(file)

    def _look(self, paths: Sequence[str], query: Query) -> list[Place]:
        numbering = functools.partial(self._numbering, query)
        places = [Place(path, numbering, query, self._limits) for path in paths]
        self._describe({path for place in places for path in place.unread} - self._read.keys())
        return places

    def _wanted(self, query: Query) -> tuple[list[Radar], set[int]]:
        owners = _radars_of(self._layouts)
        fit = map(query.admits, self._layouts, owners)
        return owners, {number for number, fits in enumerate(fit) if fits}

    def _files(self, place: Place, query: Query, faults: dict[str, None]) -> list[CataloguedFile]:
        files = place.files
        faults |= dict.fromkeys(place.faults)
        for path in place.unread:
            if not isinstance(result := self._read[path], Failure):
                files += [result] * (result.end >= query.since and result.start < query.until)
            elif result.kind not in ("skipped", "waiting") or path == place.path:
                faults[result.naming(path)] = None
        return sorted(files, key=lambda file: file.path)

    def find(self, paths: Sequence[str], query: Query) -> Found:
        """Search the places. For several fields or angles, that needs all files of each volume."""
        if len(query.fields) > 1 or len(query.angles) > 1:
            return _complete_volumes(self._find(paths, replace(query, fields=(), angles=())), query)
        return self._find(paths, query)

    def _find(self, paths: Sequence[str], query: Query) -> Found:
        """Find single files. Any file may be the one that links two names of a radar."""
        places = self._look(paths, query)
        owners, wanted = self._wanted(query)
        if wanted & self._passed_over:  # another place has shown that they are of a wanted radar
            places = self._look(paths, replace(query, sites=()))
            owners, wanted = self._wanted(query)
        faults: dict[str, None] = {}
        every = (file for place in places for file in self._files(place, query, faults))
        files = [file for file in every if file.layout in wanted]
        for message in faults:
            self._fail(message)
        if len(places) > 1:  # they may overlap
            files = list({os.path.abspath(file.path): file for file in files}.values())
        return Found(files, self._layouts, owners)
