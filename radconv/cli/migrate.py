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
    HEADINGS,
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
        size = console.size(needed)
        console.remark(f"the outputs will take about {size}; the disk has {free} of free space")


_HEADINGS = {
    "Common options": "--verify --exact --dry-run --name --to --jobs --report --config",
    "Choosing source files": "--include --exclude --site --since --until --files-from --null",
    "Volumes that are split over several files": "--merge --window",
    "Running again, or from cron": (
        "--min-age --existing --wait --retry-failed --refresh --overwrite"
    ),
    **HEADINGS,
    "Worker processes": "--timeout --scheduler",
}

# fmt: off
_migration_options = stack(
    click.argument("sources", metavar="SOURCE...", nargs=-1, type=PATH),
    click.argument("dest", type=PATH),
    click.option("--dry-run", is_flag=True,
                 help="Show what would be converted, and estimate the disk space that is needed. "
                      "Nothing is written in DEST."),
    click.option("--verify", is_flag=True,
                 help="Check each output, and prove that each source can be restored from it. "
                      "For that, each CfRadial2 output gets a recipe (see --exact). If an option "
                      "such as --fields removes data, the recipe must store those data; give "
                      "--exact to allow that. A "
                      "source that cannot be restored is still converted, and `radconv status` "
                      "reports it. With --lossless, such a source is not converted."),
    click.option("--overwrite", is_flag=True,
                 help="Normally, a file in DEST is not replaced in three cases: radconv did not "
                      "write it; its source now seems corrupted; or some sources of its volume are "
                      "now missing. With this option, the file is replaced anyway. The old file is "
                      "kept in DEST/.radconv/superseded."),
    click.option("--files-from", metavar="FILE", type=PATH,
                 help="Also convert the paths that are listed in FILE, one per line. Use - to "
                      "read the list from standard input."),
    click.option("-0", "--null", is_flag=True,
                 help="With --files-from: the paths are separated by NUL characters, as `find "
                      "-print0` writes them."),
    click.option("--include", metavar="GLOB", multiple=True,
                 help="Convert only files whose name, or path inside SOURCE, matches this "
                      "pattern, such as '*.h5'. Can be repeated."),
    click.option("--exclude", metavar="GLOB", multiple=True,
                 help="Skip files and folders whose name, or path inside SOURCE, matches this "
                      "pattern. Can be repeated."),
    runs.span_options,
    duration_option("--min-age",
                    "Skip files that were modified less than this long ago, such as 10m, because "
                    "they may still be arriving. A later run converts them.", "0"),
    click.option("--name", metavar="TEMPLATE", callback=_template,
                 help="The path of each output inside DEST. The template can contain {site} "
                      "(name of the radar), {time} (nominal time of the volume), {start} (time "
                      "of the first ray), {volume} (volume number), {dir} (folder of the "
                      "source), {stem} (name of the source without its extension) and {ext} "
                      "(extension of the output). Times are in UTC and can have a format, such "
                      "as {time:%Y%m%d}.  [default: the path of the source, with a new "
                      "extension]"),
    click.option("--merge", is_flag=True,
                 help="Combine the files that belong to one volume into one output. Files belong "
                      "together if they have the same radar and the same nominal time."),
    duration_option("--window",
                    "With --merge: divide time into intervals of this length, and combine the "
                    "files of each interval. For example, 5m gives 12:00-12:05, 12:05-12:10, "
                    "and so on."),
    click.option("--retry-failed", is_flag=True,
                 help="Try again to convert files that failed in an earlier run. Without this "
                      "option, a bad file is not tried again until it changes."),
    click.option("--refresh", is_flag=True,
                 help="Convert a source again if its output was written by an older version of "
                      "radconv, or has no recipe (the data that are needed to restore the source "
                      "byte for byte)."),
    click.option("--existing", is_flag=True,
                 help="Fail if DEST has no ledger from an earlier run. This prevents starting a "
                      "new archive by mistake when a disk is not mounted."),
    click.option("--config", metavar="FILE", type=PATH,
                 help="Read options from this TOML file. Options on the command line take "
                      "precedence."),
    runs.wait_option,
    runs.run_options,
)
# fmt: on


@command(
    "migrate",
    "radconv migrate --dry-run odim/ cfradial/",
    "radconv migrate odim/ cfradial/ --verify --min-age 10m \\",
    "    --name '{site}/{time:%Y/%m/%d}/{site}_{time:%Y%m%d_%H%M%S}.nc'",
    cls=ConvertingCommand,
    headings=_HEADINGS,
)
@_migration_options
@to_option("cf2")
@conversion_options
def migrate(sources: tuple[str, ...], dest: str, **parameters: Any) -> None:
    """Convert all radar files in a folder, or only the new ones.

    Each SOURCE is a folder, a file, or a zip or tar file. The radar files found there are called
    sources, and they are never changed. DEST is the folder for the converted files (the outputs).

    radconv records its work in the ledger, a database in DEST/.radconv. A later run converts only
    the sources that are new or changed, or whose output is missing. It is safe to stop a run at
    any time. If another run is still working on DEST, a new run exits and does nothing.

    In a script or under cron, nothing is printed unless a file fails. The exit code is then 1.
    Later runs do not report the same bad file again.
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
