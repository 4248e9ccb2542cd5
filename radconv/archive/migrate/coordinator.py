"""Plan a migration, hand out its tasks, name their outputs and write the ledger."""

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress

from radconv import extras
from radconv.archive.dest import catalogue, reconcile
from radconv.archive.dest.folder import Dest, walk_all
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.listing import catalogue_update
from radconv.archive.migrate import promises, worker
from radconv.archive.migrate.bundling.coordinator import Bundling
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.naming.decision import CORRUPTED, Keep, Refuse
from radconv.archive.migrate.naming.publishing import Publication
from radconv.archive.migrate.planning import Planner
from radconv.archive.migrate.queue import Batch, Queue
from radconv.archive.migrate.remarks import Remarks
from radconv.archive.migrate.survey import Survey
from radconv.archive.migrate.tasks import ConversionResult, ConversionTask, NewOutput
from radconv.archive.paths import is_superseded, is_within, resolved
from radconv.archive.running.events import Event, Outcome, Progress
from radconv.archive.running.executors import (
    DEPEND_ON_OPTIONS,
    Failure,
    Runner,
    failure_of,
    stop_if_disk_is_full,
)
from radconv.archive.sources import downloads
from radconv.archive.sources.extraction import Extractor
from radconv.archive.sources.files import SourceFile
from radconv.errors import InputError, OutputError, RadconvError, UsageError, blame
from radconv.pipeline.convert import target_of
from radconv.storage.files import atomic, checksums, layers, urls
from radconv.storage.recipe import zlib_advice
from radconv.warnings import warn


def check(job: Job) -> None:
    """Refuse a job before DEST is touched."""
    target_of("", job.options)
    urls.require_local(job.dest, "DEST", UsageError)
    urls.require_local(job.files_from or "", "--files-from", InputError)
    if any(map(urls.is_url, job.sources)):
        extras.require("cloud", "a URL")
    for source in itertools.filterfalse(urls.is_url, job.sources):
        with blame(source):
            if not os.path.exists(source):
                raise InputError("no such file or folder")
            if os.path.realpath(source) == job.root:
                raise OutputError(
                    "is both SOURCE and DEST; choose another folder as DEST (it may be inside "
                    "SOURCE)"
                )


class Migration:
    """One run of `migrate`."""

    def __init__(self, job: Job, dest: Dest, runner: Runner, progress: Progress) -> None:
        self._job, self._dest, self._ledger = job, dest, dest.ledger
        self._runner, self._progress = runner, progress
        self._roots = [os.path.realpath(source) for source in job.sources]
        self._queue, self._bundling = Queue(dest.ledger), Bundling(job, dest)
        self._survey, self._remarks = Survey(job, dest.ledger), Remarks(dest)
        self._extractor = Extractor(
            job.options.limits,
            dest.scratch,
            lambda item: downloads.local(item, item.path, job, dest.scratch),
            is_interleaved=job.merge,
        )
        self._unextracted: list[Event] = []
        self._has_told_of_zlib = False
        self._overtaken: list[Batch] = []
        """Batches whose name another output took while they were being converted."""
        self._second_tries: list[Batch] = []
        """Batches whose output lacked something that the deletion log promises."""

    def events(self) -> Iterator[Event]:
        """Do the work, and yield what becomes of each file."""
        was_complete = self._ledger.is_complete or not any(walk_all(self._dest.root))
        if not was_complete and not self._ledger.run("SELECT 1 FROM sources").fetchone():
            reconcile.note_moves(self._dest)
        yield from self._plan()
        self._ledger.is_complete = False
        self._ledger.commit()
        with closing(self._extractor):
            if self._job.merge or self._survey.is_needed:
                yield from self._identify()
            yield from self._convert(
                self._queue.by_volume() if self._job.merge else self._queue.singly()
            )
            while self._second_tries or self._overtaken:
                if self._second_tries:
                    yield from self._convert([self._second_tries.pop()])
                else:
                    yield from self._convert([self._overtaken.pop()], may_retry=False)
        yield from self._unextracted
        yield from self._bundling.events(self._runner, self._progress)
        if not self._job.dry_run:
            catalogue_update.describe_new_outputs(
                self._dest, self._runner, self._job.options.limits, self._progress
            )
        self._ledger.is_complete = was_complete
        self._remarks.tell()

    def _plan(self) -> Iterator[Event]:
        queued = 0
        self._ledger.begin()
        for found in Planner(self._job, self._dest, self._survey, self._bundling).plan():
            if isinstance(found, Event):
                yield found
            elif self._queue.add(found):
                queued += 1
                self._survey.forget(found)
                if found.position is not None:
                    yield Event(found.key, "pending")
        self._progress.total = queued

    def _results(
        self, batches: Iterable[Batch], identifies: bool
    ) -> Iterator[tuple[ConversionTask, ConversionResult]]:
        tasks = filter(None, map(self._task, batches))
        for task, result in self._runner.run(
            worker.identify if identifies else worker.convert, tasks
        ):
            for item, path in task.files.items():
                if path != item.path:
                    atomic.remove(path)
            if isinstance(result, Failure):
                if any(item.is_remote for item in task.files):  # its download may have stalled
                    result = result._replace(kind="unwritten")
                faults = {item.key: result.about(item.key) for item in task.files}
                result = ConversionResult(faults, volume=task.volume)
            yield task, result

    def _unidentified(self) -> Iterator[Batch]:
        for batch in self._queue.singly():
            item = batch.items[0]
            if not (volume := self._survey.known_volume(item)):
                yield batch
            elif self._job.merge:
                self._queue.assign(item.key, volume)

    def _identify(self) -> Iterator[Event]:
        survey, failed = self._survey, []
        for task, result in self._results(self._unidentified(), identifies=True):
            for item in task.files:
                if fault := result.faults.get(item.key):
                    failed.append(item.key)
                    yield self._fail(item, fault, result)
                elif result.volume and result.survey:
                    if self._job.merge:
                        self._queue.assign(item.key, result.volume)
                    if survey.is_needed:
                        survey.note(item, *result.survey, result.volume)
        if survey.is_needed:
            for key in (*failed, *(event.source or "" for event in self._unextracted)):
                self._queue.remove(key)
            for event in survey.finish():
                self._progress.done += 1
                yield event

    def _with_second_tries(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            yield batch
            while self._second_tries:
                yield self._second_tries.pop()

    def _convert(self, batches: Iterable[Batch], may_retry: bool = True) -> Iterator[Event]:
        for task, result in self._results(self._with_second_tries(batches), identifies=False):
            if result.lacks_zlib and not self._has_told_of_zlib:
                self._has_told_of_zlib = True
                warn(
                    "the sources cannot be restored byte for byte from these outputs, because "
                    f"{zlib_advice()}",
                    "no-stock-zlib",
                )
            new, again = result.new, Batch(task.volume, list(task.files))
            try:
                if new and may_retry and self._is_overtaken(task, new):
                    self._overtaken.append(again)
                elif (
                    new
                    and not task.promised
                    and (promised := promises.unkept(new, self._job, self._dest))
                ):
                    self._second_tries.append(again._replace(promised=promised))
                else:
                    yield from self._conclude(task, result)
            finally:
                if new and new.staged:
                    atomic.remove(new.staged)

    def _is_as_seen(self, new: NewOutput) -> bool:
        with suppress(OSError):
            return checksums.stamp(self._dest.path(new.name)) == new.existing.stamp
        return new.existing.is_unreadable

    def _earlier(self, volume: str | None, key: str) -> list[SourceRow]:
        """List the ledger's converted sources of a volume, or else the row of one source."""
        if volume:
            return list(filter(self._survey.has_settings_of, self._ledger.of_volume(volume)))
        return self._ledger.entries("key = ? AND outcome = 'converted'", key)

    def _previous(self, volume: str | None, key: str) -> OutputRow | None:
        """Find the current output of these sources. A superseded output is never built on."""
        names = [row.output or "" for row in self._earlier(volume, key)]
        if volume:
            alike = self._ledger.outputs_of(volume)
            names += (output.name for output in alike if output.options == self._job.settings)
        current = next((name for name in names if not is_superseded(name)), None)
        return None if current is None else self._ledger.output(current)

    def _is_overtaken(self, task: ConversionTask, new: NewOutput) -> bool:
        """Whether another output has meanwhile taken its name, or displaced its earlier output."""
        previous = self._previous(task.volume, next(iter(task.files)).key)
        return not self._is_as_seen(new) or (previous and previous.name) != task.previous

    def _task(self, batch: Batch) -> ConversionTask | None:
        volume, items, promised = batch
        earlier = self._earlier(volume, items[0].key)
        # A part that was seen only from where DEST used to be must not become prunable here.
        seen = (entry.item for entry in earlier if entry.home == self._dest.home)
        at_hand = (item for item in seen if item.key not in self._queue and item.is_as_found())
        members = {item.key: item for item in (*at_hand, *items)}
        ordered = sorted(members.values(), key=lambda item: (item.path, item.position or 0))
        files = {item: path for item in ordered if (path := self._locate(item))}
        task = ConversionTask(self._job, self._dest.scratch, files, volume, promised=promised)
        task.other_names = self._survey.other_names(files)
        rows = (self._ledger.get(item.key) for item in files)
        task.had_recipes = any(row and row.recipe_size is not None for row in rows)
        if previous := self._previous(volume, items[0].key):
            is_condemned = previous.state == "damaged" and not previous.checksum
            task.previous = previous.name
            task.expected = "none" if is_condemned else previous.checksum
        return task if files else None

    def _locate(self, item: SourceFile) -> str | None:
        if item.position is None:
            return item.path
        path = atomic.fresh_name(self._dest.scratch)
        try:
            self._extractor.extract(item, item.position, path)
        except RadconvError as error:
            atomic.remove(path)
            self._unextracted.append(
                self._fail(item, failure_of(error, item.key), ConversionResult())
            )
            return None
        return path

    def _fail(self, item: SourceFile, fault: Failure, result: ConversionResult) -> Event:
        stop_if_disk_is_full(fault)
        checksum = result.checksums.get(item.key)
        self._progress.done += 1
        if fault.kind == "waiting":
            return Event(item.key, "waiting", message=fault.message)
        outcome: Outcome = "skipped" if fault.kind == "skipped" else "failed"
        if fault.kind != "unwritten":
            was_known = self._remember(item, fault, result)
            if was_known and outcome == "failed" and not self._job.retry_failed:
                outcome = "known bad"
        return Event(item.key, outcome, message=fault.message, checksum=checksum)

    def _is_same_fault(self, before: SourceRow, fault: Failure) -> bool:
        """Whether a failure is the same as before, judged by its code.

        Equal messages settle it where a code says too little, or is missing.
        """
        may_differ = fault.code in DEPEND_ON_OPTIONS and before.options != self._job.attempt
        is_same_code = fault.code is not None and before.fault == fault.code and not may_differ
        return is_same_code or before.message == fault.message

    def _remember(self, item: SourceFile, fault: Failure, result: ConversionResult) -> bool:
        """Record a failure or a skip. Returns whether it is the one that was recorded before."""
        before, checksum = self._ledger.get(item.key), result.checksums.get(item.key)
        is_same = before is not None and self._is_same_fault(before, fault)
        if fault.kind == "rot" and before and before.outcome == "converted":
            # It has the good checksum. With the stamp, a later touch of a bundle will show.
            self._ledger.record(before._replace(item=item, message=fault.message, fault=fault.code))
            return is_same
        may_pass = fault.kind in ("unreadable", "rot")
        outcome = "skipped" if fault.kind == "skipped" else "failed"
        blocked_by = result.new.name if result.new and result.new.existing.stamp else None
        attempt = self._job.readers if outcome == "skipped" else self._job.attempt
        row = SourceRow(item, outcome, attempt, checksum, blocked_by, volume=result.volume)
        self._ledger.record(
            row._replace(
                message=fault.message,
                fault=fault.code,
                was_unreadable=may_pass,
                home=self._dest.home,
            )
        )
        is_same_file = before and (before.outcome, before.checksum) == ("failed", checksum)
        return bool(is_same and is_same_file and (checksum or may_pass))

    def _is_source(self, path: str) -> bool:
        real = resolved(path)
        is_among_them = any(
            is_within(real, root) and not is_within(self._job.root, root) for root in self._roots
        )
        keys = {real, os.path.realpath(path)}
        return is_among_them or any(key in self._queue or self._ledger.get(key) for key in keys)

    def _publish(
        self, new: NewOutput, result: ConversionResult, items: list[SourceFile]
    ) -> tuple[OutputRow, Outcome] | Failure:
        key = items[0].key
        publication = Publication(new, items, self._job, self._dest, self._is_source)
        decision = publication.decision
        if not self._is_as_seen(new):
            decision = Refuse(
                "output-changing", "is being changed by another program", may_pass=True
            )
        if isinstance(decision, Refuse):
            message = f"{key}: {publication.path} {decision.reason}"
            if decision.code == CORRUPTED:
                return Failure("rot", message, decision.code)
            is_lasting = new.existing.stamp and not decision.may_pass
            return Failure("failed" if is_lasting else "unreadable", message, decision.code)
        try:
            output, warnings = publication.carry_out()
        except RadconvError as error:
            return failure_of(error, key)
        result.warnings += warnings
        if isinstance(decision, Keep):
            return output, "recognised"
        if new.description:
            catalogue.record(self._ledger, output, new.description)
        return output, "planned" if self._job.dry_run else "converted"

    def _conclude(self, task: ConversionTask, result: ConversionResult) -> Iterator[Event]:
        items = [item for item in task.files if item.key not in result.faults]
        if items and (new := result.new):
            published = self._publish(new, result, items)
            if isinstance(published, Failure):
                result.faults |= {item.key: published for item in items}
            else:
                yield from self._record(items, new, result, *published)
        for item in task.files:
            # An earlier member of a volume is not to blame for a late one.
            if item.key in result.faults and item.key in self._queue:
                yield self._fail(item, result.faults[item.key], result)

    def _row(self, item: SourceFile, new: NewOutput, output: OutputRow) -> SourceRow:
        original = next(each for each in new.record.originals if each.key == item.key)
        row = SourceRow(
            item,
            "converted",
            new.record.settings,
            original.checksum,
            output.name,
            output.size,
            new.record.volume,
            checks=" ".join(sorted(self._job.checks)),
            time=new.record.originals[0].time,
            recipe_size=new.recipe_sizes.get(item.key),
            is_output=item.key in new.outputs_among_sources,
            home=self._dest.home,
            exactness=new.exactness.get(original.checksum, layers.exactness_of(original.layers)),
        )
        return row.judged(new.verdicts.get(item.key), original.lacks)

    def _record(
        self,
        items: list[SourceFile],
        new: NewOutput,
        result: ConversionResult,
        output: OutputRow,
        outcome: Outcome,
    ) -> Iterator[Event]:
        at_hand = (each for each in new.record.originals if each.key not in new.inherited)
        sites = "\n".join(dict.fromkeys(name for each in at_hand for name in each.sites))
        warnings = "\n".join(str(each).replace("\n", " ") for each in result.warnings)
        events = []
        for item in items:
            row = self._row(item, new, output)._replace(sites=sites, warnings=warnings)
            before = self._ledger.get(item.key)
            self._ledger.record(row)
            remarks = self._remarks.earlier_output(before, row)
            if item.key in self._queue:
                events.append(event := row.event(outcome, self._dest.path(output.name)))
                event.warnings = [*event.warnings, *remarks]
        self._remarks.note_warnings(output, result.warnings)
        if events and outcome != "recognised":
            events[0].size = new.estimate or output.size
        self._progress.done += len(events)
        yield from events
