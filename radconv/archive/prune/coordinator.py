"""Choose the sources that may go, have them proved, and remove them."""

import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass

from radconv.archive import paths
from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.folder import Dest, move
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.paths import is_within
from radconv.archive.prune import worker
from radconv.archive.prune.worker import ProofResult, ProofTask
from radconv.archive.running.events import Event, Outcome, Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources import bundles
from radconv.archive.sources.files import SourceFile
from radconv.errors import OutputError, RadconvError, describe
from radconv.limits import Limits
from radconv.storage.files import atomic, checksums

Claim = tuple[SourceRow, OutputRow]


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The options of `prune`."""

    delete: bool = False
    move_to: str | None = None
    older_than: float = 0
    """Seconds since a source was last changed."""

    @property
    def removes(self) -> bool:
        return self.delete or self.move_to is not None


class Pruning:
    """One run of `prune`."""

    def __init__(
        self, policy: Policy, limits: Limits, dest: Dest, runner: Runner, progress: Progress
    ) -> None:
        self._policy, self._dest, self._ledger = policy, dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits
        self._newest = (time.time() - policy.older_than) * 1e9
        self._overtaken: list[Event] = []
        """For the files that found a reason to stay while they waited for their proof."""

    def events(self) -> Iterator[Event]:
        """First what the ledger can settle, and then what must be proved."""
        self._ledger.run("CREATE TEMP TABLE due (key)")
        count = 0
        for entry in self._ledger.files():
            if entry.item.is_remote:
                yield self._stays(entry.item, "it is remote")
                continue
            try:
                os.lstat(entry.item.path)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                yield self._stays(entry.item, f"it cannot be read: {error.strerror}", "failed")
                continue
            claims = self._claims(entry)
            if isinstance(claims, str):
                yield self._stays(entry.item, claims)
            elif self._policy.removes or not all(member.restorable for member, _ in claims):
                self._ledger.run("INSERT INTO due VALUES (?)", entry.item.key)
                count += 1
            else:
                yield self._event(entry.item, "removable", claims)
        self._progress.total = count
        for task, result in self._runner.run(worker.prove, self._tasks(), lambda t: len(t.claims)):
            self._progress.done += 1
            yield self._conclude(task, result)
        yield from self._overtaken

    def _tasks(self) -> Iterator[ProofTask]:
        for (key,) in self._ledger.run("SELECT key FROM due"):
            for entry in self._ledger.entries("key = ?", key):
                if isinstance(claims := self._claims(entry), str):
                    self._overtaken.append(self._stays(entry.item, claims))
                else:
                    yield ProofTask(
                        self._dest.root, self._dest.scratch, self._limits, entry.item, claims
                    )

    def _own_obstacle(self, item: SourceFile) -> str | None:
        """Why a file must stay, whatever its output."""
        real = os.path.realpath(item.path)
        obstacles = (
            (real != item.path, "it is a link, or lies behind one"),
            (is_within(real, self._dest.root), "it lies in DEST"),
            (not item.is_as_found(), "it has changed since `migrate` saw it"),
            (self._policy.older_than and item.mtime_ns > self._newest, "it is not old enough"),
        )
        return next((why for applies, why in obstacles if applies), None)

    def _claim(self, entry: SourceRow | None) -> Claim | str:
        """A source and its output; or why there is no sense in trying the proof."""
        if entry is None:
            return "it was not converted"
        if entry.outcome != "converted":
            why = (entry.message or "").removeprefix(f"{entry.item.key}: ")
            return f"it {'was skipped' if entry.outcome == 'skipped' else 'failed'}: {why}"
        if entry.restorable is not None and not entry.restorable:
            return f"it is not restorable: {entry.reason}"
        output = self._ledger.output(entry.output or "")
        path = self._dest.path(entry.output or "")
        if output is None or not os.path.exists(path):
            return f"its output {path} is missing"
        if os.path.islink(path):
            return f"its output {path} is a link"
        if output.checksum is None and output.state == "sound":
            return entry, output  # the proof will tell
        if not self._dest.is_as_written(output):
            return f"its output {path} is damaged, or cannot be read"
        return entry, output

    def _claims(self, entry: SourceRow) -> list[Claim] | str:
        """All that must come back if a file is to go; or why it stays."""
        if obstacle := self._own_obstacle(entry.item):
            return obstacle
        if entry.outcome != "bundle":
            claim = self._claim(entry)
            return claim if isinstance(claim, str) else [claim]
        claims = []
        for member in bundles.items(entry.item, self._ledger.members(entry.item.key)):
            known = self._ledger.get(member.key)
            is_current = (
                known and known.item.has_stamp_of(member) and known.item.position == member.position
            )
            claim = self._claim(known if is_current else None)
            if isinstance(claim, str):
                return f"not all of it can come back: {member.key}: {claim}"
            claims.append(claim)
        return entry.message or claims or "it holds no files"

    def _event(self, item: SourceFile, outcome: Outcome, claims: list[Claim]) -> Event:
        output = self._dest.path(claims[0][1].name) if claims[0][0].item.position is None else None
        return Event(item.key, outcome, output, restorable=True, size=item.size)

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
        try:
            if result.has_changed:
                self._ledger.doubt(task.file.key)
            if result.obstacle:
                return self._disproved(task, result.obstacle, result.disproved)
            for entry, _ in task.claims:
                self._ledger.record(entry._replace(restorable=True, reason=None))
            if not self._policy.removes:
                return self._event(task.file, "removable", task.claims)
            return self._remove(task, result)
        except (RadconvError, OSError) as error:
            return self._stays(task.file, describe(error), "failed")
        finally:
            for amendment in result.amendments.values():
                atomic.remove(amendment.staged)

    def _disproved(self, task: ProofTask, why: str, key: str | None) -> Event:
        """It is a failure if the ledger had promised better."""
        for entry, _ in task.claims:
            if entry.item.key == key:
                self._ledger.record(entry._replace(restorable=False, reason=why))
        is_news = key is None or any(e.restorable for e, _ in task.claims if e.item.key == key)
        why = f"it is not restorable: {why}" if key else why
        return self._stays(task.file, why, "failed" if is_news else "stays")

    def _remove(self, task: ProofTask, result: ProofResult) -> Event:
        outputs = {output.name: output for _, output in task.claims}
        for name, found in result.outputs.items():
            if checksums.stamp(self._dest.path(name)) != found.stamp:
                return self._stays(task.file, "its output changed during the proof")
        for name, found in result.outputs.items():
            if amendment := result.amendments.get(name):
                self._dest.replace(amendment.staged, name, outputs[name])
                found = ExistingOutput(checksums.stamp(self._dest.path(name)), amendment.checksum)
            self._ledger.record_output(found.confirming(outputs[name]))
        if result.amendments or any(output.checksum is None for output in outputs.values()):
            self._ledger.commit()
        path = task.file.path
        moved = self._copy_away(task.file) if self._policy.move_to else None
        if worker.identity(path) != result.identity or self._own_obstacle(task.file):
            atomic.remove(moved or "")
            return self._stays(task.file, "it changed during the proof")
        try:
            os.unlink(path)
        except OSError:
            atomic.remove(moved or "")
            raise
        self._ledger.mark_pruned({task.file.key, *(entry.item.key for entry, _ in task.claims)})
        event = self._event(task.file, "moved" if moved else "removed", task.claims)
        event.message = f"{path} is now {moved}" if moved else ""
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
