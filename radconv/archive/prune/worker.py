"""Prove, from the files now on the disk, that one source can be restored."""

import os
import shutil
import stat
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from radconv.archive.dest.existing import ExistingOutput, read_output
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.dest.record import Record
from radconv.archive.sources import bundles
from radconv.archive.sources.files import SourceFile
from radconv.errors import RadconvError, describe
from radconv.limits import Limits
from radconv.model import Volume
from radconv.pipeline import inputs, proof
from radconv.storage import hdf5
from radconv.storage.files import atomic, checksums, stores


@dataclass(frozen=True)
class ProofTask:
    """One file that is to be removed."""

    root: str
    scratch: str
    limits: Limits
    file: SourceFile
    claims: list[tuple[SourceRow, OutputRow]]
    """The file itself, or each member of a bundle; and its output."""


class Amendment(NamedTuple):
    """A copy of an output that says all of its source, as the output itself does not."""

    staged: str
    record: Record
    checksum: str


@dataclass
class ProofResult:
    """A worker's answer: the outputs as it read them, or why the file must stay."""

    identity: tuple[int, ...] = ()
    """That of the file before it was read."""
    outputs: dict[str, ExistingOutput] = field(default_factory=dict)
    amendments: dict[str, Amendment] = field(default_factory=dict)
    """Both by the name of the output."""
    obstacle: str | None = None
    """Why the file must stay."""
    disproved: str | None = None
    """The key of the source, if the obstacle is that its proof fails."""
    has_changed: bool = False


class _Obstacle(Exception):
    """A reason for a file to stay."""


def identity(path: str) -> tuple[int, ...]:
    """The values that differ if the name now leads to another file, or the file was written."""
    status = os.lstat(path)
    kind = stat.S_IFMT(status.st_mode)
    return (
        status.st_dev,
        status.st_ino,
        kind,
        status.st_size,
        status.st_mtime_ns,
        status.st_ctime_ns,
    )


def _sound_output(task: ProofTask, output: OutputRow, result: ProofResult) -> tuple[Record, Volume]:
    path = os.path.join(task.root, output.name)
    if os.path.exists(path):
        checksums.evict(path)
        atomic.sync(os.path.dirname(path))
    found, volume = read_output(path, task.limits, task.scratch)
    if found.stamp is None and not found.fault:
        raise _Obstacle(f"its output {path} is missing")
    if found.is_unreadable:
        raise _Obstacle(f"its output {path} {found.fault}")
    if not (volume and found.record) or output.checksum not in (None, found.checksum):
        raise _Obstacle(f"its output {path} is damaged")
    result.outputs[output.name] = found
    return found.record, volume


def _amended(task: ProofTask, name: str, record: Record, result: ProofResult) -> Volume:
    earlier = result.amendments.get(name)
    staged = earlier.staged if earlier else atomic.fresh_name(task.scratch)
    if stores.is_store(output := os.path.join(task.root, name)):
        from radconv.storage import zarr

        shutil.copytree(output, staged, dirs_exist_ok=True)
        zarr.amend(staged, record.attrs())
    else:
        shutil.copy(output, staged)
        hdf5.amend(staged, record.attrs())
    checksums.evict(staged)
    found, volume = read_output(staged, task.limits, task.scratch)
    if volume is None or found.checksum is None or found.record != record:
        raise _Obstacle("its output does not take the record of its source")
    result.amendments[name] = Amendment(staged, record, found.checksum)
    return volume


def _prove(
    task: ProofTask, entry: SourceRow, output: OutputRow, path: str, result: ProofResult
) -> None:
    item = entry.item
    if checksums.of_input(path) != entry.checksum:
        result.has_changed = True
        raise _Obstacle("it has changed since it was converted; the next `migrate` takes it up")
    content, source, wrapping = inputs.content_of(path, task.limits, task.scratch)
    record, volume = _sound_output(task, output, result)
    record = result.amendments[output.name].record if output.name in result.amendments else record
    if (number := record.number_of(entry.checksum or "", item.key)) is None:
        raise _Obstacle("its output was made of another file")
    recorded, status = record.originals[number], os.stat(path)
    original = replace(
        recorded,
        label=item.label,
        position=item.position,
        size=status.st_size,
        mtime_ns=status.st_mtime_ns,
        format=source.name,
        wrapping=tuple(wrapping),
        digest=content.digest,
        outline=content.outline,
    )
    if original != recorded and not os.path.isdir(os.path.join(task.root, output.name)):
        originals = tuple(original if each is recorded else each for each in record.originals)
        volume = _amended(task, output.name, replace(record, originals=originals), result)
    why = recorded.lacks or proof.why_not_restorable(
        volume, number, source, content, task.limits, through_file=True, scratch=task.scratch
    )
    if why:
        result.disproved = item.key
        raise _Obstacle(why if recorded.digest else f"{why}; `migrate --refresh` may help")


def _prove_bundle(task: ProofTask, result: ProofResult) -> None:
    members, fault = bundles.listing(task.file.path, task.limits)
    listed = [(item.key, item.position) for item in bundles.items(task.file, members)]
    if fault or listed != [(entry.item.key, entry.item.position) for entry, _ in task.claims]:
        raise _Obstacle(fault or "it holds more than was converted")
    with closing(bundles.Extractor(task.limits)) as extractor:
        for entry, output in task.claims:
            path = atomic.fresh_name(task.scratch)
            try:
                extractor.extract(entry.item, entry.item.position or 0, path)
                _prove(task, entry, output, path, result)
            finally:
                atomic.remove(path)


def prove(task: ProofTask) -> ProofResult:
    result = ProofResult()
    try:
        result.identity = identity(task.file.path)
        checksums.evict(task.file.path)
        entry, output = task.claims[0]
        if entry.item.position is None:
            _prove(task, entry, output, task.file.path, result)
        else:
            _prove_bundle(task, result)
    except _Obstacle as obstacle:
        result.obstacle = str(obstacle)
    except (RadconvError, OSError) as error:
        result.obstacle = describe(error)
    return result
