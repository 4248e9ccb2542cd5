"""Write the sources of one output, each in its own format and under its own path."""

import os
import posixpath
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from radconv.archive import paths
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import move
from radconv.archive.dest.record import Original, Record
from radconv.archive.originals import promises
from radconv.archive.originals.bundles import BUNDLE, BundleOriginals, Holders, Outputs
from radconv.archive.originals.rebuilding import Originals, Restored
from radconv.archive.paths import SUPERSEDED
from radconv.archive.published.copy import Downloads
from radconv.archive.running.events import Event, Outcome
from radconv.archive.sources import bundles
from radconv.archive.sources.files import IN_BUNDLE
from radconv.archive.sources.filters import Selection
from radconv.errors import InputError, OutputError, RadconvError, UnreadableError, describe
from radconv.limits import Limits
from radconv.pipeline import inputs
from radconv.storage.files import atomic, checksums, compression
from radconv.storage.files.layers import Exactness, Layer
from radconv.storage.recipe import zlib_advice
from radconv.warnings import collect, warn

_RECOMPRESSED = "is the same as the original when uncompressed, but is compressed differently"
NO_RECORD = (
    "it was not written by `migrate` or with `--exact`, so the original's bytes cannot be "
    "restored from it; use `radconv convert --to FORMAT` to get the same content"
)


Part = Literal["with recipes", "without recipes", "promised", "bundle", "none"]
"""The sources of an output that a task is about. `promised` are those in its lines of the log.
`bundle` is the bundle itself, which the other parts of its recipe leave out."""


@dataclass(frozen=True)
class Request:
    """The folder to restore into, and the sources that are wanted."""

    out: str
    selection: Selection
    only: str | None = None
    """The name of the one output to read, if it is not all of DEST."""
    jobs: int | None = None
    bundles: bool = False


@dataclass(frozen=True)
class RestoreTask:
    """One output whose sources are to be restored."""

    root: str
    limits: Limits
    request: Request
    selection: Selection
    """The sources of this output that are wanted."""
    name: str
    known: dict[str, tuple[str, int | None]]
    """The ledger's label for each source and, for a file, its time; by checksum."""
    deletions: list[Deletion]
    is_recorded: bool
    part: Part
    done: Collection[tuple[str, str]] = ()
    """The checksum and the label of each that another output has given back by its recipe."""
    holders: Holders = field(default_factory=dict)
    downloads: Downloads | None = None


class Attempt(NamedTuple):
    """The outcome for one path of one source."""

    label: str
    event: Event
    exactness: Exactness | None = None
    """How exactly the output gives it back. None if that failed, or lacked a compressor."""


@dataclass
class RestoreResult:
    """A worker's answer."""

    attempts: list[Attempt] = field(default_factory=list)
    """One for each source that is wanted; or one with no source, if the file is of no use."""
    held: dict[str, bool] | None = None
    """If it is an output: by the checksum of each source, whether that has a recipe."""
    never_whole: set[str] = field(default_factory=set)
    """The checksums of those that the output itself says it cannot give back."""
    links: list[str] = field(default_factory=list)
    """The wanted members of a bundle that are not files."""


def _filled_in(original: Original, task: RestoreTask) -> Original:
    """Complete an older output's entry, which has only a key, from the ledger or else the names."""
    if original.label:
        return original
    folder = posixpath.dirname(task.name.removeprefix(SUPERSEDED + "/"))
    guess = posixpath.join(folder, posixpath.basename(original.key.rpartition(IN_BUNDLE)[2]))
    label, mtime_ns = task.known.get(original.checksum, (guess, None))
    codec = compression.CODEC_OF_SUFFIX.get(posixpath.splitext(label)[1].lower())
    return replace(
        original, label=label or guess, mtime_ns=mtime_ns, layers=(Layer(codec),) if codec else ()
    )


def _holds(path: str, restored: Restored, original: Original, limits: Limits) -> bool:
    try:
        if restored.exactness == Exactness.WHOLE and not os.path.isdir(path):
            return checksums.of_input(path) == original.checksum
        if restored.proof == "bytes":
            return inputs.sha256_within(path, limits) == restored.identity
        return inputs.content_of(path, limits).digest == restored.identity
    except InputError:
        return False


def _place(
    staged: str, path: str, restored: Restored, original: Original, limits: Limits
) -> tuple[str, bool]:
    """Move a restored file to its path. Return the path used, and whether the file is new.

    Nothing is ever replaced: a file whose path is taken goes beside it.
    """
    while True:
        if not os.path.lexists(path):
            try:
                move(staged, path, replaces=False)
            except OutputError:  # another worker was quicker
                continue
            return path, True
        if _holds(path, restored, original, limits):
            return path, False
        path = paths.marked(path, original.checksum)


def _past_files(out: str, label: str) -> str:
    """A label's path in OUT. A folder whose name a file has, as `b` beside `b.tar`, gets a `_`."""
    *folders, name = label.split("/")
    for folder in folders:
        out = os.path.join(out, folder)
        while os.path.isfile(out):
            out += "_"
    return os.path.join(out, name)


def _falls_short(original: Original, exactness: Exactness, task: RestoreTask) -> bool:
    return any(
        (line.checksum, line.label) == (original.checksum, original.label)
        and promises.shortfall(line, exactness)
        for line in task.deletions
    )


def _restore(
    output: Originals, number: int, original: Original, task: RestoreTask
) -> Attempt | None:
    """Write one source. None if it is put off, since another output may give it more exactly."""
    label = paths.relative(original.label)
    wanted, path = os.path.join(task.request.out, label), _past_files(task.request.out, label)
    with atomic.writing(path):
        atomic.make_folders(os.path.dirname(path))
        with atomic.beside(path) as staged:
            restored = output.restore(number, original, staged)
            lacks_zlib = restored.proof == "content" and output.has_recipe(number)
            exactness = None if lacks_zlib or restored.advice else restored.exactness
            is_first_try = task.part == "with recipes" and exactness is not None
            if is_first_try and _falls_short(original, restored.exactness, task):
                return None
            atomic.sync(staged)
            path, is_new = _place(staged, path, restored, original, task.limits)
    is_checked = restored.proof == "bytes" or bool(original.digest)
    with collect() as warnings:
        if path != wanted:
            warn(
                f"a different file already exists at {wanted}, so the source was restored as "
                f"{path}",
                "renamed",
            )
        if not is_checked:
            warn(
                f"{path}: the restored file could not be checked, because its output has no "
                "digest (a checksum of the source's content)",
                "unchecked",
            )
        if lacks_zlib:
            why = zlib_advice()
            warn(f"{path} has the same content but different bytes, because {why}", "no-stock-zlib")
        if restored.advice:
            warn(f"{path} {_RECOMPRESSED}, because {restored.advice}", "no-compressor")
    event = Event(original.key, "restored" if is_new else "present", path, "", list(warnings))
    event.checksum, event.size = original.checksum, os.path.getsize(path)
    if is_checked:
        event.restorable, event.proof = True, restored.proof
    event.only_decompressed = restored.exactness == Exactness.DECOMPRESSED
    if is_new and event.only_decompressed and not restored.advice:
        event.message = f"{path} {_RECOMPRESSED}"
    event.recipe_size = output.recipe_size(number)
    event.bundle = "whole" if task.part == "bundle" else None
    return Attempt(original.label, event, exactness)


def _sources(
    output: Originals, record: Record, task: RestoreTask
) -> Iterator[tuple[int, Original]]:
    """Each path of each source that the task is about, with the source's number."""
    if task.part == "promised":
        for line in task.deletions:
            if (number := record.number_of(line.checksum, line.key)) is not None:
                yield number, promises.as_deleted(record.originals[number], line)
        return
    for number in range(len(record.originals)):
        part = "with recipes" if output.has_recipe(number) else "without recipes"
        if number == BUNDLE and paths.is_bundle_recipe(task.name):
            part = "bundle"
        if part == task.part:
            for original in promises.paths_of(record, number, task.deletions):
                yield number, _filled_in(original, task)


def _is_wanted(output: Originals, original: Original, task: RestoreTask) -> bool:
    scans, selection = output.scans_of(original), task.selection
    is_in_span = any(selection.span.covers(scan.sites, scan.time) for scan in scans)
    return is_in_span and selection.names(original.label, original.key)


def _restore_all(output: Originals, path: str, task: RestoreTask) -> RestoreResult:
    if (record := output.record) is None:
        outcome: Outcome = "failed" if task.is_recorded or task.request.only else "skipped"
        return unusable(Event(None, outcome, path, f"{path}: {NO_RECORD}", reason=NO_RECORD))
    held = {each.checksum: output.has_recipe(n) for n, each in enumerate(record.originals)}
    result = RestoreResult(held=held)
    if isinstance(output, BundleOriginals) and _is_wanted(output, output.recipe.bundle, task):
        result.links += output.recipe.links
    for number, original in _sources(output, record, task):
        if (
            not _is_wanted(output, original, task)
            or (original.checksum, original.label) in task.done
        ):
            continue
        try:
            if not output.has_recipe(number) and output.why_not_whole(original):
                result.never_whole.add(original.checksum)
            if attempt := _restore(output, number, original, task):
                result.attempts.append(attempt)
        except Exception as error:
            is_plain = isinstance(error, RadconvError) and error.file in (None, path)
            why = error.args[0] if is_plain else describe(error)
            message = f"{original.label} cannot be restored from {path}: {why}"
            event = Event(original.key, "failed", path, message, (), original.checksum, False, why)
            result.attempts.append(Attempt(original.label, event))
    return result


def unusable(event: Event) -> RestoreResult:
    return RestoreResult([Attempt("", event)])


def restore(task: RestoreTask) -> RestoreResult:
    path = os.path.join(task.root, task.name)
    try:
        outputs = Outputs(task.root, task.limits, None, task.holders, task.downloads)
        with outputs.open(task.name) as output:
            return _restore_all(output, path, task)
    except (InputError, OSError) as error:
        is_unreadable = isinstance(error, UnreadableError | OSError)
        is_named = bundles.is_named_as_data(path) or paths.is_bundle_recipe(path)
        is_expected = task.is_recorded or task.request.only or is_named
        why = f"cannot be read: {error.strerror}" if isinstance(error, OSError) else error.args[0]
        outcome: Outcome = "failed" if is_unreadable or is_expected else "skipped"
        return unusable(Event(None, outcome, path, f"{path}: {why}"))
