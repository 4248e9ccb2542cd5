"""Describe the outputs that a DEST's catalogue lacks, as after an older release wrote them."""

from radconv.archive.dest import catalogue
from radconv.archive.dest.folder import Dest
from radconv.archive.running.events import Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.limits import Limits


def describe_new_outputs(dest: Dest, runner: Runner, limits: Limits, progress: Progress) -> None:
    """Describe the outputs that are new to the catalogue.

    An output that cannot be read, or is not as the ledger knows it, is left for `audit` to report.
    """
    outputs = filter(None, map(dest.ledger.output, catalogue.never_described(dest.ledger)))
    if not (names := {dest.path(o.name): o.name for o in outputs if dest.is_as_written(o)}):
        return
    from radconv.archive.listing import worker

    progress.total = (progress.total or 0) + len(names)
    tasks = (worker.DescriptionTask(path, limits) for path in names)
    for task, result in runner.run(worker.describe, tasks):
        progress.advance()
        if (output := dest.ledger.output(names[task.path])) is None:
            continue
        if not isinstance(result, Failure):
            catalogue.record(dest.ledger, output, result[0])
        elif result.kind in ("skipped", "failed"):
            catalogue.record(dest.ledger, output, None)
        dest.ledger.commit_if_due()
