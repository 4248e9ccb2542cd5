"""Look at one place of a search: take what the catalogues say, and list the files to be read."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from radconv.archive.dest import catalogue, folder, ledger
from radconv.archive.paths import INDEX_FOLDER, STATE_FOLDER, is_bundle_recipe
from radconv.archive.published import searching
from radconv.archive.published.copy import Copy
from radconv.archive.published.searching import Numbering
from radconv.archive.sources.discovery import discover
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.search import Search
from radconv.cataloguing.layout import CataloguedFile
from radconv.cataloguing.query import Query
from radconv.errors import InputError, OutputError, blame
from radconv.limits import Limits
from radconv.storage.files import stores, urls
from radconv.storage.files.ranges import RemoteFolder


def _is_one_file(path: str) -> bool:
    """Whether a path is a file, or a Zarr store, which counts as one file."""
    return not os.path.isdir(path) or stores.is_store(path)


def _archive_of(real: str) -> str | None:
    """Find the DEST whose catalogue covers a real path."""
    root = next(folder.around(os.path.join(real, "_")), None)
    is_covered = root and not real[len(root) + 1 :].startswith(STATE_FOLDER)
    return root if root and is_covered and os.path.isfile(folder.ledger_path(root)) else None


@dataclass
class Place:
    """A file, a folder or a URL that the user gave, and all that is in it."""

    path: str
    numbering: Numbering
    query: Query
    limits: Limits
    files: list[CataloguedFile] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The files that no catalogue describes."""
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if urls.is_url(self.path):
            copy, query = Copy(RemoteFolder(self.path), self.limits), self.query
            self.files += searching.files(
                copy, query.sites, query.since, query.until, self.numbering
            )
            return
        if not os.path.exists(self.path):
            with blame(self.path):
                raise InputError("no such file or folder")
        if not self._consult(self.path):
            self.unread += list(self._walk(self.path))
        self.unread = [path for path in self.unread if not is_bundle_recipe(path)]

    def _walk(self, path: str) -> Iterator[str]:
        """List the files of a folder. An archive within it is searched by its catalogue."""

        def enters(inner: str) -> bool:
            shown = os.path.join(path, os.path.relpath(inner, os.path.realpath(path)))
            is_index = os.path.basename(inner) == INDEX_FOLDER
            return not (
                is_index or (os.path.isfile(folder.ledger_path(inner)) and self._consult(shown))
            )

        is_one = _is_one_file(path)
        for item in discover(Search(sources=[path], dest=os.devnull), enters):
            if isinstance(item, SourceFile):
                yield path if is_one else os.path.join(path, item.label)

    def _consult(self, path: str) -> bool:
        """Ask the catalogue that covers a path. False if there is none, or it cannot be used."""
        if root := _archive_of(real := os.path.realpath(path)):
            with suppress(OutputError):  # the files themselves say the same, more slowly
                self._take(path.rstrip("/") or path, root, real[len(root) + 1 :])
                return True
        return False

    def _take(self, path: str, root: str, within: str) -> None:
        """Read the ledger in one short transaction, which sees one state and delays no writer."""
        is_one = _is_one_file(path)
        with ledger.opened(folder.ledger_path(root), "look") as book:
            book.begin()
            numbers = self.numbering(catalogue.layouts(book))
            files = list(
                catalogue.files(book, path, within, numbers, self.query.since, self.query.until)
            )
            others = catalogue.not_listed(book, within)
            may_lack_some = is_one or not book.is_complete
            known = catalogue.names(book, within) if may_lack_some else set()

        def path_of(name: str) -> str:
            rest = name[len(within) :].lstrip("/")
            return os.path.join(path, rest) if rest else path

        self.files += files
        for name, state in others:
            if state in ("missing", "damaged"):
                self.faults.append(
                    f"{path_of(name)}: `radconv audit` found that this file is {state}"
                )
            elif not os.path.lexists(path_of(name)):
                self.faults.append(f"{path_of(name)}: no such file")
            else:
                self.unread += list(self._walk(path_of(name)))
        if may_lack_some:
            names = [within] if is_one else folder.walk(root, within)
            self.unread += [path_of(name) for name in names if name not in known]
