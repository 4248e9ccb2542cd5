"""Warnings, gathered so that each is said once for a file."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from radconv.errors import RadconvWarning


class Notes:
    """The warnings of one piece of work."""

    def __init__(self) -> None:
        self._sweeps: dict[str, set[int]] = {}

    def add(self, text: str, sweep: int | None) -> None:
        sweeps = self._sweeps.setdefault(text, set())
        if sweep is not None:
            sweeps.add(sweep)

    @property
    def lines(self) -> list[str]:
        return [text + _where(sweeps) for text, sweeps in self._sweeps.items()]


_notes: ContextVar[Notes | None] = ContextVar("notes", default=None)
_sweep: ContextVar[int | None] = ContextVar("sweep", default=None)


def _where(sweeps: set[int]) -> str:
    if len(sweeps) > 1:
        return f" (in {len(sweeps)} sweeps)"
    return f" (in sweep {min(sweeps)})" if sweeps else ""


def warn(text: str) -> None:
    """Say that something was guessed, repaired, resampled or left out."""
    if (notes := _notes.get()) is None:
        warnings.warn(text, RadconvWarning, stacklevel=2)
    else:
        notes.add(text, _sweep.get())


@contextmanager
def collect() -> Iterator[Notes]:
    """Gather the warnings of a block. Nobody hears them unless the caller passes them on."""
    notes = Notes()
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def in_sweep(index: int) -> Iterator[None]:
    """Count the warnings of a block against one sweep."""
    token = _sweep.set(index)
    try:
        yield
    finally:
        _sweep.reset(token)


def listing(names: Iterable[object], most: int = 60) -> str:
    """Names for a message, each once."""
    unique = list(dict.fromkeys(map(str, names)))
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(unique[:most]) + more


@contextmanager
def about(file: str) -> Iterator[Notes]:
    """Pass on the warnings of a block when it ends well, each once and with the file's name."""
    with collect() as notes:
        yield notes
    for line in notes.lines:
        warn(f"{file}: {line}")
