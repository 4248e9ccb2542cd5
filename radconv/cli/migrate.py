"""`radconv migrate`."""

import json
import os
import re
from collections import Counter
from contextlib import ExitStack
from typing import Any, get_args

import click

from radconv.archive.job import Event, Job, Outcome
from radconv.cli import console
from radconv.cli.common import PATH, command, stack
from radconv.cli.conversion_options import (
    ConvertingCommand,
    conversion_options,
    take_options,
    to_option,
)
from radconv.notes import as_json_keys

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _duration(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|min|m|h|d|)", text)):
        raise click.BadParameter(f"{text!r} is not a duration such as 90, 90s, 5m, 2h or 1d")
    return float(match[1]) * _SECONDS_IN[match[2]]


def _template(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is not None:
        from radconv.archive.naming import template_fault

        if fault := template_fault(text):
            raise click.BadParameter(fault)
    return text


def _is_report(path: str) -> bool:
    """A slip such as `--report *.h5` must not cost a file."""
    if not os.path.isfile(path):
        return True
    with open(path, "rb") as file:
        return file.read(1) in (b"", b"{")


def _tell(event: Event, dry_run: bool) -> None:
    line = event.source + (f" -> {event.output}" if event.output else f": {event.outcome}")
    if event.outcome == "failed":
        console.error(event.message)
    elif event.outcome == "planned" or (dry_run and event.outcome == "skipped"):
        console.data(line)
    elif event.outcome != "unchanged" and console.verbosity() >= console.VERBOSE:
        console.detail(event.message or line)
        console.warnings(event.warnings)


# fmt: off
_migration_options = stack(
    click.argument("sources", metavar="SOURCE...", nargs=-1, type=PATH),
    click.argument("dest", type=PATH),
    click.option("--dry-run", is_flag=True, help="Show the plan, and write nothing."),
    click.option("--files-from", metavar="FILE", type=PATH,
                 help="Also take the paths listed in FILE, or - for standard input."),
    click.option("-0", "--null", is_flag=True, help="The list is separated by NUL, not by lines."),
    click.option("--include", metavar="GLOB", multiple=True, help="Take only files that match."),
    click.option("--exclude", metavar="GLOB", multiple=True, help="Leave out what matches."),
    click.option("--min-age", metavar="TIME", callback=_duration, default="0",
                 help="Leave files changed more recently than this, such as 10m."),
    click.option("--name", metavar="TEMPLATE", callback=_template,
                 help="Name outputs from {site}, {time:%Y%m%d}, {volume}, {stem}, {dir}, {ext}.  "
                      "[default: as the source]"),
    click.option("--merge", is_flag=True, help="Gather split files into volumes."),
    click.option("--window", metavar="TIME", callback=_duration,
                 help="With --merge: files stamped in one such step of the clock are one volume."),
    click.option("--retry-failed", is_flag=True, help="Try known bad files again."),
    click.option("-j", "--jobs", type=click.IntRange(1), metavar="N",
                 help="Worker processes.  [default: the cores allowed]"),
    click.option("--timeout", metavar="TIME", callback=_duration, default="5m", show_default=True,
                 help="Give up on a file after this long."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--report", metavar="FILE", type=PATH, help="Write a line of JSON for each file."),
)
# fmt: on


@command(
    "migrate",
    "radconv migrate --dry-run archive/ cfradial/",
    "radconv migrate archive/ cfradial/ --verify --min-age 10m \\",
    "    --name '{site}/{time:%Y/%m/%d}/{site}_{time:%Y%m%d_%H%M%S}.nc'",
    cls=ConvertingCommand,
)
@_migration_options
@to_option("cf2")
@conversion_options
def migrate(report: str | None, **given: Any) -> None:
    """Convert a whole archive. Safe to kill, to rerun and to overlap.

    Walks folders, zip and tar bundles and compressed files, and does only what is new, changed
    or missing. Off a terminal it is silent unless a file newly fails; then it exits 1.
    """
    if not given["sources"] and not given["files_from"]:
        raise click.UsageError("name a SOURCE and a DEST, or use --files-from")
    if given["window"] is not None and not (given["merge"] and given["window"]):
        raise click.UsageError("--window needs --merge, and a time above 0")
    if report and not _is_report(report):
        raise click.UsageError(f"--report would replace {report}, which is not a report")
    from radconv.archive.coordinator import Migration

    options = take_options(given)
    migration, tally = Migration(Job(options=options, **given)), Counter[str]()
    with ExitStack() as held:
        if not held.enter_context(migration.begin()):
            console.summary(f"{given['dest']}: another run is at work here")
            return
        lines = held.enter_context(click.open_file(report, "w")) if report else None
        advance = held.enter_context(console.progress("migrating", "files"))
        for event in migration.events():
            tally[event.outcome] += 1
            tally["with warnings"] += bool(event.warnings)
            _tell(event, given["dry_run"])
            advance(migration.done, migration.total)
            if lines:
                print(
                    json.dumps(vars(event) | as_json_keys(event.warnings)),
                    file=lines,
                    flush=event.outcome != "unchanged",
                )
    counts = (
        f"{tally[key]:,} {key}" for key in (*get_args(Outcome), "with warnings") if tally[key]
    )
    console.summary(", ".join(counts) or "no files")
    click.get_current_context().exit(int(bool(tally["failed"])))
