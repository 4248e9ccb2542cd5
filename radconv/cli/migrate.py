"""`radconv migrate`."""

import shutil
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from radconv.archive.running.events import Event, Summary
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, stack
from radconv.cli.conversion_options import (
    ConvertingCommand,
    conversion_options,
    keywords,
    to_option,
)
from radconv.cli.runs import duration_option


def _template(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is not None:
        from radconv.archive.migrate.naming.templates import template_fault

        if fault := template_fault(text):
            raise click.BadParameter(fault)
    return text


def _tell(event: Event, dry_run: bool) -> None:
    if event.outcome == "planned":
        console.data(runs.line_of(event))
    elif dry_run and event.outcome == "skipped":
        console.data(f"{event.source}: skipped")
    else:
        runs.tell(event)


def _close(summary: Summary, dest: str) -> None:
    console.summary(runs.counts(summary))
    if needed := summary.bytes["planned"]:
        folder = next(p for p in (Path(dest).resolve() / "_").parents if p.exists())
        free = console.size(shutil.disk_usage(folder).free)
        console.remark(f"the outputs will take about {console.size(needed)}; {free} are free")


# fmt: off
_migration_options = stack(
    click.argument("sources", metavar="SOURCE...", nargs=-1, type=PATH),
    click.argument("dest", type=PATH),
    click.option("--dry-run", is_flag=True, help="Show the plan and its size; write nothing."),
    click.option("--files-from", metavar="FILE", type=PATH,
                 help="Also take the paths listed in FILE, or - for standard input."),
    click.option("-0", "--null", is_flag=True, help="The list is separated by NUL, not by lines."),
    click.option("--include", metavar="GLOB", multiple=True, help="Take only files that match."),
    click.option("--exclude", metavar="GLOB", multiple=True, help="Leave out what matches."),
    runs.span_options,
    duration_option("--min-age", "Leave files changed more recently than this, such as 10m.", "0"),
    click.option("--name", metavar="TEMPLATE", callback=_template,
                 help="Name outputs from {site}, {time:%Y%m%d}, {volume}, {stem}, {dir}, {ext}.  "
                      "[default: as the source]"),
    click.option("--merge", is_flag=True, help="Gather split files into volumes."),
    duration_option("--window",
                    "With --merge: files stamped in one such step of the clock are one volume."),
    click.option("--retry-failed", is_flag=True, help="Try known bad files again."),
    click.option("--refresh", is_flag=True,
                 help="Redo outputs of an older release, or with no recipe for the bytes."),
    click.option("--existing", is_flag=True,
                 help="Refuse a DEST that no run has used, as when its disk is not mounted."),
    click.option("--config", metavar="FILE", type=PATH, help="Read options from this TOML file."),
    runs.wait_option,
    runs.run_options,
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
def migrate(sources: tuple[str, ...], dest: str, **parameters: Any) -> None:
    """Convert a whole archive. Safe to kill, to rerun and to overlap.

    Walks folders, zip and tar bundles and compressed files, and does only what is new, changed
    or missing. Off a terminal it is silent unless a file newly fails; then it exits 1.
    """
    from radconv.archive import api

    source_of = click.get_current_context().get_parameter_source
    given = keywords(
        {k: v for k, v in parameters.items() if source_of(k) is not ParameterSource.DEFAULT}
    )
    given["on_event"] = lambda event: _tell(event, parameters["dry_run"])
    runs.carry_out(
        "migrating",
        dest,
        lambda advance: api.migrate(sources, dest, on_progress=advance, **given),
        lambda summary: _close(summary, dest),
    )
