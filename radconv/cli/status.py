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
    return "an unknown time"


def _counts(counts: dict[str, int], *names: str) -> str:
    told = (f"{counts[n]:,} {runs.plainly(n)}" for n in names or counts if counts[n])
    return ", ".join(told) or "none"


def _run(run: "Run | None") -> str:
    return f"ended {_when(run.ended)}: {_counts(run.counts)}" if run else "never"


def _lock(holder: "Holder | None") -> str:
    if holder is None:
        return "free (no radconv command is using the archive)"
    if not holder.pid:
        return "held by an unknown process"
    who = f"{holder.command}, process {holder.pid} on {holder.host}"
    return f"held by {who}, since {_when(holder.since)}"


def _restoring(sources: dict[str, int]) -> str:
    meanings = {
        "restorable": "can be restored",
        "not restorable": "cannot be restored",
        "unproved": "not yet checked (use migrate --verify)",
    }
    told = (f"{console.count(sources[k], 'source')} {v}" for k, v in meanings.items() if sources[k])
    return ", ".join(told) or "no source has been converted"


def _outputs(counts: dict[str, int]) -> str:
    meanings = {"sound": "with no known damage", "missing": "missing", "damaged": "damaged"}
    states = ", ".join(f"{counts[k]:,} {text}" for k, text in meanings.items() if counts[k])
    unchecked = counts["never audited"]
    return (states or "none") + f"; {unchecked:,} not yet audited" * bool(unchecked)


def _removed(number: int, size: int) -> str:
    sources = console.count(number, "source") if number else "no source"
    sources += f" ({console.size(size)})" * bool(number and size)  # older logs have no sizes
    return f"{sources} removed by `radconv prune`"


def _print(state: "Status") -> None:
    sizes = map(console.size, (state.bytes_in, state.bytes_out))
    recipes = f"stored for {console.count(state.recipes, 'source')}"
    recipes += f", using {console.size(state.bytes_recipes)}"
    bundles = f"{state.bundles['whole']:,} of {sum(state.bundles.values()):,} can be restored whole"
    losses = (f"{code} in {console.count(n, 'source')}" for code, n in state.losses.items())
    rows = [
        ("sources", _counts(state.sources, "converted", "skipped", "failed")),
        ("restorable", _restoring(state.sources)),
        ("outputs", _outputs(state.outputs)),
        ("size", "{} of sources, {} of outputs".format(*sizes)),
        ("removed", _removed(state.removed, state.bytes_pruned)),
        ("recipes", recipes if state.recipes else "none"),
        *[("bundles", bundles)] * any(state.bundles.values()),
        ("losses", ", ".join(losses) or "no data or metadata lost in conversion"),
        ("last run", _run(state.last_run)),
        ("last audit", _run(state.last_audit)),
        ("last prune", _run(state.last_prune)),
        ("lock", _lock(state.lock)),
    ]
    console.table(rows, "<<")
    for source, why in state.failures.items():
        console.data(f"failed: {source}: {why}")
    if (more := state.sources["failed"] - len(state.failures)) > 0:
        console.data(f"{more:,} more failed; to list all failures, run migrate with --report FILE")


@command("status", "radconv status cfradial/", "radconv status cfradial/ --max-age 1h -q")
@click.argument("dest", type=PATH)
@json_option
@runs.duration_option(
    "--max-age",
    "Exit with code 1 if no run of `radconv migrate` has finished within this "
    "time, such as 1h. Use this option to notice that a cron job has stopped.",
)
def status(dest: str, as_json: bool, max_age: float | None) -> None:
    """Show the state of an archive: counts, failures and last runs.

    DEST is a folder that `radconv migrate` wrote. The numbers come from the ledger, the database
    in DEST/.radconv. The converted files are not read; use `radconv audit` to check them.

    Sources are the original files, and outputs are the converted files. A recipe is the extra data
    in an output that is needed to restore a source byte for byte. The line "losses" counts the
    sources that lost data or metadata in conversion, for each warning code.
    """
    from radconv.archive import api

    state = api.status(dest)
    if as_json:
        console.json_line(dataclasses.asdict(state))
    elif console.verbosity() > console.QUIET:
        _print(state)
    if max_age is not None and state.is_stale(max_age):
        is_ahead = state.last_run is not None and state.last_run.ended > time.time()
        why = "the last run of `migrate` is dated in the future, so a clock is wrong; correct it"
        late = "no run of `migrate` has ended within --max-age; check that it is still scheduled"
        what = why if is_ahead else late
        console.error(f"{dest}: {what}; last run: {_run(state.last_run)}")
        click.get_current_context().exit(1)
