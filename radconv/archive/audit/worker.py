"""Read outputs for `audit`: their checksums, and under `--deep` their sources too."""

import os
from dataclasses import dataclass, field

from radconv.archive.dest.existing import ExistingOutput, checksum_output, read_output
from radconv.archive.dest.ledger import OutputRow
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


@dataclass(frozen=True)
class Examination:
    """The result of reading one output."""

    existing: ExistingOutput
    verdicts: dict[str, str | None] = field(default_factory=dict)
    """By key, for each source that was rebuilt: why it is not as its digest says, or None."""


def _examine_deeply(path: str, task: AuditTask) -> Examination:
    from radconv.archive.dest.record import format_of
    from radconv.pipeline import proof

    existing, volume = read_output(path, task.limits, task.scratch)
    verdicts = {}
    for number, original in enumerate(existing.record.originals if existing.record else ()):
        if volume and original.digest and not original.lacks:
            if (source := format_of(volume, original)) and source.writes:
                verdicts[original.key] = proof.why_not_restorable(
                    volume,
                    number,
                    source,
                    original.content,
                    task.limits,
                    through_file=True,
                    scratch=task.scratch,
                )
    return Examination(existing, verdicts)


def examine(task: AuditTask) -> list[Examination]:
    paths = [os.path.join(task.root, name) for name in task.outputs]
    return [
        _examine_deeply(p, task) if task.is_deep else Examination(checksum_output(p)) for p in paths
    ]
