"""Find the sources that are new, changed or without an intact output."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress

from radconv._version import __version__
from radconv.archive import paths
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.migrate.bundling.coordinator import Bundling
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.survey import Survey
from radconv.archive.running.events import Event
from radconv.archive.sources import bundles, downloads
from radconv.archive.sources.discovery import discover
from radconv.archive.sources.files import CLOCK_SKEW, SourceFile
from radconv.archive.sources.filters import Globs
from radconv.errors import InputError
from radconv.pipeline.strict import refused
from radconv.storage.files.layers import Exactness
from radconv.warnings import warn


class Planner:
    """Compares each source that is found with its row in the ledger."""

    def __init__(self, job: Job, dest: Dest, survey: Survey, bundling: Bundling) -> None:
        self._survey, self._bundling = survey, bundling
        self._job, self._dest, self._ledger = job, dest, dest.ledger
        self._include, self._exclude = Globs(job.include), Globs(job.exclude)
        self._shaken: dict[str, bool] = {}
        self._misdated: list[str] = []

    def _is_done(self, entry: SourceRow) -> bool:
        job = self._job
        if job.rules and entry.time is None:  # it is not known which rules apply
            return False
        if paths.is_superseded(entry.output) or not self._survey.has_settings_of(entry):
            return False
        if not job.checks <= set(entry.checks.split()) or refused(
            entry.warning_records, job.options
        ):
            return False
        output = self._ledger.output(entry.output or "")
        if output is None:
            return False
        is_whole = entry.recipe_size is not None and entry.exactness == Exactness.WHOLE
        lacks_recipe = job.wants_recipes and not is_whole
        if job.refresh and (output.release != __version__ or lacks_recipe):
            return False
        return self._dest.is_as_written(output)

    def _has_lost_a_part(self, volume: str) -> bool:
        """Whether a file that failed together with others of this volume has gone or changed.

        It may have been the cause, so the others are tried again.
        """
        if volume not in self._shaken:
            failed = self._ledger.entries("volume = ? AND outcome = 'failed'", volume)
            gone = [row for row in failed if not (row.item.is_remote or row.item.is_as_found())]
            self._shaken[volume] = bool(gone)
            for row in failed if gone else ():  # in case this run is killed before it gets there
                self._ledger.record(row._replace(was_unreadable=True))
            for row in gone:
                self._ledger.forget(row.item.key)
        return self._shaken[volume]

    def _is_still_bad(self, entry: SourceRow) -> bool:
        if entry.volume and self._has_lost_a_part(entry.volume):
            return False
        is_unblocked = entry.output and not os.path.lexists(self._dest.path(entry.output))
        may_differ = entry.was_unreadable or is_unblocked or entry.options != self._job.attempt
        return not (may_differ or self._job.retry_failed)

    def _mark_seen(self, entry: SourceRow) -> None:
        if entry.home != self._dest.home:
            self._ledger.mark_seen(entry.item.key, self._dest.home)

    def _settled(self, item: SourceFile, entry: SourceRow | None) -> Event | None:
        """The event for a file that needs no work."""
        if entry is None or entry.is_pruned or not item.has_stamp_of(entry.item):
            return None  # what comes after a pruned file is another, whatever its stamp
        self._mark_seen(entry)
        if entry.outcome == "moved":
            return entry.event("skipped")
        if entry.outcome == "converted" and self._is_done(entry):
            return entry.event("unchanged", self._dest.path(entry.output or ""))
        if entry.outcome == "skipped" and entry.options == self._job.readers:
            return entry.event("skipped")
        if entry.outcome == "failed" and self._is_still_bad(entry):
            return entry.event("known bad")
        return None

    def _is_bundle(self, item: SourceFile, entry: SourceRow | None) -> bool:
        is_known = entry is not None and entry.outcome == "bundle" and item.has_stamp_of(entry.item)
        if item.is_remote:  # to look inside would be to download it
            return paths.suffix(item.label) in bundles.ENDINGS
        if not (is_known or bundles.kind_of(item.path)):
            return False
        if (is_known and self._has_converted_members(item)) or not bundles.is_of_a_plug_in(
            item.path, self._job.options.limits, self._dest.scratch
        ):
            return True
        for member in bundles.items(item, self._ledger.members(item.key)):
            if (row := self._ledger.get(member.key)) and row.outcome != "converted":
                self._ledger.forget(member.key)  # it was skipped before the plug-in was known
        return False

    def _has_converted_members(self, bundle: SourceFile) -> bool:
        members = bundles.items(bundle, self._ledger.members(bundle.key))
        rows = (self._ledger.get(member.key) for member in members)
        return any(row and row.outcome == "converted" for row in rows)

    def _listed(
        self, bundle: SourceFile, entry: SourceRow | None
    ) -> tuple[list[tuple[int, str]], Event | None]:
        """A bundle's members, and the event for its fault if it has one."""
        if (
            entry
            and entry.outcome == "bundle"
            and bundle.has_stamp_of(entry.item)
            and not entry.is_pruned
        ):
            if not entry.message:
                return self._ledger.members(bundle.key), None
            if self._is_still_bad(entry):
                return self._ledger.members(bundle.key), entry.event("known bad")
        try:
            with downloads.local(bundle, bundle.path, self._job, self._dest.scratch) as path:
                members, fault = bundles.listing(path, self._job.options.limits)
        except InputError as error:
            return [], Event(bundle.key, "failed", message=str(error))
        fault = fault and f"{bundle.path}: {fault}"
        self._ledger.set_members(bundle.key, members)
        row = SourceRow(bundle, "bundle", self._job.attempt, message=fault, home=self._dest.home)
        self._ledger.record(row)
        return members, Event(bundle.key, "failed", message=fault) if fault else None

    def _members(self, bundle: SourceFile, entry: SourceRow | None) -> Iterator[SourceFile | Event]:
        """Yield a bundle's members, or their events. If any member is chosen, all are reported."""
        listed, fault = self._listed(bundle, entry)
        members = list(bundles.items(bundle, listed))
        takes_all = not self._include or self._include.match(bundle.label)
        chosen = {m.key for m in members if takes_all or self._include.match(m.label)}
        has_new_members = False
        if fault:
            yield fault
        for member in members if chosen else ():
            if (member.position or 0) < 0:
                message = (
                    f"{member.key}: skipped, because it is a link, a device or a comment, not a "
                    "file"
                )
                yield Event(member.key, "skipped", message=message)
            elif member.key not in chosen or self._exclude.match(member.label):
                message = f"{member.key}: left out by --include or --exclude"
                yield Event(member.key, "skipped", message=message)
            else:
                yield (event := self._settled(member, self._ledger.get(member.key))) or member
                has_new_members |= event is None
        if chosen:
            self._bundling.consider(bundle, has_new_members)

    def _is_too_new(self, item: SourceFile, now: float) -> bool:
        """Whether a file is younger than `min_age`.

        A file that is dated in the future is judged by the time when it was last written here.
        """
        changed = item.mtime_ns / 1e9
        is_misdated = changed > now + CLOCK_SKEW
        if is_misdated and not item.is_remote:
            with suppress(OSError):
                changed = os.stat(item.path).st_ctime
        is_too_new = changed > now - self._job.min_age
        if is_too_new and is_misdated:
            self._misdated.append(item.key)
        return is_too_new

    def _warn_of_future_times(self) -> None:
        first, *others = self._misdated
        more = f" (and so are {len(others):,} more)" if others else ""
        advice = (
            "--min-age treats such a file as too new to convert; check the clock of the machine "
            "that wrote it"
        )
        warn(f"{first} is dated in the future{more}, and {advice}", "future-time")

    def plan(self) -> Iterator[Event | SourceFile]:
        """Yield an event for each file that needs no work, and an item for each that does."""
        now = time.time()
        for item in discover(self._job):
            if isinstance(item, Event):
                yield item
                continue
            entry = self._ledger.get(item.key)
            is_included = not self._include or self._include.match(item.label)
            was_moved = entry is not None and entry.outcome == "moved"
            if self._job.min_age and self._is_too_new(item, now):
                if is_included:
                    yield Event(item.key, "waiting")
            elif event := (is_included or was_moved) and self._settled(item, entry):
                yield event
            elif self._is_bundle(item, entry):
                yield from self._members(item, entry)
            elif is_included:
                yield item
        if self._misdated:
            self._warn_of_future_times()
