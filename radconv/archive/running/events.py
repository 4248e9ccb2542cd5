"""The events of a run, one for each file, and their summary."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple

from radconv.warnings import WarningRecord, as_json_keys

Outcome = Literal[
    "converted", "recognised", "unchanged", "skipped", "failed", "known bad", "waiting", "planned",
    "pending",
    "sound", "adopted", "accepted", "missing", "damaged", "unknown",
    "removable", "removed", "moved", "stays",
    "restored", "present",
    "indexed",
]  # fmt: skip
Proof = Literal["bytes", "content"]
"""A source comes back with the same SHA-256; or only with the same arrays and attributes."""
PROBLEMS = ("failed", "missing", "damaged", "unknown")
_MOST_PROBLEMS = 1000


class Verdict(NamedTuple):
    """The result of trying to make one source again from its output."""

    proof: Proof | None = None
    """None if the attempt failed."""
    reason: str | None = None
    """Why it failed."""


def weakest(proofs: Iterable[Proof | None]) -> Proof | None:
    """The proof that holds for all of several sources."""
    return min(proofs, key=(None, "content", "bytes").index, default=None)


@dataclass
class Event:
    """The result for one file in a run of `migrate`, `audit`, `prune` or `restore`.

    Attributes
    ----------
    source : str or None
        The original file.
    outcome : str
        What happened, such as "converted", "unchanged", "skipped" or "failed".
    output : str or None
        The converted file. For a restored source, the file that `restore` wrote.
    message : str
        An explanation, such as the cause of a failure. It may be empty.
    warnings : list
        The warnings for this file. Each has a `message`, a `code` and a `kind`.
    checksum : str or None
        The SHA-256 checksum of the source (in `audit`, usually of the output), if it is known.
    restorable : bool or None
        Whether radconv proved that the source can be restored. None if it did not try.
    reason : str or None
        Why the source cannot be restored or removed.
    size : int
        The number of bytes that the run wrote, checked or freed for this file, or plans to.
    proof : {"bytes", "content"} or None
        Whether the source is restored byte for byte, or only with the same data and metadata.
    recipe_size : int or None
        The size in bytes of the recipe, the extra data for restoring the source byte for byte.
        None if the output has no recipe.
    only_decompressed : bool
        True if the source is compressed, and only its decompressed bytes are restored exactly.
    bundle : {"whole", "members"} or None
        For a zip or tar file in `prune` and `restore`: whether `proof` holds for that file itself,
        or only for its members.

    Examples
    --------
    >>> events = []
    >>> _ = radconv.migrate("testdata/volume.h5", "archive", verify=True, on_event=events.append)
    >>> events[0].outcome, events[0].proof
    ('converted', 'bytes')
    """

    source: str | None
    outcome: Outcome
    output: str | None = None
    message: str = ""
    warnings: Sequence[WarningRecord] = ()
    checksum: str | None = None
    restorable: bool | None = None
    reason: str | None = None
    size: int = 0
    proof: Proof | None = None
    recipe_size: int | None = None
    only_decompressed: bool = False
    bundle: Literal["whole", "members"] | None = None

    def as_json(self) -> str:
        return json.dumps(
            {each.name: getattr(self, each.name) for each in fields(Event)}
            | as_json_keys(self.warnings)
        )


@dataclass
class Summary:
    """The totals of a run of `migrate`, `audit`, `prune` or `restore`.

    Attributes
    ----------
    ok : bool
        True if there are no `problems`.
    counts : collections.Counter
        The number of files for each outcome, such as "converted" or "failed".
    bytes : collections.Counter
        The sum of `Event.size` for each outcome.
    warned : int
        The number of files that had warnings.
    problems : list of Event
        The first 1000 files that failed, or are missing, damaged or unknown.
    busy : bool
        True if nothing was done, because another run was using the archive.
    proofs : collections.Counter
        The number of files that were proved to be restorable byte for byte ("bytes"), or only with
        the same data and metadata ("content").
    only_members : int
        The number of zip or tar files among `proofs` of which only the members can be restored.

    Examples
    --------
    >>> summary = radconv.migrate("testdata/volume.h5", "archive")
    >>> summary.ok, summary.counts["converted"]
    (True, 1)
    """

    counts: Counter[str] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    warned: int = 0
    problems: list[Event] = field(default_factory=list)
    busy: bool = False
    proofs: Counter[str] = field(default_factory=Counter)
    only_members: int = 0

    @property
    def ok(self) -> bool:
        return not self.problems

    def add(self, event: Event) -> None:
        self.counts[event.outcome] += 1
        self.bytes[event.outcome] += event.size
        self.warned += bool(event.warnings)
        if event.proof:
            self.proofs[event.proof] += 1
            self.only_members += event.bundle == "members"
        if event.outcome in PROBLEMS and len(self.problems) < _MOST_PROBLEMS:
            self.problems.append(event)


@dataclass
class Progress:
    """How far a run has come through the files that need work."""

    done: int = 0
    total: int | None = None
    """None until all have been looked at."""
    show: Callable[[int, int | None], None] = lambda done, total: None

    def advance(self) -> None:
        """Count a file that has no event."""
        self.done += 1
        self.show(self.done, self.total)
