"""Describe the outputs that a DEST's catalogue lacks, as after an older release wrote them."""

from radconv.archive.dest import catalogue
from radconv.archive.dest.folder import Dest
from radconv.archive.running.events import Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.limits import Limits


def describe_new_outputs(dest: Dest, runner: Runner, limits: Limits, progress: Progress) -> None:
    """An output that cannot be read is left for `audit` to report."""
    if not (names := {dest.path(name): name for name in catalogue.never_described(dest.ledger)}):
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
