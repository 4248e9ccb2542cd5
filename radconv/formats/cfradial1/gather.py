"""The sweeps' parts of a variable as one flat variable, shaped as its source declared it."""

import math
from collections.abc import Sequence

import numpy as np

from radconv.formats.cfradial1 import layout
from radconv.model import Variable
from radconv.model.carried import Declaration
from radconv.model.variable import PACKING_ATTRS, code, same
from radconv.operations.checks import position, vocabulary
from radconv.operations.fitting import conform, packing
from radconv.operations.fitting.complete import MISSING, PLACEHOLDER

_STRING_LENGTH = 32


def as_read(variable: Variable) -> Variable:
    """Undo a repair of the text, and drop radconv's notes."""
    variable = variable.copy()
    before, after = (
        variable.attrs.pop(n, None) for n in (vocabulary.REPAIRED_FROM, vocabulary.REPAIRED_TO)
    )
    if before is not None and same(variable.data, after):
        variable.data = np.array(before, object)
    for note in (position.DERIVED, PLACEHOLDER):
        variable.attrs.pop(note, None)
    return variable


def _alike(parts: Sequence[Variable | None], rays: Sequence[int], default: str) -> list[Variable]:
    """Bring the parts to one packing, and make a part of fill for each sweep that has none."""
    present = [as_read(part) for part in parts if part]
    first = present[0]
    if len({part.data.dtype for part in present}) > 1 and first.is_numeric:
        widest = np.result_type(*(part.data for part in present))
        present = [conform.cast(part, widest) for part in present]
        first = present[0]
    if first.is_numeric and len({packing.signature(part) for part in present}) > 1:
        attrs = {k: v for k, v in first.attrs.items() if k not in PACKING_ATTRS}
        present = [Variable(part.values(), part.dims, attrs) for part in present]
        first = present[0]
    fill = default if not first.is_numeric else first.nodata
    if fill is None and len(present) < len(parts):
        fill = code(MISSING, first.data.dtype) or first.data.dtype.type(127)
        first.attrs["_FillValue"] = fill

    def blank(count: int) -> Variable:
        sizes = zip(first.dims, first.data.shape, strict=True)
        shape = [count if dim == "time" else size for dim, size in sizes]
        return first.with_data(np.full(shape, fill, first.data.dtype))

    rest = iter(present)
    return [next(rest) if part else blank(count) for part, count in zip(parts, rays, strict=True)]


def _is_constant(variable: Variable) -> bool:
    data = variable.data
    return bool(data.size) and same(data, np.broadcast_to(data.flat[0], data.shape))


def _joined(variable: Variable, wanted: tuple[str, ...] | None) -> Variable:
    """The letters of a pulse train as one text again, if its source had them so."""
    is_list = variable.dims[-1:] == ("prt",) and variable.data.dtype.kind == "O"
    if not is_list or wanted is None or "prt" in wanted:
        return variable
    return variable.with_data(np.asarray(variable.data.sum(axis=-1), object), variable.dims[:-1])


def gather(
    parts: Sequence[Variable | None],
    rays: Sequence[int],
    wanted: tuple[str, ...] | None,
    default: str,
) -> Variable | None:
    """Join the sweeps' parts into one variable; None if they differ too much in shape.

    `wanted` are the dimensions to aim for.
    """
    parts = [part and _joined(part, wanted) for part in parts]
    present = [part for part in parts if part]
    shapes = {
        (
            p.dims,
            p.data.dtype.kind in "iuf",
            *(n for d, n in zip(p.dims, p.data.shape, strict=True) if d != "time"),
        )
        for p in present
    }
    if present[0].dims == ("frequency",) and wanted != ("sweep",):
        if all(same(part.data, present[0].data) for part in present):
            return present[0].copy()
        every = np.concatenate([part.data for part in present])
        return present[0].with_data(every[np.sort(np.unique(every, return_index=True)[1])])
    if len(shapes) > 1:
        return None
    alike = _alike(parts, rays, default)
    first = alike[0]
    if wanted is not None and "time" not in wanted and len(wanted) < 2:
        if first.dims in (("time",), ("frequency",)) and all(map(_is_constant, alike)):
            alike = [part.with_data(part.data[0, ...], ()) for part in alike]
            first = alike[0]
        if "sweep" not in wanted and all(same(part.data, first.data) for part in alike):
            return first
    if "time" in first.dims:
        return first.with_data(np.concatenate([p.data for p in alike], first.dims.index("time")))
    axis = min(wanted.index("sweep"), len(first.dims)) if wanted and "sweep" in wanted else 0
    dims = (*first.dims[:axis], "sweep", *first.dims[axis:])
    return first.with_data(np.stack([part.data for part in alike], axis), dims)


def _as_characters(variable: Variable, declared: Declaration | None) -> Variable:
    texts = [str(text).encode(errors="backslashreplace") for text in variable.data.flat]
    longest = max(map(len, texts), default=0)
    length = _STRING_LENGTH * (longest // _STRING_LENGTH + 1)
    name = "string_length" if length == _STRING_LENGTH else f"string_length_{length}"
    if declared and declared.shape and declared.shape[-1] >= max(longest, 1):
        name, length = declared.dims[-1], declared.shape[-1]
    data = np.array(texts, f"S{length}").view("S1").reshape(*variable.data.shape, length)
    return variable.with_data(data, (*variable.dims, name))


def as_declared(variable: Variable, declared: Declaration | None) -> Variable:
    """Give a variable its declared type and dimensions, as far as its values allow."""
    if declared and variable.data.dtype.kind != "S":
        variable = _joined(variable, dims := layout.dimensions(declared))
        shape = declared.shape[: len(dims)]
        is_free = not {"time", "sweep", "n_points"} & {*dims, *variable.dims}
        if is_free and math.prod(shape) == variable.data.size:
            variable = variable.with_data(variable.data.reshape(shape), dims)
        if not declared.is_text and declared.type in np.sctypeDict:
            variable = conform.cast(variable, declared.type)
    if variable.data.dtype.kind == "O" and not (declared and declared.type == "string"):
        return _as_characters(variable, declared)
    return variable
