"""Estimate the size of a dry run's outputs, from some that are made and thrown away."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass

_FIRST_SAMPLES, _THEN_EVERY = 2, 25


@dataclass
class _Samples:
    """The sizes measured so far for one kind of source."""

    seen: int = 0
    bytes_in: int = 0
    bytes_out: int = 0


@functools.lru_cache(maxsize=1024)
def _samples_of(_kind: Hashable) -> _Samples:
    return _Samples()


def output_size(kind: Hashable, source_size: int, measure: Callable[[], int]) -> int:
    """Estimate the size of an output.

    A worker measures it for some sources of each kind, and scales the others in proportion.
    """
    samples = _samples_of(kind)
    samples.seen += 1
    if samples.seen <= _FIRST_SAMPLES or not samples.seen % _THEN_EVERY or not samples.bytes_in:
        size = measure()
        samples.bytes_in += source_size if size else 0
        samples.bytes_out += size
        return size
    return round(source_size * samples.bytes_out / samples.bytes_in)
