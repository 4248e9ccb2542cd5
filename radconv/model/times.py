"""Times as POSIX seconds, and the many ways in which files spell them."""

import functools
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.model.variable import Array, Variable

ESTIMATED = "is_estimated"
"""The attribute that marks times which were not measured."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = -62135596800, 253402300798  # the years 1 to 9999
_MOMENT = re.compile(
    r"(\d{1,4})[-/](\d\d?)[-/](\d\d?)"
    r"(?:\D\s*(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-]?)(\d\d?)(?::?(\d\d))?)?\s*(?:Z|UTC|GMT)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[Tt ](\d\d):?(\d\d):?(\d\d)")
_SECONDS_IN = {
    **dict.fromkeys(("nanosecond", "ns"), 1e-9),
    **dict.fromkeys(("microsecond", "us"), 1e-6),
    **dict.fromkeys(("millisecond", "msec", "ms"), 1e-3),
    **dict.fromkeys(("second", "sec", "s"), 1.0),
    **dict.fromkeys(("minute", "min"), 60.0),
    **dict.fromkeys(("hour", "hr", "h"), 3600.0),
    **dict.fromkeys(("day", "d"), 86400.0),
}


class Units(NamedTuple):
    seconds: float
    epoch: float


def parse(text: str) -> float | None:
    """A date and time as UDUNITS or ISO 8601 would write it; None if it is neither."""
    if not (match := _MOMENT.fullmatch(_COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text.strip()))):
        return None
    year, month, day, hour, minute, second, sign, zone_hour, zone_minute = match.groups("0")
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return None
    zone = (int(zone_hour) * 3600 + int(zone_minute) * 60) * (-1 if sign == "-" else 1)
    return midnight + int(hour) * 3600 + int(minute) * 60 + float(second) - zone


@functools.lru_cache(maxsize=256)
def parse_units(text: str, time_reference: str = "") -> Units:
    """Parse CF time units. If they give no date ("since time_reference"), use the reference."""
    unit, _, origin = text.strip().lower().partition(" since ")
    unit = unit.strip()
    seconds = _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"))
    epoch = parse(origin)
    if epoch is None and not re.search(r"\d", origin):
        epoch = parse(time_reference)
    if seconds is None or epoch is None:
        raise InputError(f"time: cannot read the units {text!r}; expected 'seconds since DATE'")
    return Units(seconds, epoch)


def utc(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def iso(seconds: float) -> str:
    return utc(seconds).isoformat().replace("+00:00", "Z")


def units_since(epoch: float) -> str:
    return f"seconds since {iso(epoch)}"


def span(seconds: Array) -> tuple[float, float]:
    """The earliest and the latest of some times; the epoch if none is known."""
    known = seconds[(seconds >= _EARLIEST) & (seconds <= _LATEST)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)


def in_seconds(time: Variable, time_reference: str = "") -> Variable:
    """A time variable as float64 seconds with ISO 8601 units. Its epoch stays."""
    units = parse_units(str(time.attrs.get("units", "seconds")), time_reference)
    plain = units.seconds == 1 and time.scale == 1 and not time.offset
    result = time.with_data(time.data.astype("f8") if plain else time.values() * units.seconds)
    for name in ("scale_factor", "add_offset"):
        result.attrs.pop(name, None)
    if isinstance(fill := result.attrs.get("_FillValue"), np.number):
        result.attrs["_FillValue"] = np.float64(fill)
    result.attrs["units"] = units_since(units.epoch)
    return result
