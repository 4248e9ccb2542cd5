"""Choose the sources that may go, have them proved, and remove them."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator

from radconv.archive import paths
from radconv.archive.dest import reconcile
from radconv.archive.dest.deletions import Action, Deletion
from radconv.archive.dest.folder import Dest, move
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.prune import worker
from radconv.archive.prune.policy import Candidate, Claim, Policy, Screen
from radconv.archive.prune.reasons import Cause, Kept, Reason, not_restorable
from radconv.archive.prune.worker import ProofResult, ProofTask
from radconv.archive.running.events import Event, Outcome, Progress, weakest
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources.files import SourceFile
from radconv.errors import OutputError, RadconvError, describe
from radconv.limits import Limits
from radconv.storage.files import atomic, checksums
from radconv.storage.files.layers import Exactness
from radconv.warnings import warn


def _freed(item: SourceFile) -> int:
    """Count the bytes that removing a file frees.

    A file with a second name, as in a snapshot, frees none.
    """
    return item.size if os.lstat(item.path).st_nlink == 1 else 0


def _proved(row: SourceRow, result: ProofResult) -> SourceRow:
    line = result.deletions[row.item.key]
    row = row._replace(restorable=True, reason=None, message=None, fault=None, proof=line.proof)
    return row._replace(exactness=max(row.exactness, line.exactness))


def _are_whole(claims: list[Claim]) -> bool:
    return all(row.exactness == Exactness.WHOLE for row, _ in claims)


def _count_sources(task: ProofTask) -> int:
    return sum(len(candidate.claims) for candidate in task.candidates)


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
        self._is_log_whole = False

    def _check_log(self) -> None:
        """Warn if the deletion log has lost lines. The ledger remembers until they are back."""
        if fault := reconcile.log_fault(self._dest):
            warn(fault, "deletion-log")
        self._is_log_whole = not fault

    def events(self) -> Iterator[Event]:
        """Prune and yield events: first what the ledger can settle, then what must be proved."""
        self._ledger.run("CREATE TEMP TABLE due (key, batch)")
        if self._policy.removes:
            self._check_log()
        unseen = 0
        for row in self._ledger.files():
            if row.outcome != "moved" and self._screen.is_chosen(row):
                if event := self._settle(row):
                    unseen += isinstance(event, Kept) and event.cause == Cause.MOVED
                    yield event
        if unseen:
            warn(
                f"{self._dest.root}: {unseen:,} of the sources are kept, because "
                f"{Cause.MOVED.value}",
                "moved-dest",
            )
        (self._progress.total,) = self._ledger.run("SELECT COUNT(*) FROM due").fetchone()
        for task, results in self._runner.run(worker.prove, self._tasks(), _count_sources):
            for number, candidate in enumerate(task.candidates):
                self._progress.done += 1
                result = results if isinstance(results, Failure) else results[number]
                yield self._conclude(candidate, result)
        yield from self._overtaken

    def _settle(self, row: SourceRow) -> Event | None:
        """Settle a file without a proof. Return None if it is gone, or now queued for a proof."""
        item = row.item
        if item.is_remote:
            return self._stays(item, Reason(Cause.REMOTE, "it is remote"))
        try:
            freed = _freed(item)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            return self._fails(item, f"it cannot be read: {error.strerror}")
        if isinstance(claims := self._screen.claims(row), Reason):
            return self._stays(item, claims)
        is_proved = all(source.restorable and not source.message for source, _ in claims)
        is_doubtful = self._policy.exact and not _are_whole(claims)
        if is_proved and not (is_doubtful or self._policy.removes or self._policy.backup):
            return self._goes(item, "removable", claims, freed)
        self._ledger.run("INSERT INTO due VALUES (?, ?)", item.key, row.output or item.key)
        return None

    def _candidates(self, keys: Iterable[str]) -> Iterator[Candidate]:
        for row in filter(None, map(self._ledger.get, keys)):
            if isinstance(claims := self._screen.claims(row), Reason):
                self._overtaken.append(self._stays(row.item, claims))
            else:
                yield Candidate(row.item, claims)

    def _tasks(self) -> Iterator[ProofTask]:
        common = self._dest.root, self._dest.scratch, self._limits, self._policy
        due = self._ledger.run("SELECT key, batch FROM due ORDER BY batch, key")
        for _, batch in itertools.groupby(due, lambda row: row[1]):
            if candidates := list(self._candidates(key for key, _ in batch)):
                yield ProofTask(*common, candidates)

    def _goes(self, item: SourceFile, outcome: Outcome, claims: list[Claim], freed: int) -> Event:
        event = Event(item.key, outcome, restorable=True, size=freed)
        event.proof = weakest(row.proof for row, _ in claims)
        event.only_decompressed = event.proof == "bytes" and not _are_whole(claims)
        last, output = claims[-1]
        if claims[0][0].item.position is not None:
            event.bundle = "whole" if last.item.position is None else "members"
        if last.item.position is None:
            event.output, event.checksum = self._dest.path(output.name), last.checksum
            event.recipe_size = output.size if event.bundle else last.recipe_size
        return event

    def _stays(self, item: SourceFile, why: Reason, outcome: Outcome = "stays") -> Event:
        message, size = f"{item.key} is kept: {why}", max(item.size, 0)
        return Kept(item.key, outcome, message=message, reason=str(why), size=size, cause=why.cause)

    def _fails(self, item: SourceFile, why: str) -> Event:
        return self._stays(item, Reason(Cause.FAILED, why), "failed")

    def _conclude(self, candidate: Candidate, result: ProofResult | Failure) -> Event:
        file = candidate.file
        if isinstance(result, Failure):
            return self._fails(file, result.message)
        if result.obstacle:
            return self._refused(candidate, result.obstacle, result)
        proved = (claim for claim in candidate.claims if claim[0].item.key in result.deletions)
        claims = [(_proved(row, result), output) for row, output in proved]
        for row in (row for row, _ in claims if row.outcome != "skipped"):
            self._ledger.record(row)
        try:
            if self._policy.removes:
                return self._remove(file, claims, result)
            return self._goes(file, "removable", claims, _freed(file))
        except (RadconvError, OSError) as error:
            return self._fails(file, describe(error))

    def _refused(self, candidate: Candidate, why: Reason, result: ProofResult) -> Event:
        """Make the event for a file whose proof failed.

        That is a failure of the run only if the output had promised better.
        """
        is_failure = result.is_failure
        for row, _ in candidate.claims:
            if row.item.key == result.disproved:
                self._ledger.record(row._replace(restorable=False, reason=str(why), proof=None))
                is_failure = bool(row.restorable) or row.recipe_size is not None
                why = not_restorable(str(why), row.recipe_size is not None)
        return self._stays(candidate.file, why, "failed" if is_failure else "stays")

    def _log(self, action: Action, lines: list[Deletion]) -> None:
        self._dest.deletions.append(action, lines)
        if self._is_log_whole:
            self._ledger.log_extent = self._dest.deletions.extent()

    def _remove(self, item: SourceFile, claims: list[Claim], result: ProofResult) -> Event:
        """Delete or move a proved source, and log it. No other function removes a source."""
        for name, output in {output.name: output for _, output in claims}.items():
            if checksums.stamp(self._dest.path(name)) != result.outputs[name].stamp:
                return self._stays(
                    item,
                    Reason(Cause.BAD_OUTPUT, "its output changed while `prune` was checking it"),
                )
            if (confirmed := result.outputs[name].confirming(output)) != output:
                self._ledger.record_output(confirmed)
        freed = _freed(item)
        moved, is_new_copy = self._copy_away(item) if self._policy.move_to else (None, False)
        lines = [result.deletions[row.item.key]._replace(moved_to=moved) for row, _ in claims]
        is_logged = is_removed = False
        try:
            self._log("moved" if moved else "deleted", lines)
            is_logged = True
            if worker.identity(item.path) != result.identity or self._screen.obstacle(item):
                return self._stays(
                    item, Reason(Cause.CHANGED, "it changed while `prune` was checking it")
                )
            os.unlink(item.path)
            is_removed = True
        finally:
            if not is_removed and os.path.lexists(item.path):
                if moved and is_new_copy:
                    atomic.remove(moved)
                    self._ledger.forget(moved)
                if is_logged:
                    self._log("cancelled", lines)
        self._ledger.mark_pruned({item.key, *(row.item.key for row, _ in claims)})
        for line in lines:
            self._ledger.take_back_write_off(line.checksum)
        event = self._goes(item, "moved" if moved else "removed", claims, freed)
        if moved:
            event.message = f"{item.path} was moved to {moved}"
            reconcile.note_move(self._dest, item.label, item.path, moved)
        return event

    def _is_earlier_copy(self, target: str, item: SourceFile, checksum: str) -> bool:
        """Whether a file is the copy that a killed run made, and is not itself a source."""
        row = self._ledger.get(target)
        if os.path.islink(target) or not os.path.isfile(target) or (row and row.outcome != "moved"):
            return False
        checksums.evict(target)
        return not os.path.samefile(target, item.path) and checksums.sha256(target) == checksum

    def _copy_away(self, item: SourceFile) -> tuple[str, bool]:
        """Copy a source to `--move-to`, replacing nothing. Return the path, and if it is new."""
        target = os.path.join(self._policy.move_to or "", paths.relative(item.label))
        checksum = checksums.sha256(item.path)
        while os.path.lexists(target) and not self._is_earlier_copy(target, item, checksum):
            target = paths.marked(target, checksum)
        with atomic.writing(target):
            atomic.make_folders(os.path.dirname(target))
            with atomic.beside(target, checksum) as copy:
                if os.path.lexists(target):
                    return target, False
                shutil.copy2(item.path, copy)
                checksums.evict(copy)
                if checksums.sha256(copy) != checksum:
                    raise OutputError(
                        f"the copy at {target} differs from the source; check the disk of --move-to"
                    )
                reconcile.note_move(self._dest, item.label, item.path, target, like=copy)
                self._ledger.commit()
                move(copy, target, replaces=False)
        return target, True
