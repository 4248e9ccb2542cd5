"""`radconv restore`."""

from typing import Any

import click

from radconv.archive.running.events import Event
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option


def _tell(event: Event) -> None:
    runs.tell(event)
    if event.outcome != "restored":
        return
    if console.verbosity() < console.VERBOSE:
        console.warnings(event.warnings)
    if event.message:
        console.summary(event.message)


@command(
    "restore",
    "radconv restore cfradial/ originals/",
    "radconv restore volume.nc .",
    "radconv restore cfradial/ drill/ --site frave --since 2024-06-01 --until 2024-06-01",
)
@click.argument("dest", type=PATH)
@click.argument("out", type=PATH)
@runs.selection_options
@runs.run_options
@limit_option
def restore(dest: str, out: str, **given: Any) -> None:
    """Make the original files again.

    DEST may also be a single output. Each source comes back under its own path, with its time and
    its compression: byte for byte if it has a recipe, and else with the same content. No ledger is
    needed, and nothing in OUT is replaced.
    """
    from radconv.archive import api

    runs.carry_out(
        "restoring",
        dest,
        lambda advance: api.restore(dest, out, on_event=_tell, on_progress=advance, **given),
    )
