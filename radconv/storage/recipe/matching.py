"""Find the rows of a source among the arrays of its output, by their bytes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from radconv.model import Array, Group, Variable, carried
from radconv.storage.netcdf import legal_name
from radconv.storage.recipe.language import ArrayRef
from radconv.storage.source_map import fingerprints

_LONGEST_LOOK = 1024  # rows


def _reference(path: str, variable: Variable, siblings: Group) -> tuple[ArrayRef, Array | None]:
    """The way to the values that a variable had before it was masked; and its flags, if any."""
    attrs = variable.attrs
    plain = ArrayRef(path, np.dtype(attrs.get(carried.TRUE_TYPE, variable.data.dtype)).str)
    undetect = np.asarray(attrs.get(carried.MASKED_CODE, math.nan)).item()
    if not isinstance(undetect, int | float) or not math.isfinite(undetect):
        return plain, None
    if flags := siblings.variables.get(name := str(attrs.get(carried.FLAGS))):
        beside = f"{path.rpartition('/')[0]}/{name}"
        return plain._replace(undetect=undetect, flags=beside), flags.data
    if attrs.get(carried.FILL_IS) == "undetect" and (fill := variable.nodata) is not None:
        number: Any = None if np.isnan(fill) else fill.item()
        return plain._replace(undetect=undetect, fill=number), None
    return plain, None


def _arrays(group: Group, path: str) -> Iterator[tuple[ArrayRef, Array, Array | None]]:
    """Each array with rows that is stored under its own name."""
    dimensions = {dim for variable in group.variables.values() for dim in variable.dims}
    for name, variable in group.variables.items():
        has_rows = variable.is_numeric and variable.data.ndim > 1 and variable.data.size
        if has_rows and legal_name(name) == name and name not in dimensions:
            reference, flags = _reference(f"{path}/{name}", variable, group)
            yield reference, variable.data, flags
    for name, child in group.groups.items():
        if legal_name(name) == name:
            yield from _arrays(child, f"{path}/{name}")


class OutputRows:
    """All the rows of an output's arrays, numbered one after another."""

    def __init__(self, tree: Group) -> None:
        self._arrays = list(_arrays(tree, ""))
        prints = [fingerprints(ref.values(data, flags)) for ref, data, flags in self._arrays]
        self._fingerprints = np.concatenate([np.empty(0, "i8"), *prints])
        backwards = range(self._fingerprints.size - 1, -1, -1)
        self._first = dict(zip(self._fingerprints[::-1].tolist(), backwards, strict=True))
        self.first_rows = np.cumsum([0, *map(len, prints)])
        """The number of the first row of each array."""
        self.widths = np.array([data.shape[-1] for _, data, _ in self._arrays], "i8")

    def reference(self, number: int, dtype: str) -> ArrayRef:
        return self._arrays[number][0]._replace(type=dtype)

    def values(self, number: int, dtype: str) -> Array:
        return self.reference(number, dtype).values(*self._arrays[number][1:])

    def match(self, wanted: Array) -> Array:
        """For each fingerprint, the number of a row that has it, or -1. Runs are kept whole."""
        found, row, listed = np.full(wanted.size, -1), 0, wanted.tolist()
        while row < wanted.size:
            if (start := self._first.get(listed[row])) is None:
                row += 1
                continue
            theirs = self._fingerprints[start : start + min(_LONGEST_LOOK, wanted.size - row)]
            differs = theirs != wanted[row : row + theirs.size]
            length = int(differs.argmax()) or theirs.size
            found[row : row + length] = np.arange(start, start + length)
            row += length
        return found
