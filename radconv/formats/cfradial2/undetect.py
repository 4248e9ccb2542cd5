"""Undetect in a file: as CfRadial 2.1 defines it, with hints; or masked for every reader.

A stored format: see docs/carried-metadata.md. The reader takes all of it off again.
"""

from collections.abc import Iterable

import numpy as np

from radconv.formats.cfradial2 import fills
from radconv.model import Attrs, Field, Sweep, Variable, carried, names
from radconv.model.carried import FILL_IS, FLAGS, MASKED_CODE, TRUE_TYPE
from radconv.model.variable import VALID_ATTRS, Code, code
from radconv.operations.fitting import packing

_VALUE, _HINT = "undetect_value", "a.where(a != a.undetect_value) masks no echo"
_HINT_ATTRS = ("comment", "undetect_comment")
_OWN_RANGE = carried.OWN + "own_range"
_STATES = ("echo", "undetect", "nodata")
_UNDETECT, _NODATA = 1, 2


def _unpacked(field: Field, stored: Code) -> Code:
    """Unpack a stored value with the same arithmetic as xarray, so that a comparison is exact."""
    given = [np.asarray(field.attrs[n]) for n in ("scale_factor", "add_offset") if n in field.attrs]
    is_single = [each.dtype == "f4" for each in given]
    is_wide = field.data.dtype.kind in "iu" and field.data.itemsize == 4
    real = np.float32 if is_single == [True, True] and not is_wide else np.float64
    if is_single == [True] and "scale_factor" in field.attrs:
        real = np.float32
    number = Variable(np.array(stored), attrs={"_Unsigned": field.attrs.get("_Unsigned")}).values()
    return real(real(number) * real(field.scale) + real(field.offset))


def _range_of_echoes(field: Field, undetect: Code) -> list[int] | None:
    """Find the range of codes for echoes; None if undetect lies inside it.

    There is such a range if undetect lies at an end of the type, or next to a nodata that does.
    """
    if field.data.dtype.kind == "f" or "_Unsigned" in field.attrs:
        return None
    bounds, codes = np.iinfo(field.data.dtype), (undetect, field.nodata)
    low, high = bounds.min, bounds.max
    while low in codes:
        low += 1
    while high in codes:
        high -= 1
    return None if low <= undetect <= high else [low, high]


def hint(field: Field) -> None:
    """Add attributes that help a reader which does not know `_Undetect`."""
    place = next((name for name in _HINT_ATTRS if name not in field.attrs), None)
    undetect = field.undetect
    if undetect is None or undetect == field.nodata or place is None or _VALUE in field.attrs:
        return
    if any(name in field.attrs for name in VALID_ATTRS):
        field.attrs[_OWN_RANGE] = "true"
    elif echoes := _range_of_echoes(field, undetect):
        field.attrs["valid_range"] = np.array(echoes, field.data.dtype)
    field.attrs |= {_VALUE: _unpacked(field, undetect), place: _HINT}


def _unhint(attrs: Attrs) -> None:
    for place in _HINT_ATTRS:
        if isinstance(text := attrs.get(place), str) and text == _HINT:
            for name in (place, _VALUE, _OWN_RANGE if _OWN_RANGE in attrs else "valid_range"):
                attrs.pop(name, None)


def _has_both(field: Field) -> bool:
    return bool(field.is_undetect().any() and field.is_fill().any())


def _flags(name: str, field: Field) -> Field:
    states = field.is_undetect().astype("i1")
    states[field.is_fill()] = _NODATA
    attrs = {
        "long_name": f"why {name} has no value",
        "standard_name": "status_flag",
        "units": "1",
        "flag_values": np.arange(len(_STATES), dtype="i1"),
        "flag_meanings": " ".join(_STATES),
        "is_quality_field": "true",
        "qualified_variables": name,
    }
    return Field(states, attrs=attrs | {"coordinates": field.attrs.get("coordinates", "")})


def _masked(field: Field, undetect: Code) -> Field:
    is_undetect, field = field.is_undetect(), field.copy()
    field.attrs[MASKED_CODE] = field.attrs.pop("_Undetect")
    field.attrs[FILL_IS] = _STATES[_UNDETECT if is_undetect.any() else _NODATA]
    if field.nodata is None:
        fills.add(field, undetect)
    elif is_undetect.any():
        field.data = np.where(is_undetect, field.nodata, field.data)
    return field


def mask(sweeps: Iterable[Sweep]) -> None:
    """Make undetect the fill. A field with both kinds of gate gets flags, in all of its sweeps."""
    sweeps = list(sweeps)
    flagged = {name for sweep in sweeps for name, f in sweep.fields.items() if _has_both(f)}
    for sweep in sweeps:
        for name, field in list(sweep.fields.items()):
            if field.undetect is None:
                continue
            attrs = (masked := _masked(field, field.undetect)).attrs
            sweep.fields[name] = masked
            if name in flagged:
                flags = names.field_name(f"{name}_flag", {*sweep.fields, *sweep.variables})
                sweep.fields[flags] = _flags(name, field)
                attrs[FLAGS] = flags
                listed = attrs.get("ancillary_variables")
                attrs["ancillary_variables"] = f"{listed} {flags}" if listed else flags
                del attrs[FILL_IS]


def sign(field: Field) -> Field:
    """A masked field in a type of classic netCDF, with a declared fill, and with its way back."""
    signed = packing.signed(field)
    if "_FillValue" not in field.attrs:
        fills.add(signed, signed.nodata)
    if signed.data.dtype != field.data.dtype:
        signed.attrs[TRUE_TYPE] = field.data.dtype.name
    return signed


def _unsign(field: Field) -> Field:
    """Give a signed field its true type again, unless an edit left values that do not fit it."""
    if (name := field.attrs.pop(TRUE_TYPE, None)) not in (
        "uint8",
        "uint16",
        "uint32",
        "uint64",
        "int64",
    ):
        return field
    narrow = packing.widen(field, name)
    return narrow if np.array_equal(narrow.data, field.data) else field


def _unmask(field: Field, flags: Field | None) -> None:
    attrs = field.attrs
    stored, meaning = attrs.pop(MASKED_CODE), attrs.pop(FILL_IS, None)
    if FLAGS in attrs:
        listed = str(attrs.pop("ancillary_variables", ""))
        if others := listed.removesuffix(attrs[FLAGS]).removesuffix(" "):
            attrs["ancillary_variables"] = others
        del attrs[FLAGS]
    if field.nodata is None and field.data.dtype.kind != "f":  # computed since, and with no gaps
        return
    is_unpacked = field.data.dtype.kind == "f" and isinstance(stored, np.integer)
    undetect = code(stored, field.data.dtype)
    gates = field.is_fill() & (flags.data == _UNDETECT if flags else meaning == _STATES[_UNDETECT])
    if is_unpacked or undetect is None or (field.data[~field.is_fill()] == undetect).any():
        undetect = packing.spare_code(field, highest=False)  # it was edited, and the code is taken
    if undetect is not None:
        attrs["_Undetect"] = undetect
        field.data = np.where(gates, undetect, field.data) if gates.any() else field.data


def restore(sweep: Sweep) -> None:
    """The fields of a sweep as they were before they were hinted at, masked or signed."""
    named = {str(field.attrs.get(FLAGS)) for field in sweep.fields.values()}
    flags = {name: sweep.fields.pop(name) for name in named & sweep.fields.keys()}
    for name, field in sweep.fields.items():
        _unhint(field.attrs)
        if MASKED_CODE in field.attrs:
            _unmask(field, flags.get(str(field.attrs.get(FLAGS))))
        fills.take_back(field)
        sweep.fields[name] = _unsign(field)
