"""Parse the durations, sizes, shares and dates of options. A ValueError says what was expected."""

import functools
import json
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

Text = str | os.PathLike[str]
_CREDENTIALS = ("key", "secret", "token", "username", "password")
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SUFFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def duration(text: str) -> float:
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|min|m|h|d|)", text)):
        raise ValueError(f"{text!r} is not a duration such as 90, 90s, 5m, 2h or 1d")
    return float(match[1]) * _SECONDS_IN[match[2]]


def offset(text: str) -> float:
    """Read a duration with a sign, also as `-5h30m` or `+05:30`."""
    sign, size = -1 if text.startswith("-") else 1, re.sub(r"^[-+]", "", text)
    size = re.sub(r"^(\d+):(\d\d)$", r"\1h\2m", size)
    try:
        return sign * sum(map(duration, re.split(r"(?<=[a-z])(?=\d)", size)))
    except ValueError:
        raise ValueError(f"{text!r} is not a time to add, such as -1h, 90s or +05:30") from None


def distance(text: str) -> float:
    """Read a distance in metres. A bare number is in km, unless no radar reaches that many km."""
    match = re.fullmatch(r"(\d*\.?\d+) ?(km|m|)", text)
    if not match or not (value := float(match[1])):
        raise ValueError(f"{text!r} is not a distance such as 150km or 800m")
    return value * 1000 if match[2] == "km" or (not match[2] and value < 1000) else value


def length(text: str) -> float:
    """Read a short distance in metres. It needs its unit, since 500 would mean km elsewhere."""
    if not text.endswith("m"):
        raise ValueError(f"{text!r} is not a length with a unit, such as 500m or 1km")
    return distance(text)


def amount(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?(?:e\d\d?)?)([kmgt]?)b?", text.lower())):
        raise ValueError(f"{text!r} is not a number such as 500, 20k or 16G")
    return int(float(match[1]) * _SUFFIXES[match[2]])


def share(text: str) -> float:
    match = re.fullmatch(r"(\d*\.?\d+) ?(%?)", text)
    value = float(match[1]) / (100 if match[2] else 1) if match else 0
    if not 0 < value <= 1:
        raise ValueError(f"{text!r} is not a fraction such as 5% or 0.05")
    return value


def indices(text: str) -> range:
    match = re.fullmatch(r"(?:sweep_)?(\d{1,6})(?:-(\d{1,6}))?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise ValueError(f"{text!r} is not a sweep number such as 0, or a range such as 2-5")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def angle(text: str) -> float:
    match = re.fullmatch(r"([-+]?\d*\.?\d+) ?(°|deg|)", text)
    if not match or abs(float(match[1])) > 360:
        raise ValueError(f"{text!r} is not an angle in degrees, such as 0.5")
    return float(match[1])


def checked_place(latitude: float, longitude: float) -> tuple[float, float]:
    """Refuse a latitude or a longitude that is not on the earth."""
    if not abs(latitude) <= 90:
        fits = abs(longitude) <= 90 and abs(latitude) <= 360
        hint = "; latitude and longitude may be swapped" if fits else ""
        raise ValueError(f"the latitude {latitude:.10g} is not between -90 and 90 degrees{hint}")
    if not -180 <= longitude <= 360:
        raise ValueError(f"the longitude {longitude:.10g} is not between -180 and 360 degrees")
    return latitude, longitude


def degrees(text: str, sides: str) -> float:
    """Read a latitude or a longitude. `sides` has the letters for plus and minus, such as NS."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).upper().strip()
    plain = plain.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    number = r"(\d+\.?\d*|\.\d+)(E[-+]?\d+)?"
    match = re.fullmatch(rf"([-+{sides}]?) *{number} *°? *([{sides}]?)", plain)
    if not match or (match[1] and match[4]):
        what = "latitude" if "N" in sides else "longitude"
        raise ValueError(f"{text!r} is not a {what} in decimal degrees, such as 52.25")
    sign = -1 if match[1] + match[4] in ("-", sides[1]) else 1
    return sign * float(match[2] + (match[3] or ""))


def place(text: str) -> tuple[float, float]:
    """Read `LAT,LON`."""
    if len(parts := text.split(",")) != 2:
        raise ValueError(f"{text!r} is not a latitude and a longitude, such as 52.25,5.1")
    return checked_place(degrees(parts[0], "NS"), degrees(parts[1], "EW"))


def moment(given: str | date, is_end: bool = False) -> float:
    """Read a time as POSIX seconds, by default in UTC. An end includes its whole day or second."""
    if not isinstance(given, date):  # a text, NumPy's datetime64, or that in a DataArray
        given = str(getattr(given, "values", given))
        try:
            given = (date if len(given) <= 10 else datetime).fromisoformat(given)
        except ValueError:
            raise ValueError(
                f"{given!r} is not a date such as 2024-06-01 or 2024-06-01T12:00"
            ) from None
    if isinstance(given, datetime):
        return given.replace(tzinfo=given.tzinfo or UTC).timestamp() + is_end
    return (
        datetime(given.year, given.month, given.day, tzinfo=UTC) + timedelta(is_end)
    ).timestamp()


def settings(texts: Mapping[str, str]) -> dict[str, object]:
    """Read each text as JSON, such as `true` or `3`, except a credential. `a.b` goes within `a`."""
    tree: dict[str, Any] = {}
    for name, text in texts.items():
        *outer, last = name.split(".")
        value: object = text
        if last not in _CREDENTIALS:
            with suppress(ValueError):
                value = json.loads(text.lower() if text in ("True", "False") else text)
        functools.reduce(lambda level, key: level.setdefault(key, {}), outer, tree)[last] = value
    return tree


def span(since: str | date | None, until: str | date | None) -> tuple[float, float]:
    """Read a period as POSIX seconds. Its end is the first moment after `until`."""
    start = -math.inf if since is None else moment(since)
    return start, math.inf if until is None else moment(until, is_end=True)


def items(texts: Iterable[str], parse: Callable[[str], Any] = str) -> tuple[Any, ...]:
    """Read lists whose items are separated by commas. An item that is a range is spelled out."""
    parts = (part.strip() for text in texts for part in text.split(","))
    values = map(parse, filter(None, parts))
    return tuple(n for value in values for n in (value if isinstance(value, range) else [value]))


def listed(given: Text | Iterable[Text] | None) -> tuple[str, ...]:
    """Turn one name or path, several or none, into a tuple."""
    items = [given] if isinstance(given, str | os.PathLike) else given
    return () if items is None else tuple(os.fspath(item) for item in items)


def numbers(given: float | Iterable[float] | None) -> tuple[float, ...]:
    if given is None:
        return ()
    is_several = isinstance(given, Iterable) and getattr(given, "shape", None) != ()
    items: Any = given if is_several else [given]
    return tuple(map(float, items))
