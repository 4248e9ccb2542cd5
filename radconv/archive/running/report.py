"""Write `--report`: a line of JSON for each file."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from radconv.archive.running.events import Event
from radconv.errors import OutputError
from radconv.storage.files import atomic

_PENDING = '", "outcome": "pending", '  # within a JSON string these quotes would be escaped


def may_replace(path: str, starts: bytes = b"{") -> bool:
    """Whether a file is absent, empty or begins as ours do. `--report *.h5` must cost none."""
    if not os.path.isfile(path):
        return True
    with open(path, "rb") as file:
        return file.read(1) in starts


def _drop_pending(path: str) -> None:
    with atomic.beside(path) as shorter:
        with open(path) as old, open(shorter, "w") as new:
            new.writelines(line for line in old if _PENDING not in line)
        os.replace(shorter, path)


@contextmanager
def opened(path: str | None) -> Iterator[Callable[[Event], None]]:
    """A function that writes an event.

    A bundle's members are all listed as `pending` before any is converted, so that the report of a
    killed run shows what is left of each bundle. A run that ends takes those lines out again.
    """
    if path is None:
        yield lambda event: None
        return
    if not may_replace(path):
        raise OutputError(
            f"--report would replace {path}, which is not a report; choose another name"
        )
    outcomes = set()
    with nullcontext(sys.stdout) if path == "-" else open(path, "w") as file:

        def write(event: Event) -> None:
            outcomes.add(event.outcome)
            print(event.as_json(), file=file, flush=event.outcome not in ("unchanged", "sound"))

        yield write
    if "pending" in outcomes and path != "-" and os.path.isfile(path) and not os.path.islink(path):
        with atomic.writing(path):
            _drop_pending(path)
