"""Restore from a published copy. Its index takes the place of the ledger and the deletion log."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from radconv.archive.dest import bundle_recipe, folder
from radconv.archive.dest.bundle_recipe import BundleRecipe
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.originals.bundles import Holders
from radconv.archive.paths import STATE_FOLDER, is_superseded
from radconv.archive.published import parts, searching
from radconv.archive.published.copy import Copy, Downloads
from radconv.archive.published.parts import Source, Stored
from radconv.archive.restore.coordinator import Restoration
from radconv.archive.restore.worker import Part, Request, RestoreTask
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Runner


@contextmanager
def empty_dest(url: str) -> Iterator[Dest]:
    """Open a DEST that has the name of a URL, and an empty ledger and log of its own."""
    with tempfile.TemporaryDirectory(prefix="radconv-") as root:
        os.mkdir(os.path.join(root, STATE_FOLDER))
        with folder.unlocked(root, "scratch") as dest:
            yield replace(dest, root=url)


class RemoteRestoration(Restoration):
    """One run of `restore` from a URL. It downloads only outputs that may hold a wanted source."""

    def __init__(
        self, request: Request, copy: Copy, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        super().__init__(request, copy.limits, dest, runner, progress)
        self._copy, self._outputs = copy, dict[str, tuple[Stored, list[Source]]]()
        self._has_made_bundles = False
        self._load()

    def _load(self) -> None:
        """Fetch the lists of sources. A bundle may need the outputs of any radar and day."""
        copy, span, takes_all = self._copy, self._request.selection.span, self._request.bundles
        meant, _ = searching.radars_of(copy, span.sites)
        names = {name for own in meant.values() for radar in own for name in radar.identifiers}
        if span.sites:
            self._by_names = replace(
                self._by_names, span=replace(span, sites=(*span.sites, *names))
            )
        period = (-math.inf, math.inf) if takes_all else (span.since, span.until)
        lines: dict[str, Deletion] = {}
        for radar in copy.shelves:
            if not (takes_all or radar in meant or radar == parts.OTHERS):
                continue
            days = [day.sources for day in copy.days([radar], *period) if day.sources]
            for part, entries in copy.parts(days):
                with copy.parsing(part):
                    for output, sources, deletions in entries:
                        own = [Source(*each) for each in sources]
                        logged = [Deletion(*each) for each in deletions]
                        lines |= {repr(line): line for line in logged}
                        own += (Source(line.checksum, line.label, line.key) for line in logged)
                        self._enter(Stored.from_json(output), own, radar in meant)
        self._dest.deletions.append("deleted", lines.values())

    def _enter(self, output: Stored, sources: list[Source], is_of_the_site: bool) -> None:
        self._outputs[output.name] = output, sources
        self._of_the_site |= {output.name} if is_of_the_site else set()
        labels = {each.checksum: each.label or each.checksum for each in sources}
        held = {label: checksum for checksum, label in labels.items()}
        made = output.size, None, output.checksum, "sound", "", None, None
        self._ledger.record_output(OutputRow(output.name, *made, held))

    def _find_the_site(self) -> None:
        """That is done as the index is loaded."""

    def _files(self, folder: str) -> Iterable[str]:
        return (name for name in self._outputs if is_superseded(name) == bool(folder))

    def _may_hold_wanted(self, output: OutputRow) -> bool:
        selection, sources = self._selection(output.name), self._outputs[output.name][1]
        if self._has_made_bundles:
            bundled = self._tally.bundled(output.name)
            sources = [each for each in sources if (each.checksum, each.label) not in bundled]
        return any(
            not each.label
            or (selection.names(each.label, each.key) and each.time is None)
            or selection.wants(each.label, each.key, each.sites, each.time)
            for each in sources
        )

    def _recipe(self, name: str) -> BundleRecipe:
        with self._copy.local(self._outputs[name][0]) as path:
            return bundle_recipe.read(path, self._limits)

    def _bundles(self) -> Iterator[Event]:
        yield from super()._bundles()
        self._has_made_bundles = True

    def _task(self, name: str, part: Part, holders: Holders | None = None) -> RestoreTask:
        task = super()._task(name, part, holders)
        names = {name}.union(*task.holders.values()) & self._outputs.keys()
        needed = Downloads(self._copy, {each: self._outputs[each][0] for each in names})
        known = {each.checksum: (each.label, None) for each in self._outputs[name][1] if each.label}
        return replace(task, downloads=needed, known=dict(known))

    def _missing(self) -> Iterator[Event]:
        """An output that is missing fails when it is downloaded."""
        yield from ()
