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
        metavar="TIME",
        callback=callback,
        default=default,
        show_default=default not in (None, "0"),
        help=help,
    )


def _report(_context: click.Context, _option: click.Parameter, path: str | None) -> str | None:
    if path and not report.may_replace(path):
        raise click.UsageError(f"--report would replace {path}, which is not a report")
    return path


# fmt: off
jobs_option = click.option("-j", "--jobs", type=click.IntRange(1), metavar="N",
                           help="The number of worker processes.  [default: one for each core]")
run_options = stack(
    jobs_option,
    duration_option("--timeout", "Give up on a file after this long.", "5m"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--report", metavar="FILE", type=PATH, callback=_report,
                 help="Write a line of JSON for each file."),
)
# fmt: on


def _date(text: str) -> str:
    parsing.moment(text)
    return text


# fmt: off
span_options = stack(
    click.option("--site", metavar="NAME", multiple=True,
                 help="Only this radar. Any of its names or identifiers will do."),
    click.option("--since", metavar="DATE", callback=parsed(_date),
                 help="Only scans from this date or time on, in UTC, such as 2024-06-01T12:00."),
    click.option("--until", metavar="DATE", callback=parsed(_date),
                 help="Only scans up to this date or time, in UTC. A date includes its whole day."),
)
selection_options = stack(
    click.option("--include", metavar="GLOB", multiple=True,
                 help="Only sources whose paths match."),
    span_options,
)
# fmt: on
wait_option = duration_option(
    "--wait", "If another run has DEST, wait this long, and then fail.", "0"
)


def plainly(outcome: str) -> str:
    """For people. Reports and the API keep the released name."""
    return "intact" if outcome == "sound" else outcome


def likeness(event: Event) -> str:
    return f"same {event.proof}" + " after decompression" * event.only_decompressed


def line_of(event: Event) -> str:
    if event.outcome in ("sound", "adopted", "accepted"):
        return event.message or f"{event.output}: {plainly(event.outcome)}"
    if event.outcome in ("converted", "recognised", "planned", "restored"):
        line = f"{event.source} -> {event.output}"
    else:
        subject = event.output if event.outcome == "present" else event.source
        line = event.message or f"{subject}: {event.outcome}"
    return f"{line} ({likeness(event)})" if event.proof else line


def tell(event: Event) -> None:
    """A problem is always said; the rest only with -v."""
    if event.outcome in PROBLEMS:
        console.error(event.message)
    elif (
        event.message or event.outcome not in ("unchanged", "sound")
    ) and console.verbosity() >= console.VERBOSE:
        console.detail(line_of(event))
        console.warnings(event.warnings)


def counts(summary: Summary) -> str:
    numbers = {key: summary.counts[key] for key in get_args(Outcome) if summary.counts[key]}
    told = [
        f"{n:,} {'stay' if key == 'stays' and n > 1 else plainly(key)}"
        for key, n in numbers.items()
    ]
    told += (f"{count:,} with the same {kind}" for kind, count in sorted(summary.proofs.items()))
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
        console.summary(f"{dest}: another run is at work here")
    else:
        close(summary)
    click.get_current_context().exit(int(not summary.ok))
