"""The how attributes that have a value, or a pair of them, for each ray."""

import itertools

import numpy as np

from radconv.formats.odim.schema import units
from radconv.formats.odim.schema.scan import Scan
from radconv.model import Array
from radconv.warnings import warn


def _sequence(text: str) -> Array | None:
    """Parse `a,b,…` or `a:b,c:d,…` into one row for each item."""
    items = text.strip(", \n'").replace(",", " ").split()
    widths = set(map(str.count, items, itertools.repeat(":")))
    try:
        numbers = np.array(list(map(float, ":".join(items).split(":"))))
    except ValueError:
        return None
    return numbers.reshape(len(items), -1) if len(widths) == 1 else None


def per_ray(scan: Scan, name: str) -> Array | None:
    """An attribute with one number, or one `start:stop` pair, for each ray."""
    stored = scan.how.get(name)
    if stored is None:
        return None
    values = units.numbers(stored)
    if isinstance(stored, str) and values is None:
        values = _sequence(stored)
    if values is not None and values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values is not None and np.atleast_1d(values).shape in ((scan.shape[0],), (scan.shape[0], 2)):
        return np.atleast_1d(values)
    if values is None or values.ndim:
        warn(
            f"how/{name} does not give one value for each ray; "
            "it is kept with the original metadata, but not used",
            "implausible",
        )
    return None


def ray_edges(scan: Scan, start: str, stop: str, *both: str) -> tuple[Array | None, Array | None]:
    first, last = (per_ray(scan, name) for name in (start, stop))
    if first is None and last is None:
        for name in both:
            if (given := per_ray(scan, name)) is not None:
                return (given, given) if given.ndim == 1 else (given[:, 0], given[:, 1])
    first, last = (edge if edge is not None and edge.ndim == 1 else None for edge in (first, last))
    return first, last
