"""Read outputs for `audit`: their checksums, and under `--deep` their sources too."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.existing import ExistingOutput, checksum_output, read_output
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.paths import is_bundle_recipe
from radconv.archive.running.events import Verdict
from radconv.errors import RadconvError, describe
from radconv.limits import Limits


@dataclass(frozen=True)
class AuditTask:
    """A batch of outputs for one worker to read."""

    root: str
    scratch: str
    limits: Limits
    outputs: dict[str, OutputRow | None]
    """By name; None for a file that the ledger does not know."""
    is_deep: bool
    deletions: list[Deletion]
    """For a deep task, which has one output: the lines of the log about it."""


@dataclass(frozen=True)
class Examination:
    """The result of reading one output."""

    existing: ExistingOutput
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    """By key, for each source that was made again."""
    recipe_sizes: dict[str, int] = field(default_factory=dict)
    """By key, for each source that has a recipe."""
    untried: dict[str, str] = field(default_factory=dict)
    """By key, for each source that this Python cannot make again: the reason."""


def _examine_deeply(name: str, task: AuditTask) -> Examination:
    from radconv.archive.originals import bundles
    from radconv.archive.originals.promises import paths_of
    from radconv.storage.recipe import NoCompressorError

    existing, volume = read_output(os.path.join(task.root, name), task.limits, task.scratch)
    found = Examination(existing)
    if existing.record is None:
        return found
    with bundles.Outputs(task.root, task.limits, task.scratch).open(name, volume) as output:
        for number, recorded in enumerate(existing.record.originals):
            if number == bundles.BUNDLE and is_bundle_recipe(name):
                continue  # it is tried last, since a fault of another output is no damage here
            if (size := output.recipe_size(number)) is not None:
                found.recipe_sizes[recorded.key] = size
            original = paths_of(existing.record, number, task.deletions)[-1]
            if size is None and original.lacks:
                continue
            try:
                if verdict := output.prove(number, original):
                    found.verdicts[recorded.key] = verdict
            except NoCompressorError as error:
                found.untried[recorded.key] = error.args[0]
    return found


def _examine(name: str, output: OutputRow | None, task: AuditTask) -> Examination:
    """Examine one output by its checksum, or deeply if the task asks for that.

    An output with another checksum is read deeply too, since the ledger may be out of date.
    """
    if not task.is_deep:
        existing = checksum_output(os.path.join(task.root, name))
        if output is None or existing.checksum in (None, output.checksum):
            return Examination(existing)
    return _examine_deeply(name, task)


def examine(task: AuditTask) -> list[Examination]:
    return [_examine(name, output, task) for name, output in task.outputs.items()]


@dataclass(frozen=True)
class PromiseTask:
    """Some lines of the deletion log, and one output that should keep their promises."""

    root: str
    scratch: str
    limits: Limits
    name: str
    lines: list[Deletion]
    holders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a bundle's recipe: the outputs that may hold each member."""


class PromiseResult(NamedTuple):
    """Neither is given if the promise is kept."""

    broken: str | None = None
    untried: str | None = None


def try_promises(task: PromiseTask) -> list[PromiseResult]:
    from radconv.archive.originals import bundles
    from radconv.archive.originals.promises import why_broken
    from radconv.archive.originals.rebuilding import Originals
    from radconv.storage.recipe import NoCompressorError

    def result(output: Originals, line: Deletion) -> PromiseResult:
        try:
            return PromiseResult(why_broken(output, line, task.scratch))
        except NoCompressorError as error:
            return PromiseResult(untried=error.args[0])

    try:
        outputs = bundles.Outputs(task.root, task.limits, task.scratch, task.holders)
        with outputs.open(task.name) as output:
            return [result(output, line) for line in task.lines]
    except (RadconvError, OSError) as error:
        return [PromiseResult(describe(error))] * len(task.lines)
