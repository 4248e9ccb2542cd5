"""Choose the bundles that need a recipe, and put each new recipe into DEST and its ledger."""

from collections.abc import Iterator

from radconv.archive import paths
from radconv.archive.dest.existing import checksum_output
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import SourceRow
from radconv.archive.dest.members import is_other, members_of, why_not_whole
from radconv.archive.dest.record import Original, Record
from radconv.archive.migrate.bundling.worker import BundleResult, BundleTask, make_recipe
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Failure, Runner, failure_of, stop_if_disk_is_full
from radconv.archive.sources.bundles import COMMENT
from radconv.archive.sources.files import IN_BUNDLE, SourceFile
from radconv.errors import RadconvError
from radconv.storage.files import atomic


def _entry(row: SourceRow) -> Original:
    item, sites = row.item, tuple(filter(None, row.sites.split("\n")))
    return Original(
        key=item.key,
        checksum=row.checksum or "",
        label=item.label,
        position=item.position,
        sites=sites,
        time=row.time,
    )


class Bundling:
    """The last part of a migration."""

    def __init__(self, job: Job, dest: Dest) -> None:
        self._job, self._dest, self._ledger = job, dest, dest.ledger
        self._ledger.run("CREATE TEMP TABLE bundles (key PRIMARY KEY)")

    def _needs_work(self, row: SourceRow, has_new_members: bool) -> bool:
        """Whether a recipe is missing, unproved, or may turn out better than last time."""
        job = self._job
        if row.fault and not (job.retry_failed or row.was_unreadable or row.options != job.attempt):
            return False
        if row.output:
            recipe = self._ledger.output(row.output)
            if not (recipe and self._dest.is_as_written(recipe)):
                return job.wants_recipes or job.suits_recipes
            if not row.reason:
                return job.options.verify and not row.restorable
        return job.wants_recipes and (has_new_members or job.refresh or not row.reason)

    def consider(self, bundle: SourceFile, has_new_members: bool) -> None:
        """Note a bundle that was found, if it may need a recipe."""
        row = self._ledger.get(bundle.key)
        if row is None or row.message or self._job.dry_run:
            return
        if self._needs_work(row, has_new_members):
            self._ledger.run("INSERT OR IGNORE INTO bundles VALUES (?)", bundle.key)

    def _task(self, row: SourceRow) -> BundleTask | None:
        """Make the task for a bundle. None if a member has failed, is waiting or was left out."""
        converted, others, links = [], [], []
        for member, known in members_of(self._ledger, row.item):
            if known and known.outcome == "converted" and not known.message:
                converted.append(known)
            elif not is_other(member, known):
                return None
            elif known and known.checksum:
                others.append(_entry(known))
            elif not member.key.endswith(IN_BUNDLE + COMMENT):
                links.append(member.label)
        outputs = {each.checksum or "": each.output or "" for each in converted}
        lacks = next(filter(None, map(why_not_whole, converted)), "")
        common = self._job, self._dest.scratch, row.item, row.checksum
        task = BundleTask(*common, list(map(_entry, converted)), outputs, others, links, lacks)
        return task if converted else None

    def _publish(self, task: BundleTask, result: BundleResult, record: Record) -> str:
        """Give a recipe its name, and enter it. It replaces only a worse one for the same bytes."""
        name = paths.bundle_recipe(task.item.label, result.checksum)
        path, recorded = self._dest.path(name), self._ledger.output(name)
        if result.staged:
            with atomic.writing(path):
                self._dest.replace(result.staged, name, recorded)
        stored = {each.checksum for each in record.originals}
        sources = {task.item.key: result.checksum, **record.sources}  # SOURCE may have moved
        sources |= {each.key: each.checksum for each in task.others if each.checksum in stored}
        found = checksum_output(path).as_output(name, record)
        self._ledger.record_output(found._replace(sources=sources))
        return name

    def _conclude(self, row: SourceRow, task: BundleTask, result: BundleResult) -> None:
        name = self._publish(task, result, result.record) if result.record else None
        is_proved = self._job.options.verify and not result.lacks
        row = row._replace(checksum=result.checksum, output=name, reason=result.lacks or None)
        row = row._replace(restorable=is_proved or None, proof="bytes" if is_proved else None)
        self._ledger.record(row._replace(fault=None))

    def _fail(self, row: SourceRow, fault: Failure) -> Event:
        """Report a failure. It is tried again as a source's failure is."""
        stop_if_disk_is_full(fault)
        row = row._replace(fault=fault.code, options=self._job.attempt)
        self._ledger.record(row._replace(was_unreadable=fault.kind != "failed"))
        message = fault.naming(row.item.key)
        return Event(row.item.key, "failed", message=f"{message}; the bundle has no recipe")

    def events(self, runner: Runner, progress: Progress) -> Iterator[Event]:
        """Make the recipes. Only a failure has an event, because a bundle is not converted."""
        keys = self._ledger.run("SELECT key FROM bundles ORDER BY key")
        rows = filter(None, (self._ledger.get(key) for (key,) in keys))

        def tasks() -> Iterator[BundleTask]:
            for task in filter(None, map(self._task, rows)):
                progress.total = (progress.total or 0) + 1
                yield task

        for task, result in runner.run(make_recipe, tasks(), lambda task: len(task.converted) + 1):
            progress.advance()
            row = self._ledger.get(task.item.key)
            assert row
            try:
                if isinstance(result, BundleResult):
                    self._conclude(row, task, result)
                    continue
            except RadconvError as error:
                result = failure_of(error, row.item.key)
            yield self._fail(row, result)
