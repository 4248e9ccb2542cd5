"""Compare the files in DEST with the ledger, and record the state of each."""

import math
import os
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from radconv.archive.audit.bundles import BundleCheck
from radconv.archive.audit.promises import PromiseCheck
from radconv.archive.audit.worker import AuditTask, Examination, examine
from radconv.archive.dest import deletions, reconcile
from radconv.archive.dest.existing import checksum_output, read_output
from radconv.archive.dest.folder import Dest, superseded, walk_all
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.paths import SUPERSEDED, is_bundle_recipe, is_within, resolved
from radconv.archive.running.events import Event, Outcome, Progress, Verdict, weakest
from radconv.archive.running.executors import Failure, Runner
from radconv.archive.sources.files import IN_BUNDLE, SourceFile, is_present
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.storage.files import checksums, layers
from radconv.warnings import warn

if TYPE_CHECKING:
    from radconv.archive.dest.record import Record

_BATCH_FILES, _BATCH_BYTES = 64, 32 * 2**20  # a task costs as much as the checksum of 1 MB


class Audit:
    """One run of `audit`."""

    def __init__(self, dest: Dest, runner: Runner, progress: Progress, limits: Limits) -> None:
        self._dest, self._ledger = dest, dest.ledger
        self._runner, self._progress, self._limits = runner, progress, limits
        self._has_told_of_zlib = False

    def events(self, share: float, deep: bool, ours: Collection[str]) -> Iterator[Event]:
        """Audit DEST, and yield an event for each result.

        `ours` are the paths of this run's report and manifest, which may lie in DEST.
        """
        ledger = self._ledger
        # Later than every earlier audit, so that --share keeps its order under any clock.
        (latest,) = ledger.run("SELECT IFNULL(MAX(audited_at), 0) FROM outputs").fetchone()
        started = max(time.time(), latest + 0.001)
        known = "FROM outputs WHERE state != 'foreign'"
        (count,) = ledger.run(f"SELECT COUNT(*) {known}").fetchone()
        self._progress.total = math.ceil(count * share - 1e-9)
        oldest = f"SELECT name {known} ORDER BY audited_at, name LIMIT ?"
        ledger.run("CREATE TEMP TABLE due (name PRIMARY KEY)")
        ledger.run(f"INSERT INTO due {oldest}", self._progress.total)
        yield from self._read(self._tasks(self._suspect_or_due(), deep), started)
        yield from self._strangers(ours, started)
        yield from self._read(self._changed_foreigners(), started)
        yield from self._pruned_without_output(started)
        yield from BundleCheck(self._dest, self._runner, self._limits, deep).events(started)
        yield from PromiseCheck(self._dest, self._runner, self._limits, deep).events()
        if fault := reconcile.log_fault(self._dest):
            yield Event(None, "failed", self._dest.deletions.path, fault)
        else:
            ledger.log_extent = self._dest.deletions.extent()

    def _strangers(self, ours: Collection[str], now: float) -> Iterator[Event]:
        """The files that the ledger does not know. If it may have forgotten them, they are read."""
        ledger, log, was_complete = self._ledger, self._dest.deletions, self._ledger.is_complete
        ledger.run("CREATE TEMP TABLE unread (name)")
        for name in walk_all(self._dest.root):
            if self._dest.knows(name) or self._dest.path(name) in ours:
                continue
            if not was_complete or name.startswith(SUPERSEDED) or log.of_output(name):
                ledger.run("INSERT INTO unread VALUES (?)", name)
            else:
                yield self._event(
                    name, "unknown", "is not in the ledger, radconv's list of the outputs in DEST"
                )
        tasks = (self._task({name: None}, True) for (name,) in ledger.run("SELECT * FROM unread"))
        outcomes = set()
        for event in self._read(tasks, now):
            outcomes.add(event.outcome)
            yield event
        if outcomes or not was_complete:
            reconcile.mark_pruned(self._dest)
            reconcile.note_moves(self._dest)
        ledger.is_complete = was_complete or "failed" not in outcomes

    def _changed_foreigners(self) -> Iterator[AuditTask]:
        """Yield a task for each foreign file that changed: a good output may have replaced it."""
        for row in self._ledger.outputs("state = 'foreign'"):
            with suppress(OSError):
                if checksums.stamp(self._dest.path(row.name)) not in (
                    None,
                    (row.size, row.ctime_ns),
                ):
                    yield self._task({row.name: row}, True)

    def _pruned_without_output(self, now: float) -> Iterator[Event]:
        """The outputs that are missing by the deletion log, and unknown to the ledger."""
        missing: dict[str, dict[str, str]] = {}
        for name, each in reconcile.losses(self._dest):
            missing.setdefault(name, {})[each.key] = each.checksum
        for name, sources in missing.items():
            if reconcile.is_absent(self._dest, name):
                output = OutputRow(name, 0, None, None, "missing", "", None, None, sources, now)
                self._ledger.record_output(output)
                yield self._event(name, "missing", "no such file", output)

    def _suspect_or_due(self) -> Iterator[OutputRow]:
        """Yield the outputs that are due for an audit, or that look missing or damaged.

        Every output is looked for, whatever the share: that costs no more than a rerun.
        """
        for output in self._ledger.outputs("state != 'foreign'"):
            try:
                stamp = checksums.stamp(self._dest.path(output.name))
            except OSError:
                stamp = None
            is_due = self._ledger.run("SELECT 1 FROM due WHERE name = ?", output.name).fetchone()
            if is_due or not output.is_trusted or stamp is None or stamp.size != output.size:
                yield output

    def _task(self, outputs: dict[str, OutputRow | None], is_deep: bool) -> AuditTask:
        dest = self._dest
        deletions = dest.deletions.of_output(next(iter(outputs))) if is_deep else []
        return AuditTask(dest.root, dest.scratch, self._limits, outputs, is_deep, deletions)

    def _tasks(self, outputs: Iterable[OutputRow], deep: bool) -> Iterator[AuditTask]:
        """Group outputs into tasks.

        An output with no checksum yet must be read as a volume before it gets one.
        """
        batch: dict[str, OutputRow | None] = {}
        size = 0
        for output in outputs:
            if deep or output.checksum is None:
                yield self._task({output.name: output}, True)
                continue
            batch[output.name], size = output, size + output.size
            if len(batch) == _BATCH_FILES or size > _BATCH_BYTES:
                yield self._task(batch, False)
                batch, size = {}, 0
        if batch:
            yield self._task(batch, False)

    def _read(self, tasks: Iterable[AuditTask], now: float) -> Iterator[Event]:
        for task, results in self._runner.run(examine, tasks, lambda task: len(task.outputs)):
            for index, (name, output) in enumerate(task.outputs.items()):
                self._progress.done += 1
                if isinstance(results, Failure):
                    yield self._event(name, "failed", results.message, output)
                elif event := self._judge(name, output, results[index], now):
                    yield event

    def _event(
        self, name: str, outcome: Outcome, why: str = "", output: OutputRow | None = None
    ) -> Event:
        path, keys = self._dest.path(name), list(output.sources if output else ())
        message = f"{path}: {outcome}: {why}" if why else ""
        if outcome in ("missing", "damaged") and output and keys:
            needed = keys[:1] if is_bundle_recipe(name) else keys  # the rest are in that bundle
            gone = [key for key in needed if not self._is_at_hand(key, output)]
            fate = (
                (
                    f"its source {gone[0]} is gone or has changed, so copy the output back from a "
                    "backup"
                )
                if gone
                else "the next `migrate` will make it again"
            )
            message += f"; {fate}"
        event = Event(keys[0] if keys else None, outcome, path, message)
        event.checksum, event.size = (output.checksum, output.size) if output else (None, 0)
        return event

    def _is_at_hand(self, key: str, output: OutputRow) -> bool:
        entry = self._ledger.get(key)
        is_same = entry and (entry.output, entry.checksum) == (output.name, output.sources[key])
        return bool(entry and is_same and entry.item.is_as_found())

    def _is_newer(self, output: OutputRow, examined: Examination) -> bool:
        """Whether a file with another checksum is intact, and the ledger is out of date."""
        found, record = examined.existing, examined.existing.record
        if record is None or any(verdict.reason for verdict in examined.verdicts.values()):
            return False
        recorded, held = set(output.sources.values()), set(record.sources.values())
        logged = {each.output_checksum for each in self._dest.deletions.of_output(output.name)}
        if recorded <= held and found.checksum in logged:
            return True
        kept = self._dest.path(superseded(output.name, output.checksum or ""))
        is_proved = len(examined.verdicts) == len(record.originals)
        has_all = recorded < held or (recorded == held and output.state == "accepted")
        return is_proved and (has_all or checksum_output(kept).checksum == output.checksum)

    def _damage(self, output: OutputRow | None, examined: Examination) -> str | None:
        found = examined.existing
        if output and output.checksum not in (None, found.checksum):
            return "its checksum is not the one in the ledger, so its content has changed"
        if output and output.state == "accepted":
            return None
        if found.fault:
            return found.fault
        for key, verdict in examined.verdicts.items():
            if verdict.reason and (
                key in examined.recipe_sizes or self._should_return(key, output)
            ):
                return f"{key} cannot be restored from it: {verdict.reason}"
        return None

    def _should_return(self, key: str, output: OutputRow | None) -> bool:
        """Whether it was proved; or, where that is not known, is gone from an unvouched output."""
        entry = self._ledger.get(key)
        if entry and output and entry.output == output.name and entry.restorable is not None:
            return bool(entry.restorable)
        return not (output and output.checksum) and not is_present(key)

    def _judge(
        self, name: str, output: OutputRow | None, examined: Examination, now: float
    ) -> Event | None:
        """Record the state of one file. None for one that was accepted as foreign, and still is."""
        found, ledger = examined.existing, self._ledger
        if output and output.state == "foreign":
            ledger.record_output(OutputRow.foreign(name, found.stamp))
            return self._judge(name, None, examined, now) if found.record else None
        if found.is_unreadable:
            return self._event(name, "failed", found.fault or "", output)
        if output and found.stamp is None:
            ledger.record_output(output._replace(state="missing", audited_at=now))
            return self._event(name, "missing", "no such file", output)
        if (
            output
            and output.checksum not in (None, found.checksum)
            and self._is_newer(output, examined)
        ):
            output = None
        damage = self._damage(output, examined)
        if not damage and (why := next(iter(examined.untried.values()), None)):
            if not (output and output.checksum):
                return self._event(name, "failed", f"it cannot be checked: {why}", output)
            if not self._has_told_of_zlib:
                self._has_told_of_zlib = True
                warn(
                    f"some outputs were checked only by their checksums, because {why}",
                    "no-stock-zlib",
                )
        row = output
        if found.record and not (output and (output.checksum or damage)):
            row = found.as_output(name, found.record)
            row = row._replace(volume=row.volume or (output.volume if output else None))
            self._enter_sources(
                row, found.record, replace(examined, verdicts={}) if damage else examined
            )
        if row is None or found.stamp is None:
            return self._event(name, "unknown", found.fault or "`migrate` did not write it")
        if damage:
            # A checksum that it has is kept only if a copy with that checksum would be sound.
            checksum = None if row.checksum == found.checksum else row.checksum
            ledger.record_output(row._replace(checksum=checksum, state="damaged", audited_at=now))
            return self._event(name, "damaged", damage, row)
        ledger.record_output(row := found.confirming(row)._replace(audited_at=now))
        return self._sound(row, "sound" if output else "adopted", examined)

    def _sound(self, output: OutputRow, outcome: Outcome, examined: Examination) -> Event:
        """Make a sound output's event. After a deep reading it says how each source comes back."""
        event = self._event(output.name, outcome, output=output)
        if (record := examined.existing.record) and not is_bundle_recipe(output.name):
            proofs = {key: examined.verdicts.get(key, Verdict()).proof for key in record.sources}
            event.proof = weakest(proofs.values())
            event.recipe_size = sum(examined.recipe_sizes.values()) or None
            told = (
                f"{key}: {f'same {kind}' if kind else examined.untried.get(key, 'no proof')}"
                for key, kind in proofs.items()
            )
            event.message = f"{event.output}: {outcome}; {'; '.join(told)}"
        return event

    def _enter_sources(self, output: OutputRow, record: "Record", examined: Examination) -> None:
        """Give the ledger the sources that an output names, unless it knows of later ones.

        A bundle is left to the next `migrate`, which lists its members.
        """
        for original in () if is_bundle_recipe(output.name) else record.originals:
            verdict = examined.verdicts.get(original.key)
            recipe_size = examined.recipe_sizes.get(original.key)
            if known := self._ledger.get(original.key):
                is_same = (known.output, known.checksum) == (output.name, original.checksum)
                if is_same and verdict and verdict.proof:
                    self._ledger.record(known._replace(recipe_size=recipe_size).judged(verdict, ""))
                is_later = (
                    known.item.mtime_ns >= (original.mtime_ns or 0) or known.item.is_as_found()
                )
                if is_later or output.name.startswith(SUPERSEDED):
                    continue
            is_member = original.position is not None
            path = original.key.partition(IN_BUNDLE)[0] if is_member else original.key
            size = -1 if is_member else original.size  # a member goes by the stamp of its bundle
            item = SourceFile(
                original.key, path, original.position, original.label, size, original.mtime_ns or 0
            )
            row = SourceRow(
                item,
                "converted",
                output.options,
                original.checksum,
                output.name,
                output.size,
                output.volume,
                sites="\n".join(original.sites),
                time=original.time,
                recipe_size=recipe_size,
                exactness=layers.exactness_of(original.layers),
                home=self._dest.home if record.dest == self._dest.root else 0,
            )
            self._ledger.record(row.judged(verdict, original.lacks))

    def _has_other_output(self, key: str, checksum: str, name: str) -> bool:
        row = self._ledger.get(key)
        return bool(
            row and row.outcome == "converted" and row.checksum == checksum and row.output != name
        )

    def accept(self, path: str) -> Event:
        """Take one file as it now is: forget it if it is missing, else record its checksum."""
        is_in_dest = is_within(resolved(path), self._dest.root)
        if is_in_dest:
            name = os.path.relpath(resolved(path), self._dest.root)
        else:
            name = os.path.normpath(path)
        if name == deletions.NAME:
            self._ledger.log_extent = self._dest.deletions.extent()
            return self._event(name, "accepted")
        output, found = self._ledger.output(name), checksum_output(self._dest.path(name))
        if name.startswith(("/", "../")) or found.is_unreadable or not (output or found.stamp):
            raise InputError(
                f"--accept: {path} {found.fault or 'is neither in DEST nor in its ledger'}"
            )
        if found.stamp is None:
            sources = output.sources.items() if output else ()
            self._ledger.write_off(c for k, c in sources if not self._has_other_output(k, c, name))
            self._ledger.forget_output(name)
        elif output is None or output.state == "foreign":
            found, _ = read_output(self._dest.path(name), self._limits, self._dest.scratch)
            row = (
                found.as_output(name, found.record)
                if found.record
                else OutputRow.foreign(name, found.stamp)
            )
            self._ledger.record_output(row)
            if found.record:
                self._enter_sources(row, found.record, Examination(found))
        else:
            self._ledger.record_output(found.confirming(output)._replace(state="accepted"))
            for entry in self._ledger.owners(name):
                self._ledger.record(
                    entry._replace(
                        restorable=False,
                        proof=None,
                        reason="its output was altered after `migrate` wrote it",
                    )
                )
        return self._event(name, "accepted")
