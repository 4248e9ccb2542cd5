"""What a worker does. It writes only in the scratch folder; the coordinator does the rest."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Literal

from radconv.archive import naming, provenance
from radconv.archive.job import STATE_FOLDER, Item, Job
from radconv.archive.provenance import Provenance
from radconv.errors import (
    ConversionError,
    DiskFullError,
    InputError,
    NotPolarError,
    OutputError,
    RadconvError,
    blame,
    describe,
)
from radconv.model import Volume, times
from radconv.notes import Note, about, collect
from radconv.pipeline import inputs, outputs, steps
from radconv.pipeline.convert import enforce, target_of
from radconv.storage import atomic


@dataclass
class Task:
    job: Job
    scratch: str
    files: dict[Item, str]
    """Each source, and where its bytes are."""
    previous: str | None = None
    """The output that the ledger has for these sources."""
    volume: str | None = None


@dataclass
class Fault:
    kind: Literal["skipped", "failed", "unwritten", "disk full"]
    """`unwritten` is a failure that is not the source's own, and so is not held against it."""
    message: str


@dataclass
class Result:
    faults: dict[str, Fault] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    warnings: list[Note] = field(default_factory=list)
    output: str | None = None
    staged: str | None = None
    """The new file. None, with an output, means that the one in place is already right."""
    replaces: bool = False
    set_aside: str | None = None
    """Where to keep the output that it replaces, which may be the last copy of a source."""
    inherited: list[str] = field(default_factory=list)
    """Sources that are gone, and whose data were taken from the earlier output."""
    volume: str | None = None


def fault_of(error: Exception, key: str) -> Fault:
    is_named = isinstance(error, RadconvError) and error.file is not None
    message = describe(error) if is_named else f"{key}: {describe(error)}"
    if isinstance(error, OutputError):
        return Fault("disk full" if isinstance(error, DiskFullError) else "unwritten", message)
    return Fault("skipped" if isinstance(error, NotPolarError) else "failed", message)


@contextmanager
def _on_behalf_of(result: Result, *keys: str) -> Iterator[None]:
    try:
        with blame(keys[0]):
            yield
    except Exception as error:
        result.faults |= dict.fromkeys(keys, fault_of(error, keys[0]))


def _read_all(task: Task, result: Result, gates: bool) -> dict[Item, inputs.Input]:
    found = {}
    for item, path in sorted(task.files.items(), key=lambda pair: pair[0].label):
        with _on_behalf_of(result, item.key):
            result.checksums[item.key] = provenance.checksum(path)
            limits = task.job.options.limits
            found[item] = inputs.read(
                path, limits, gates=gates, name=item.key, scratch=task.scratch
            )
    return found


def _stamp(volume: Volume, job: Job) -> float:
    seconds = volume.nominal_time.timestamp()
    return seconds // job.window * job.window if job.window else seconds


def identify(task: Task) -> Result:
    """Which volume a file is part of."""
    result = Result()
    with collect():
        for item, (volume, source, _) in _read_all(task, result, gates=False).items():
            latitude, longitude, _ = volume.position
            # Files of one volume may name their site differently, but agree on where it is.
            is_placed = not volume.is_moving and math.isfinite(latitude + longitude)
            site = f"{latitude:.3f},{longitude:.3f}" if is_placed else volume.site
            with _on_behalf_of(result, item.key):
                when = source.volume_id(volume) or times.iso(_stamp(volume, task.job))
                result.volume = f"{source.name} {site} {when}"
    return result


def _name(task: Task, label: str, volume: Volume, extension: str) -> str:
    job = task.job
    if job.merge and task.previous:  # a late file does not move its volume
        return task.previous
    if not job.name:
        return naming.mirrored(label, extension)
    number, time = volume.number("volume_number"), times.utc(_stamp(volume, job))
    return naming.templated(
        job.name, label, extension, volume.site, time, int(number) if math.isfinite(number) else 0
    )


def _existing(task: Task, name: str, wanted: Provenance) -> Provenance | None:
    """What stands under the output's name, if that is this volume's own. Refuses all else."""
    path, options = os.path.join(task.job.root, name), task.job.options
    for source in task.files.values():
        with suppress(OSError):
            if os.path.samefile(source, path):
                raise ConversionError(f"{path} is the source itself, which is never written")
    try:
        found = provenance.read(path, options.limits)
    except InputError:
        if name == task.previous:
            return None
        found = None
    if found is None:
        if not options.overwrite or os.path.isdir(path):
            raise ConversionError(
                f"{path} exists and was not written by migrate; --overwrite replaces a file"
            )
    elif not (
        found.is_made_from(wanted)
        or found.sources.keys() & wanted.sources.keys()
        or (task.job.merge and _is_same_volume(task, path, found))
    ):
        raise ConversionError(
            f"{path} is already the output of {min(found.sources)}; use --name to tell them apart"
        )
    return found


def _is_same_volume(task: Task, path: str, found: Provenance) -> bool:
    """Whether a late file belongs with an output none of whose sources is left."""
    item = next(iter(task.files))
    if found.recipe != task.job.recipe:
        return False
    earlier = identify(Task(task.job, task.scratch, {item: path})).volume
    if not (earlier and task.volume):
        return False
    return earlier.partition(" ")[2] == task.volume.partition(" ")[2]  # all but the format


def _require_inheritable(job: Job, path: str, found: Provenance, gone: str) -> None:
    """Only a lossless output made with the same options can stand in for its sources."""
    is_whole = target_of("", job.options).is_lossless(job.options)
    if not is_whole or found.recipe != job.recipe:
        raise ConversionError(
            f"{path} holds data from {gone}, which is gone, unreadable or left out, "
            "so it is not rebuilt"
        )


def _inherit(job: Job, path: str, volume: Volume) -> Volume:
    """Keep the data of sources that were deleted since, by merging the earlier output."""
    return inputs.merge([inputs.read(path, job.options.limits).volume, volume])


def _holds_the_same(job: Job, path: str, staged: str) -> bool:
    from radconv.operations.diff import diff

    with suppress(InputError), collect():
        return not diff(*(inputs.read(p, job.options.limits).volume for p in (path, staged)))
    return False


def _build(task: Task, result: Result, parts: dict[Item, inputs.Input]) -> None:
    job, first = task.job, next(iter(parts))
    target = target_of("", job.options)
    volume, source, _ = inputs.merged(list(parts.values()), job.options.limits)
    volume = steps.apply(volume, job.options, source, target)
    result.output = _name(task, first.label, volume, target.extension)
    path = os.path.join(job.root, result.output)
    wanted = Provenance({item.key: result.checksums[item.key] for item in parts}, job.recipe)
    result.replaces = os.path.lexists(path)
    found = _existing(task, result.output, wanted) if result.replaces else None
    if found and not found.is_made_from(wanted):
        result.inherited = sorted(found.sources.keys() - wanted.sources.keys())
        wanted = Provenance(found.sources | wanted.sources, job.recipe)
    is_made = found and found.recipe == job.recipe and found.is_made_from(wanted)
    if is_made and not job.checks:
        return
    if found and result.inherited:
        _require_inheritable(job, path, found, result.inherited[0])
    if found and set(found.sources.values()) - set(wanted.sources.values()):
        stem, extension = os.path.splitext(result.output)
        result.set_aside = f"{STATE_FOLDER}/superseded/{stem}.{found.digest}{extension}"
    result.staged = atomic.fresh_name(task.scratch)
    if job.dry_run:
        return
    if result.inherited:
        volume = _inherit(job, path, volume)
    volume.attrs |= wanted.attrs()
    outputs.stage(volume, target, job.options, result.staged, path)
    if is_made and _holds_the_same(job, path, result.staged):  # it was made again only to check it
        atomic.remove(result.staged)
        result.staged = None


def convert(task: Task) -> Result:
    result = Result(volume=task.volume)
    with collect() as notes:
        if parts := _read_all(task, result, gates=not task.job.dry_run):
            with _on_behalf_of(result, *(item.key for item in parts)):
                with about(next(iter(parts)).key):
                    _build(task, result, parts)
                enforce(notes, task.job.options)
    if result.staged and result.faults.keys() >= {item.key for item in task.files}:
        atomic.remove(result.staged)
    result.warnings = list(notes)
    if result.set_aside:
        kept = os.path.join(task.job.root, result.set_aside)
        message = f"a source has changed; the earlier output is kept as {kept}"
        result.warnings.append(Note(message, "superseded", "repaired"))
    return result
