"""Check that a new output keeps the promises of the deletion log, before it replaces another.

A worker learns a source's checksum only by reading it, and cannot ask the log. So the coordinator
looks at the worker's result, and has the output made once more if it lacks something.
"""

from collections import defaultdict
from collections.abc import Iterable

from radconv.archive.dest.folder import Dest
from radconv.archive.dest.record import Original
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.tasks import NewOutput, Promised


def _labels(originals: Iterable[Original]) -> dict[str, set[str]]:
    found = defaultdict[str, set[str]](set)
    for original in originals:
        found[original.checksum] |= {original.label, *original.other_labels}
    return found


def _lacks_recipe(checksum: str, new: NewOutput, dest: Dest) -> bool:
    return checksum not in new.exactness and (
        checksum in new.earlier_exactness
        or any(line.proof == "bytes" for line in dest.deletions.of_checksum(checksum))
    )


def unkept(new: NewOutput, job: Job, dest: Dest) -> Promised | None:
    """Find the recipes and the pruned paths that a new output lacks. None if it lacks nothing.

    The log is read only if the old output shares a source with the new one.
    """
    if new.is_current or job.dry_run:
        return None
    record, recorded = new.existing.record, dest.ledger.output(new.name)
    before, now = _labels(record.originals if record else ()), _labels(new.record.originals)
    shared = now.keys() & {*before, *(recorded.sources.values() if recorded else ())}
    recipes = job.suits_recipes and any(_lacks_recipe(each, new, dest) for each in shared)
    labels = {}
    for checksum in shared:
        if forgotten := before[checksum] - now[checksum]:
            if pruned := forgotten & {line.label for line in dest.deletions.of_checksum(checksum)}:
                labels[checksum] = pruned
    return Promised(recipes, labels) if recipes or labels else None
