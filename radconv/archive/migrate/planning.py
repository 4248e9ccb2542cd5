"""Find the sources that are new, changed or without an intact output."""

import os
import time
from collections.abc import Iterator

from radconv._version import __version__
from radconv.archive import paths
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Event
from radconv.archive.sources import bundles, downloads
from radconv.archive.sources.discovery import discover
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.selection import Globs
from radconv.errors import InputError
from radconv.pipeline.convert import refused


class Planner:
    """Compares each source that is found with its row in the ledger."""

    def __init__(self, job: Job, dest: Dest) -> None:
        self._job, self._dest, self._ledger = job, dest, dest.ledger
        self._include, self._exclude = Globs(job.include), Globs(job.exclude)

    def _is_done(self, entry: SourceRow) -> bool:
        job = self._job
        if job.rules and entry.time is None:  # it is not known which rules apply
            return False
        if not job.has_settings_of(entry):
            return False
        if not job.checks <= set(entry.checks.split()) or refused(
            entry.warning_records, job.options
        ):
            return False
        output = self._ledger.output(entry.output or "")
        if output is None:
            return False
        lacks_recipe = job.wants_recipes and entry.recipe_size is None
        if job.refresh and (output.release != __version__ or lacks_recipe):
            return False
        return self._dest.is_as_written(output)

    def _is_still_bad(self, entry: SourceRow) -> bool:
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
        return is_known or bundles.kind_of(item.path) is not None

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
        """If any of a bundle is taken, all of it is reported."""
        listed, fault = self._listed(bundle, entry)
        members = list(bundles.items(bundle, listed))
        takes_all = not self._include or self._include.match(bundle.label)
        chosen = {m.key for m in members if takes_all or self._include.match(m.label)}
        if fault:
            yield fault
        for member in members if chosen else ():
            if (member.position or 0) < 0:
                message = f"{member.key}: a link, a device or a comment, not a file"
                yield Event(member.key, "skipped", message=message)
            elif member.key not in chosen or self._exclude.match(member.label):
                message = f"{member.key}: left out by --include or --exclude"
                yield Event(member.key, "skipped", message=message)
            else:
                yield self._settled(member, self._ledger.get(member.key)) or member

    def plan(self) -> Iterator[Event | SourceFile]:
        """An event for each file that needs no work, and an item for each that does."""
        newest = (time.time() - self._job.min_age) * 1e9
        for item in discover(self._job):
            if isinstance(item, Event):
                yield item
                continue
            entry = self._ledger.get(item.key)
            is_included = not self._include or self._include.match(item.label)
            was_moved = entry is not None and entry.outcome == "moved"
            if self._job.min_age and item.mtime_ns > newest:
                if is_included:
                    yield Event(item.key, "waiting")
            elif event := (is_included or was_moved) and self._settled(item, entry):
                yield event
            elif self._is_bundle(item, entry):
                yield from self._members(item, entry)
            elif is_included:
                yield item
