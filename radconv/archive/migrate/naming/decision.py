"""Decide whether a new output takes its name, and whether the old one is kept.

The rule: whatever may be the last copy of a scan is never replaced or forgotten, and not knowing
counts as "may be". Nothing here does any I/O.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from radconv.archive.sources.files import ROT

CORRUPTED = "source-corrupted"


class Found(Enum):
    """The kind of file that has the name now."""

    NOTHING = auto()
    SOURCE = auto()
    UNREADABLE = auto()
    """Something that the system does not let us read."""
    FOREIGN = auto()
    """Something that neither says that it is an output, nor is one by the ledger."""
    DAMAGED = auto()
    OUTPUT = auto()
    CURRENT = auto()
    """An intact output of the same sources, new with the same options."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Everything that the decision depends on."""

    found: Found
    held: Mapping[str, str]
    """The sources of the old output, by the ledger and by its record: checksums by key."""
    present: Collection[str]
    """The keys in `held` whose files are still there."""
    wanted: Mapping[str, str]
    """The sources of the new output: checksums by key."""
    whole: Collection[str]
    """The checksums of those of which the new output holds all that the old one did."""
    is_same_volume: bool
    """Whether the old and the new are one volume, under `--merge`."""
    overwrite: bool
    rotted: str | None = None
    """A source whose bytes have changed, though its size and time have not."""
    is_kept_elsewhere: bool = False
    """Whether that source has an intact output under another name."""

    @property
    def rival(self) -> str | None:
        """Find another source to which the name belongs; None if there is none."""
        if self.is_same_volume or self.held.keys() & self.wanted.keys():
            return None
        has_moved = sorted(self.held.values()) == sorted(self.wanted.values())
        return min(
            self.present if has_moved or self.found is Found.NOTHING else self.held, default=None
        )

    @property
    def abandoned(self) -> str | None:
        """A part of this volume that the new output would be without."""
        checksums = set(self.wanted.values())
        lacking = (k for k, c in self.held.items() if k not in self.wanted and c not in checksums)
        return min(lacking, default=None) if self.is_same_volume else None

    @property
    def holds_more(self) -> bool:
        """Whether the name stands for a scan that the new output does not hold as well."""
        kept = self.wanted.values() if self.found is Found.NOTHING else self.whole
        return self.found is Found.FOREIGN or not set(self.held.values()) <= set(kept)


@dataclass(frozen=True)
class Keep:
    """The existing output is already right, and stays."""


@dataclass(frozen=True)
class Publish:
    """The new output takes the name, and nothing is lost by that."""


@dataclass(frozen=True)
class Supersede:
    """The new output takes the name. The old one is kept; or if missing, remembered."""


@dataclass(frozen=True)
class Refuse:
    """The new output may not have the name."""

    code: str
    """The ledger stores it, so it never changes."""
    reason: str
    may_pass: bool = False
    """Whether the next run should try again."""


Decision = Keep | Publish | Supersede | Refuse


def decide(facts: Facts) -> Decision:
    """Decide what happens to an output's name, by the first row of the table that applies."""
    found = facts.found
    state = {Found.NOTHING: "missing", Found.DAMAGED: "damaged"}.get(found, "not rebuilt")
    rows: list[tuple[object, Decision]] = [
        (
            found is Found.SOURCE,
            Refuse(
                "name-is-source",
                "is a source or is inside a SOURCE folder, and radconv never writes there; "
                "choose another DEST or --name",
            ),
        ),
        (
            facts.rival,
            Refuse(
                "name-is-taken",
                f"is already the output of {facts.rival}; use --name to give each source its own "
                "output name",
            ),
        ),
        (
            found is Found.UNREADABLE,
            Refuse(
                "output-unreadable",
                "cannot be read, and is not replaced because it may be the last copy of a scan; "
                "check its permissions and its disk",
                may_pass=True,
            ),
        ),
        (found is Found.CURRENT, Keep()),
        (
            found is Found.OUTPUT and facts.rotted and not facts.overwrite,
            Refuse(CORRUPTED, f"is kept, because {facts.rotted} {ROT}"),
        ),
        (
            facts.is_kept_elsewhere and not facts.overwrite,
            Refuse(CORRUPTED, f"is not written, because {facts.rotted} {ROT}"),
        ),
        (
            found is Found.FOREIGN and not facts.overwrite,
            Refuse(
                "name-is-foreign",
                "exists and was not written by migrate; move it away, or use --overwrite if it "
                "is a file that may be replaced",
            ),
        ),
        (
            facts.abandoned and not facts.overwrite,
            Refuse(
                "part-is-missing",
                f"is {state}. It was made with data from {facts.abandoned}, which is now missing "
                "or excluded. Put that source or a good copy of the output back, or use "
                "--overwrite to rebuild the output without that source",
            ),
        ),
        (facts.holds_more, Supersede()),
    ]
    return next((decision for applies, decision in rows if applies), Publish())
