"""The checks that the netCDF formats share. They look at a file as stored."""

from collections.abc import Iterable, Iterator

import numpy as np

from radconv.errors import InputError
from radconv.formats.base import Finding, error, warning
from radconv.model import Group, Variable, times
from radconv.model.carried import words
from radconv.model.standard import TEXT, Standard
from radconv.model.text import as_text, text_of

_BOUNDS = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "azimuth": (-360, 360),
    "elevation": (-180, 360),
}


def attributes(
    holder: Group | Variable, place: str, names: Iterable[str], section: str
) -> Iterator[Finding]:
    for name in names:
        if name not in holder.attrs:
            yield error(f"{place}:{name}", "a required attribute is missing", section)


def _values(row: Standard, stored: Variable, place: str, section: str) -> Iterator[Finding]:
    if row.choices:
        for value in sorted({v for v in stored.data.flat if not row.allows(v)})[:3]:
            yield error(
                place, f"{value!r} is not one of these values: {', '.join(row.choices)}", section
            )
    if row.name in _BOUNDS and row.type != TEXT:
        low, high = _BOUNDS[row.name]
        values = stored.values()
        if ((values < low) | (values > high)).any():
            yield error(place, f"has values outside {low} to {high}", section)
    if row.name == "range" and (np.diff(stored.values()) <= 0).any():
        yield error(place, "does not increase", section)


def variable(
    row: Standard,
    stored: Variable | None,
    place: str,
    shapes: Iterable[tuple[str, ...]],
    section: str,
) -> Iterator[Finding]:
    """Check one standard variable: its presence, type, dimensions and values."""
    if stored is None:
        if row.required:
            yield error(place, "a required variable is missing", section)
        return
    stored, shapes = as_text(stored), list(shapes)
    dtype = stored.data.dtype
    if dtype.kind not in ("O" if row.type == TEXT else "iuf"):
        yield error(place, f"must be {'text' if row.type == TEXT else 'numeric'}", section)
        return
    if row.type == "f8" and dtype != "f8":
        yield error(place, f"must be double, not {dtype}", section)
    elif row.type != TEXT and (dtype.kind == "f") != (row.type[0] == "f"):
        yield warning(place, f"should be {np.dtype(row.type)}, not {dtype}", section)
    if stored.dims not in shapes:
        expected = " or ".join(f"({', '.join(dims)})" for dims in shapes)
        yield error(
            place, f"has the dimensions ({', '.join(stored.dims)}), not {expected}", section
        )
    else:
        yield from _values(row, stored, place, section)


def time_units(stored: Variable, place: str, section: str) -> Iterator[Finding]:
    try:
        if times.parse_units(str(stored.attrs.get("units"))).seconds == 1:
            return
    except InputError:
        pass
    yield error(f"{place}:units", "must be 'seconds since' a date and time", section)


def calibration_index(
    index: Variable | None, count: int, place: str, section: str
) -> Iterator[Finding]:
    if index is not None and index.is_numeric and (index.values() >= max(count, 1)).any():
        yield error(
            place, f"points at a calibration that does not exist; there are {count}", section
        )


def field(stored: Variable, place: str, siblings: Group, section: str) -> Iterator[Finding]:
    if not stored.is_numeric:
        yield error(place, "a field must be numeric", section)
        return
    yield from attributes(stored, place, ("long_name", "units", "coordinates"), section)
    if "standard_name" not in stored.attrs:
        yield warning(place, "has no standard_name", section)
    fills = [name for name in ("_FillValue", "missing_value") if name in stored.attrs]
    if len(fills) != 1:
        yield warning(place, "should have one of _FillValue and missing_value", section)
    for name in ("_FillValue", "_Undetect", "flag_values", "flag_masks"):
        if name in stored.attrs and np.asarray(stored.attrs[name]).dtype != stored.data.dtype:
            fault = warning if name.startswith("flag") else error
            yield fault(f"{place}:{name}", "does not have the same type as the field", section)
    for name in ("scale_factor", "add_offset"):
        if isinstance(stored.attrs.get(name), str | list):
            yield error(f"{place}:{name}", "must be a number", section)
    meanings = words(stored.attrs.get("flag_meanings"))
    if "flag_values" in stored.attrs and np.size(stored.attrs["flag_values"]) != len(meanings):
        yield warning(
            f"{place}:flag_meanings", "should have one meaning for each flag value", section
        )
    for name in ("ancillary_variables", "qualified_variables"):
        for target in words(stored.attrs.get(name)):
            if target not in siblings.variables:
                yield warning(
                    f"{place}:{name}", f"names {target!r}, which is not in the file", section
                )


def is_timestamp(stored: Variable) -> bool:
    return times.parse(text_of(stored)) is not None
