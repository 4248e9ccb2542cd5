"""Rays in which each moment is a block with its own gates and scale, as in NEXRAD and UF."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radconv.formats.decoding.gates import Gates, Runs
from radconv.formats.decoding.records import groups, ranks, text
from radconv.model import Array, Field
from radconv.operations.fitting.packing import FLOAT_NODATA, FLOAT_UNDETECT

# fmt: off
BLOCK = np.dtype([
    ("ray", "i8"), ("name", "S4"),
    ("offset", "i8"), ("gates", "i8"), ("dtype", "S3"),  # of its codes in the buffer
    ("first_gate", "f8"), ("gate_spacing", "f8"),  # metres
    ("scale_factor", "f8"), ("add_offset", "f8"), ("nodata", "i8"),
])
# fmt: on
_PACKING = ("dtype", "scale_factor", "add_offset", "nodata")


class AlignedMoments(NamedTuple):
    """The moments of one sweep whose gates lie at the same ranges."""

    rays: Array
    range: Array
    fields: list[tuple[str, Field]]
    """Under the file's names, which may repeat."""


def table(count: int, **columns: object) -> Array:
    blocks = np.zeros(count, BLOCK)
    for name, values in columns.items():
        blocks[name] = values
    return blocks


def _packed(gates: Gates, blocks: Array, rays: Array, width: int, place: str) -> Field:
    first, rows = blocks[0], np.searchsorted(rays, blocks["ray"])
    runs = Runs(blocks["offset"], rows, np.zeros_like(rows), blocks["gates"])
    codes = gates.read(runs, (rays.size, width), first["nodata"], first["dtype"].decode(), place)
    attrs = {"_FillValue": codes.dtype.type(first["nodata"])}
    attrs |= {name: first[name] for name in ("scale_factor", "add_offset") if first[name]}
    return Field(codes, attrs=attrs)


def _field(
    gates: Gates, blocks: Array, rays: Array, width: int, undetect: int | None, place: str
) -> Field:
    """A moment as stored; or as values, if its rays are not all packed alike."""
    parts = groups(*(blocks[key] for key in _PACKING))
    if len(parts) == 1:
        field = _packed(gates, blocks, rays, width, place)
        if undetect is not None:
            field.attrs["_Undetect"] = field.data.dtype.type(undetect)
        return field
    values = gates.budget.full((rays.size, width), FLOAT_NODATA, "f8", place)
    attrs = {"_FillValue": np.float64(FLOAT_NODATA)}
    if undetect is not None:
        attrs["_Undetect"] = np.float64(FLOAT_UNDETECT)
    for part in map(blocks.take, parts):
        own = _field(gates._replace(map=None), part, part["ray"], width, undetect, place)
        special = np.where(own.is_undetect(), FLOAT_UNDETECT, FLOAT_NODATA)
        known = own.values()
        values[np.searchsorted(rays, part["ray"])] = np.where(np.isnan(known), special, known)
    return Field(values, attrs=attrs)


def _moments(blocks: Array) -> Iterator[Array]:
    """The blocks of each moment. A name that comes twice in a ray is two moments."""
    for named in groups(blocks["name"].view("u4")):
        repeats = ranks(np.unique(blocks["ray"][named], return_counts=True)[1])
        yield from (blocks.take(named[each]) for each in groups(repeats))


def layouts(
    gates: Gates, blocks: Array, place: str, undetect: int | None = None
) -> list[AlignedMoments]:
    """The fields of one sweep, from its blocks in the order of their rays."""
    found = []
    for alike in groups(blocks["first_gate"], blocks["gate_spacing"]):
        own = blocks.take(alike)
        rays, width = np.unique(own["ray"]), int(own["gates"].max())
        gates.budget.take_sweep(width, place)
        fields = []
        for moment in _moments(own):
            name = text(moment["name"][0])
            fields.append((name, _field(gates, moment, rays, width, undetect, f"{place}, {name}")))
        ranges = own["first_gate"][0] + own["gate_spacing"][0] * np.arange(width)
        found.append(AlignedMoments(rays, ranges, fields))
    return found
