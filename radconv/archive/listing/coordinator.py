"""Find the volumes in some places: by a DEST's catalogue, or else by reading each file."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

from radconv.archive.dest import catalogue, folder, ledger
from radconv.archive.dest.ledger import Ledger
from radconv.archive.listing import worker
from radconv.archive.paths import STATE_FOLDER
from radconv.archive.running.events import Progress
from radconv.archive.running.executors import Failure, Runner, Workers
from radconv.archive.sources.discovery import discover
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.search import Search
from radconv.cataloguing import radars
from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.cataloguing.query import Query
from radconv.cataloguing.radars import Radar
from radconv.errors import InputError, OutputError, blame
from radconv.limits import Limits
from radconv.storage.files import stores, urls
from radconv.warnings import warn

_FEWEST_FOR_WORKERS = 4  # files


class Found(NamedTuple):
    """The volumes that have rays within a query's span, and pass its other tests."""

    files: list[CataloguedFile]
    """In the order of their places, and within a place in the order of their paths."""
    layouts: list[VolumeLayout]
    radars: list[Radar]
    """One for each layout."""


@dataclass
class _Place:
    path: str
    """As the user gave it."""
    ledger: Ledger | None = None
    within: str = ""
    """Its name in its DEST."""
    layouts: dict[int, int] = field(default_factory=dict)
    """The search's number for each layout in the ledger."""
    unread: list[str] = field(default_factory=list)
    read: list[CataloguedFile] = field(default_factory=list)


def _is_one_file(path: str) -> bool:
    """A Zarr store is a folder, but counts as one file."""
    return not os.path.isdir(path) or stores.is_store(path)


def _files_in(path: str) -> Iterator[str]:
    is_one = _is_one_file(path)
    for item in discover(Search(sources=[path], dest=os.devnull)):
        if isinstance(item, SourceFile):
            yield path if is_one else os.path.join(path, item.label)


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

    def _number(self, layout: str) -> int:
        return self._numbers.setdefault(layout, len(self._numbers))

    def _consult(self, place: _Place, root: str, book: Ledger) -> None:
        def path_of(name: str) -> str:
            rest = name[len(place.within) :].lstrip("/")
            return os.path.join(place.path, rest) if rest else place.path

        place.layouts = {n: self._number(text) for n, text in catalogue.layouts(book).items()}
        for name, state in catalogue.not_listed(book, place.within):
            if state in ("missing", "damaged"):
                self._fail(f"{path_of(name)}: `radconv audit` found that this file is {state}")
            elif os.path.lexists(path_of(name)):
                place.unread += _files_in(path_of(name))
            else:
                self._fail(f"{path_of(name)}: no such file")
        is_one = _is_one_file(place.path)
        if is_one or not book.is_complete:
            names = [place.within] if is_one else folder.walk(root, place.within)
            place.unread += [path_of(name) for name in names if not book.output(name)]
        place.ledger = book

    def _open(self, path: str, stack: ExitStack) -> _Place:
        with blame(urls.public(path)):
            if urls.is_url(path):
                raise InputError("is a URL; only local files and folders can be searched")
            if not os.path.exists(path):
                raise InputError("no such file or folder")
        real = os.path.realpath(path)
        root = next(folder.around(os.path.join(real, "_")), None)
        if root and os.path.isfile(folder.ledger_path(root)):
            place = _Place(path.rstrip("/") or path, within=real[len(root) + 1 :])
            try:
                if not place.within.startswith(STATE_FOLDER):
                    with ExitStack() as own:
                        book = own.enter_context(ledger.opened(folder.ledger_path(root), "look"))
                        self._consult(place, root, book)
                        stack.push(own.pop_all())
                    return place
            except OutputError:
                pass  # the files themselves say the same, more slowly
        return _Place(path, unread=list(_files_in(path)))

    def _read(self, places: Sequence[_Place]) -> None:
        homes = {path: place for place in reversed(places) for path in place.unread}
        tasks = [worker.DescriptionTask(path, self._limits) for path in sorted(homes)]
        self._progress.total = len(tasks)
        is_alone = len(tasks) < _FEWEST_FOR_WORKERS or multiprocessing.current_process().daemon
        with Runner(Workers(jobs=self._jobs)) as runner:
            here = ((task, worker.describe(task)) for task in tasks)
            for task, result in here if is_alone else runner.run(worker.describe, tasks):
                self._progress.advance()
                place = homes[task.path]
                if not isinstance(result, Failure):
                    (layout, *times), stamp = result
                    file = task.path, self._number(layout), *times, *stamp, None
                    place.read.append(CataloguedFile._make(file))
                elif result.kind not in ("skipped", "waiting") or task.path == place.path:
                    is_named = result.message.startswith(task.path)
                    self._fail((result if is_named else result.about(task.path)).message)

    def _chosen(self, place: _Place, wanted: set[int], query: Query) -> list[CataloguedFile]:
        files = [
            file
            for file in place.read
            if file.layout in wanted and file.end >= query.since and file.start < query.until
        ]
        if place.ledger:
            numbers = {own: number for own, number in place.layouts.items() if number in wanted}
            where = place.ledger, place.path, place.within
            files += catalogue.files(*where, numbers, query.since, query.until)
        return sorted(files)

    def find(self, paths: Sequence[str], query: Query) -> Found:
        """Radars are told apart before any file is left out, since that file may link two names."""
        with ExitStack() as stack:
            places = [self._open(path, stack) for path in paths]
            self._read(places)
            layouts = list(map(VolumeLayout.from_json, self._numbers))
            by_station = radars.identify(layout.station for layout in layouts)
            owners = [by_station[layout.station] for layout in layouts]
            wanted = {n for n, layout in enumerate(layouts) if query.admits(layout, owners[n])}
            files = [file for place in places for file in self._chosen(place, wanted, query)]
        if len(places) > 1:  # they may overlap
            files = list({os.path.abspath(file.path): file for file in files}.values())
        return Found(files, layouts, owners)
