"""Choose the sources that may go, have them proved, and remove them."""

import os
import shutil
from collections.abc import Iterator

from radconv.archive import paths
from radconv.archive.dest import recall
from radconv.archive.dest.folder import Dest, move
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.prune import worker
from radconv.archive.prune.policy import MOVED, NO_RECIPE, Claim, Policy, Screen
from radconv.archive.prune.worker import ProofResult, ProofTask
from radconv.archive.running.events import Event, Outcome, Progress, weakest
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources.files import SourceFile
from radconv.errors import OutputError, RadconvError, describe
from radconv.limits import Limits
from radconv.storage.files import atomic, checksums
from radconv.warnings import warn


def _freed(item: SourceFile) -> int:
    """A file that has another name, as in a snapshot, frees nothing."""
    return item.size if os.lstat(item.path).st_nlink == 1 else 0


class Pruning:
    """One run of `prune`."""

    def __init__(
        self, policy: Policy, limits: Limits, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        self._policy, self._dest, self._ledger = policy, dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits
        self._screen = Screen(policy, dest)
        self._overtaken: list[Event] = []
        """For the files that found a reason to stay while they waited for their proof."""

    def events(self) -> Iterator[Event]:
        """First what the ledger can settle, and then what must be proved."""
        self._ledger.run("CREATE TEMP TABLE due (key)")
        unseen = 0
        for row in self._ledger.files():
            if row.outcome != "moved" and self._screen.is_chosen(row):
                if event := self._settle(row):
                    unseen += event.reason is not None and MOVED in event.reason
                    yield event
        if unseen:
            warn(f"{self._dest.root}: {unseen:,} of the sources stay, since {MOVED}", "moved-dest")
        (self._progress.total,) = self._ledger.run("SELECT COUNT(*) FROM due").fetchone()
        for task, result in self._runner.run(worker.prove, self._tasks(), lambda t: len(t.claims)):
            self._progress.done += 1
            yield self._conclude(task, result)
        yield from self._overtaken

    def _settle(self, row: SourceRow) -> Event | None:
        """None for a file that is gone, and for one that is now due for its proof."""
        item = row.item
        if item.is_remote:
            return self._stays(item, "it is remote")
        try:
            freed = _freed(item)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            return self._stays(item, f"it cannot be read: {error.strerror}", "failed")
        if isinstance(claims := self._screen.claims(row), str):
            return self._stays(item, claims)
        is_proved = all(source.restorable and not source.message for source, _ in claims)
        if is_proved and not (self._policy.removes or self._policy.backup):
            return self._goes(item, "removable", claims, freed)
        self._ledger.run("INSERT INTO due VALUES (?)", item.key)
        return None

    def _tasks(self) -> Iterator[ProofTask]:
        common = self._dest.root, self._dest.scratch, self._limits, self._policy
        for (key,) in self._ledger.run("SELECT key FROM due"):
            for row in self._ledger.entries("key = ?", key):
                if isinstance(claims := self._screen.claims(row), str):
                    self._overtaken.append(self._stays(row.item, claims))
                else:
                    yield ProofTask(*common, row.item, claims)

    def _goes(self, item: SourceFile, outcome: Outcome, claims: list[Claim], freed: int) -> Event:
        event = Event(item.key, outcome, restorable=True, size=freed)
        event.proof = weakest(row.proof for row, _ in claims)
        if (first := claims[0][0]).item.position is None:
            event.output, event.checksum = self._dest.path(claims[0][1].name), first.checksum
            event.recipe_size = first.recipe_size
        return event

    def _stays(self, item: SourceFile, why: str, outcome: Outcome = "stays") -> Event:
        return Event(
            item.key,
            outcome,
            message=f"{item.key} stays: {why}",
            reason=why,
            size=max(item.size, 0),
        )

    def _conclude(self, task: ProofTask, result: ProofResult | Failure) -> Event:
        if isinstance(result, Failure):
            return self._stays(task.file, result.message, "failed")
        if result.obstacle:
            return self._refused(task, result.obstacle, result)
        claims = [
            (row._replace(restorable=True, reason=None, message=None, proof=line.proof), output)
            for (row, output), line in zip(task.claims, result.deletions, strict=True)
        ]
        for row, _ in claims:
            self._ledger.record(row)
        try:
            if self._policy.removes:
                return self._remove(task.file, claims, result)
            return self._goes(task.file, "removable", claims, _freed(task.file))
        except (RadconvError, OSError) as error:
            return self._stays(task.file, describe(error), "failed")

    def _refused(self, task: ProofTask, why: str, result: ProofResult) -> Event:
        """A proof that fails is a failure of the run only if the output had promised better."""
        is_failure = result.is_failure
        for row, _ in task.claims:
            if row.item.key == result.disproved:
                self._ledger.record(row._replace(restorable=False, reason=why, proof=None))
                is_failure = bool(row.restorable) or row.recipe_size is not None
                advice = f"; {NO_RECIPE}" if row.recipe_size is None else ""
                why = f"it is not restorable: {why}{advice}"
        return self._stays(task.file, why, "failed" if is_failure else "stays")

    def _remove(self, item: SourceFile, claims: list[Claim], result: ProofResult) -> Event:
        """The one place where a source is removed."""
        for name, output in {output.name: output for _, output in claims}.items():
            if checksums.stamp(self._dest.path(name)) != result.outputs[name].stamp:
                return self._stays(item, "its output changed during the proof")
            self._ledger.record_output(result.outputs[name].confirming(output))
        freed, moved = _freed(item), self._copy_away(item) if self._policy.move_to else None
        lines = [line._replace(moved_to=moved) for line in result.deletions]
        is_logged = is_removed = False
        try:
            self._dest.deletions.append("moved" if moved else "deleted", lines)
            is_logged = True
            if worker.identity(item.path) != result.identity or self._screen.obstacle(item):
                return self._stays(item, "it changed during the proof")
            os.unlink(item.path)
            is_removed = True
        finally:
            if not is_removed and os.path.lexists(item.path):
                atomic.remove(moved or "")
                if is_logged:
                    self._dest.deletions.append("cancelled", lines)
        self._ledger.mark_pruned({item.key, *(row.item.key for row, _ in claims)})
        event = self._goes(item, "moved" if moved else "removed", claims, freed)
        if moved:
            event.message = f"{item.path} is now {moved}"
            recall.note_move(self._dest, item.label, item.path, moved)
        return event

    def _copy_away(self, item: SourceFile) -> str:
        """A copy under its path within SOURCE, which takes no other file's name."""
        target = os.path.join(
            os.path.abspath(self._policy.move_to or ""), paths.contained(item.label)
        )
        checksum = checksums.sha256(item.path)
        while os.path.lexists(target):
            target = paths.marked(target, checksum)
        with atomic.writing(target):
            atomic.make_folders(os.path.dirname(target))
            with atomic.beside(target) as copy:
                shutil.copy2(item.path, copy)
                checksums.evict(copy)
                if checksums.sha256(copy) != checksum:
                    raise OutputError(f"its copy at {target} differs from it")
                move(copy, target, replaces=False)
        return target
