"""Find the outputs in DEST, have their sources restored, and report any that are lost."""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from radconv.archive.dest import recall
from radconv.archive.dest.existing import checksum_output
from radconv.archive.dest.folder import Dest, walk
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.paths import SUPERSEDED
from radconv.archive.restore import worker
from radconv.archive.restore.worker import Request, RestoreResult, RestoreTask
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources.files import is_present
from radconv.archive.sources.selection import Span
from radconv.limits import Limits
from radconv.storage.files import checksums, urls


class Restoration:
    """One run of `restore`."""

    def __init__(
        self, request: Request, limits: Limits, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        self._request, self._dest, self._ledger = request, dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits

    def events(self) -> Iterator[Event]:
        """A drill that matches nothing fails, since it has shown nothing."""
        has_matched = False
        for event in self._events():
            has_matched |= event.source is not None or event.outcome == "failed"
            yield event
        if not has_matched:
            place = self._dest.path(self._request.only or "").rstrip("/")
            yield Event(None, "failed", place, f"{place}: no source matches, so none was restored")

    def _events(self) -> Iterator[Event]:
        """A source fails only if no output gives it back, so failures are told last."""
        run, only = self._ledger.run, self._request.only
        run("CREATE TEMP TABLE done (checksum PRIMARY KEY)")
        run("CREATE TEMP TABLE failures (source, outcome, output, message, checksum, reason)")
        run("CREATE TEMP TABLE seen (checksum, name, UNIQUE (checksum, name))")
        run("CREATE INDEX temp.seen_by_name ON seen (name)")
        folders = ("",) if only else ("", SUPERSEDED)  # current outputs first, to get the names
        self._progress.total = sum(1 for folder in folders for _ in self._names(folder))
        for folder in folders:
            for event in self._restored(self._names(folder)):
                if event.restorable is False or event.outcome == "failed":
                    self._defer(event)
                    continue
                run("INSERT OR IGNORE INTO done VALUES (?)", event.checksum)
                self._ledger.commit()  # or it would keep `migrate` from writing
                yield event
        for event in () if only else self._missing():
            self._defer(event)
        lost = """SELECT * FROM failures WHERE NOT EXISTS
                  (SELECT 1 FROM done WHERE done.checksum = failures.checksum)"""
        for source, outcome, output, message, checksum, reason in run(lost):
            yield Event(source, outcome, output, message, (), checksum, False, reason)

    def _missing(self) -> Iterator[Event]:
        """The sources whose outputs are not there: by the ledger, and by the deletion log."""
        for output in self._ledger.outputs("state != 'foreign'"):
            if not os.path.lexists(self._dest.path(output.name)) and self._may_hold_wanted(output):
                yield from self._failures(output.name, "is missing")
        if self._request.selection.span != Span():  # the log has no sites and no times of scans
            return
        for name, each in recall.losses(self._dest):
            was_read = self._ledger.run("SELECT 1 FROM seen WHERE checksum = ?", each.checksum)
            if was_read.fetchone() or not self._request.selection.names(each.label):
                continue
            path = self._dest.path(name)
            is_replaced = self._ledger.run("SELECT 1 FROM seen WHERE name = ?", name).fetchone()
            if is_replaced or recall.is_absent(self._dest, name):
                why = "is not the output that held it" if is_replaced else "is missing"
                message = f"{each.key} was pruned, and cannot be restored: {path} {why}"
                yield Event(each.key, "failed", path, message, (), each.checksum, False)

    def _defer(self, event: Event) -> None:
        values = event.source, event.outcome, event.output, event.message, event.checksum
        self._ledger.run("INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?)", *values, event.reason)
        self._ledger.commit()

    def _may_hold_wanted(self, output: OutputRow) -> bool:
        """The ledger spares the reading of an output only if it knows all of its sources."""
        owners = self._ledger.owners(output.name)
        is_known = self._is_untouched(output) and {e.checksum for e in owners} >= set(
            output.sources.values()
        )
        return not is_known or any(
            e.time is None
            or self._request.selection.wants(e.item.label, tuple(e.sites.split("\n")), e.time)
            for e in owners
        )

    def _is_untouched(self, output: OutputRow) -> bool:
        with suppress(OSError):
            return checksums.stamp(self._dest.path(output.name)) in (
                None,
                (output.size, output.ctime_ns),
            )
        return False

    def _names(self, folder: str) -> Iterator[str]:
        """A file that was accepted as foreign is read too: a good copy may have taken its place."""
        for name in [self._request.only] if self._request.only else walk(self._dest.root, folder):
            output = self._ledger.output(name)
            if output is None or output.state == "foreign" or self._may_hold_wanted(output):
                yield name

    def _task(self, name: str) -> RestoreTask:
        known = {
            entry.checksum or "": (
                entry.item.label,
                entry.item.mtime_ns if entry.item.position is None else None,
            )
            for entry in self._ledger.owners(name)
        }
        output, deletions = self._ledger.output(name), self._dest.deletions.of_output(name)
        is_recorded = output is not None and output.state != "foreign"
        return RestoreTask(
            self._dest.root, self._limits, self._request, name, known, deletions, is_recorded
        )

    def _failures(self, name: str, why: str, held: Container[str] = ()) -> Iterator[Event]:
        """For each source that the ledger has in an output that is of no use."""
        path, output = self._dest.path(name), self._ledger.output(name)
        for key, checksum in output.sources.items() if output else ():
            if checksum in held:
                continue
            message = f"{key} cannot be restored: {path} {why}"
            yield Event(key, "failed", path, message, (), checksum, False, f"its output {why}")

    def _is_no_loss(self, event: Event, result: RestoreResult, name: str) -> bool:
        """Whether a source that cannot be restored never could be, and is still in its place."""
        row = next((r for r in self._ledger.owners(name) if r.checksum == event.checksum), None)
        output = self._ledger.output(name)
        was_never_proved = row and not row.restorable and row.recipe_size is None
        is_as_made = output and output.state == "sound" and self._is_untouched(output)
        if event.checksum not in result.never_whole and not (was_never_proved and is_as_made):
            return False
        if row and (row.item.is_remote or (row.item.is_as_found() and not row.is_pruned)):
            return True
        key = event.source or ""
        if os.path.exists(key):
            return checksum_output(key).checksum == event.checksum
        return row is None and (is_present(key) or urls.is_url(key))

    def _restored(self, names: Iterable[str]) -> Iterator[Event]:
        for task, result in self._runner.run(worker.restore, map(self._task, names)):
            self._progress.done += 1
            path, output = self._dest.path(task.name), self._ledger.output(task.name)
            if isinstance(result, Failure):
                result = RestoreResult([Event(None, "failed", path, result.about(path).message)])
            if result.held is not None:
                for each in result.held:
                    self._ledger.run("INSERT OR IGNORE INTO seen VALUES (?, ?)", each, task.name)
                self._ledger.commit()
                yield from self._failures(task.name, "is not the output that held it", result.held)
            for event in result.events:
                if event.source is None and task.is_recorded:
                    why = event.message.removeprefix(f"{path}: ")
                    yield from self._failures(task.name, f"is damaged, or cannot be read ({why})")
                elif event.outcome == "failed" and self._is_no_loss(event, result, task.name):
                    yield replace(
                        event, outcome="skipped", message=f"{event.message}; it is in place"
                    )
                elif event.source or output is None or self._request.only:
                    yield event
