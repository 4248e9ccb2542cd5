"""One variable between its stored form and xarray's, in which values are physical.

What was not touched goes back as it was stored. What was computed is packed again only if that
changes no value.
"""

from typing import Any

import numpy as np
import xarray

from radconv.model import Array, Attrs, Field, Variable, times
from radconv.model.variable import NODATA_ATTRS, VALID_ATTRS, same

Decoded = Any
"""An `xarray.Variable`, which takes type arguments in some releases and none in others."""
_STORED = "radconv_stored"
_PACKING = (*NODATA_ATTRS, "_Unsigned", "scale_factor", "add_offset")
_OF_TIME = ("units", "calendar")
_NANOSECONDS = 10**9


def _moments(time: Variable) -> Array:
    epoch, seconds = times.parse_units(time.attrs["units"]).epoch, time.values()
    whole = np.floor(np.nan_to_num(seconds))
    fraction = np.rint((np.nan_to_num(seconds) - whole + epoch % 1) * _NANOSECONDS).astype("i8")
    ticks = (whole + epoch // 1).astype("i8") * _NANOSECONDS + fraction
    return np.where(np.isnan(seconds), np.datetime64("NaT", "ns"), ticks.astype("M8[ns]"))


def _is_packed(variable: Variable) -> bool:
    limits = VALID_ATTRS if isinstance(variable, Field) else ()
    return variable.is_numeric and not variable.attrs.keys().isdisjoint((*_PACKING, *limits))


def _physical(variable: Variable, is_time: bool) -> Array:
    if is_time:
        return _moments(variable)
    if variable.data.dtype.kind == "O":
        return variable.data.astype(str)
    if not _is_packed(variable):
        return variable.data.copy()  # or an edit in place would reach the volume
    is_single = variable.data.dtype == "f4" and variable.scale == 1 and not variable.offset
    return variable.values().astype("f4") if is_single else variable.values()


def decode(variable: Variable, is_time: bool) -> Decoded:
    attrs, encoding = dict(variable.attrs), dict[str, object]()
    if is_time or _is_packed(variable):
        moved = (*_PACKING, *(_OF_TIME if is_time else ()))
        encoding = {name: attrs.pop(name) for name in moved if name in attrs}
        encoding["dtype"] = variable.data.dtype
        if "_FillValue" in encoding:  # xarray cannot write two
            encoding.pop("missing_value", None)
    attrs.pop("coordinates", None)
    values = _physical(variable, is_time)
    return xarray.Variable(variable.dims, values, attrs, encoding | {_STORED: variable})


def _seconds(moments: Array) -> tuple[Array, Attrs]:
    known = moments[~np.isnat(moments)]
    epoch = (known.min() if known.size else np.datetime64(0, "s")).astype("M8[s]")
    units = times.units_since(float(epoch.astype("i8")))
    return (moments - epoch) / np.timedelta64(1, "s"), {"units": units}


def _repacked(values: Array, like: Variable) -> Array | None:
    """The codes that stand for these values in the packing of `like`; None if there are none."""
    dtype, is_blank = like.data.dtype, np.isnan(values)
    if (is_blank.any() and like.nodata is None and dtype.kind != "f") or "_Unsigned" in like.attrs:
        return None
    codes = (values.astype("f8") - like.offset) / like.scale
    fill = np.nan if like.nodata is None else like.nodata
    codes = np.where(is_blank, fill, codes if dtype.kind == "f" else np.rint(codes)).astype(dtype)
    # xarray may have unpacked them in single precision.
    rounding = 2 * np.finfo(values.dtype).eps * (np.abs(values) + abs(like.offset))
    is_kept = np.abs(like.with_data(codes).values() - values) <= rounding
    return codes if (is_kept | is_blank).all() else None


def _computed(given: Decoded, values: Array) -> tuple[Array, Attrs]:
    packing = {n: v for n in _PACKING if (v := given.encoding.get(n)) is not None}
    attrs = {name: value for name, value in given.attrs.items() if value is not None}
    if values.dtype.kind == "M":
        seconds, units = _seconds(values)
        return seconds, attrs | units
    if values.dtype.kind in "USOT":
        return values.astype(str).astype(object), attrs
    if values.dtype.kind == "f" and packing:
        like = Variable(np.zeros(0, given.encoding.get("dtype", values.dtype)), attrs=packing)
        if (codes := _repacked(values, like)) is not None:
            return codes.astype(codes.dtype.newbyteorder("=")), attrs | packing
    if values.dtype.kind == "f":  # limits in stored units no longer hold
        attrs = {name: value for name, value in attrs.items() if name not in VALID_ATTRS}
        if np.isnan(values).any() and "_FillValue" not in attrs:
            attrs["_FillValue"] = values.dtype.type(np.nan)
    return values.astype("u1" if values.dtype.kind == "b" else values.dtype), attrs


def encode(given: Decoded, dims: tuple[str, ...]) -> Variable:
    values, stored = given.values, given.encoding.get(_STORED)
    is_time = values.dtype.kind == "M"
    if isinstance(stored, Variable) and stored.data.shape == values.shape:
        if same(_physical(stored, is_time), values):
            moved = (*_PACKING, "coordinates", *(_OF_TIME if is_time else ()))
            kept = {n: v for n, v in stored.attrs.items() if n in moved or n in given.attrs}
            return Variable(stored.data, dims, kept | given.attrs)
    with np.errstate(all="ignore"):
        data, attrs = _computed(given, values)
    return Variable(np.asarray(data), dims, attrs)
