"""The messages between the coordinator of `migrate` and its workers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.record import Record
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Verdict
from radconv.archive.running.executors import Failure
from radconv.archive.sources.files import SourceFile
from radconv.cataloguing.layout import Description
from radconv.selection.sites import Station
from radconv.storage.files.layers import Exactness
from radconv.warnings import WarningRecord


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
    other_names: Sequence[str] = ()
    """The names that other files give to their radar."""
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
        """Count how many levels more exactly a source comes back than from the existing output."""
        now, before = (
            each.get(checksum, Exactness.CONTENT)
            for each in (self.exactness, self.earlier_exactness)
        )
        return now - before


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
