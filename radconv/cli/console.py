"""Everything that the command line prints. Text from a file stays text."""

import json
import os
import shutil
import sys
import textwrap
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from radconv.errors import describe
from radconv.warnings import WarningRecord

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET, NORMAL, VERBOSE, DEBUG = -1, 0, 1, 2
_GAP, _NARROWEST = "  ", 16
_LEVEL = "radconv.verbosity"
_PATIENCE = 1.0  # seconds before a progress bar is worth its imports


def verbosity() -> int:
    return int(click.get_current_context().meta.get(_LEVEL, NORMAL))


def set_verbosity(context: click.Context, level: int) -> None:
    context.meta[_LEVEL] = level


def printable(text: object) -> str:
    """Put a text on one line, with its control characters spelled out."""
    if (line := str(text)).isprintable():
        return line
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def _say(text: object, kind: str = "", colour: str | None = None) -> None:
    if kind and sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
        kind = click.style(kind, fg=colour, bold=True)
    prefix = f"radconv: {kind}: " if kind else ""
    print(prefix + printable(text), file=sys.stderr, flush=True)


def error(cause: BaseException | str) -> None:
    if isinstance(cause, BaseException) and verbosity() >= DEBUG:
        lines = "".join(traceback.format_exception(cause)).splitlines()
        print(*map(printable, lines), sep="\n", file=sys.stderr)
    _say(cause if isinstance(cause, str) else describe(cause), "error", "red")


def _has_a_reader() -> bool:
    return verbosity() >= (NORMAL if sys.stderr.isatty() else VERBOSE)


def warnings(logged: Iterable[WarningRecord]) -> None:
    """Print warnings. A person also sees the kind and the code of each."""
    for warning in logged if verbosity() > QUIET else ():
        _say(warning if _has_a_reader() else warning.message, "warning", "yellow")


def summary(text: str) -> None:
    """Print a line for a person: only on a terminal, or with -v."""
    if _has_a_reader():
        _say(text)


def remark(text: str) -> None:
    if verbosity() > QUIET:
        _say(text)


def detail(text: str) -> None:
    if verbosity() >= VERBOSE:
        _say(text)


def data(text: object = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def json_line(value: object) -> None:
    print(json.dumps(value), flush=True)


def _lines(cells: Sequence[Sequence[str]], align: str, room: int) -> Iterator[str]:
    """The last column is folded to fit; where it has no room, it goes beneath the others."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)][:-1]
    indent = sum(widths) + len(_GAP) * len(widths)
    for *first, last in cells:
        start = "".join(f"{c:{a}{w}}{_GAP}" for c, a, w in zip(first, align, widths, strict=False))
        if indent + len(last) <= room:
            yield start + last
        elif room - indent >= _NARROWEST:
            yield from textwrap.wrap(
                last, room, initial_indent=start, subsequent_indent=" " * indent
            )
        else:
            yield from textwrap.wrap(start, room, subsequent_indent=_GAP * 2)
            yield from textwrap.wrap(
                last, room, initial_indent=_GAP * 2, subsequent_indent=_GAP * 2
            )


def width() -> int:
    """Measure the terminal's width. A pipe gets whole lines, unless COLUMNS says otherwise."""
    is_bounded = sys.stdout.isatty() or "COLUMNS" in os.environ
    return max(_NARROWEST, shutil.get_terminal_size().columns) if is_bounded else sys.maxsize


def table(rows: Sequence[Sequence[object]], align: str, folds: bool = True) -> None:
    """Print columns, each aligned as its character in `align` says: < or >."""
    cells = [[printable(cell) for cell in row] for row in rows]
    for line in _lines(cells, align, width() if folds else sys.maxsize):
        data(line.rstrip())


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _bar(unit: str | None) -> "Progress":
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Rate(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(f"{task.speed or 0:.1f} {unit}/s")

    columns = [progress.TextColumn("{task.description}", markup=False), progress.BarColumn()]
    counted = [progress.MofNCompleteColumn(), Rate(), progress.TimeRemainingColumn()]
    columns += counted if unit else [progress.TimeElapsedColumn()]
    return progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )


@contextmanager
def progress(title: str, unit: str | None = None) -> Iterator[Callable[[int, int | None], None]]:
    """Show a bar on a terminal. Yields a function that takes the work done and the total.

    Work that has no `unit` to count in gets its bar only once it proves long.
    """
    if not sys.stderr.isatty() or verbosity() == QUIET:
        yield lambda done, total: None
        return
    shown: list[Progress] = []

    def start() -> None:
        shown.append(bar := _bar(unit))
        bar.add_task(title, total=None)
        bar.start()

    timer = threading.Timer(_PATIENCE, start)
    if unit:
        start()
    else:
        timer.start()
    try:
        yield lambda done, total: shown[0].update(shown[0].task_ids[0], completed=done, total=total)
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        for bar in shown:
            bar.stop()


def size(count: float) -> str:
    """Spell a number of bytes for people."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} PB"
