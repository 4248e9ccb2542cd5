"""Prove, from the files now on the disk, that one source can be restored."""

import os
import stat
from contextlib import closing
from dataclasses import dataclass, field, replace

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.existing import ExistingOutput, read_output
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.dest.originals import Originals
from radconv.archive.dest.record import UNDESCRIBED, Original, Record
from radconv.archive.prune.policy import IS_OUTPUT, NO_BACKUP, NO_RECIPE, Claim, Policy
from radconv.archive.running.events import Verdict
from radconv.archive.sources import bundles
from radconv.archive.sources.files import ROT, SourceFile
from radconv.errors import RadconvError, describe
from radconv.limits import Limits
from radconv.model import Volume, carried
from radconv.pipeline import inputs
from radconv.storage.files import atomic, checksums, streams
from radconv.storage.recipe import CURE, NoStockZlibError
from radconv.storage.source import Source
from radconv.warnings import collect


@dataclass(frozen=True)
class ProofTask:
    """One file that is to be removed."""

    root: str
    scratch: str
    limits: Limits
    policy: Policy
    file: SourceFile
    claims: list[Claim]
    """The file itself, or each member of a bundle; and its output."""


@dataclass
class ProofResult:
    """A worker's answer: the lines for the deletion log, or why the file must stay."""

    identity: tuple[int, ...] = ()
    """That of the file before it was read."""
    outputs: dict[str, ExistingOutput] = field(default_factory=dict)
    """As they were read, by name."""
    deletions: list[Deletion] = field(default_factory=list)
    obstacle: str | None = None
    is_failure: bool = False
    """Whether the obstacle is a sign that something is wrong."""
    disproved: str | None = None
    """The key of the source, if the obstacle is that its proof fails."""


class _Failure(Exception):
    """A reason for a file to stay, of which the keeper must hear."""


class _Obstacle(Exception):
    """A reason for a file to stay that is in the order of things."""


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
        raise _Failure(f"its output {path} is missing")
    if found.is_unreadable:
        raise _Failure(f"its output {path} {found.fault}")
    if not (volume and found.record) or output.checksum not in (None, found.checksum):
        raise _Failure(f"its output {path} is damaged")
    result.outputs[output.name] = found
    return found.record, volume


def _backup_of(task: ProofTask, name: str, checksum: str) -> str | None:
    """The path of the second copy that `--backup` asks for, once it is found to be one."""
    if task.policy.backup is None:
        return None
    copy, output = os.path.join(task.policy.backup, name), os.path.join(task.root, name)
    if not os.path.exists(copy):
        raise _Obstacle(f"{NO_BACKUP}: {copy} is missing")
    pairs = zip(checksums.files_of(copy), checksums.files_of(output), strict=False)
    if any(os.path.samefile(*pair) for pair in pairs):
        raise _Obstacle(f"{NO_BACKUP}: {copy} is the same file, and not a second copy")
    checksums.evict(copy)
    if checksums.sha256(copy) != checksum:
        raise _Obstacle(f"{NO_BACKUP}: {copy} has another checksum")
    return copy


def _as_found(task: ProofTask, item: SourceFile, path: str, recorded: Original) -> Original:
    """A source's entry with its present path, time and compression. An output is refused."""
    status = os.stat(path)
    with (
        collect(),
        streams.plain_file(path, task.limits, task.scratch) as plain,
        Source(plain.path, task.limits) as source,
    ):
        root = source.structure
        if any(carried.SOURCES in group.attrs for group in (root, *root.groups.values())):
            raise _Obstacle(IS_OUTPUT)
    return replace(
        recorded,
        key=item.key,
        label=item.label,
        position=item.position,
        size=status.st_size,
        mtime_ns=status.st_mtime_ns,
        wrapping=tuple(plain.wrapping),
        headers=tuple(plain.headers),
    )


def _by_bytes(task: ProofTask, output: Originals, number: int, path: str) -> Verdict | None:
    """None if the proof must be, and may be, by content."""
    try:
        verdict = output.prove_bytes(number)
    except NoStockZlibError as error:
        if task.policy.exact or not output.record or output.record.originals[number].lacks:
            raise _Obstacle(str(error)) from error
        return None
    if verdict is None and task.policy.exact:
        raise _Obstacle(NO_RECIPE)
    if verdict and verdict.proof and (made := output.recipes.description(number)):
        if made.sha256 != inputs.sha256_within(path, task.limits, task.scratch):
            return Verdict(reason="its output's recipe is for another file")
    return verdict


def _by_content(
    task: ProofTask, output: Originals, number: int, original: Original, path: str
) -> tuple[Verdict, Original]:
    """The verdict, and the source's entry with the digest that it was proved by."""
    record = output.record
    if record and record.release == UNDESCRIBED and len(record.originals) > 1:
        # Its first part would pass, and without that part the volume could never be made again.
        return Verdict(reason=f"release {UNDESCRIBED} merged it without a record of how"), original
    opening = inputs.opened(path, task.limits, surveys=True, scratch=task.scratch)
    with collect(), opening as (source, found):
        content = source.content()
    original = replace(original, format=found.name, digest=content.digest, outline=content.outline)
    return output.prove_content(number, original, content), original


def _prove(
    task: ProofTask, entry: SourceRow, output: OutputRow, path: str, result: ProofResult
) -> None:
    item, checksum = entry.item, checksums.of_input(path)
    if checksum != entry.checksum:
        raise _Failure(f"it {ROT}")
    record, volume = _sound_output(task, output, result)
    output_checksum = result.outputs[output.name].checksum or ""
    backup = _backup_of(task, output.name, output_checksum)
    if (number := record.number_of(checksum, item.key)) is None:
        raise _Failure("its output was made of another file")
    recorded = record.originals[number]
    original = _as_found(task, item, path, recorded)
    with Originals(os.path.join(task.root, output.name), task.limits, task.scratch, volume) as made:
        if (verdict := _by_bytes(task, made, number, path)) is None:
            verdict, original = _by_content(task, made, number, original, path)
            if verdict.proof is None and made.recipes.size(number) is not None:
                raise _Obstacle(CURE)  # the recipe was not tried, so nothing is disproved
    if verdict.proof is None:
        result.disproved = item.key
        raise _Failure(verdict.reason)
    amendments = original.amendments_to(recorded)
    where = task.file.path, item.key, item.label, checksum, output.name, output_checksum
    result.deletions.append(Deletion(*where, verdict.proof, amendments, backup=backup))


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
    except _Failure as failure:
        result.obstacle, result.is_failure = str(failure), True
    except (RadconvError, OSError) as error:
        result.obstacle, result.is_failure = describe(error), True
    return result
