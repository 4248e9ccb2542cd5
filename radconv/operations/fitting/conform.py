"""Bring a stored variable to the type, dimensions and units of the model."""

import numpy as np
from numpy.typing import DTypeLike

from radconv.model.standard import TEXT, Standard
from radconv.model.text import as_text
from radconv.model.variable import Group, Variable, code, number

_METRES_IN = {"km": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}


def rename_dimensions(group: Group, dims: dict[str, str]) -> None:
    for variable in group.variables.values():
        variable.dims = tuple(dims.get(dim, dim) for dim in variable.dims)
    for child in group.groups.values():
        rename_dimensions(child, dims)


def cast(variable: Variable, dtype: DTypeLike) -> Variable:
    """`variable` in another numeric type if that changes no value, else as it is."""
    dtype = np.dtype(dtype)
    if variable.data.dtype == dtype or not variable.is_numeric or dtype.kind not in "iuf":
        return variable
    fill = variable.attrs.get("_FillValue")
    with np.errstate(all="ignore"):
        data = variable.data.astype(dtype)
    exact = np.array_equal(data, variable.data, equal_nan=True)
    if not exact or "_Unsigned" in variable.attrs:
        return variable
    result = variable.with_data(data)
    if fill is not None:
        result.attrs["_FillValue"] = code(fill, dtype)
        if not np.array_equal(number(result.attrs["_FillValue"]) or 0, number(fill) or 0, True):
            return variable
    return result


def adopt(row: Standard, variable: Variable, rays: int = 1) -> Variable | None:
    """`variable` with the type and dimensions of `row`, or None if it is something else."""
    variable = as_text(variable)
    data = variable.data
    if data.dtype.kind not in ("O" if row.type == TEXT else "iuf"):
        return None
    if row.type != TEXT:
        variable = cast(variable, row.type)
    if data.size == 1 and len(row.dims) < 2:
        shape = [rays if dim == "time" else 1 for dim in row.dims]
        return variable.with_data(
            np.full(shape, variable.data.flat[0], variable.data.dtype), row.dims
        )
    if data.ndim != len(row.dims) or ("time" in row.dims) != ("time" in variable.dims):
        return None
    return variable.with_data(variable.data, row.dims)


def in_metres(gate_range: Variable) -> Variable:
    factor = _METRES_IN.get(str(gate_range.attrs.get("units")).strip().lower())
    if factor is None:
        return gate_range
    return Variable(gate_range.values() * factor, gate_range.dims, {"units": "meters"})
