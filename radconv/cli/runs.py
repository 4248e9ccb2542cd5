"""What `migrate`, `audit`, `prune` and `restore` share: workers, progress and silence."""

from collections.abc import Callable
from typing import get_args

import click

from radconv import parsing
from radconv.archive.running import report
from radconv.archive.running.events import PROBLEMS, Event, Outcome, Summary
from radconv.cli import console
from radconv.cli.common import PATH, Decorator, parsed, stack
from radconv.warnings import collect


def duration_option(name: str, help: str, default: str | None = None) -> Decorator:
    callback = parsed(parsing.duration)
    return click.option(
        name,
        metavar="DURATION",
        callback=callback,
        default=default,
        show_default=default not in (None, "0"),
        help=help,
    )


def _report(_context: click.Context, _option: click.Parameter, path: str | None) -> str | None:
    if path and not report.may_replace(path):
        raise click.UsageError(
            f"--report would replace {path}, which is not a report; choose another file name"
        )
    return path


# fmt: off
jobs_option = click.option("-j", "--jobs", type=click.IntRange(1), metavar="N",

                           help="The number of files to work on at the same time, each in its "
                                "own process.  [default: the number of processor cores]")
run_options = stack(
    jobs_option,
    duration_option("--timeout",
                    "Stop working on a file after this long, such as 90s or 10m, and report the "
                    "file as failed.", "5m"),
    click.option("--scheduler", metavar="ADDRESS",
                 help="Do the work on a Dask cluster. Give the address of its scheduler, such as "
                      "tcp://host:8786."),
    click.option("--report", metavar="FILE", type=PATH, callback=_report,
                 help="Write the result for each file to FILE, as one line of JSON per file. Use "
                      "- for standard output."),
)
# fmt: on


def _date(text: str) -> str:
    parsing.moment(text)
    return text


# fmt: off
span_options = stack(
    click.option("--site", metavar="NAME", multiple=True,
                 help="Select only this radar. Give its name or identifier as `radconv info` shows "
                      "it, such as behel or WMO:06475. Can be repeated."),
    click.option("--since", metavar="DATE", callback=parsed(_date),
                 help="Select only scans from this date or time on, in UTC, such as 2024-06-01 "
                      "or 2024-06-01T12:00."),
    click.option("--until", metavar="DATE", callback=parsed(_date),
                 help="Select only scans up to this date or time, in UTC. A date includes the "
                      "whole day."),
)
selection_options = stack(
    click.option("--include", metavar="GLOB", multiple=True,
                 help="Select only original files whose name or path matches this pattern, such "
                      "as '*.h5'. Can be repeated."),
    span_options,
)
# fmt: on
wait_option = duration_option(
    "--wait",
    "If another radconv command is using DEST, wait this long for it to finish, such "
    "as 1h, and fail if it does not. If DEST is in use and you do not give --wait, "
    "radconv exits at once with code 0.",
    "0",
)


_PLAIN_OUTCOMES = {
    "recognised": "already converted",
    "known bad": "failed earlier",
    "sound": "intact",
    "adopted": "added to the ledger",
    "unknown": "not in the ledger",
    "stays": "kept",
    "present": "already present",
}
_BUNDLES = {
    None: "",
    "whole": ", as a whole bundle",
    "members": " in its members, but not as a bundle",
}
_PROOFS = {"bytes": "byte for byte", "content": "by content only"}


def plainly(outcome: str) -> str:
    """Spell an outcome for people. Reports and the API keep the released name."""
    return _PLAIN_OUTCOMES.get(outcome, outcome)


def likeness(event: Event) -> str:
    """How closely a restored file matches its original."""
    text = f"same {event.proof}" + " after decompression" * event.only_decompressed
    return text + _BUNDLES[event.bundle]


def line_of(event: Event) -> str:
    if event.outcome in ("sound", "adopted", "accepted", "indexed"):
        return event.message or f"{event.output}: {plainly(event.outcome)}"
    if event.outcome in ("converted", "recognised", "planned", "restored"):
        line = f"{event.source} -> {event.output}"
    else:
        subject = event.output if event.outcome == "present" else event.source
        line = event.message or f"{subject}: {plainly(event.outcome)}"
    return f"{line} ({likeness(event)})" if event.proof else line


def tell(event: Event) -> None:
    """Print an event: a problem always, and the rest only with -v."""
    if event.outcome in PROBLEMS:
        console.error(event.message)
    elif (
        event.message or event.outcome not in ("unchanged", "sound")
    ) and console.verbosity() >= console.VERBOSE:
        console.detail(line_of(event))
        console.warnings(event.warnings)


def counts(summary: Summary) -> str:
    numbers = {key: summary.counts[key] for key in get_args(Outcome) if summary.counts[key]}
    told = [f"{n:,} {plainly(key)}" for key, n in numbers.items()]
    told += (f"{n:,} verified {_PROOFS[kind]}" for kind, n in sorted(summary.proofs.items()))
    if summary.only_members:
        told[-1] += f" (for {console.count(summary.only_members, 'bundle')}, only the members)"
    if summary.warned:
        told.append(f"{summary.warned:,} with warnings")
    return ", ".join(told) or "no files"


def carry_out(
    title: str,
    dest: str,
    run: Callable[[Callable[[int, int | None], None]], Summary],
    close: Callable[[Summary], None] = lambda summary: console.summary(counts(summary)),
) -> None:
    """Call `run` with a function that moves the progress bar, say how it went, and exit."""
    with collect() as warnings, console.progress(title, "files") as advance:
        summary = run(advance)
    console.warnings(warnings)
    if summary.busy:
        console.summary(
            f"{dest}: nothing was done, because another radconv command is using this folder; "
            "try again later, or use --wait"
        )
    else:
        close(summary)
    click.get_current_context().exit(int(not summary.ok))
