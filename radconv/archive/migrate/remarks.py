"""Tell, once at the end of a run, of results that are no failure but may surprise the keeper.

The warnings of single files go only to the report, which nobody may read.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.paths import is_superseded
from radconv.warnings import WarningRecord, warn

_DUPLICATES = (
    "DEST still has {} that an earlier run made from the same sources, so those scans are there "
    "twice. The first is {}, and --report names all. To keep only the new outputs, delete each "
    "earlier output and run `radconv audit DEST --accept OUTPUT`"
)
_JOINED = (
    "--merge has joined whole volumes, because they have the same nominal time or --window. That "
    "applies to {}, and the first is {}. To keep the volumes apart, leave out --merge or use a "
    "shorter --window"
)


@dataclass
class _Cases:
    count: int = 0
    first: str = ""

    def add(self, path: str) -> None:
        self.count, self.first = self.count + 1, self.first or path

    def told(self, text: str) -> str:
        return text.format(f"{self.count:,} output{'s' * (self.count > 1)}", self.first)


class Remarks:
    """Counts the cases of each kind, and remembers the first."""

    def __init__(self, dest: Dest) -> None:
        self._dest = dest
        self._duplicates, self._joined = _Cases(), _Cases()

    def note_warnings(self, output: OutputRow, warnings: Iterable[WarningRecord]) -> None:
        if any(warning.code == "several-volumes" for warning in warnings):
            self._joined.add(self._dest.path(output.name))

    def earlier_output(self, before: SourceRow | None, now: SourceRow) -> list[WarningRecord]:
        """Warn for the report, if a source that got a new output still has another in DEST."""
        if not (before and before.outcome == "converted" and before.checksum == now.checksum):
            return []
        path = self._dest.path(before.output or "")
        if before.output == now.output or is_superseded(before.output) or not os.path.exists(path):
            return []
        if not self._dest.ledger.owners(before.output or ""):  # count a merged output only once
            self._duplicates.add(path)
        message = f"{now.item.key}: its earlier output {path} is still in DEST"
        return [WarningRecord(message, "duplicate-output", "repaired")]

    def tell(self) -> None:
        if self._duplicates.count:
            warn(self._duplicates.told(_DUPLICATES), "duplicate-output")
        if self._joined.count:
            warn(self._joined.told(_JOINED), "several-volumes")
