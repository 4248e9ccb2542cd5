"""The run-length code of 16-bit words that IRIS and DORADE's HRD compression share.

A control word with its high bit set is followed by that many words of data. Any other stands for
that many empty words, except that 1 ends a ray.
"""

import numpy as np

from radconv.formats.decoding.gates import Budget, Runs
from radconv.model import Array

END, _DATA = 1, 0x8000
_STEP = 2**16  # words between two checks of the limits
_CONTROL_BYTES = 64  # of memory


def find_controls(words: memoryview, start: int, stop: int, rays: int, budget: Budget) -> list[int]:
    """The index of each control word of some rays; of fewer, if the words run out."""
    found: list[int] = []
    while rays and start < stop:
        before, pause = len(found), min(start + _STEP, stop)
        while rays and start < pause:
            found.append(start)
            word = words[start]
            start += 1
            if word >= _DATA:
                start += word - _DATA
            elif word == END:
                rays -= 1
        budget.take((len(found) - before) * _CONTROL_BYTES, "its runs of gates")
    return found


def expand(words: Array, controls: Array, rows: Array, row_count: int) -> tuple[Runs, Array]:
    """The runs of data, given each control word's row; and the length of each row in words."""
    codes = words[controls].astype("i8")
    counts = np.where(codes == END, 0, codes & (_DATA - 1))
    lengths = np.bincount(rows, counts, row_count).astype("i8")
    columns = np.cumsum(counts) - counts - (np.cumsum(lengths) - lengths)[rows]
    return Runs(2 * controls + 2, rows, columns, counts).where(codes > _DATA), lengths
