"""One variable between its stored form and xarray's, in which values are physical.

What was not touched goes back as it was stored. Anything else is written as the values that the
tree shows: it is packed again only if that changes none, and loses the attributes that would.
"""

import functools
import math
from typing import Any

import numpy as np
import xarray

from radconv.model import Array, Attrs, Field, Variable, times
from radconv.model.variable import NODATA_ATTRS, VALID_ATTRS, number, same
from radconv.storage.hdf5 import native
from radconv.trees.lazy import Deferred
from radconv.warnings import warn

Decoded = Any
"""An `xarray.Variable`, which takes type arguments in some releases and none in others."""
_STORED = "radconv_stored"
_PACKING = (*NODATA_ATTRS, "_Unsigned", "scale_factor", "add_offset")
_OF_TIME = ("units", "calendar")
_NANOSECONDS = 10**9
_NO_MEASUREMENT = -999  # an undetect code at or below this is no value that a computation gives
_MOST_AT_ONE_VALUE = 0.1  # of a field's gates, if all are echoes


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
    is_single = variable.data.dtype == "f4" and not _is_scaled(variable)
    return variable.values().astype("f4") if is_single else variable.values()


def _from_bits(planes: Array, shape: tuple[int, ...]) -> Array:
    low, high = np.unpackbits(planes, axis=1, count=math.prod(shape)).view("i1")
    return np.asarray(low + 2 * high).reshape(shape)


def _decoded(field: Variable, codes: Array) -> Array:
    return _physical(field.with_data(codes), False)


def _deferred(field: Variable) -> Deferred:
    """Wrap values so that they are decoded only when used, since they take eight bytes a gate."""
    codes, decode = functools.partial(np.asarray, field.data), functools.partial(_decoded, field)
    return Deferred(codes, decode, field.data.shape, decode(field.data[:0]).dtype)


def decode_flags(field: Variable) -> Decoded:
    """The flags of a masked field. Until they are used, they take two bits a gate."""
    planes = np.packbits(np.stack([field.data & 1, field.data >> 1]).reshape(2, -1), axis=1)
    make = functools.partial(_from_bits, planes, field.data.shape)
    attrs = {name: value for name, value in field.attrs.items() if name != "coordinates"}
    values = Deferred(make, np.asarray, field.data.shape, field.data.dtype)
    return xarray.Variable(field.dims, values, attrs)


def decode(variable: Variable, is_time: bool) -> Decoded:
    attrs, encoding = dict(variable.attrs), dict[str, object]()
    if is_time or _is_packed(variable):
        moved = (*_PACKING, *(_OF_TIME if is_time else ()))
        encoding = {name: attrs.pop(name) for name in moved if name in attrs}
        encoding["dtype"] = variable.data.dtype
        if "_FillValue" in encoding:  # xarray cannot write two
            encoding.pop("missing_value", None)
    attrs.pop("coordinates", None)
    is_field = isinstance(variable, Field) and variable.is_numeric
    values = _deferred(variable) if is_field else _physical(variable, is_time)
    return xarray.Variable(variable.dims, values, attrs, encoding | {_STORED: variable})


def _seconds(moments: Array) -> tuple[Array, Attrs]:
    known = moments[~np.isnat(moments)]
    epoch = (known.min() if known.size else np.datetime64(0, "s")).astype("M8[s]")
    units = times.units_since(float(epoch.astype("i8")))
    return (moments - epoch) / np.timedelta64(1, "s"), {"units": units}


def _is_scaled(variable: Variable) -> bool:
    return variable.scale != 1 or bool(variable.offset)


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
    found = like.with_data(codes).values()
    is_kept = (found == values) | (np.abs(found - values) <= rounding * _is_scaled(like))
    return codes if np.where(is_blank, np.isnan(found), is_kept).all() else None


def _storable(values: Array) -> tuple[Array, Attrs]:
    """Convert values to a type that netCDF has, and add the attributes that this needs."""
    kind = values.dtype.kind
    if kind == "M":
        return _seconds(values)
    if kind == "m":
        return values / np.timedelta64(1, "s"), {"units": "seconds"}
    if kind == "O" and values.size and all(isinstance(v, int | float) for v in values.flat):
        return values.astype("f8"), {}
    if kind in "USOT":
        texts = values.astype(str) if kind == "S" else values
        return np.array(list(map(str, texts.flat)), object).reshape(values.shape), {}
    if kind == "f" and values.dtype.itemsize not in (4, 8):
        return values.astype("f4" if values.dtype.itemsize < 4 else "f8"), {}
    return values.astype("u1") if kind == "b" else native(values), {}


def _in_own_packing(values: Array, encoding: Attrs) -> tuple[Array, Attrs] | None:
    """Pack values as their file stored them. None if that packing cannot hold them."""
    attrs = {name: encoding[name] for name in _PACKING if encoding.get(name) is not None}
    dtype = np.dtype(encoding.get("dtype", values.dtype)).newbyteorder("=")
    if not attrs:
        return (values, {}) if "dtype" in encoding and dtype == values.dtype else None
    if values.dtype.kind != "f" or dtype.kind not in "iuf":
        return None
    codes = _repacked(values, Variable(np.zeros(0, dtype), attrs=attrs))
    return None if codes is None else (codes, attrs)


def _doubt_undetect(name: str, why: str) -> None:
    cure = "mask those gates before you compute, or open the file with engine='radconv'"
    warn(
        f"{name} {why}, so any undetect (no echo) gates are written as measured values; {cure}",
        "undetect",
    )


def _check_codes(field: Field, name: str) -> None:
    """Other readers show undetect as a value: the lowest, and one that many gates have."""
    codes = field.data[~field.is_fill()]
    if field.data.dtype.kind != "u" or not _is_scaled(field) or not codes.size:
        return
    is_common = (codes == codes.min()).mean() > _MOST_AT_ONE_VALUE
    if field.undetect is None and field.nodata is None and not codes.min():
        _doubt_undetect(name, "does not say what its code 0 means")
    elif field.undetect not in (None, field.nodata) and is_common and not field.is_undetect().any():
        _doubt_undetect(name, "declares a code for undetect, but no gate has that code")


def _unused(integers: Array) -> Any:
    """Find a small unused value, since xarray compares a fill with its values as floats."""
    candidates = np.arange(9999, 2**15).astype(integers.dtype)
    return next(iter(np.setdiff1d(candidates, integers)), integers.dtype.type(0))


def _unpack(field: Field, name: str, is_boolean: bool) -> None:
    """Take off what spoke of stored codes, from a variable that holds values."""
    undetect = number(field.attrs.get("_Undetect"))
    is_filler = undetect is not None and undetect <= _NO_MEASUREMENT and field.is_undetect().any()
    if not is_filler and field.attrs.pop("_Undetect", None) is not None and not is_boolean:
        _doubt_undetect(name, "was computed from a field with a code for undetect")
    for attr in VALID_ATTRS:
        field.attrs.pop(attr, None)
    if field.data.dtype.kind != "f" and field.nodata is None and field.is_fill().any():
        field.attrs["_FillValue"] = _unused(field.data)  # or netCDF's default would hide a value
    elif field.data.dtype.kind == "f" and np.isnan(field.data).any():
        field.attrs.setdefault("_FillValue", field.data.dtype.type(np.nan))


def _computed(given: Decoded, name: str) -> Field:
    values, added = _storable(np.asarray(given.values))
    field = Field(values, attrs={k: v for k, v in given.attrs.items() if v is not None} | added)
    if not field.is_numeric or added:
        return field
    holds_codes = _is_scaled(field)  # it was opened without decoding
    if not holds_codes and (packed := _in_own_packing(values, given.encoding)):
        field = Field(packed[0], attrs=field.attrs | packed[1])
        if _STORED not in given.encoding and values.ndim == 2:
            _check_codes(field, name)
    elif not holds_codes:
        _unpack(field, name, is_boolean=given.dtype.kind == "b")
    if field.is_invalid().any():
        field.attrs = {k: v for k, v in field.attrs.items() if k not in VALID_ATTRS}
    return field


def encode(given: Decoded, name: str, dims: tuple[str, ...]) -> Variable:
    values, stored = given.values, given.encoding.get(_STORED)
    is_time = values.dtype.kind == "M"
    if isinstance(stored, Variable) and stored.data.shape == values.shape:
        if same(_physical(stored, is_time), values):
            moved = (*_PACKING, "coordinates", *(_OF_TIME if is_time else ()))
            kept = {n: v for n, v in stored.attrs.items() if n in moved or n in given.attrs}
            return Variable(stored.data, dims, kept | given.attrs)
    with np.errstate(all="ignore"):
        field = _computed(given, name)
    return Variable(np.asarray(field.data), dims, field.attrs)
