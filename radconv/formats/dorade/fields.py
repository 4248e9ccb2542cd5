"""The parameters of a DORADE sweep as fields, from plain or HRD-compressed blocks."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import run_length
from radconv.formats.decoding.gates import Budget, Gates, Runs
from radconv.formats.decoding.records import Record, text
from radconv.formats.dorade import layout
from radconv.formats.dorade.walk import Block, StoredSweep
from radconv.model import Array, Field
from radconv.model.variable import DType, code
from radconv.warnings import listing, warn

Key = tuple[str, int]
"""A parameter's name, and its rank among those whose names are the same in eight letters."""


def _by_parameter(stored: StoredSweep) -> dict[Key, list[tuple[int, Block]]]:
    found, seen = defaultdict(list), Counter[tuple[int, bytes]]()
    names = {name: text(name) for name in {name for _, name, _ in stored.gates}}
    for ray, name, block in stored.gates:
        found[names[name], seen[ray, name]].append((ray, block))
        seen[ray, name] += 1
    return found


def _spans(blocks: list[tuple[int, Block]], parameter: Record) -> Array:
    """List the ray of each block, and where its gates begin and end."""
    offsets = dict(layout.DATA_OFFSETS)
    offsets[b"QDAT"] = max(offsets[b"QDAT"], int(parameter["offset_to_data"]))
    return np.array(
        [(ray, min(start + offsets[kind], end), end) for ray, (kind, start, end) in blocks]
    )


def _expanded(stored: StoredSweep, blocks: Array, budget: Budget) -> Runs:
    """The runs of data in compressed blocks. A run is cut at the end of its block."""
    rays, starts, ends = blocks.T
    packed = b"".join(stored.data[a : b - (b - a) % 2] for _, a, b in blocks.tolist())
    words = np.frombuffer(packed, f"{stored.order}u2").astype("u2", copy=False)
    edges = np.r_[0, np.cumsum((ends - starts) // 2)]
    spans = pairwise(edges.tolist())
    found = [run_length.find_controls(words.data, *span, 1, budget) for span in spans]
    rows = np.repeat(rays, list(map(len, found)))
    controls = np.array([at for each in found for at in each], "i8")
    runs = run_length.expand(words, controls, rows, len(stored.rays))[0]
    block = np.searchsorted(rays, runs.rows)
    offsets = runs.offsets + (starts - 2 * edges[:-1])[block]
    counts = np.minimum(runs.counts, (ends[block] - offsets) // 2)
    return runs._replace(offsets=offsets, counts=counts)


def _field(codes: Array, parameter: Record) -> Field:
    """Make a field of codes. A value is its code less the bias, divided by the scale."""
    field = Field(codes)
    if (fill := code(parameter["bad_data"], codes.dtype)) is not None:
        field.attrs["_FillValue"] = fill
    scale, bias = float(parameter["parameter_scale"]), float(parameter["parameter_bias"])
    name = text(parameter["parameter_name"])
    if codes.dtype.kind != "f" and not (scale and math.isfinite(scale + bias)):
        warn(
            f"{name} has no usable scale; its stored integers are kept, "
            "but they are not physical values",
            "unknown-scale",
        )
    elif codes.dtype.kind != "f":
        field.attrs |= {"scale_factor": 1 / scale, "add_offset": 0 - bias / scale}
    labels = {"long_name": parameter["param_description"], "units": parameter["param_units"]}
    field.attrs |= {key: text(label) for key, label in labels.items() if text(label)}
    return field


class FieldReader:
    def __init__(self, stored: StoredSweep, gates: Gates, shape: tuple[int, int]) -> None:
        self._stored, self._gates, self._shape = stored, gates, shape
        compression = stored.descriptor("RADD")["data_compress"]
        if compression not in (layout.NO_COMPRESSION, layout.HRD_COMPRESSION):
            raise InputError(
                f"{stored.place}: it uses compression method {compression}, "
                "which radconv does not know"
            )
        self._is_compressed = compression == layout.HRD_COMPRESSION

    def _runs(self, blocks: Array, dtype: DType, name: str) -> Runs:
        """Find the runs of gates in a field's blocks.

        Only 16-bit data are ever compressed. A plain block is padded to four bytes.
        """
        rays, starts, ends = blocks.T
        if self._is_compressed and dtype.itemsize == 2:
            runs = _expanded(self._stored, blocks, self._gates.budget)
        else:
            runs = Runs(starts, rays, np.zeros_like(rays), (ends - starts) // dtype.itemsize)
        beyond = (runs.columns + runs.counts - self._shape[1]).clip(0)
        if (beyond * dtype.itemsize > 4).any():
            warn(
                f"{name} has more gates than the file gives ranges for; "
                "the extra gates are left out",
                "stray-data",
            )
        return runs._replace(counts=runs.counts - beyond)

    def _read(self, parameter: Record, blocks: Array, name: str) -> Field:
        dtype = np.dtype(self._stored.order + layout.BINARY_FORMATS[parameter["binary_format"]])
        parameter = parameter.copy()
        if code(parameter["bad_data"], dtype) is None:
            parameter["bad_data"] = np.iinfo(dtype).min
        runs, place = self._runs(blocks, dtype, name), f"{self._stored.place}, {name}"
        codes = self._gates.read(runs, self._shape, parameter["bad_data"], dtype, place)
        if dtype.kind == "i" and dtype.itemsize > 1:  # LROSE pads with this, whatever it declares
            codes[codes == np.iinfo(dtype).min] = parameter["bad_data"]
        return _field(codes, parameter)

    def __iter__(self) -> Iterator[tuple[str, Field]]:
        blocks, seen = _by_parameter(self._stored), Counter[str]()
        for block in self._stored.parameters:
            parameter = self._stored.record(block, layout.PARM)
            name = text(parameter["parameter_name"])
            key, seen[name] = (name, seen[name]), seen[name] + 1
            if key in blocks and parameter["binary_format"] in layout.BINARY_FORMATS:
                yield name, self._read(parameter, _spans(blocks.pop(key), parameter), name)
        if blocks:
            names = listing((repr(name) for name, _ in blocks), 9)
            warn(
                f"no usable PARM block describes {names}, so these fields are left out",
                "damaged-record",
            )
