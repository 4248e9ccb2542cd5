"""Write the recipe of one bundle in the scratch folder."""

import os
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import NamedTuple

from radconv._version import __version__
from radconv.archive import paths
from radconv.archive.dest import bundle_recipe
from radconv.archive.dest.bundle_recipe import BundleRecipe, Piece
from radconv.archive.dest.existing import read_output
from radconv.archive.dest.record import Original, Record
from radconv.archive.migrate.bundling.cutting import Cutter, InexactError
from radconv.archive.migrate.job import Job
from radconv.archive.originals import bundles
from radconv.archive.running.executors import Failure, failure_of
from radconv.archive.sources import downloads
from radconv.archive.sources.extraction import Extractor
from radconv.archive.sources.files import ROT, SourceFile
from radconv.errors import InputError, OutputError, UnreadableError, blame
from radconv.storage.files import atomic, checksums

_HEADERS = 2000  # bytes for each member: more than its headers and its entry in the recipe need
_MOSTLY_OTHERS = (
    "{:.0%} of its content is not radar data, and radconv stores such files only if they are at "
    "most half of a bundle; unpack it, and migrate that"
)


@dataclass(frozen=True)
class BundleTask:
    """A bundle whose members are all converted, or are known not to be radar files."""

    job: Job
    scratch: str
    item: SourceFile
    expected: str | None
    """The checksum that it had with the same stamp."""
    converted: Sequence[Original]
    outputs: Mapping[str, str]
    others: Sequence[Original]
    links: Sequence[str]
    lacks: str
    """Why the bundle cannot be made again, if the ledger shows that."""


class BundleResult(NamedTuple):
    checksum: str
    lacks: str
    record: Record | None = None
    """None if it gets no file, because that would give nothing back."""
    staged: str | None = None
    """None if the file in DEST is as good."""


def _store(task: BundleTask, local: SourceFile, file: zipfile.ZipFile) -> list[Original]:
    """Add the members that are not radar files. Equal files are added once."""
    stored, seen = [], set[str]()
    with closing(Extractor(task.job.options.limits, task.scratch)) as extractor:
        for member in task.others:
            with atomic.beside(os.path.join(task.scratch, "member")) as path:
                extractor.extract(local, member.position or 0, path)
                if checksums.sha256(path) != member.checksum:
                    raise InputError(f"its member {member.label} {ROT}")
                status = os.stat(path)
                stored.append(replace(member, size=status.st_size, mtime_ns=status.st_mtime_ns))
                if member.checksum not in seen:
                    seen.add(member.checksum)
                    name = bundle_recipe.entry_of(member.checksum)
                    with open(path, "rb") as source, bundle_recipe.add(file, name) as entry:
                        shutil.copyfileobj(source, entry)
    return stored


def _pieces(task: BundleTask, cutter: Cutter, file: zipfile.ZipFile) -> tuple[list[Piece], str]:
    """Cut the bundle; or else say why that is not possible."""
    members = {each.position or 0: each.checksum for each in (*task.converted, *task.others)}
    with bundle_recipe.add(file, bundle_recipe.LITERALS) as literals:
        try:
            return ([] if task.lacks else cutter.cut(members, literals)), task.lacks
        except InexactError as error:
            return [], error.args[0]


def _write(task: BundleTask, local: SourceFile, checksum: str, staged: str) -> BundleResult:
    item = task.item
    with ExitStack() as stack:
        cutter = Cutter(local.path, task.job.options.limits, task.scratch, stack)
        sizes = [region.size for region in cutter.regions]
        converted = [replace(each, size=sizes[each.position or 0]) for each in task.converted]
        if (others := sum(sizes[each.position or 0] for each in task.others)) > sum(sizes) / 2:
            return BundleResult(checksum, _MOSTLY_OTHERS.format(others / sum(sizes)))
        needed = others + max(sizes) + _HEADERS * len(sizes)
        atomic.require_space(task.scratch, needed, f"the recipe of {item.key}")
        stack.enter_context(atomic.writing(task.scratch))
        file = stack.enter_context(zipfile.ZipFile(staged, "x"))
        pieces, lacks = _pieces(task, cutter, file)
        if lacks and not task.others:
            return BundleResult(checksum, lacks)
        size = os.path.getsize(local.path)
        bundle = Original(
            key=item.key, checksum=checksum, label=item.label, size=size, mtime_ns=item.mtime_ns
        )
        record = Record((replace(bundle, lacks=lacks), *_store(task, local, file)), "", __version__)
        bundle_recipe.add_head(
            file, BundleRecipe(record, converted, task.outputs, pieces, task.links)
        )
    atomic.sync(staged)
    return BundleResult(checksum, lacks, record, staged)


def _existing(task: BundleTask, path: str, checksum: str) -> Record | None:
    """Read the recipe that DEST has. None if there is none, or if it is damaged."""
    found, _ = read_output(path, task.job.options.limits)
    if found.is_unreadable:
        raise UnreadableError(f"its recipe {path} {found.fault}")
    if found.record and found.record.originals[0].checksum != checksum:
        raise OutputError(f"{path} is the recipe of another bundle")
    return found.record


def _best(task: BundleTask, local: SourceFile, staged: str) -> BundleResult:
    """Make a recipe, unless DEST has one that gives as much back."""
    job, checksum = task.job, checksums.of_input(local.path)
    if task.expected not in (None, checksum):
        raise InputError(ROT)
    path = os.path.join(job.root, paths.bundle_recipe(task.item.label, checksum))
    if (existing := _existing(task, path, checksum)) and not existing.originals[0].lacks:
        result = BundleResult(checksum, "", existing)
    else:
        result = _write(task, local, checksum, staged)
        if existing and result.lacks:
            result = BundleResult(checksum, result.lacks, existing)
    if job.options.verify and not result.lacks:
        bundles.prove(result.staged or path, local, job.options.limits, task.scratch)
    if not (task.item.is_remote or task.item.is_as_found()):
        raise UnreadableError("cannot be read: it is still being written")
    return result


def make_recipe(task: BundleTask) -> BundleResult | Failure:
    item, staged = task.item, atomic.fresh_name(task.scratch)
    try:
        with blame(item.key), downloads.local(item, item.path, task.job, task.scratch) as path:
            result: BundleResult | Failure = _best(task, item._replace(path=path), staged)
    except Exception as error:
        result = failure_of(error, item.key)
    if isinstance(result, Failure) or not result.staged:
        atomic.remove(staged)
    return result
