"""The public functions of the archive commands. Each imports only what it needs."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from datetime import date
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from radconv import extras, parsing
from radconv.archive.dest import folder
from radconv.archive.dest.folder import Dest
from radconv.archive.migrate.job import Job
from radconv.archive.paths import is_bundle_recipe, is_within, resolved
from radconv.archive.running import report as reports
from radconv.archive.running.events import Event, Progress, Summary
from radconv.archive.sources.filters import Selection, Span
from radconv.archive.status import Status
from radconv.archive.status import of as status_of
from radconv.errors import InputError, OutputError, UsageError
from radconv.limits import Limits
from radconv.options import Keywords, Options
from radconv.storage.files import stores, urls
from radconv.warnings import warn

if TYPE_CHECKING:
    from radconv.archive.running.executors import Runner
    from radconv.storage.files.ranges import RemoteFolder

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


def _require_local(read: Mapping[str, Any], written: Mapping[str, Any]) -> None:
    """Refuse URLs before anything is done. Each value is a path, several paths or None."""
    for arguments, error in ((read, InputError), (written, OutputError)):
        for what, given in arguments.items():
            for path in parsing.listed(given):
                urls.require_local(path, what, error)


def _run(
    command: str,
    session: AbstractContextManager[Dest | None],
    work: Work,
    given: RunKeywords,
    folders: Iterable[str | None] = (),
) -> Summary:
    """Run a command and return its summary. The workers need DEST, and also `folders`."""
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
    """Convert a whole archive, as the command `radconv migrate` does.

    The original files (sources) are never changed. The work is recorded in the ledger, a database
    in the folder .radconv inside `dest`. A later call converts only the sources that are new or
    changed, or whose converted file (output) is missing or damaged.

    Parameters
    ----------
    sources : path or list of paths
        Folders, files, or zip and tar files.
    dest : path
        The folder for the outputs.
    config : path, optional
        Read options from this TOML file. Keywords take precedence over the file.
    verify : bool, default False
        Check each output, and prove that each source can be restored from it. This also turns on
        `exact`, if the output is CfRadial2 and no option leaves data out.
    to : str, default "cf2"
        The format to write.
    dry_run : bool, default False
        Only plan the work and estimate its size. Nothing is written in `dest`.
    name : str, optional
        A template for the path of each output. It can contain {site}, {time} (nominal time),
        {start} (time of the first ray), {volume}, {dir}, {stem} and {ext}. By default, the
        output has the path of its source, with a new extension.
    include, exclude : list of str, optional
        Convert only, or skip, the files that match one of these patterns, such as "*.h5".
    site : str or list of str, optional
        Select only these radars, by any of their names or identifiers.
    since, until : str, date or datetime, optional
        Select only scans in this period. Both ends are included. Times are UTC.
    files_from : str, optional
        Also convert the paths that are listed in this file, one per line.
    null : bool, default False
        The paths in `files_from` are separated by NUL characters.
    min_age : float, default 0
        Skip files that were modified less than this many seconds ago.
    merge : bool, default False
        Combine files that have the same radar and nominal time into one output.
    window : float, optional
        With `merge`, combine files whose times fall in the same interval of this many seconds,
        such as 12:00 to 12:05 for 300.
    retry_failed : bool, default False
        Try again to convert files that failed in an earlier run.
    refresh : bool, default False
        Convert a source again if its output is from an older version of radconv, or lacks the
        data that are needed to restore the source byte for byte.
    existing : bool, default False
        Fail if `dest` has no ledger, for example because its disk is not mounted.
    wait : float, default 0
        If another run is using `dest`, wait this many seconds for it, and then raise
        `OutputError`. With 0, return at once with `Summary.busy` set.
    jobs : int, optional
        The number of worker processes. The default is the number of processor cores.
    timeout : float, default 300
        Stop working on a file after this many seconds, and report the file as failed.
    scheduler : str, optional
        The address of a Dask scheduler. The work is then done on that cluster.
    report : path, optional
        Write the result for each file to this file, as one line of JSON per file.
    on_event : callable, optional
        Is called with an `Event` for each file.
    on_progress : callable, optional
        Is called with the number of files done, and the total (None until it is known).
    **keywords
        Any other conversion option. `Options` describes all of them.

    Returns
    -------
    Summary
        A file that fails does not raise an exception, so check `Summary.ok`.

    Raises
    ------
    UsageError
        If there is no source, or if `window` is given without `merge`.
    OutputError
        If `dest` cannot be written, or its disk is full.

    Examples
    --------
    >>> radconv.migrate("testdata/volume.h5", "archive", verify=True).counts
    Counter({'converted': 1})
    >>> radconv.migrate("testdata/volume.h5", "archive", verify=True).counts
    Counter({'unchanged': 1})
    """
    from radconv.archive.migrate import coordinator

    _require_known(keywords, MigrateKeywords.__annotations__)
    given: dict[str, Any] = dict(keywords)
    _require_local({"--config": config}, {})
    if config is not None:
        from radconv.archive.migrate.config import load

        filed = load(os.fspath(config))
        tables = {
            k: v | dict(given[k]) for k, v in filed.items() if k in given and isinstance(v, dict)
        }
        given = filed | given | tables
    job = _job(parsing.listed(sources), os.fspath(dest), given)
    coordinator.check(job)
    _require_local({}, {"--report": given.get("report")})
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
    """Check an archive for missing, damaged and unknown files, as `radconv audit` does.

    Each converted file (output) is compared with its checksum in the ledger, the database that
    `migrate` keeps. If the ledger is lost, it is rebuilt from the outputs.

    Parameters
    ----------
    dest : path
        An archive that `migrate` wrote.
    share : float, default 1.0
        Read only this fraction of the outputs, starting with those checked longest ago.
    deep : bool, default False
        Also test that each original file can be restored from its output.
    manifest : path, optional
        Write the checksums to this file, for `sha256sum -c` to check inside `dest`.
    accept : path or list of paths, optional
        Stop reporting these outputs. The present content of an existing file is accepted, and a
        missing file is removed from the ledger.
    wait : float, default 0
        If another run is using `dest`, wait this many seconds for it, and then raise
        `OutputError`. With 0, return at once with `Summary.busy` set.
    limits : Limits, optional
        Safety limits on the size of an input.
    **keywords
        `jobs`, `timeout`, `scheduler`, `report`, `on_event` and `on_progress`, as for `migrate`.

    Returns
    -------
    Summary
        `Summary.ok` is False if there is a problem, and `Summary.problems` lists the problems.

    Examples
    --------
    >>> _ = radconv.migrate("testdata/volume.h5", "archive", verify=True)
    >>> radconv.audit("archive", deep=True).ok
    True
    """
    from radconv.archive.audit import Audit
    from radconv.archive.audit import manifest as manifests
    from radconv.archive.listing import catalogue_update

    _require_known(keywords, RunKeywords.__annotations__)
    if not 0 < share <= 1:
        raise ValueError("share must be greater than 0 and at most 1, such as 0.05 for 5%")
    accept, written = (
        parsing.listed(accept),
        {"--manifest": manifest, "--report": keywords.get("report")},
    )
    _require_local({"DEST": dest, "--accept": accept}, written)
    folder.require_outputs(os.fspath(dest))
    if manifest:
        manifests.check(os.fspath(manifest))
    ours = [resolved(os.fspath(path)) for path in (manifest, keywords.get("report")) if path]
    is_read_only = folder.is_read_only(os.fspath(dest)) and not accept

    def work(place: Dest, runner: "Runner", progress: Progress) -> Iterator[Event]:
        auditor = Audit(place, runner, progress, limits or Limits())
        yield from map(auditor.accept, accept)
        yield from auditor.events(share, deep, ours)
        if not is_read_only:
            catalogue_update.describe_new_outputs(place, runner, limits or Limits(), progress)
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


def _backup(place: Path, options: Mapping[str, object] | None) -> "str | RemoteFolder":
    """Resolve `--backup`. A `file://` URL becomes a path, so that DEST itself is recognised."""
    from radconv.storage.files.ranges import RemoteFolder

    if isinstance(place, str) and urls.is_url(place):
        if not os.path.isabs(local := urls.canonical(place)):
            extras.require("cloud", "a URL")
            return RemoteFolder(place, options)
        place = local
    urls.require_unmistakable(place)
    return _existing(place, "--backup")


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
    storage_options: Mapping[str, object] | None = None,
    **keywords: Unpack[RunKeywords],
) -> Summary:
    """List or remove the original files that can be restored, as `radconv prune` does.

    Nothing is removed unless you give `delete` or `move_to`. Just before an original file (source)
    is removed, radconv proves again that it can be restored from its converted file (output).

    Parameters
    ----------
    dest : path
        An archive that `migrate` wrote.
    sources : path or list of paths, optional
        Consider only the sources in these folders.
    delete : bool, default False
        Delete the sources that can be restored.
    move_to : path, optional
        Move the sources to this folder, instead of deleting them.
    exact : bool, default False
        Select only sources that can be restored byte for byte.
    backup : path or URL, optional
        Your backup of `dest`. Select a source only if its output has an intact copy there.
    include : str or list of str, optional
        Select only sources whose name or path matches one of these patterns, such as "*.h5".
    site : str or list of str, optional
        Select only these radars. A source must itself contain the name, in the same spelling.
    since, until : str, date or datetime, optional
        Select only scans in this period. Both ends are included. Times are UTC.
    older_than : float, default 0
        Select only sources that were last modified at least this many seconds ago.
    converted_before : float, default 0
        Select only sources that were converted at least this many seconds ago.
    wait : float, default 0
        If another run is using `dest`, wait this many seconds for it, and then raise
        `OutputError`. With 0, return at once with `Summary.busy` set.
    limits : Limits, optional
        Safety limits on the size of an input.
    storage_options : dict, optional
        Options for access to a `backup` that is a URL. They are passed to fsspec.
    **keywords
        `jobs`, `timeout`, `scheduler`, `report`, `on_event` and `on_progress`, as for `migrate`.

    Returns
    -------
    Summary
        The outcomes are "removable", "removed", "moved", "stays" (must be kept) and "failed".

    Raises
    ------
    UsageError
        If both `delete` and `move_to` are given.
    InputError
        If `backup` or one of `sources` does not exist.
    OutputError
        If `move_to` is inside `dest`.

    Examples
    --------
    >>> _ = radconv.migrate("testdata/volume.h5", "archive", verify=True)
    >>> radconv.prune("archive").counts
    Counter({'removable': 1})
    """
    from radconv.archive.prune import Policy, Pruning

    _require_known(keywords, RunKeywords.__annotations__)
    if delete and move_to is not None:
        raise UsageError("give either --delete or --move-to, not both")
    sources, written = (
        parsing.listed(sources),
        {"--move-to": move_to, "--report": keywords.get("report")},
    )
    _require_local({"DEST": dest, "SOURCE": sources}, written)
    target = None if move_to is None else os.path.realpath(move_to)
    if target and is_within(target, os.path.realpath(dest)):
        raise OutputError(f"--move-to {move_to} is inside DEST; choose a folder outside it")
    folder.require_ledger(os.fspath(dest))
    policy = Policy(
        delete=delete,
        move_to=target,
        sources=tuple(_existing(source, "SOURCE") for source in sources),
        selection=_selection(include, site, since, until),
        older_than=older_than,
        converted_before=converted_before,
        exact=exact,
        backup=None if backup is None else _backup(backup, storage_options),
    )
    return _run(
        "prune" if policy.removes else "listing",
        folder.locked(os.fspath(dest), "prune", wait),
        lambda *tools: Pruning(policy, limits or Limits(), *tools).events(),
        keywords,
        [*policy.sources, policy.backup if isinstance(policy.backup, str) else None],
    )


def restore(
    dest: Path,
    out: Path,
    *,
    bundles: bool = False,
    include: str | Iterable[str] = (),
    site: str | Iterable[str] = (),
    since: str | date | None = None,
    until: str | date | None = None,
    limits: Limits | None = None,
    storage_options: Mapping[str, object] | None = None,
    **keywords: Unpack[RunKeywords],
) -> Summary:
    """Rebuild the original files from converted files, as `radconv restore` does.

    A file that was converted with `exact`, or by `migrate` with `verify`, is restored byte for
    byte. Other files from `migrate` are restored with the same data and metadata, if possible.

    Parameters
    ----------
    dest : path
        An archive that `migrate` wrote, the URL of a published archive, or one converted file.
    out : path
        The folder for the original files (sources). Existing files are never replaced.
    bundles : bool, default False
        Write each zip or tar file itself, in place of its members, if it has a recipe.
    include : str or list of str, optional
        Select only sources whose name or path matches one of these patterns, such as "*.h5".
    site : str or list of str, optional
        Select only these radars, by any of their names or identifiers.
    since, until : str, date or datetime, optional
        Select only scans in this period. Both ends are included. Times are UTC.
    limits : Limits, optional
        Safety limits on the size of an input.
    storage_options : dict, optional
        Options for access to a URL, such as {"anon": True}. They are passed to fsspec.
    **keywords
        `jobs`, `timeout`, `scheduler`, `report`, `on_event` and `on_progress`, as for `migrate`.

    Returns
    -------
    Summary
        The outcomes are "restored", "present" (already in `out`), "skipped" and "failed".

    Raises
    ------
    OutputError
        If `out` is inside `dest`.

    Examples
    --------
    >>> radconv.convert("testdata/volume.h5", "out.nc", exact=True)
    >>> radconv.restore("out.nc", "originals").counts
    Counter({'restored': 1})
    >>> import filecmp
    >>> filecmp.cmp("originals/volume.h5", "testdata/volume.h5", shallow=False)
    True
    """
    from radconv.archive.restore import Request, Restoration

    _require_known(keywords, RunKeywords.__annotations__)
    _require_local({}, {"the folder to restore into": out, "--report": keywords.get("report")})
    selection, limits = _selection(include, site, since, until), limits or Limits()
    request = Request(os.path.abspath(out), selection, None, keywords.get("jobs"), bundles)
    if isinstance(dest, str) and urls.is_url(dest):
        from radconv.archive.published.copy import Copy
        from radconv.archive.restore.remote import RemoteRestoration, empty_dest
        from radconv.storage.files.ranges import RemoteFolder

        copy = Copy(RemoteFolder(dest, storage_options), limits)
        return _run(
            "restore",
            empty_dest(copy.folder.url),
            lambda *tools: RemoteRestoration(request, copy, *tools).events(),
            keywords,
            [request.out],
        )
    urls.require_unmistakable(dest)
    root, only = os.path.realpath(dest), None
    if is_within(os.path.realpath(out), root):
        raise OutputError(f"{out} is inside the archive {dest}; choose a folder outside it")
    if os.path.isfile(root) or stores.is_store(root):
        path = resolved(os.fspath(dest))
        root = next(folder.around(path), os.path.dirname(path))
        only = os.path.relpath(path, root)
    else:
        folder.require_outputs(os.fspath(dest))
    request = dataclasses.replace(
        request, only=only, bundles=bundles or is_bundle_recipe(only or "")
    )
    session = folder.unlocked(root, "read", needs_ledger=False)
    return _run(
        "restore",
        session,
        lambda *tools: Restoration(request, limits, *tools).events(),
        keywords,
        [request.out],
    )


def index(
    dest: Path, *, wait: float = 0, limits: Limits | None = None, **keywords: Unpack[RunKeywords]
) -> Summary:
    """Write the index by which a copy of an archive is read from a URL, as `radconv index` does.

    The index is the folder radconv-index in `dest`. No converted file (output) is changed. A later
    call reads only the outputs that are new.

    Parameters
    ----------
    dest : path
        An archive that `migrate` wrote.
    wait : float, default 0
        If another run is using `dest`, wait this many seconds for it, and then raise
        `OutputError`. With 0, return at once with `Summary.busy` set.
    limits : Limits, optional
        Safety limits on the size of an input.
    **keywords
        `jobs`, `timeout`, `scheduler`, `report`, `on_event` and `on_progress`, as for `migrate`.

    Returns
    -------
    Summary
        The outcomes are "indexed", "unchanged" and "failed".

    Examples
    --------
    >>> _ = radconv.migrate("testdata/volume.h5", "archive")
    >>> radconv.index("archive").counts
    Counter({'indexed': 1})
    """
    from radconv.archive.index import Indexing

    _require_known(keywords, RunKeywords.__annotations__)
    _require_local({"DEST": dest}, {"--report": keywords.get("report")})
    folder.require_ledger(os.fspath(dest))
    session = folder.locked(os.fspath(dest), "index", wait)
    return _run(
        "index", session, lambda *tools: Indexing(limits or Limits(), *tools).events(), keywords
    )


def status(dest: Path) -> Status:
    """Report the state of an archive, as `radconv status` does.

    Only the ledger, the database that `migrate` keeps, and the deletion log are read. Nothing is
    changed, and you can call this function while another run is using the archive.

    Parameters
    ----------
    dest : path
        An archive that `migrate` wrote.

    Returns
    -------
    Status

    Examples
    --------
    >>> _ = radconv.migrate("testdata/volume.h5", "archive", verify=True)
    >>> radconv.status("archive").sources["restorable"]
    1
    """
    _require_local({"DEST": dest}, {})
    folder.require_ledger(os.fspath(dest))
    with folder.unlocked(os.fspath(dest), "read") as place:
        return status_of(place)
