"""Find the outputs in DEST, have their sources restored, and report any that are lost."""

import itertools
import json
import os
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from radconv.archive.dest import bundle_recipe, reconcile
from radconv.archive.dest.bundle_recipe import BundleRecipe
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.existing import checksum_output
from radconv.archive.dest.folder import Dest, walk
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.originals import promises
from radconv.archive.originals.bundles import Holders
from radconv.archive.paths import SUPERSEDED, is_bundle_recipe
from radconv.archive.restore import worker
from radconv.archive.restore.tally import Tally
from radconv.archive.restore.worker import Attempt, Part, Request, RestoreResult, RestoreTask
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources.files import IN_BUNDLE, is_present
from radconv.archive.sources.filters import Selection, Span
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.storage.files import checksums, urls
from radconv.storage.files.layers import Exactness
from radconv.warnings import warn


class Restoration:
    """One run of `restore`."""

    def __init__(
        self, request: Request, limits: Limits, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        self._request, self._dest, self._ledger = request, dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits
        self._tally = Tally(dest.ledger)
        self._by_names, self._of_the_site = request.selection, set[str]()
        self._link = ""

    def _find_the_site(self) -> None:
        """Search as `list` does, since another file may link the wanted name with an output's.

        An output that a search does not list is chosen by any identifier of the radar.
        """
        from radconv.archive.listing.coordinator import Finder
        from radconv.cataloguing.query import Query

        span, root = self._request.selection.span, self._dest.root
        finder = Finder(self._limits, self._request.jobs, on_failure=lambda message: None)
        found = finder.find([self._dest.path(self._request.only or "")], Query(sites=span.sites))
        self._of_the_site = {os.path.relpath(file.path, root) for file in found.files}
        radars = (radar for radar in set(found.radars) if radar.is_called(span.sites))
        names = (*span.sites, *(name for radar in radars for name in radar.identifiers))
        self._by_names = replace(self._by_names, span=replace(span, sites=names))

    def _selection(self, name: str) -> Selection:
        """Say which sources of one output are wanted."""
        chosen = self._by_names
        return (
            replace(chosen, span=replace(chosen.span, sites=()))
            if name in self._of_the_site
            else chosen
        )

    def events(self) -> Iterator[Event]:
        """Restore, and yield the events. A run that matches nothing fails: it has shown nothing."""
        has_matched, loose = False, 0
        for event in self._events():
            has_matched |= event.source is not None or event.outcome == "failed"
            loose += event.outcome in ("restored", "present") and IN_BUNDLE in (event.source or "")
            yield event
        if loose and self._request.bundles:
            warn(
                f"some members of bundles ({loose:,}) were restored as single files, because their "
                "bundles were not selected, or cannot be restored as bundles",
                "only-members",
            )
        if self._link and not self._request.bundles:
            warn(
                f"links within bundles, such as {self._link}, are not restored as files; to get "
                "them, restore the bundles themselves with --bundles",
                "only-members",
            )
        if not has_matched:
            place = self._dest.path(self._request.only or "").rstrip("/")
            yield Event(None, "failed", place, f"{place}: no source matches, so none was restored")

    def _events(self) -> Iterator[Event]:
        """Restore the sources that have recipes, then the others, and then yield the failures.

        Recipes go first, so that no file with other bytes takes the name of an exact one. Failures
        come last, because a source fails only if no output gives it back.
        """
        only = self._request.only
        if fault := reconcile.log_fault(self._dest):
            warn(fault, "deletion-log")
        if self._request.selection.span.sites:
            self._find_the_site()
        folders = ("",) if only else ("", SUPERSEDED)  # current outputs first, to get the names
        self._progress.total = sum(1 for folder in folders for _ in self._names(folder))
        if self._request.bundles:
            yield from self._bundles()
        for folder in folders:
            yield from self._restored(self._task(n, "with recipes") for n in self._names(folder))
        yield from self._restored(self._promised(needs_recipe=True))
        for folder in folders:
            names = (
                n
                for n in self._tally.without_recipes()
                if n.startswith(SUPERSEDED) == bool(folder) or only
            )
            yield from self._restored(self._task(name, "without recipes") for name in names)
        yield from self._restored(self._promised(needs_recipe=False))
        for event in () if only else self._missing():
            self._tally.fail(event)
        yield from self._tally.failures()

    def _index_outputs(self) -> None:
        """Fill the table `held`, also from the outputs that the ledger does not know."""
        run = self._ledger.run
        reconcile.index_holders(self._dest)
        run("CREATE INDEX temp.held_by_name ON held (name)")
        self._ledger.commit()
        names = itertools.chain(self._files(""), self._files(SUPERSEDED))
        unknown = (self._task(name, "none") for name in names if not self._ledger.output(name))
        for task, result in self._runner.run(worker.restore, unknown):
            for checksum in () if isinstance(result, Failure) else result.held or ():
                run("INSERT INTO held VALUES (?, NULL, ?, 'sound')", checksum, task.name)
            self._ledger.commit()

    def _recipe(self, name: str) -> BundleRecipe:
        return bundle_recipe.read(self._dest.path(name), self._limits)

    def _rounds(self) -> Iterator[list[str]]:
        """Sort the recipes into rounds, so that the last bundle that a path held gets that path."""

        def age(name: str) -> int:
            with suppress(InputError):
                return -(self._recipe(name).bundle.mtime_ns or 0)
            return 0

        by_path = defaultdict[str, list[str]](list)
        for name in filter(is_bundle_recipe, self._names("")):
            by_path[name.rsplit(".", 2)[0]].append(name)
        ordered = (sorted(names, key=age) if names[1:] else names for names in by_path.values())
        return (list(filter(None, names)) for names in itertools.zip_longest(*ordered))

    def _is_given_up(self, name: str, recipe: BundleRecipe) -> bool:
        """Whether a bundle never could come back, or `audit --accept` was told that it cannot."""
        if recipe.bundle.lacks:
            return not any(line.key == line.path for line in self._dest.deletions.of_output(name))
        ledger, row = self._ledger, self._ledger.output(name)
        lost = (c for c in recipe.outputs if not reconcile.sound_holders(self._dest, c))
        return any(ledger.is_written_off(c) or (row and row.state == "accepted") for c in lost)

    def _bundles(self) -> Iterator[Event]:
        """Restore the bundles. The members of one that fails are restored later, one by one."""
        self._index_outputs()
        recipes: dict[str, BundleRecipe] = {}

        def tasks(names: Iterable[str]) -> Iterator[RestoreTask]:
            for name in names:
                with suppress(InputError):  # the next pass reports it
                    if not self._is_given_up(name, recipe := self._recipe(name)):
                        recipes[name] = recipe
                        holders = reconcile.holders(self._dest, recipe.outputs)
                        yield self._task(name, "bundle", holders)

        for names in self._rounds():
            results = self._runner.run(worker.restore, tasks(names), lambda t: 1 + len(t.holders))
            for task, result in results:
                recipe = recipes.pop(task.name)
                for event in self._events_of(task, result):
                    self._tally.note_members([*recipe.converted, *recipe.stored])
                    yield event

    def _promised(self, needs_recipe: bool) -> Iterator[RestoreTask]:
        """Yield tasks for the logged paths that are not yet restored, but are in an output."""
        run, root = self._ledger.run, self._dest.root
        table, columns = f"unkept_{needs_recipe}", "name, checksum, label"
        run(f"CREATE TEMP TABLE {table} ({columns}, line, UNIQUE ({columns}))")
        for line in self._dest.deletions:
            is_elsewhere = self._request.only not in (None, line.output)
            if is_bundle_recipe(line.output) and (line.key == line.path or is_elsewhere):
                continue
            if self._request.selection.names(line.label, line.key) and not self._tally.is_done(
                line
            ):
                if name := self._tally.holder(line, root, needs_recipe):
                    row = name, line.checksum, line.label, json.dumps(line)
                    run(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?)", *row)
        self._ledger.commit()
        for (name,) in run(f"SELECT DISTINCT name FROM {table}").fetchall():
            rows = run(f"SELECT line FROM {table} WHERE name = ?", name)
            lines = [Deletion(*json.loads(line)) for (line,) in rows]
            yield replace(self._task(name, "promised"), deletions=lines)

    def _is_wanted(self, line: Deletion) -> bool:
        """Whether a line of the deletion log is selected.

        The log of release 0.3.0 has no sites and no times, so its lines are in no span.
        """
        selection = self._selection(line.output)
        is_known = line.scan_time is not None or selection.span == Span()
        return is_known and selection.wants(line.label, line.key, line.sites or (), line.scan_time)

    def _missing(self) -> Iterator[Event]:
        """The sources whose outputs are not there: by the ledger, and by the deletion log."""
        for output in self._ledger.outputs("state != 'foreign'"):
            if not os.path.lexists(self._dest.path(output.name)) and self._may_hold_wanted(output):
                yield from self._failures(output.name, "is missing")
        for name, each in reconcile.losses(self._dest):
            if self._tally.has_seen("checksum", each.checksum) or not self._is_wanted(each):
                continue
            path, is_replaced = self._dest.path(name), self._tally.has_seen("name", name)
            if is_replaced or reconcile.is_absent(self._dest, name):
                why = (
                    "has been replaced by an output that does not contain this source"
                    if is_replaced
                    else "is missing"
                )
                message = f"{each.key} was pruned, and cannot be restored: {path} {why}"
                yield Event(each.key, "failed", path, message, (), each.checksum, False)

    def _may_hold_wanted(self, output: OutputRow) -> bool:
        """Whether an output must be read, because it may hold a wanted source.

        An output is skipped only if the ledger knows all of its sources.
        """
        owners, selection = self._ledger.owners(output.name), self._selection(output.name)
        held = set(output.sources.values())
        if not self._is_untouched(output) or not held <= {row.checksum for row in owners}:
            return True
        for row in owners:
            if row.time is None:
                return True
            if selection.span.covers(row.sites.split("\n"), row.time):
                pruned = self._dest.deletions.of_checksum(row.checksum or "")
                paths = [
                    (row.item.label, row.item.key),
                    *((each.label, each.key) for each in pruned),
                ]
                if any(itertools.starmap(selection.names, paths)):
                    return True
        return False

    def _is_untouched(self, output: OutputRow) -> bool:
        with suppress(OSError):
            return checksums.stamp(self._dest.path(output.name)) in (
                None,
                (output.size, output.ctime_ns),
            )
        return False

    def _files(self, folder: str) -> Iterable[str]:
        return walk(self._dest.root, folder)

    def _names(self, folder: str) -> Iterator[str]:
        """Yield the names to read, also of foreign files: a good copy may have replaced one."""
        for name in [self._request.only] if self._request.only else self._files(folder):
            output = self._ledger.output(name)
            if output is None or output.state == "foreign" or self._may_hold_wanted(output):
                yield name

    def _task(self, name: str, part: Part, holders: Holders | None = None) -> RestoreTask:
        known = {
            entry.checksum or "": (
                entry.item.label,
                entry.item.mtime_ns if entry.item.position is None else None,
            )
            for entry in self._ledger.owners(name)
        }
        output, deletions = self._ledger.output(name), self._dest.deletions.of_output(name)
        is_recorded = output is not None and output.state != "foreign"
        done = self._tally.done_exactly(name) if part == "without recipes" else set()
        if self._request.bundles and part == "with recipes":
            done = self._tally.bundled(name)
        common = self._dest.root, self._limits, self._request, self._selection(name)
        return RestoreTask(*common, name, known, deletions, is_recorded, part, done, holders or {})

    def _failures(self, name: str, why: str, held: Container[str] = ()) -> Iterator[Event]:
        """Yield a failure for each source that the ledger has in an unusable output."""
        path, output = self._dest.path(name), self._ledger.output(name)
        for key, checksum in output.sources.items() if output else ():
            if checksum in held:
                continue
            message = f"{key} cannot be restored: {path} {why}"
            yield Event(key, "failed", path, message, (), checksum, False, f"its output {why}")

    def _row(self, name: str, event: Event) -> SourceRow | None:
        return next((r for r in self._ledger.owners(name) if r.checksum == event.checksum), None)

    def _is_no_loss(self, event: Event, result: RestoreResult, name: str) -> bool:
        """Whether a source that cannot be restored never could be, and is still in its place."""
        row, output = self._row(name, event), self._ledger.output(name)
        if row and row.recipe_size is not None:
            return False
        was_never_proved = row and not row.restorable
        is_as_made = output and output.state == "sound" and self._is_untouched(output)
        if event.checksum not in result.never_whole and not (was_never_proved and is_as_made):
            return False
        if row and (row.item.is_remote or (row.item.is_as_found() and not row.is_pruned)):
            return True
        key = event.source or ""
        if os.path.exists(key):
            return checksum_output(key).checksum == event.checksum
        return row is None and (is_present(key) or urls.is_url(key))

    def _against_promises(self, attempt: Attempt, name: str, lines: list[Deletion]) -> Event:
        """Turn a success into a failure, if the source came back less exactly than promised."""
        _, event, exactness = attempt
        if exactness is None or exactness == Exactness.WHOLE:
            return event
        why = next(filter(None, (promises.shortfall(line, exactness) for line in lines)), None)
        row = self._row(name, event) if exactness == Exactness.CONTENT else None
        if row and row.recipe_size is not None:
            why = "its output no longer has the recipe that restores the same bytes"
        if why is None:
            return event
        path = self._dest.path(name)
        message = (
            f"{event.source} cannot be restored with the same bytes from {path}: {why}. "
            f"{event.output} has the same content, but not the same bytes. To get the same bytes, "
            "copy the output back from a backup and restore again"
        )
        return Event(event.source, "failed", path, message, (), event.checksum, False, why)

    def _conclude(
        self, task: RestoreTask, result: RestoreResult, attempt: Attempt
    ) -> Iterator[Event]:
        label, event, exactness = attempt
        is_exact = exactness == Exactness.WHOLE
        of_source = () if is_exact else self._dest.deletions.of_checksum(event.checksum or "")
        lines = [line for line in of_source if line.label == label]
        event = self._against_promises(attempt, task.name, lines)
        if event.outcome != "failed":
            self._tally.succeed(label, event)
            yield event
        elif not lines and self._is_no_loss(event, result, task.name):
            message = (
                f"{event.message}; nothing is lost, because the source is still in its original "
                "place"
            )
            self._tally.fail(replace(event, outcome="skipped", message=message))
        else:
            self._tally.fail(event, label if lines else None)

    def _unusable(self, task: RestoreTask, event: Event) -> Iterator[Event]:
        """Report a file that is not an output, or that cannot be read."""
        if task.is_recorded:
            why = event.message.removeprefix(f"{self._dest.path(task.name)}: ")
            for failure in self._failures(task.name, f"is damaged, or cannot be read ({why})"):
                self._tally.fail(failure)
        elif self._ledger.output(task.name) is None or self._request.only:
            if event.outcome == "failed":
                self._tally.fail(event)
            else:
                yield event

    def _restored(self, tasks: Iterable[RestoreTask]) -> Iterator[Event]:
        for task, result in self._runner.run(worker.restore, tasks):
            yield from self._events_of(task, result)

    def _events_of(self, task: RestoreTask, result: RestoreResult | Failure) -> Iterator[Event]:
        """Yield the successes of a task, and note its failures."""
        path = self._dest.path(task.name)
        if isinstance(result, Failure):
            result = worker.unusable(Event(None, "failed", path, result.about(path).message))
        is_first = task.part == "with recipes"
        self._link = self._link or next(iter(result.links), "")
        if result.held is not None and is_first:
            self._tally.see(task.name, result.held)
            why = "has been replaced by an output that does not contain this source"
            for each in self._failures(task.name, why, result.held):
                self._tally.fail(each)
        is_last = all((result.held or {}).values()) if is_first else task.part == "without recipes"
        self._progress.done += is_last
        for attempt in result.attempts:
            if attempt.event.source is None:
                yield from self._unusable(task, attempt.event)
            else:
                yield from self._conclude(task, result, attempt)
