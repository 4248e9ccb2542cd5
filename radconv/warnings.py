"""Issue warnings, and gather them so that each is said once for a file."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from radconv.codes import KINDS, MEANINGS, UNCLASSIFIED, Kind
from radconv.errors import RadconvWarning


class WarningRecord(NamedTuple):
    """One warning."""

    message: str
    code: str
    kind: Kind

    def __str__(self) -> str:
        return f"{self.message} [{self.kind}: {self.code}]"

    @classmethod
    def parse(cls, line: str) -> "WarningRecord":
        """Undo `str`. A line from before warnings had codes is unclassified."""
        for kind in MEANINGS:
            if match := re.fullmatch(rf"(.*) \[{kind}: (\S+)\]", line):
                return cls(match[1], match[2], kind)
        return cls(line, UNCLASSIFIED, "lost")


class WarningLog:
    """The warnings of one piece of work."""

    def __init__(self) -> None:
        self._sweeps: dict[WarningRecord, set[int]] = {}
        self.remedies: dict[WarningRecord, Collection[str]] = {}
        """For some warnings: the items of metadata that, once all are set, leave nothing to say."""

    def drop_remedied(self, supplied: Collection[str]) -> None:
        """Forget the warnings about metadata that the user has supplied."""
        for record, names in self.remedies.items():
            if set(names) <= set(supplied):
                self._sweeps.pop(record, None)

    def add(self, record: WarningRecord, sweep: int | None) -> None:
        sweeps = self._sweeps.setdefault(record, set())
        if sweep is not None:
            sweeps.add(sweep)

    def __iter__(self) -> Iterator[WarningRecord]:
        """Yield each warning once, with the sweeps that it is about."""
        for record, sweeps in self._sweeps.items():
            yield record._replace(message=record.message + _where(sweeps))


_log: ContextVar[WarningLog | None] = ContextVar("log", default=None)
_sweep: ContextVar[int | None] = ContextVar("sweep", default=None)


def _where(sweeps: set[int]) -> str:
    if len(sweeps) > 1:
        return f" (in {len(sweeps)} sweeps)"
    return f" (in sweep {min(sweeps)})" if sweeps else ""


def warn(text: str, code: str = UNCLASSIFIED, kind: Kind | None = None) -> None:
    """Issue a `RadconvWarning` from a plug-in format.

    Use this function instead of `warnings.warn`, so that the warning appears in reports and the
    options `strict` and `lossless` apply to it.

    Parameters
    ----------
    text : str
        What was guessed, repaired or lost.
    code : str, optional
        One of the warning codes of radconv, or your own code. Your own code must contain a dot,
        such as "npz.one-sweep".
    kind : {"guessed", "repaired", "lost"}, optional
        By default, a code of radconv has its usual kind, and your own code has the kind "lost".

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     radconv.warn("only the first sweep is written", "npz.one-sweep")
    >>> caught[0].message.kind
    'lost'
    """
    warning = RadconvWarning(text, code, kind)
    if (log := _log.get()) is None:
        warnings.warn(warning, stacklevel=2)
    else:
        log.add(WarningRecord(text, warning.code, warning.kind), _sweep.get())


def warn_unless_set(names: Collection[str], text: str, code: str) -> None:
    """Warn of metadata that are missing or doubtful, unless `--set` supplies all these names."""
    warn(text, code)
    if (log := _log.get()) is not None:
        log.remedies[WarningRecord(text, code, KINDS[code])] = names


@contextmanager
def collect() -> Iterator[WarningLog]:
    """Gather the warnings of a block. Nobody hears them unless the caller passes them on."""
    log = WarningLog()
    token = _log.set(log)
    try:
        yield log
    finally:
        _log.reset(token)


@contextmanager
def discard_warnings() -> Iterator[None]:
    """Nobody hears the warnings of this block."""
    with collect():
        yield


@contextmanager
def in_sweep(index: int) -> Iterator[None]:
    """Count the warnings of a block against one sweep."""
    token = _sweep.set(index)
    try:
        yield
    finally:
        _sweep.reset(token)


def listing(names: Iterable[object], most: int = 60) -> str:
    """List names for a message, each once."""
    unique = list(dict.fromkeys(map(str, names)))
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(unique[:most]) + more


@contextmanager
def about(file: str) -> Iterator[WarningLog]:
    """Pass on the warnings of a block when it ends well, each once and with the file's name."""
    with collect() as log:
        yield log
    for record in log:
        if names := log.remedies.get(record):
            warn_unless_set(names, f"{file}: {record.message}", record.code)
        else:
            warn(f"{file}: {record.message}", record.code, record.kind)


def as_json_keys(records: Iterable[WarningRecord]) -> dict[str, object]:
    """Spell warnings for a report: as texts, and again with their codes and kinds."""
    found = list(records)
    return {
        "warnings": [record.message for record in found],
        "warning_details": [record._asdict() for record in found],
    }
