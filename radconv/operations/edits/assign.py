"""Set a variable or an attribute by name, for `--set NAME=VALUE`."""

import difflib
import math
from collections.abc import Iterable

import numpy as np

from radconv.errors import ConversionError
from radconv.model import Volume, site, standard
from radconv.model.standard import CORRECTION, LIDAR, POSITION, RADAR, ROOT, SWEEP, Standard
from radconv.model.variable import code, number
from radconv.operations.checks import position

_SYNONYMS = {"lat": "latitude", "lon": "longitude", "height": "altitude"}
_ATTRIBUTES = (
    *standard.REQUIRED_ATTRS,
    *("site_name", "scan_name", "scan_id", "nominal_time", "simulated", "platform_is_mobile"),
    *("license", "project", "summary", "creator_name", "wmo__id", "wmo__wsi"),
    *("wmo__data_category", "wmo__data_policy"),
)
_IDENTIFIERS = (*site.IDENTIFIERS, "PLC")
_VARIABLES = {
    row.name: row
    for level in (ROOT, RADAR, LIDAR, CORRECTION, SWEEP)
    for row in standard.rows_at(level)
    if row.name not in ("time", "range", "azimuth", "elevation", "sweep_number", "prt_sequence")
}


def _parse(row: Standard, value: str | float) -> str | float:
    if row.type == standard.TEXT:
        if row.choices and not row.allows(str(value)):
            raise ConversionError(
                f"--set {row.name}: {value!r} is none of {', '.join(row.choices)}"
            )
        return str(value)
    real, (low, high) = (
        number(value),
        row.physical.bounds if row.physical else (-math.inf, math.inf),
    )
    if real is None or not math.isfinite(real) or code(real, np.dtype(row.type)) is None:
        raise ConversionError(f"--set {row.name}: {value!r} is not a valid number for it")
    if not low <= real <= high:
        raise ConversionError(
            f"--set {row.name}: {value} is not between {low:g} and {high:g} {row.units or ''}"
        )
    return real


def _set_variable(volume: Volume, row: Standard, given: str | float) -> None:
    value = _parse(row, given)
    if row.name in POSITION:
        position.move(volume, row.name, float(value))
        return
    for owner in volume.sweeps if row.level == SWEEP else [volume]:
        standard.put(owner, row.level, row.name, value)
    if row.name == "platform_type":
        volume.attrs["platform_is_mobile"] = "false" if value == "fixed" else "true"


def _set_source(volume: Volume, text: str) -> None:
    """Set `source`, and update the names that were taken from its old identifiers."""
    old, new = site.identifiers(volume.attrs.get("source")), site.identifiers(text)
    volume.attrs["source"] = text
    for name, before, after in (
        ("instrument_name", site.station_name(old), site.station_name(new)),
        ("site_name", old.get("PLC", ""), new.get("PLC")),
    ):
        if after and str(volume.attrs.get(name, "")) == before:
            volume.attrs[name] = after


def assign(volume: Volume, name: str, value: str | float) -> None:
    """Set a standard variable, a station identifier or a global attribute."""
    name = _SYNONYMS.get(name, name)
    if row := _VARIABLES.get(name):
        _set_variable(volume, row, value)
    elif name in _IDENTIFIERS:
        pairs = site.identifiers(volume.attrs.get("source")) | {name: str(value)}
        _set_source(volume, site.source_text(pairs))
    elif name == "source":
        _set_source(volume, str(value))
    elif name in _ATTRIBUTES or name in volume.attrs or name.startswith(":"):
        is_count = name == "scan_id" and str(value).isdigit() and len(str(value)) < 10
        volume.attrs[name.removeprefix(":")] = np.int32(value) if is_count else value
    else:
        raise _unknown(name)


def _unknown(name: str) -> ConversionError:
    close = difflib.get_close_matches(name, [*_VARIABLES, *_ATTRIBUTES, *_IDENTIFIERS], 1)
    hint = close[0] if close else "latitude, longitude, altitude, instrument_name or source"
    return ConversionError(
        f"--set: nothing is called {name!r}; try {hint}, or :{name} for a new attribute"
    )


def check(name: str, value: str | float) -> None:
    """Refuse a name or a value that is wrong whatever the volume."""
    if row := _VARIABLES.get(_SYNONYMS.get(name, name)):
        _parse(row, value)
    elif name not in (*_IDENTIFIERS, *_ATTRIBUTES) and not name.startswith(":"):
        raise _unknown(name)


def names_of(values: Iterable[str]) -> list[str]:
    """List the standard names of the items that `--set` is given."""
    return [_SYNONYMS.get(name, name) for name in values]
