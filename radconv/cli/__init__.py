"""The `radconv` command. Each module is one command: it parses, calls the library and prints."""

import gc
import os
import signal
import sys
from typing import NoReturn

import click

from radconv._version import __version__
from radconv.cli import convert, diff, formats, info, migrate, plot, validate
from radconv.cli.common import verbosity_options

EXAMPLES = """\b
Example:
  radconv odim2cf2 in.h5 out.nc
"""


@click.group(
    epilog=EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="radconv", message="%(prog)s %(version)s")
@verbosity_options
def main() -> None:
    """Convert weather radar and lidar files to and from CfRadial2, losing nothing."""


for _command in (
    *convert.COMMANDS,
    info.info,
    validate.validate,
    diff.diff,
    migrate.migrate,
    plot.plot,
    formats.formats,
):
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
