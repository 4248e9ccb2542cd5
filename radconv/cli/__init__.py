"""The `radconv` command. Each module is one command: it parses, calls the library and prints."""

import gc
import os
import signal
import sys
from typing import NoReturn

import click

from radconv._version import __version__
from radconv.cli import (
    audit,
    convert,
    diff,
    extract,
    formats,
    index,
    info,
    listing,
    migrate,
    plot,
    prune,
    restore,
    status,
    validate,
)
from radconv.cli.common import verbosity_options

EXAMPLES = """\b
Example:
  radconv odim2cf2 in.h5 out.nc
  radconv convert KTLX20130520_201643_V06.gz out.nc --exact
  radconv convert --help
"""


_SECTIONS = {
    "Convert": convert.COMMANDS,
    "Inspect": (
        info.info,
        listing.list_volumes,
        validate.validate,
        diff.diff,
        plot.plot,
        extract.extract,
        formats.formats,
    ),
    "Archive": (
        migrate.migrate,
        audit.audit,
        prune.prune,
        restore.restore,
        status.status,
        index.index,
    ),
}


class _Sections(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        found = super().get_command(ctx, cmd_name)
        if found is None and "2" in cmd_name and not ctx.resilient_parsing:
            ctx.fail(f"No such command {cmd_name!r}. Use `radconv convert IN OUT` for any format.")
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{c.name:9}", c.get_short_help_str(70)) for c in commands])


@click.group(
    cls=_Sections,
    epilog=EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="radconv", message="%(prog)s %(version)s")
@verbosity_options
def main() -> None:
    """Convert weather radar and lidar files to and from CfRadial2 without losing data.

    To see the options of a command, run `radconv COMMAND --help`.
    """


for _commands in _SECTIONS.values():
    for _command in _commands:
        main.add_command(_command)


def _stop(number: int, _frame: object) -> NoReturn:
    """Unwind, so that temporary files are removed and workers are stopped."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise SystemExit(128 + number)


def run() -> None:
    """The entry point, which has the process to itself and tunes it for a short life."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would start for nothing
    sys.setswitchinterval(0.0002)  # the codec threads need the GIL briefly, between chunks
    gc.set_threshold(100_000)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        main(prog_name="radconv")
    finally:
        gc.freeze()  # spares the interpreter a last collection
