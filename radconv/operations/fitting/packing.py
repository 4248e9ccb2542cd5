"""Change how a field is packed, leaving its physical values alone."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from radconv.model.variable import PACKING_ATTRS, VALID_ATTRS, Array, Code, Field, Variable
from radconv.model.volume import Volume
from radconv.warnings import listing, warn

FLOAT_NODATA, FLOAT_UNDETECT = -9999.0, -9998.0
_IN_STORED_UNITS = (*VALID_ATTRS, "flag_values", "flag_masks")
_SIGNED = {"u1": "i2", "u2": "i4", "u4": "f8", "u8": "f8", "i8": "f8"}


def widen(field: Field, dtype: DTypeLike) -> Field:
    """The same codes in a wider type."""
    result = field.with_data(field.data.astype(dtype))
    for name in ("_FillValue", "missing_value", "_Undetect", *_IN_STORED_UNITS):
        value = result.attrs.get(name)
        is_physical = name in VALID_ATTRS and np.asarray(value).dtype.kind != field.data.dtype.kind
        if isinstance(value, np.ndarray | np.number) and not is_physical:
            result.attrs[name] = value.astype(dtype)
    return result


def plain(field: Field) -> Field:
    """The field in its true integer type, with one code for nodata: no NaN, no rival fills."""
    result, blank, nodata = field.copy(), field.is_fill(), field.nodata
    if nodata is None and (field.data == field.default_fill).any():
        nodata = field.default_fill
    elif field.data.dtype.kind == "f" and (nodata is None or np.isnan(nodata)):
        nodata = spare_code(field, highest=True)
    result.attrs.pop("missing_value", None)
    result.attrs.pop("_FillValue", None)
    if nodata is not None:
        result.attrs["_FillValue"] = nodata
        if (field.data[blank] != nodata).any():
            result.data = np.where(blank, nodata, field.data)
    if str(result.attrs.pop("_Unsigned", "")).lower() == "true" and field.data.dtype.kind == "i":
        result = widen(result, f"u{field.data.itemsize}")
    return result


def spare_code(field: Field, highest: bool) -> Code | None:
    """A stored value that no gate uses and that means nothing yet; None if there is none."""
    dtype, reserved = field.data.dtype, (field.nodata, field.undetect)
    if dtype.kind == "f":
        first = FLOAT_NODATA if highest else FLOAT_UNDETECT
        candidates = [first, first * 1e4, first * 1e30]
    else:
        bounds = np.iinfo(dtype)
        count = min(bounds.max - bounds.min + 1, 256)
        ends = [bounds.max - i for i in range(count)], [bounds.min + i for i in range(count)]
        candidates = [*ends[not highest], *ends[highest]]
    typed = (dtype.type(candidate) for candidate in candidates)
    return next((c for c in typed if c not in reserved and not (field.data == c).any()), None)


def with_code(field: Field, attr: str) -> Field:
    """The field with a `_FillValue` or an `_Undetect`, widened if it uses every code."""
    is_nodata = attr == "_FillValue"
    if (field.nodata if is_nodata else field.undetect) is not None:
        return field
    field = plain(field)
    if attr in field.attrs and is_nodata:
        return field
    while (spare := spare_code(field, highest=is_nodata)) is None:
        size = field.data.itemsize
        field = widen(field, f"{field.data.dtype.kind}{2 * size}" if size < 8 else "f8")
    field.attrs[attr] = spare
    return field


def without_undetect(field: Field) -> Field:
    """The field with its undetect gates made nodata."""
    result = field.copy()
    result.attrs.pop("_Undetect", None)
    if field.undetect is not None:
        if field.nodata is None:
            result.attrs["_FillValue"] = field.undetect
        elif field.nodata != field.undetect:
            result.data = np.where(field.data == field.undetect, field.nodata, field.data)
    return result


def sign_fields(volume: Volume, reason: str) -> None:
    """Repack every field for readers that know only classic netCDF. Undetect becomes nodata."""
    merged = []
    for sweep in volume.sweeps:
        merged += [name for name, field in sweep.fields.items() if field.is_undetect().any()]
        sweep.fields = {name: signed(field) for name, field in sweep.fields.items()}
    if merged:
        warn(f"{reason}, so undetect is written as missing in {listing(merged)}", "undetect")


def signed(field: Field) -> Field:
    """The field in a type of classic netCDF, with one kind of missing gate."""
    field = plain(without_undetect(field))
    wider = _SIGNED.get(field.data.dtype.str[1:])
    field = with_code(widen(field, wider) if wider else field, "_FillValue")
    if field.data.dtype.kind == "f" and (field.scale != 1 or field.offset):
        return unpacked([field])[0]  # some readers scale integers only
    return field


def unpacked(fields: Sequence[Field]) -> list[Field]:
    """The fields as physical values, in the narrowest float that rounds none of them."""
    values = [field.values() for field in fields]
    with np.errstate(over="ignore"):
        narrow = all(np.array_equal(v, v.astype("f4"), equal_nan=True) for v in values)
    return [
        from_values(v.astype("f4") if narrow else v, field)
        for v, field in zip(values, fields, strict=True)
    ]


def from_values(values: Array, like: Field) -> Field:
    """A float field that is described like another, and has its undetect gates."""
    dropped = (*PACKING_ATTRS, *VALID_ATTRS)
    attrs = {name: value for name, value in like.attrs.items() if name not in dropped}
    attrs["_FillValue"] = values.dtype.type(FLOAT_NODATA)
    data = np.where(np.isnan(values), attrs["_FillValue"], values)
    if like.undetect is not None:
        attrs["_Undetect"] = values.dtype.type(FLOAT_UNDETECT)
        data[like.is_undetect()] = attrs["_Undetect"]
    return Field(data, attrs=attrs)


def signature(variable: Variable) -> tuple[object, ...]:
    """Make a key that is equal for two variables whose stored values mean the same."""
    codes = (variable.nodata, variable.attrs.get("_Undetect"), variable.attrs.get("_Unsigned"))
    return variable.data.dtype, variable.scale, variable.offset, *map(str, codes)
