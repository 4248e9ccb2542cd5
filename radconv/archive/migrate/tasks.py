"""The messages between the coordinator of `migrate` and its workers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.record import Record
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Verdict
from radconv.archive.running.executors import Failure
from radconv.archive.sources.files import SourceFile
from radconv.cataloguing.layout import Description, Station
from radconv.warnings import WarningRecord


class Exactness(IntEnum):
    """How much of a source's bytes a recipe gives back."""

    DECOMPRESSED = 1
    WHOLE = 2


class Promised(NamedTuple):
    """What a new output must take over from the output that it replaces."""

    recipes: bool
    labels: Mapping[str, Collection[str]]
    """By checksum, the paths under which a source was pruned."""


@dataclass
class ConversionTask:
    """The sources of one output, for a worker to convert."""

    job: Job
    scratch: str
    files: dict[SourceFile, str]
    """Each source, and where its bytes are."""
    volume: str | None = None
    previous: str | None = None
    """The output that the ledger has for these sources."""
    expected: str | None = None
    """The checksum that it should have; one that nothing has, if it is known to be damaged."""
    had_recipes: bool = False
    """Whether the ledger has a recipe for any of these sources."""
    promised: Promised | None = None
    """Given on a second try, if the first showed that the output lacked something."""


@dataclass
class NewOutput:
    """A new output in the scratch folder, and the file that has its name now."""

    name: str
    record: Record
    existing: ExistingOutput
    is_same_volume: bool
    inherited: Collection[str] = ()
    """The keys of the sources that are gone, and were taken from the existing output."""
    staged: str | None = None
    """None in a dry run."""
    checksum: str | None = None
    description: Description | None = None
    estimate: int = 0
    """In a dry run, the bytes that it would take."""
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    """By key, for each source whose way back was tried."""
    recipe_sizes: Mapping[str, int] = field(default_factory=dict)
    """By key, for each source that has a recipe."""
    exactness: Mapping[str, Exactness] = field(default_factory=dict)
    """By checksum, for each source that has a recipe."""
    earlier_exactness: Mapping[str, Exactness] = field(default_factory=dict)
    """The same for the existing output."""
    outputs_among_sources: Collection[str] = ()
    """The keys of the sources that are themselves outputs of `migrate`."""
    is_current: bool = False
    """Whether the existing output is as good as the new one."""

    def gain(self, checksum: str) -> int:
        """Above 0 if a source comes back more exactly than from the existing output."""
        return self.exactness.get(checksum, 0) - self.earlier_exactness.get(checksum, 0)


@dataclass
class ConversionResult:
    """A worker's answer: the new output, and a failure for each source left out."""

    faults: dict[str, Failure] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    warnings: list[WarningRecord] = field(default_factory=list)
    volume: str | None = None
    survey: tuple[Station, float] | None = None
    """The radar of a source that was identified, and the time of its first ray."""
    new: NewOutput | None = None
    lacks_zlib: bool = False
    """Whether the outputs would have had recipes, had the worker found stock zlib."""
