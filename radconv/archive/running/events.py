"""The events of a run, one for each file, and their summary."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from radconv.warnings import WarningRecord, as_json_keys

Outcome = Literal[
    "converted", "recognised", "unchanged", "skipped", "failed", "known bad", "waiting", "planned",
    "pending",
    "sound", "adopted", "accepted", "missing", "damaged", "unknown",
    "removable", "removed", "moved", "stays",
    "restored", "present",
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
    """The outcome of one file in a run."""

    source: str | None
    outcome: Outcome
    output: str | None = None
    message: str = ""
    warnings: Sequence[WarningRecord] = ()
    checksum: str | None = None
    restorable: bool | None = None
    """Whether the way back was proved; None if it was not tried."""
    reason: str | None = None
    """Why it is not restorable."""
    size: int = 0
    """The bytes that the run checked, freed or wrote for it, or would."""
    proof: Proof | None = None
    """The kind of proof that it has passed."""
    recipe_size: int | None = None
    """The bytes that its recipe takes in the output; None if it has none."""
    only_decompressed: bool = False
    """Whether the proof of bytes holds only for what is inside a compressed file."""

    def as_json(self) -> str:
        return json.dumps(vars(self) | as_json_keys(self.warnings))


@dataclass
class Summary:
    """The totals of a run."""

    counts: Counter[str] = field(default_factory=Counter)
    """The number of files of each outcome."""
    bytes: Counter[str] = field(default_factory=Counter)
    """The sizes of the events of each outcome, added up."""
    warned: int = 0
    """The number of files with warnings."""
    problems: list[Event] = field(default_factory=list)
    """The first thousand files that failed, or are missing, damaged or unknown."""
    busy: bool = False
    """Whether nothing was done because another run has DEST."""
    proofs: Counter[str] = field(default_factory=Counter)
    """The number of files that have passed each kind of proof."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def add(self, event: Event) -> None:
        self.counts[event.outcome] += 1
        self.bytes[event.outcome] += event.size
        self.warned += bool(event.warnings)
        if event.proof:
            self.proofs[event.proof] += 1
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
