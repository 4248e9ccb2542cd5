"""Which groups of an ODIM_H5 file hold which sweeps and fields, so that others need not be read."""

import math
from collections.abc import Iterator

from radconv.formats.odim.reading.reader import named_parts
from radconv.formats.odim.schema.scan import in_order, numbered
from radconv.model import Group, Variable
from radconv.model.variable import number
from radconv.storage.hdf5 import Peek


def _shapes(group: Peek) -> Iterator[tuple[int, ...] | None]:
    """Yield the shape of each array in a dataset; None for an array with a geometry of its own."""
    for name in (*in_order(group.names, "data"), *in_order(group.names, "quality")):
        if not ((part := group.get(name)) and (array := part.get("data"))):
            yield None
            continue
        has_angles = part.has_attr("startazA", "how") or part.has_attr("stopazA", "how")
        yield None if has_angles or "where" in part.names else array.shape
        yield from () if {"data", "what", "how"}.issuperset(part.names) else _shapes(part)


def sweep_groups(root: Peek, count: int | None) -> dict[str, float] | None:
    """Map datasets to fixed angles; None unless each of the first `count` is exactly one sweep."""
    angles = dict.fromkeys(in_order(root.names, "dataset"), math.nan)
    for name in list(angles)[:count]:
        dataset = root.get(name)
        shapes = set(_shapes(dataset)) if dataset else set()
        if not dataset or len(shapes) != 1 or not all(shapes.pop() or [0]):
            return None
        where = dataset.attrs("where")
        is_ppi = not where.keys() & {"az_angle", "azangle", "angles"}
        angle = number(where.get("elangle")) if is_ppi else None
        angles[name] = math.nan if angle is None else angle
    return angles or None


def stored_fields(root: Group) -> Iterator[tuple[str, Variable]]:
    for name, dataset in numbered(root, "dataset").items():
        for part in named_parts(dataset, f"/{name}"):
            yield part.name, part.group.variables["data"]
