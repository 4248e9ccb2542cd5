"""Read one sweep of a published output, by fetching only the bytes of its arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from radconv.archive.published.copy import Copy
from radconv.archive.published.parts import Stored
from radconv.cataloguing.blocks import StoredSweep, stored_sweep
from radconv.model import Sweep
from radconv.storage.files.ranges import Span


class RemoteOutput(NamedTuple):
    copy: Copy
    stored: Stored
    block: Span

    def _entry(self, index: int) -> Any:
        return self.copy.part(self.block)[index]

    def setting(self, index: int, name: str) -> float:
        with self.copy.parsing(self.block):
            return float(self._entry(index)["settings"].get(name, math.nan))

    def find(self, index: int, fields: Sequence[str]) -> StoredSweep | None:
        with self.copy.parsing(self.block):
            return stored_sweep(self._entry(index), fields, self.stored.name, self.copy.limits)

    def sweep(self, index: int, fields: Sequence[str]) -> Sweep | None:
        """Read the rays and some fields of a sweep. None if the output must be read whole."""
        if (found := self.find(index, fields)) is None:
            return None
        pieces = self.copy.get(found.spans)
        with self.copy.parsing(self.block):
            return found.decode(pieces)


Need = tuple[RemoteOutput, int, Sequence[str] | None]
"""An output, the index of a sweep, and the fields to read. None is for only the settings."""


def fetch_ahead(needs: Iterable[Need]) -> None:
    """Fetch at once what will be read a sweep at a time: first the blocks, and then the arrays."""
    by_copy = defaultdict[Copy, list[Need]](list)
    for need in needs:
        by_copy[need[0].copy].append(need)
    for copy, own in by_copy.items():
        copy.get([output.block for output, _, _ in own])
        found = (output.find(n, fields) for output, n, fields in own if fields is not None)
        copy.get([span for sweep in found if sweep for span in sweep.spans])
