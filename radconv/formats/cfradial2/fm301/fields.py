"""The attributes that FM 301 and Table WMO-CF-1 want on a field."""

import numpy as np

from radconv.formats.cfradial2.fm301 import datasets
from radconv.formats.cfradial2.fm301.datasets import PARAMETER_NAME, PARAMETER_URI
from radconv.formats.cfradial2.fm301.overrides import override, supply
from radconv.model import Array, Field
from radconv.model.variable import Code, code, same


def _is_unsigned_in_disguise(field: Field) -> bool:
    return field.data.dtype.kind == "i" and str(field.attrs.get("_Unsigned")).lower() == "true"


def _whole_range(field: Field) -> Array:
    """Every value of the field's type, less nodata where that is the first or the last."""
    dtype = field.data.dtype
    if dtype.kind == "f":
        largest = np.inf if np.isinf(field.data).any() else np.finfo(dtype).max
        return np.array([-largest, largest], dtype)
    if _is_unsigned_in_disguise(field):
        # In the field's own type it would run backwards, and mask all for some readers.
        wider = f"i{2 * dtype.itemsize}" if dtype.itemsize < 8 else "u8"
        return np.array([0, 256**dtype.itemsize - 1], wider)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    nodata = None if field.nodata is None else int(field.nodata)
    return np.array([low + (nodata == low), high - (nodata == high)], dtype)


def _limit(field: Field, given: object) -> Code | None:
    """A limit from the source, if it is one of stored values. Many are of physical ones."""
    is_packed = field.scale != 1 or field.offset != 0
    if is_packed and np.asarray(given).dtype != field.data.dtype:
        return None
    limit = code(given, field.data.dtype)
    return limit if same(limit, given) else None


def _valid_range(field: Field) -> Array:
    """Choose a valid range: the source's own limits, and else the type's.

    It masks no gate that the source did not.
    """
    given = np.ravel(field.attrs.get("valid_range", ()))
    ends = given if given.size == 2 else [field.attrs.get(n) for n in ("valid_min", "valid_max")]
    valid = _whole_range(field)
    for index, end in enumerate(ends):
        if (limit := _limit(field, end)) is not None:
            valid[index] = limit.view(f"u{limit.itemsize}") if valid.dtype != limit.dtype else limit
    return valid


def missing_code(field: Field) -> Code | None:
    """What marks missing gates, declared or not. None for a field with no such mark."""
    if field.nodata is not None:
        return field.nodata
    blank = field.data[field.is_nodata()]
    return blank[0] if blank.size else None


def fit(name: str, field: Field) -> None:
    attrs = field.attrs
    attrs["coordinates"] = datasets.COORDINATES
    dataset = datasets.dataset_of(name, field)
    if dataset:
        override(attrs, dataset.labels)
    if dataset and dataset.parameter and PARAMETER_URI not in attrs:
        parameter = dataset.parameter
        override(attrs, {PARAMETER_URI: parameter.uri, PARAMETER_NAME: parameter.name})
    supply(attrs, {PARAMETER_NAME: str(attrs["long_name"])})
    # CF allows valid_range only in place of the other two.
    override(attrs, {"valid_range": _valid_range(field), "valid_min": None, "valid_max": None})
    if "_FillValue" not in attrs:
        supply(attrs, {"_FillValue": missing_code(field)})
