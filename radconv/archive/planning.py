"""Which of the files found are new, changed or missing their output."""

import os
import posixpath
import time
from collections import Counter
from collections.abc import Iterator

from radconv.archive import bundles, naming
from radconv.archive.discovery import Globs, discover
from radconv.archive.job import IN_BUNDLE, Event, Item, Job
from radconv.archive.ledger import Entry, Ledger
from radconv.notes import Note
from radconv.pipeline.convert import refused


def output_size(path: str) -> int | None:
    """The size of a file or the number of files in a folder; None if it is not there."""
    try:
        return len(os.listdir(path)) if os.path.isdir(path) else os.path.getsize(path)
    except OSError:
        return None


def _is_as_recorded(item: Item, entry: Entry) -> bool:
    return (item.size, item.mtime_ns) == (entry.item.size, entry.item.mtime_ns)


def _settled(item: Item, entry: Entry | None, job: Job) -> Event | None:
    """The event for a file that needs no work."""
    if entry is None or not _is_as_recorded(item, entry):
        return None
    output = entry.output and os.path.join(job.root, entry.output)
    if entry.outcome == "converted" and entry.options == job.recipe and output:
        is_checked = set(job.checks.split()) <= set(entry.checks.split())
        notes = [*map(Note.parse, entry.warnings.splitlines())]
        if (
            is_checked
            and not refused(notes, job.options)
            and output_size(output) == entry.output_size
        ):
            return Event(
                item.key,
                "unchanged",
                output,
                "",
                [*map(Note.parse, entry.warnings.splitlines())],
                entry.checksum,
            )
    elif entry.outcome == "skipped":
        return Event(item.key, "skipped", message=entry.message or "", checksum=entry.checksum)
    elif entry.outcome == "failed" and entry.options == job.attempt and not job.retry_failed:
        if not output or os.path.lexists(output):  # else what stood in its way is gone
            return Event(
                item.key, "known bad", message=entry.message or "", checksum=entry.checksum
            )
    return None


def _is_bundle(item: Item, entry: Entry | None) -> bool:
    if entry and _is_as_recorded(item, entry):
        return entry.outcome == "bundle"
    return bundles.kind_of(item.path) is not None


def _members(bundle: Item, entry: Entry | None, job: Job, ledger: Ledger) -> Iterator[Item | Event]:
    is_known = entry is not None and entry.outcome == "bundle" and _is_as_recorded(bundle, entry)
    is_retried = entry and entry.message and (job.retry_failed or entry.options != job.attempt)
    if entry and is_known and not is_retried:
        names = ledger.members(bundle.key)
        if entry.message:
            yield Event(bundle.key, "known bad", message=entry.message)
    else:
        names, fault = bundles.members(bundle.path, job.options.limits)
        ledger.set_members(bundle.key, names)
        ledger.record(Entry(bundle, "bundle", job.attempt, message=fault))
        if fault:
            yield Event(bundle.key, "failed", message=fault)
    seen = Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        key = f"{bundle.key}{IN_BUNDLE}{name}" + (f"#{seen[name]}" if seen[name] > 1 else "")
        label = posixpath.join(naming.stem(bundle.label), naming.contained(name))
        yield bundle._replace(key=key, position=position, label=label)


def plan(job: Job, ledger: Ledger) -> Iterator[Event | Item]:
    """An event for each file that needs no work, and an item for each that does."""
    include, exclude = Globs(job.include), Globs(job.exclude)
    newest = (time.time() - job.min_age) * 1e9
    for item in discover(job):
        entry, is_included = ledger.get(item.key), not include or include.match(item.label)
        if job.min_age and item.mtime_ns > newest:
            yield from [Event(item.key, "waiting")] * is_included
        elif _is_bundle(item, entry):
            for member in _members(item, entry, job, ledger):
                if isinstance(member, Event):
                    yield member
                elif is_included or include.match(member.label):
                    if not exclude.match(member.label):
                        yield _settled(member, ledger.get(member.key), job) or member
        elif is_included:
            yield _settled(item, entry, job) or item
