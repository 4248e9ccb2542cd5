"""`radconv restore`."""

from typing import Any

import click

from radconv import parsing
from radconv.archive.running.events import Event
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option, parsed


def _date(text: str) -> str:
    parsing.moment(text)
    return text


def _tell(event: Event) -> None:
    runs.tell(event)
    if console.verbosity() < console.VERBOSE and event.outcome == "restored":
        console.warnings(event.warnings)


@command(
    "restore",
    "radconv restore cfradial/ originals/",
    "radconv restore cfradial/ drill/ --site frave --since 2024-06-01 --until 2024-06-01",
)
@click.argument("dest", type=PATH)
@click.argument("out", type=PATH)
@click.option("--include", metavar="GLOB", multiple=True, help="Only sources whose paths match.")
@click.option("--site", metavar="NAME", multiple=True, help="Only this site, by any of its names.")
@click.option(
    "--since", metavar="DATE", callback=parsed(_date), help="From this date or time, UTC."
)
@click.option("--until", metavar="DATE", callback=parsed(_date), help="To this one, inclusive.")
@runs.run_options
@limit_option
def restore(dest: str, out: str, **given: Any) -> None:
    """Make the original files again.

    Each comes back in its own format, under its own path, with its time and its compression, and
    is checked against its digest. No ledger is needed, and nothing in OUT is replaced.
    """
    from radconv.archive import api

    runs.carry_out(
        "restoring",
        dest,
        lambda advance: api.restore(dest, out, on_event=_tell, on_progress=advance, **given),
    )
