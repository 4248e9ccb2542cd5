"""Read one sweep of a published output, by fetching only the bytes of its arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from radconv.archive.published import arrays
from radconv.archive.published.copy import Copy
from radconv.archive.published.parts import Span, Stored
from radconv.formats.cfradial2 import direct
from radconv.model import Sweep


class RemoteOutput(NamedTuple):
    copy: Copy
    stored: Stored
    block: Span

    def _entry(self, index: int) -> Any:
        return self.copy.part(self.block)[index]

    def setting(self, index: int, name: str) -> float:
        with self.copy.parsing(self.block):
            return float(self._entry(index)["settings"].get(name, math.nan))

    def arrays(
        self, index: int, fields: Sequence[str]
    ) -> tuple[direct.Arrays, list[tuple[Span, bytes]]]:
        """Look up a sweep's arrays and their chunks. It has none if it must be read whole."""
        with self.copy.parsing(self.block):
            if (given := self._entry(index)["arrays"]) is None:
                return {}, []
            found = direct.needed_arrays(lambda name: arrays.array_of(given[name]), fields)
            for name, array in found.items():
                array.check(self.copy.limits, name)
            return found, [s for n in found for s in arrays.spans_of(given[n], self.stored.name)]

    def sweep(self, index: int, fields: Sequence[str]) -> Sweep | None:
        """Read the rays and some fields of a sweep. None if the output must be read whole."""
        found, chunks = self.arrays(index, fields)
        fetched = iter(self.copy.get([span for span, data in chunks if not data]))
        pieces = [data or next(fetched) for _, data in chunks]
        with self.copy.parsing(self.block):
            return direct.sweep_of(found, pieces) if found else None


Need = tuple[RemoteOutput, int, Sequence[str] | None]
"""An output, the index of a sweep, and the fields to read. None is for only the settings."""


def fetch_ahead(needs: Iterable[Need]) -> None:
    """Fetch at once what will be read a sweep at a time: first the blocks, and then the arrays."""
    by_copy = defaultdict[Copy, list[Need]](list)
    for need in needs:
        by_copy[need[0].copy].append(need)
    for copy, own in by_copy.items():
        copy.get([output.block for output, _, _ in own])
        found = (output.arrays(n, fields)[1] for output, n, fields in own if fields is not None)
        copy.get([span for chunks in found for span, data in chunks if not data])
