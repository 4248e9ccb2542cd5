"""Find the outputs in DEST, have their sources restored, and report any that are lost."""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

from radconv.archive.dest.folder import Dest, walk
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.paths import SUPERSEDED
from radconv.archive.restore import worker
from radconv.archive.restore.worker import Request, RestoreTask
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.limits import Limits
from radconv.storage.files import checksums


class Restoration:
    """One run of `restore`."""

    def __init__(
        self, request: Request, limits: Limits, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        self._request, self._dest, self._ledger = request, dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits

    def events(self) -> Iterator[Event]:
        """A source fails only if no output gives it back, so failures are told last."""
        run = self._ledger.run
        run("CREATE TEMP TABLE done (checksum PRIMARY KEY)")
        run("CREATE TEMP TABLE failures (source, output, message, checksum, reason)")
        self._progress.total = sum(1 for folder in ("", SUPERSEDED) for _ in self._names(folder))
        for folder in (
            "",
            SUPERSEDED,
        ):  # the current outputs first, for their sources to get the names
            for event in self._rebuilt(self._names(folder)):
                if event.outcome == "failed":
                    self._defer(event)
                    continue
                run("INSERT OR IGNORE INTO done VALUES (?)", event.checksum)
                self._ledger.commit()  # or it would keep `migrate` from writing
                yield event
        for output in self._ledger.outputs("state != 'foreign'"):
            if not os.path.lexists(self._dest.path(output.name)) and self._may_hold_wanted(output):
                for event in self._failures(output.name, "is missing"):
                    self._defer(event)
        lost = """SELECT * FROM failures WHERE NOT EXISTS
                  (SELECT 1 FROM done WHERE done.checksum = failures.checksum)"""
        for source, output_path, message, checksum, reason in run(lost):
            yield Event(source, "failed", output_path, message, (), checksum, False, reason)

    def _defer(self, event: Event) -> None:
        values = event.source, event.output, event.message, event.checksum, event.reason
        self._ledger.run("INSERT INTO failures VALUES (?, ?, ?, ?, ?)", *values)
        self._ledger.commit()

    def _may_hold_wanted(self, output: OutputRow) -> bool:
        """The ledger spares the reading of an output only if it knows all of its sources."""
        owners = self._ledger.owners(output.name)
        is_known = self._is_untouched(output) and {e.checksum for e in owners} >= set(
            output.sources.values()
        )
        return not is_known or any(
            e.time is None or self._request.wants(e.item.label, tuple(e.sites.split("\n")), e.time)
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
        for name in walk(self._dest.root, folder):
            output = self._ledger.output(name)
            if output is None or (output.state != "foreign" and self._may_hold_wanted(output)):
                yield name

    def _task(self, name: str) -> RestoreTask:
        known = {
            entry.checksum or "": (
                entry.item.label,
                entry.item.mtime_ns if entry.item.position is None else None,
            )
            for entry in self._ledger.owners(name)
        }
        is_recorded = self._ledger.output(name) is not None
        return RestoreTask(self._dest.root, self._limits, self._request, name, known, is_recorded)

    def _failures(self, name: str, why: str, held: Container[str] = ()) -> Iterator[Event]:
        """For each source that the ledger has in an output that is of no use."""
        path, output = self._dest.path(name), self._ledger.output(name)
        for key, checksum in output.sources.items() if output else ():
            if checksum in held:
                continue
            message = f"{key} cannot be restored: {path} {why}"
            yield Event(key, "failed", path, message, (), checksum, False, f"its output {why}")

    def _rebuilt(self, names: Iterable[str]) -> Iterator[Event]:
        for task, result in self._runner.run(worker.rebuild, map(self._task, names)):
            self._progress.done += 1
            path = self._dest.path(task.name)
            if isinstance(result, Failure):
                result = [Event(None, "failed", path, result.about(path).message)], None
            events, held = result
            if held is not None:
                yield from self._failures(task.name, "is not the output that held it", held)
            for event in events:
                if event.source is None and task.is_recorded:
                    why = event.message.removeprefix(f"{path}: ")
                    yield from self._failures(task.name, f"is damaged, or cannot be read ({why})")
                else:
                    yield event
