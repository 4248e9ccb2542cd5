"""Prove, from the files now on the disk, that sources can be restored."""

import os
import stat
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.existing import ExistingOutput, read_output
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.dest.record import UNDESCRIBED, Original, Record
from radconv.archive.originals import bundles as bundle_originals
from radconv.archive.originals.rebuilding import NoRecipeError, NotRestorableError, Originals
from radconv.archive.prune.policy import Candidate, Claim, Policy
from radconv.archive.prune.reasons import Cause, Reason
from radconv.archive.running.events import Proof
from radconv.archive.sources import bundles
from radconv.archive.sources.extraction import Extractor
from radconv.archive.sources.files import ROT, SourceFile
from radconv.errors import InputError, NetworkError, RadconvError, describe
from radconv.limits import Limits
from radconv.model import carried
from radconv.pipeline import inputs
from radconv.storage.files import atomic, checksums, streams
from radconv.storage.files.layers import Exactness
from radconv.storage.files.ranges import RemoteFolder
from radconv.storage.recipe import NoCompressorError
from radconv.storage.source import Source
from radconv.warnings import discard_warnings

_NO_BACKUP = "its output has no good backup"
_REFRESH = "; if GNU gzip made the file, install GNU gzip and run `migrate --refresh`"


@dataclass(frozen=True)
class ProofTask:
    """The files that are to be removed: those that share one output, or one bundle."""

    root: str
    scratch: str
    limits: Limits
    policy: Policy
    candidates: list[Candidate]


@dataclass
class ProofResult:
    """A worker's answer: the lines for the deletion log, or why the file must stay."""

    identity: tuple[int, ...] = ()
    """That of the file before it was read."""
    outputs: dict[str, ExistingOutput] = field(default_factory=dict)
    """As they were read, by name."""
    deletions: dict[str, Deletion] = field(default_factory=dict)
    """By key."""
    obstacle: Reason | None = None
    is_failure: bool = False
    """Whether the obstacle is a sign that something is wrong."""
    disproved: str | None = None
    """The key of the source, if the obstacle is that its proof fails."""


class _Failure(Exception):
    """A reason for a file to stay, of which the keeper must hear."""


class _Obstacle(Exception):
    """A reason for a file to stay that is in the order of things."""

    def __init__(self, cause: Cause, details: str = "") -> None:
        self.reason = Reason(cause, details)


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


def _remote_backup(task: ProofTask, backup: RemoteFolder, name: str, checksum: str) -> str:
    """Download the copy of an output, since no checksum that a server gives can be trusted."""
    url, files = backup.url_of(name), checksums.names_within(os.path.join(task.root, name))
    with atomic.beside(os.path.join(task.scratch, "backup")) as path:
        try:
            backup.download(name, files, path, task.limits)
        except NetworkError:
            raise
        except InputError as error:
            raise _Obstacle(Cause.NO_BACKUP, f"{_NO_BACKUP}: {error}") from error
        if checksums.sha256(path) != checksum:
            raise _Obstacle(Cause.NO_BACKUP, f"{_NO_BACKUP}: {url} has another checksum")
    return url


def _backup_of(task: ProofTask, name: str, checksum: str) -> str | None:
    """The path of the second copy that `--backup` asks for, once it is found to be one."""
    if task.policy.backup is None:
        return None
    if isinstance(task.policy.backup, RemoteFolder):
        return _remote_backup(task, task.policy.backup, name, checksum)
    copy, output = os.path.join(task.policy.backup, name), os.path.join(task.root, name)
    if not os.path.exists(copy):
        raise _Obstacle(Cause.NO_BACKUP, f"{_NO_BACKUP}: {copy} is missing")
    pairs = zip(checksums.files_of(copy), checksums.files_of(output), strict=False)
    if any(os.path.samefile(*pair) for pair in pairs):
        raise _Obstacle(
            Cause.NO_BACKUP, f"{_NO_BACKUP}: {copy} is the same file, and not a second copy"
        )
    checksums.evict(copy)
    if checksums.sha256(copy) != checksum:
        raise _Obstacle(Cause.NO_BACKUP, f"{_NO_BACKUP}: {copy} has another checksum")
    return copy


class _SoundOutput(NamedTuple):
    """An output that was just read from the disk, and found to be as it was written."""

    name: str
    found: ExistingOutput
    record: Record
    originals: Originals
    backup: str | None


class _Outputs:
    """Keeps the last output open, so that the parts of a merged volume share one reading of it."""

    def __init__(self, task: ProofTask) -> None:
        self._task, self._stack = task, ExitStack()
        self._name = ""
        self._last: _SoundOutput | _Failure | _Obstacle

    def close(self) -> None:
        self._stack.close()
        self._name = ""

    def _read(self, output: OutputRow) -> _SoundOutput:
        task = self._task
        if os.path.exists(path := os.path.join(task.root, output.name)):
            checksums.evict(path)
            atomic.sync(os.path.dirname(path))
        found, volume = read_output(path, task.limits, task.scratch)
        if found.stamp is None and not found.fault:
            raise _Failure(f"its output {path} is missing")
        if found.is_unreadable:
            raise _Failure(f"its output {path} {found.fault}")
        if not found.record or output.checksum not in (None, found.checksum):
            raise _Failure(f"its output {path} is damaged")
        backup = _backup_of(task, output.name, found.checksum or "")
        originals = self._stack.enter_context(
            bundle_originals.Outputs(task.root, task.limits, task.scratch).open(output.name, volume)
        )
        return _SoundOutput(output.name, found, found.record, originals, backup)

    def sound(self, output: OutputRow) -> _SoundOutput:
        if output.name != self._name:
            self.close()
            try:
                self._last = self._read(output)
            except (_Failure, _Obstacle) as reason:
                self._last = reason
            self._name = output.name
        if isinstance(self._last, Exception):
            raise self._last
        return self._last


def _as_found(task: ProofTask, item: SourceFile, path: str, recorded: Original) -> Original:
    """Give a source's entry its present path, time and compression. An output is refused."""
    status = os.stat(path)
    with (
        discard_warnings(),
        streams.plain_file(path, task.limits, task.scratch) as plain,
        Source(plain.path, task.limits) as source,
    ):
        root = source.structure
        if any(carried.SOURCES in group.attrs for group in (root, *root.groups.values())):
            raise _Obstacle(Cause.IS_OUTPUT)
    return replace(
        recorded,
        key=item.key,
        label=item.label,
        position=item.position,
        size=status.st_size,
        mtime_ns=status.st_mtime_ns,
        layers=plain.layers,
    )


def _must_prove_compression(task: ProofTask, original: Original) -> bool:
    return task.policy.exact and bool(original.layers)


def _by_bytes(
    task: ProofTask, output: Originals, number: int, original: Original, path: str
) -> tuple[Proof, Original]:
    if _must_prove_compression(task, original):
        if output.try_exactness(number, original, task.scratch) < Exactness.WHOLE:
            is_gzip = any(layer.codec == "gzip" for layer in original.layers)
            raise _Obstacle(Cause.NOT_REPRODUCED, Cause.NOT_REPRODUCED.value + _REFRESH * is_gzip)
    elif output.follow(number).sha256 != inputs.sha256_within(path, task.limits, task.scratch):
        raise NotRestorableError("the recipe in its output restores a different file")
    return "bytes", original


def _by_content(
    task: ProofTask, output: Originals, number: int, original: Original, path: str
) -> tuple[Proof, Original]:
    """Prove a source by its content. Also return its entry, with the digest that was proved."""
    record = output.record
    if record and record.release == UNDESCRIBED and len(record.originals) > 1:
        # Its first part would pass, and without that part the volume could never be made again.
        raise NotRestorableError(
            f"radconv {UNDESCRIBED} merged it with other files, and did not record how to "
            "separate them"
        )
    opening = inputs.opened(path, task.limits, surveys=True, scratch=task.scratch)
    with discard_warnings(), opening as (source, found):
        content = source.content()
    original = replace(original, format=found.name, digest=content.digest, outline=content.outline)
    return output.prove_content(number, original, content), original


def _prove(
    task: ProofTask, entry: SourceRow, output: _SoundOutput, path: str, result: ProofResult
) -> None:
    item, checksum = entry.item, checksums.of_input(path)
    if checksum != entry.checksum:
        raise _Failure(f"it {ROT}")
    if (number := output.record.number_of(checksum, item.key)) is None:
        raise _Failure("its output was made from another file")
    recorded = output.record.originals[number]
    given = task, output.originals, number, _as_found(task, item, path, recorded), path
    try:
        proof, original = output.originals.choose(
            number,
            recorded,
            lambda: _by_bytes(*given),
            lambda: _by_content(*given),
            task.policy.exact,
        )
    except NoRecipeError as error:
        raise _Obstacle(Cause.NO_RECIPE) from error
    except NoCompressorError as error:
        raise _Obstacle(Cause.NO_COMPRESSOR, error.args[0]) from error
    except NotRestorableError as error:
        result.disproved = item.key
        raise _Failure(error.args[0]) from error
    _promise(task, output, original, recorded, item, proof, result)


def _promise(
    task: ProofTask,
    output: _SoundOutput,
    original: Original,
    recorded: Original,
    item: SourceFile,
    proof: Proof,
    result: ProofResult,
) -> None:
    """Add the line of the deletion log for a source that has passed its proof."""
    result.outputs[output.name] = replace(output.found, record=None)  # a bundle has thousands
    result.deletions[item.key] = Deletion(
        *(
            item.path,
            item.key,
            item.label,
            original.checksum,
            output.name,
            output.found.checksum or "",
        ),
        proof=proof,
        amendments=original.amendments_to(recorded),
        backup=output.backup,
        covers_compression=_must_prove_compression(task, original) or None,
        mtime_ns=original.mtime_ns,
        sites=original.sites,
        scan_time=original.time,
        size=original.size,
    )


def _prove_in_recipe(
    task: ProofTask, entry: SourceRow, recipe: _SoundOutput, result: ProofResult
) -> None:
    """Prove a bundle whose members have passed, or a member that the bundle's recipe stores."""
    item = entry.item
    if (number := recipe.record.number_of(entry.checksum or "", item.key)) is None:
        raise _Failure("its recipe was made from another file")
    recorded = recipe.record.originals[number]
    original = replace(recorded, key=item.key, label=item.label)
    try:
        if item.position is None:
            path = os.path.join(task.root, recipe.name)
            bundle_originals.prove(path, item, task.limits, task.scratch)
            original = replace(original, mtime_ns=item.mtime_ns)
        else:
            recipe.originals.follow(number)
    except NoCompressorError as error:
        raise _Obstacle(Cause.NO_COMPRESSOR, error.args[0]) from error
    _promise(task, recipe, original, recorded, item, "bytes", result)


def _prove_claims(
    task: ProofTask, claims: list[Claim], outputs: _Outputs, result: ProofResult
) -> None:
    """Prove the converted members an output at a time, and then what the bundle's recipe holds."""
    converted = [claim for claim in claims if claim[0].outcome == "converted"]
    order = {name: n for n, name in enumerate(dict.fromkeys(o.name for _, o in converted))}
    with closing(Extractor(task.limits, task.scratch)) as extractor:
        for entry, output in sorted(converted, key=lambda claim: order[claim[1].name]):
            path = atomic.fresh_name(task.scratch)
            try:
                extractor.extract(entry.item, entry.item.position or 0, path)
                _prove(task, entry, outputs.sound(output), path, result)
            except _Obstacle as obstacle:
                if obstacle.reason.cause == Cause.NO_BACKUP:
                    raise
                raise _Obstacle(*obstacle.reason.of_member(entry.item.key)) from obstacle
            finally:
                atomic.remove(path)
    for entry, output in (claim for claim in claims if claim[0].outcome != "converted"):
        _prove_in_recipe(task, entry, outputs.sound(output), result)


def _prove_bundle(
    task: ProofTask, bundle: Candidate, outputs: _Outputs, result: ProofResult
) -> None:
    """Prove the bundle itself if it has a recipe. Without `--exact`, its members are enough."""
    members, fault = bundles.listing(bundle.file.path, task.limits)
    if fault:
        raise _Obstacle(Cause.BUNDLE, fault)
    recipe = next((output for row, output in bundle.claims if row.outcome != "converted"), None)
    if recipe and checksums.of_input(bundle.file.path) not in recipe.sources.values():
        raise _Failure(f"it {ROT}")
    claims = [claim for claim in bundle.claims if claim[0].item.position is not None]
    listed = [(item.key, item.position) for item in bundles.items(bundle.file, members)]
    are_all = listed == [(entry.item.key, entry.item.position) for entry, _ in claims]
    if len(claims) < len(bundle.claims):
        try:
            exactly = replace(task, policy=replace(task.policy, exact=True))
            return _prove_claims(exactly, bundle.claims, outputs, result)
        except _Obstacle as obstacle:
            if task.policy.exact or not are_all or obstacle.reason.cause == Cause.NO_BACKUP:
                raise
    if not are_all:
        raise _Obstacle(Cause.BUNDLE, "it contains files that were not converted")
    return _prove_claims(task, claims, outputs, result)


def _result(task: ProofTask, candidate: Candidate, outputs: _Outputs) -> ProofResult:
    result, path = ProofResult(), candidate.file.path
    try:
        result.identity = identity(path)
        checksums.evict(path)
        entry, output = candidate.claims[0]
        if entry.item.position is None:
            _prove(task, entry, outputs.sound(output), path, result)
        else:
            _prove_bundle(task, candidate, outputs, result)
    except _Obstacle as obstacle:
        result.obstacle = obstacle.reason
    except _Failure as failure:
        result.obstacle, result.is_failure = Reason(Cause.FAILED, str(failure)), True
    except (RadconvError, OSError) as error:
        result.obstacle, result.is_failure = Reason(Cause.FAILED, describe(error)), True
    return result


def prove(task: ProofTask) -> list[ProofResult]:
    with closing(_Outputs(task)) as outputs:
        return [_result(task, candidate, outputs) for candidate in task.candidates]
