"""Write the sources of one output, each in its own format and under its own path."""

import os
import posixpath
import re
from dataclasses import dataclass, replace

from radconv.archive import paths
from radconv.archive.dest.existing import read_output
from radconv.archive.dest.folder import move
from radconv.archive.dest.record import Original, Record, format_of
from radconv.archive.paths import SUPERSEDED
from radconv.archive.running.events import Event
from radconv.archive.sources import bundles
from radconv.archive.sources.files import IN_BUNDLE
from radconv.archive.sources.selection import Globs, Span
from radconv.errors import ConversionError, InputError, OutputError, describe
from radconv.limits import Limits
from radconv.model import Volume
from radconv.options import Options
from radconv.pipeline import inputs, proof
from radconv.storage.files import atomic, compression
from radconv.warnings import WarningRecord

_COMPRESSION = 6  # the level that most of the sources had
_HARMLESS = re.compile(r"to=\S+( (compression=\d|merge=True|window=\S+|name='[^']*'))*")
"""A recipe that changes nothing of what a source says."""
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The folder to restore into, and the sources that are wanted."""

    out: str
    include: tuple[str, ...] = ()
    span: Span = Span()  # noqa: RUF009

    def wants(self, label: str, sites: tuple[str, ...], time: float | None) -> bool:
        is_named = not self.include or Globs(self.include).match(label)
        return is_named and self.span.covers(sites, time)


@dataclass(frozen=True)
class RestoreTask:
    """One output whose sources are to be restored."""

    root: str
    limits: Limits
    request: Request
    name: str
    known: dict[str, tuple[str, int | None]]
    """The ledger's label for each source and, for a file, its time; by checksum."""
    is_recorded: bool


def _filled_in(original: Original, task: RestoreTask) -> Original:
    """An older output gives only a key; the rest is from the ledger, or else from the names."""
    if original.label:
        return original
    folder = posixpath.dirname(task.name.removeprefix(SUPERSEDED + "/"))
    guess = posixpath.join(folder, posixpath.basename(original.key.rpartition(IN_BUNDLE)[2]))
    label, mtime_ns = task.known.get(original.checksum, (guess, None))
    codec = _CODECS.get(posixpath.splitext(label)[1].lower())
    return replace(
        original, label=label or guess, mtime_ns=mtime_ns, wrapping=(codec,) if codec else ()
    )


def _require_whole(record: Record, original: Original) -> None:
    if original.lacks:
        raise ConversionError(original.lacks)
    if not original.digest and (
        len(record.originals) > 1 or not _HARMLESS.fullmatch(record.settings)
    ):
        raise ConversionError(
            f"release {record.release} merged or changed it without a record of how"
        )


def _holds(path: str, digest: str, task: RestoreTask) -> bool:
    try:
        return inputs.content_of(path, task.limits)[0].digest == digest
    except InputError:
        return False


def _place(
    staged: str, path: str, digest: str, original: Original, task: RestoreTask
) -> tuple[str, bool]:
    """Nothing is ever replaced: a file whose path is taken goes beside it. Returns if it is new."""
    while True:
        if not os.path.lexists(path):
            try:
                move(staged, path, replaces=False)
            except OutputError:  # another worker was quicker
                continue
            return path, True
        if _holds(path, digest, task):
            return path, False
        path = paths.marked(path, original.checksum)


def _restore(
    volume: Volume, record: Record, number: int, original: Original, task: RestoreTask
) -> Event:
    _require_whole(record, original)
    if (source := format_of(volume, original)) is None:
        raise ConversionError("its output carries nothing of the format that it was in")
    wanted = os.path.join(task.request.out, paths.contained(original.label))
    options = Options(limits=task.limits, compression=_COMPRESSION)
    with atomic.writing(wanted):
        atomic.make_folders(os.path.dirname(wanted))
        with atomic.beside(wanted) as staged:
            content = proof.rebuild(
                proof.source_volume(volume, number), source, original.outline, staged, options
            )
            if original.digest and (why := original.content.lacking_in(content)):
                raise ConversionError(why)
            for codec in reversed(original.wrapping):
                compression.pack_in_place(staged, codec)
            if original.mtime_ns is not None:
                os.utime(staged, ns=(original.mtime_ns, original.mtime_ns))
            atomic.sync(staged)
            path, is_new = _place(staged, wanted, content.digest, original, task)
    warnings = []
    if path != wanted:
        warnings.append(
            WarningRecord(f"{wanted} is another file, so this one is {path}", "renamed", "repaired")
        )
    if not original.digest:
        warnings.append(
            WarningRecord(
                f"{path}: its output has no digest to check it by", "unchecked", "guessed"
            )
        )
    event = Event(
        original.key, "restored" if is_new else "present", path, "", warnings, original.checksum
    )
    event.size, event.restorable = os.path.getsize(path), bool(original.digest) or None
    return event


def rebuild(task: RestoreTask) -> tuple[list[Event], list[str] | None]:
    """An event for each source wanted; and the checksums of all, if this is an output."""
    path = os.path.join(task.root, task.name)
    found, volume = read_output(path, task.limits)
    if volume is None or found.record is None:
        may_be_output = (
            task.is_recorded
            or found.is_unreadable
            or (found.fault and bundles.is_named_as_data(path))
        )
        message = f"{path}: {found.fault or '`migrate` did not write it'}"
        return [Event(None, "failed" if may_be_output else "skipped", path, message)], None
    events = []
    for number, recorded in enumerate(found.record.originals):
        original = _filled_in(recorded, task)
        if task.request.wants(original.label, original.sites, original.time):
            try:
                events.append(_restore(volume, found.record, number, original, task))
            except Exception as error:
                why = error.args[0] if isinstance(error, ConversionError) else describe(error)
                message = f"{original.label} cannot be restored from {path}: {why}"
                events.append(
                    Event(original.key, "failed", path, message, (), original.checksum, False, why)
                )
    return events, list(found.record.sources.values())
