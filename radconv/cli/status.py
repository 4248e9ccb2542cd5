"""`radconv status`."""

import dataclasses
import time
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from radconv.cli import console, runs
from radconv.cli.common import PATH, command, json_option

if TYPE_CHECKING:
    from radconv.archive.dest.lock import Holder
    from radconv.archive.status import Run, Status


def _when(seconds: float | None) -> str:
    if seconds:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return "a time unknown"


def _counts(counts: dict[str, int], *names: str) -> str:
    told = (f"{counts[n]:,} {runs.plainly(n)}" for n in names or counts if counts[n])
    return ", ".join(told) or "none"


def _run(run: "Run | None") -> str:
    return f"ended {_when(run.ended)}: {_counts(run.counts)}" if run else "never"


def _lock(holder: "Holder | None") -> str:
    if holder is None:
        return "free"
    if not holder.pid:
        return "held by a run that did not sign it"
    who = f"{holder.command}, process {holder.pid} on {holder.host}"
    return f"held by {who}, since {_when(holder.since)}"


def _print(state: "Status") -> None:
    sizes = map(console.size, (state.bytes_in, state.bytes_out, state.bytes_pruned))
    rows = [
        ("sources", _counts(state.sources, "converted", "skipped", "failed")),
        ("way back", _counts(state.sources, "restorable", "not restorable", "unproved", "pruned")),
        ("outputs", _counts(state.outputs)),
        ("size", "{} in, {} out, {} pruned".format(*sizes)),
        ("recipes", f"{state.recipes:,}, which take {console.size(state.bytes_recipes)}"),
        ("losses", _counts(state.losses)),
        ("last run", _run(state.last_run)),
        ("last audit", _run(state.last_audit)),
        ("last prune", _run(state.last_prune)),
        ("lock", _lock(state.lock)),
    ]
    console.table(rows, "<<")
    for source, why in state.failures.items():
        console.data(f"failed: {source}: {why}")
    if (more := state.sources["failed"] - len(state.failures)) > 0:
        console.data(f"and {more:,} more, which `migrate --report` lists")


@command("status", "radconv status cfradial/", "radconv status cfradial/ --max-age 1h -q")
@click.argument("dest", type=PATH)
@json_option
@runs.duration_option("--max-age", "Exit 1 if no run of migrate has ended in this time.")
def status(dest: str, as_json: bool, max_age: float | None) -> None:
    """Show an archive's counts, failures, losses and last runs."""
    from radconv.archive import api

    state = api.status(dest)
    if as_json:
        console.json_line(dataclasses.asdict(state))
    elif console.verbosity() > console.QUIET:
        _print(state)
    if max_age is not None and state.is_stale(max_age):
        is_ahead = state.last_run is not None and state.last_run.ended > time.time()
        why = "the last run of `migrate` is dated in the future, so a clock is wrong"
        what = why if is_ahead else "no run of `migrate` has ended within --max-age"
        console.error(f"{dest}: {what}; last run: {_run(state.last_run)}")
        click.get_current_context().exit(1)
