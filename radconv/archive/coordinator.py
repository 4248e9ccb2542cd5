"""The one process that plans a migration, names its outputs and writes its ledger."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from radconv.archive import ledger as ledgers
from radconv.archive import lock, planning, tasks
from radconv.archive.bundles import Extractor
from radconv.archive.discovery import resolved
from radconv.archive.executors import Runner
from radconv.archive.job import STATE_FOLDER, Event, Item, Job, Outcome, is_present
from radconv.archive.ledger import Entry
from radconv.archive.tasks import Fault, Result, Task
from radconv.errors import (
    ConversionError,
    DiskFullError,
    InputError,
    OutputError,
    RadconvError,
    blame,
)
from radconv.pipeline.convert import target_of
from radconv.storage import atomic


def _is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def _has_stamp(item: Item) -> bool:
    with suppress(OSError):
        status = os.stat(item.path)
        return (status.st_size, status.st_mtime_ns) == (item.size, item.mtime_ns)
    return False


def _copy(path: str, target: str) -> None:
    shutil.copyfile(path, target)
    atomic.sync(target)


def _move(staged: str, path: str, replaces: bool) -> None:
    if os.path.isdir(staged) or (replaces and os.path.isdir(path)):
        if replaces:
            os.rename(path, staged + "-old")
        os.rename(staged, path)
        atomic.remove(staged + "-old")
        return
    try:
        atomic.publish(staged, path, replaces)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with atomic.beside(path) as nearer:  # DEST spans file systems
            _copy(staged, nearer)
            atomic.publish(nearer, path, replaces)


class Migration:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._roots = [os.path.realpath(source) for source in job.sources]
        self._unextracted: list[Event] = []
        self.done = 0
        self.total: int | None = None
        """The files that need work; None until all have been looked at."""
        target_of("", job.options)
        for source, root in zip(job.sources, self._roots, strict=True):
            with blame(source):
                if not os.path.exists(source):
                    raise InputError("no such file or folder")
                if root == job.root:
                    raise OutputError("is also DEST; name another folder, which may lie inside it")

    @contextmanager
    def begin(self) -> Iterator[bool]:
        """Take DEST for the length of the block. False if another run has it."""
        job, state = self._job, os.path.join(self._job.root, STATE_FOLDER)
        with ExitStack() as stack:
            if job.dry_run:
                self._scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="radconv-"))
            else:
                with atomic.writing(job.dest):
                    os.makedirs(state, exist_ok=True)
                    is_free = stack.enter_context(lock.exclusive(os.path.join(state, "lock")))
                if not is_free:
                    yield False
                    return
                self._scratch = os.path.join(state, "tmp")
                with atomic.writing(job.dest):
                    atomic.remove(self._scratch)
                    os.makedirs(self._scratch, exist_ok=True)
                stack.callback(atomic.remove, self._scratch)
            self._ledger = stack.enter_context(
                ledgers.opened(os.path.join(state, "ledger.sqlite"), job.dry_run)
            )
            self._extractor = stack.enter_context(closing(Extractor(job.options.limits)))
            self._runner = stack.enter_context(Runner(job))
            yield True

    def events(self) -> Iterator[Event]:
        """Do the work, and yield what becomes of each file."""
        queued = 0
        for found in planning.plan(self._job, self._ledger):
            if isinstance(found, Event):
                yield found
            else:
                queued += self._ledger.enqueue(found)
        self._ledger.commit()
        self.total = queued
        groups: Iterable[tuple[str | None, list[Item]]] = (
            (None, [i]) for i in self._ledger.queued()
        )
        if self._job.merge:
            for task, result in self._runner.run(tasks.identify, self._tasks(groups)):
                self._discard_extracts(task)
                for item in task.files:
                    if fault := result.faults.get(item.key):
                        yield self._fail(item, fault, result)
                    elif result.volume:
                        self._ledger.assign(item.key, result.volume)
            groups = self._ledger.queued_volumes()
        for task, result in self._runner.run(tasks.convert, self._tasks(groups)):
            self._discard_extracts(task)
            yield from self._conclude(task, result)
        yield from self._unextracted

    def _tasks(self, groups: Iterable[tuple[str | None, list[Item]]]) -> Iterator[Task]:
        job, ledger = self._job, self._ledger
        for volume, items in groups:
            known = ledger.of_volume(volume, job.recipe) if volume else [ledger.get(items[0].key)]
            earlier = [entry for entry in known if entry and entry.outcome == "converted"]
            members = {e.item.key: e.item for e in earlier if _has_stamp(e.item)} | {
                i.key: i for i in items
            }
            ordered = sorted(members.values(), key=lambda item: (item.path, item.position or 0))
            files = {item: path for item in ordered if (path := self._locate(item))}
            if files:
                yield Task(
                    job, self._scratch, files, earlier[0].output if earlier else None, volume
                )

    def _locate(self, item: Item) -> str | None:
        if item.position is None:
            return item.path
        path = atomic.fresh_name(self._scratch)
        try:
            self._extractor.extract(item, item.position, path)
        except RadconvError as error:
            atomic.remove(path)
            self._unextracted.append(self._fail(item, tasks.fault_of(error, item.key), Result()))
            return None
        return path

    @staticmethod
    def _discard_extracts(task: Task) -> None:
        for item, path in task.files.items():
            if item.position is not None:
                atomic.remove(path)

    def _fail(self, item: Item, fault: Fault, result: Result) -> Event:
        if fault.kind == "disk full":
            error = DiskFullError(f"{fault.message}; stopped, and a rerun will go on from here")
            error.file = ""
            raise error
        job, checksum = self._job, result.checksums.get(item.key)
        before = self._ledger.get(item.key)
        self.done += 1
        outcome: Outcome = "skipped" if fault.kind == "skipped" else "failed"
        if fault.kind != "unwritten":
            path = result.output and os.path.join(job.root, result.output)
            blocked_by = result.output if path and os.path.lexists(path) else None
            self._ledger.record(
                Entry(item, outcome, job.attempt, checksum, blocked_by, message=fault.message)
            )
        verdict = "failed", checksum, fault.message
        is_old_news = before and (before.outcome, before.checksum, before.message) == verdict
        if is_old_news and checksum and not job.retry_failed:
            outcome = "known bad"
        return Event(item.key, outcome, message=fault.message, checksum=checksum)

    def _refuse_source(self, path: str) -> None:
        real = resolved(path)
        in_source = any(
            _is_within(real, root) and not _is_within(self._job.root, root) for root in self._roots
        )
        if in_source or self._ledger.is_queued(real) or self._ledger.get(real):
            raise ConversionError(
                f"{path} is a source, or lies among them, and sources are never written"
            )

    def _set_aside(self, path: str, kept: str) -> None:
        if os.path.lexists(kept):  # by a run that was killed before it replaced the output
            return
        copy = atomic.fresh_name(self._scratch)
        if os.path.isdir(path):
            shutil.copytree(path, copy, copy_function=_copy)
        else:
            _copy(path, copy)
        os.makedirs(os.path.dirname(kept), exist_ok=True)
        _move(copy, kept, replaces=False)

    def _publish(self, items: list[Item], result: Result, output: str) -> None:
        path = os.path.join(self._job.root, output)
        self._refuse_source(path)
        ours = {*(item.key for item in items), *result.inherited}
        others = [e.item.key for e in self._ledger.owners(output) if e.item.key not in ours]
        is_taken = self._job.dry_run or os.path.lexists(path)
        if is_taken and others and (result.staged or any(map(is_present, others))):
            raise ConversionError(
                f"{path} is already the output of {others[0]}; use --name to tell them apart"
            )
        if result.staged and not self._job.dry_run:
            with atomic.writing(path):
                os.makedirs(os.path.dirname(path), exist_ok=True)
                if result.set_aside:
                    self._set_aside(path, os.path.join(self._job.root, result.set_aside))
                _move(result.staged, path, result.replaces)
        for key in others:
            self._ledger.forget(key)

    def _conclude(self, task: Task, result: Result) -> Iterator[Event]:
        items = [item for item in task.files if item.key not in result.faults]
        if items and result.output:
            try:
                self._publish(items, result, result.output)
            except RadconvError as error:
                result.faults |= {item.key: tasks.fault_of(error, item.key) for item in items}
            finally:
                if result.staged:
                    atomic.remove(result.staged)
        job = self._job
        path = os.path.join(job.root, result.output or "")
        size = planning.output_size(path) if result.output else None
        made: Outcome = "planned" if job.dry_run else "converted"
        outcome = made if result.staged else "recognised"
        for item in task.files:
            is_new = self._ledger.is_queued(item.key)
            if fault := result.faults.get(item.key):
                if is_new:  # an earlier member of a volume is not to blame for a late one
                    yield self._fail(item, fault, result)
                continue
            checksum = result.checksums[item.key]
            entry = Entry(item, "converted", job.recipe, checksum, result.output, size, task.volume)
            self._ledger.record(
                entry._replace(checks=job.checks, warnings="\n".join(map(str, result.warnings)))
            )
            if is_new:
                self.done += 1
                yield Event(item.key, outcome, path, warnings=result.warnings, checksum=checksum)
