"""The public functions of the five archive commands. Each imports only what it needs."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from datetime import date
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from radconv import parsing
from radconv.archive.dest import folder
from radconv.archive.dest.folder import Dest
from radconv.archive.migrate.job import Job
from radconv.archive.paths import is_within, resolved
from radconv.archive.running import report as reports
from radconv.archive.running.events import Event, Progress, Summary
from radconv.archive.sources.selection import Selection, Span
from radconv.archive.status import Status
from radconv.archive.status import of as status_of
from radconv.errors import InputError, OutputError, UsageError
from radconv.limits import Limits
from radconv.options import Keywords, Options
from radconv.storage.files import stores
from radconv.warnings import warn

if TYPE_CHECKING:
    from radconv.archive.running.executors import Runner

Path = str | os.PathLike[str]
Work = Callable[[Dest, "Runner", Progress], Iterator[Event]]


class RunKeywords(TypedDict, total=False):
    """The keywords that every run takes. Times are in seconds."""

    jobs: int | None
    timeout: float
    scheduler: str | None
    report: Path | None
    on_event: Callable[[Event], None] | None
    """Called with what becomes of each file."""
    on_progress: Callable[[int, int | None], None] | None
    """Called with the number of files done, and of those to do once that is known."""


class MigrateKeywords(Keywords, RunKeywords, total=False):
    """The options of `radconv migrate`."""

    files_from: str | None
    null: bool
    include: Sequence[str]
    exclude: Sequence[str]
    site: str | Iterable[str]
    since: str | date | None
    until: str | date | None
    min_age: float
    name: str | None
    merge: bool
    window: float | None
    retry_failed: bool
    refresh: bool
    existing: bool
    dry_run: bool
    wait: float


def _require_known(keywords: Iterable[str], known: Iterable[str]) -> None:
    if unknown := sorted(set(keywords) - set(known)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def _run(
    command: str,
    session: AbstractContextManager[Dest | None],
    work: Work,
    given: RunKeywords,
    folders: Iterable[str | None] = (),
) -> Summary:
    """`folders` are those besides DEST that the workers need."""
    from radconv.archive.running.executors import Runner, Workers

    summary, progress = Summary(), Progress()
    workers = Workers(
        jobs=given.get("jobs"),
        timeout=given.get("timeout", Workers.timeout),
        scheduler=given.get("scheduler"),
    )
    report, on_event, on_progress = (
        given.get("report"),
        given.get("on_event"),
        given.get("on_progress"),
    )
    progress.show = on_progress or progress.show
    with ExitStack() as stack:
        if (dest := stack.enter_context(session)) is None:
            return Summary(busy=True)
        own = [dest.root, dest.scratch] if is_within(dest.scratch, dest.root) else [dest.root]
        paths = [*own, *(os.path.realpath(path) for path in folders if path)]
        workers = dataclasses.replace(workers, paths=paths)
        write = stack.enter_context(reports.opened(os.fspath(report) if report else None))
        number = dest.ledger.begin_run(command) if command != "restore" else None
        for event in work(dest, stack.enter_context(Runner(workers)), progress):
            write(event)
            if event.outcome != "pending":
                summary.add(event)
                if on_event:
                    on_event(event)
            progress.show(progress.done, progress.total)
        if number:
            dest.ledger.end_run(number, summary.counts)
    return summary


def _job(sources: Sequence[str], dest: str, given: Mapping[str, Any]) -> Job:
    from radconv.archive.migrate.naming import templates

    options = Options(**{k: v for k, v in given.items() if k in Options.__dataclass_fields__})
    own = {k: v for k, v in given.items() if k in Job.__dataclass_fields__}
    for name in own.keys() & {"include", "exclude"}:
        own[name] = parsing.listed(own[name])
    own["span"] = _selection((), given.get("site", ()), given.get("since"), given.get("until")).span
    job = Job(sources=sources, dest=dest, options=options, **own)
    if not job.sources and not job.files_from:
        raise UsageError("give both a SOURCE and a DEST, or list the sources with --files-from")
    if job.window is not None and not (job.merge and job.window):
        raise UsageError("--window needs --merge, and its time must be greater than 0")
    if job.name is not None and (fault := templates.template_fault(job.name)):
        raise ValueError(f"name: {fault}")
    return dataclasses.replace(job, window=job.window and float(job.window))


def migrate(
    sources: Path | Iterable[Path],
    dest: Path,
    *,
    config: Path | None = None,
    **keywords: Unpack[MigrateKeywords],
) -> Summary:
    """Convert whatever in `sources` is new, changed or without an intact output in `dest`.

    A keyword overrides what the TOML file `config` says.
    """
    from radconv.archive.migrate import coordinator

    _require_known(keywords, MigrateKeywords.__annotations__)
    given: dict[str, Any] = dict(keywords)
    if config is not None:
        from radconv.archive.migrate.config import load

        filed = load(os.fspath(config))
        tables = {
            k: v | dict(given[k]) for k, v in filed.items() if k in given and isinstance(v, dict)
        }
        given = filed | given | tables
    job = _job(parsing.listed(sources), os.fspath(dest), given)
    coordinator.check(job)
    if job.existing:
        folder.require_ledger(job.dest)
    session: AbstractContextManager[Dest | None]
    if job.dry_run:
        session = folder.unlocked(job.dest, "scratch")
    else:
        session = folder.locked(job.dest, "migrate", given.get("wait", 0))
    run = RunKeywords(**{k: v for k, v in given.items() if k in RunKeywords.__annotations__})  # type: ignore[typeddict-item]
    return _run(
        "migrate",
        session,
        lambda *tools: coordinator.Migration(job, *tools).events(),
        run,
        job.sources,
    )


def audit(
    dest: Path,
    *,
    share: float = 1.0,
    deep: bool = False,
    manifest: Path | None = None,
    accept: Path | Iterable[Path] = (),
    wait: float = 0,
    limits: Limits | None = None,
    **keywords: Unpack[RunKeywords],
) -> Summary:
    """Find the outputs that are missing, damaged or unknown; and build a lost ledger again."""
    from radconv.archive.audit import Audit
    from radconv.archive.audit import manifest as manifests
    from radconv.archive.listing import filling

    _require_known(keywords, RunKeywords.__annotations__)
    if not 0 < share <= 1:
        raise ValueError("share must be greater than 0 and at most 1, such as 0.05 for 5%")
    folder.require_outputs(os.fspath(dest))
    if manifest:
        manifests.check(os.fspath(manifest))
    ours = [resolved(os.fspath(path)) for path in (manifest, keywords.get("report")) if path]
    is_read_only = folder.is_read_only(os.fspath(dest)) and not accept

    def work(place: Dest, runner: "Runner", progress: Progress) -> Iterator[Event]:
        auditor = Audit(place, runner, progress, limits or Limits())
        yield from map(auditor.accept, parsing.listed(accept))
        yield from auditor.events(share, deep, ours)
        if not is_read_only:
            filling.fill(place, runner, limits or Limits(), progress)
        if manifest:
            manifests.write(place, os.fspath(manifest))

    session: AbstractContextManager[Dest | None] = folder.locked(os.fspath(dest), "audit", wait)
    if is_read_only:
        session = folder.unlocked(os.fspath(dest), "scratch")
        if share < 1:
            warn(
                f"{dest} is read-only, so `audit` cannot record what it checked. With --share, "
                "it reads the same outputs each time; leave out --share to check all of them",
                "read-only",
            )
    return _run("audit", session, work, keywords)


def _selection(
    include: str | Iterable[str],
    site: str | Iterable[str],
    since: str | date | None,
    until: str | date | None,
) -> Selection:
    return Selection(
        parsing.listed(include), Span(parsing.listed(site), *parsing.span(since, until))
    )


def _existing(path: Path, what: str) -> str:
    if not os.path.exists(path):
        raise InputError(f"{what} {path}: no such file or folder; check that it is mounted")
    return os.path.realpath(path)


def prune(
    dest: Path,
    sources: Path | Iterable[Path] = (),
    *,
    delete: bool = False,
    move_to: Path | None = None,
    exact: bool = False,
    backup: Path | None = None,
    include: str | Iterable[str] = (),
    site: str | Iterable[str] = (),
    since: str | date | None = None,
    until: str | date | None = None,
    older_than: float = 0,
    converted_before: float = 0,
    wait: float = 0,
    limits: Limits | None = None,
    **keywords: Unpack[RunKeywords],
) -> Summary:
    """List the sources that can be restored from `dest`; and if asked, prove and remove them.

    With `sources`, only those in these folders.
    """
    from radconv.archive.prune import Policy, Pruning

    _require_known(keywords, RunKeywords.__annotations__)
    if delete and move_to is not None:
        raise UsageError("give either --delete or --move-to, not both")
    target = None if move_to is None else os.path.realpath(move_to)
    if target and is_within(target, os.path.realpath(dest)):
        raise OutputError(f"--move-to {move_to} is inside DEST; choose a folder outside it")
    folder.require_ledger(os.fspath(dest))
    policy = Policy(
        delete=delete,
        move_to=target,
        sources=tuple(_existing(source, "SOURCE") for source in parsing.listed(sources)),
        selection=_selection(include, site, since, until),
        older_than=older_than,
        converted_before=converted_before,
        exact=exact,
        backup=None if backup is None else _existing(backup, "--backup"),
    )
    return _run(
        "prune" if policy.removes else "listing",
        folder.locked(os.fspath(dest), "prune", wait),
        lambda *tools: Pruning(policy, limits or Limits(), *tools).events(),
        keywords,
        [*policy.sources, policy.backup],
    )


def restore(
    dest: Path,
    out: Path,
    *,
    include: str | Iterable[str] = (),
    site: str | Iterable[str] = (),
    since: str | date | None = None,
    until: str | date | None = None,
    limits: Limits | None = None,
    **keywords: Unpack[RunKeywords],
) -> Summary:
    """Make the sources of `dest`, or of one output, again in `out`. Nothing there is replaced."""
    from radconv.archive.restore import Request, Restoration

    _require_known(keywords, RunKeywords.__annotations__)
    root, only = os.path.realpath(dest), None
    if is_within(os.path.realpath(out), root):
        raise OutputError(f"{out} is inside the archive {dest}; choose a folder outside it")
    if os.path.isfile(root) or stores.is_store(root):
        path = resolved(os.fspath(dest))
        root = next(folder.around(path), os.path.dirname(path))
        only = os.path.relpath(path, root)
    else:
        folder.require_outputs(os.fspath(dest))
    request = Request(os.path.abspath(out), _selection(include, site, since, until), only)
    session = folder.unlocked(root, "read", needs_ledger=False)
    return _run(
        "restore",
        session,
        lambda *tools: Restoration(request, limits or Limits(), *tools).events(),
        keywords,
        [request.out],
    )


def status(dest: Path) -> Status:
    """The state of `dest`, by its ledger. It takes no lock, and changes nothing."""
    folder.require_ledger(os.fspath(dest))
    with folder.unlocked(os.fspath(dest), "read") as place:
        return status_of(place)
