"""Decide which names mean a site, and collect the names that a volume gives its own site."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

from radconv.model import Volume, site

_KEYS = (*site.STATION_KEYS, "PLC")
_NO_NAME = re.compile(r"0*|9{5,}|unknown|unk|none|null|n/?a|default|radar|lidar|-", re.IGNORECASE)


def bare(name: str) -> str:
    """Take the key off an identifier: `WMO:06475` becomes `06475`."""
    key, _, value = name.partition(":")
    return value if key.upper() in _KEYS else name


def token(name: str) -> str:
    """Reduce a name to a form that is the same for `WMO:06475`, `06475` and `6475`."""
    return bare(name.strip()).casefold().lstrip("0")


def is_meant(wanted: Iterable[str], names: Iterable[str], literally: bool = False) -> bool:
    """Whether any of the wanted names is one of a site's names. Case never matters.

    `literally` is the narrow mode in which `prune` selects: only the same spelling counts.
    """

    def forms(given: Iterable[str]) -> set[str]:
        ways = (str.casefold,) if literally else (str.casefold, token)
        return {way(name) for name in given for way in ways} - {""}

    return not forms(wanted).isdisjoint(forms(names))


def names_of(volume: Volume) -> tuple[str, ...]:
    """List all that a volume calls its site: `frave`, `NOD:frave`, `Avesnes`."""
    pairs = site.identifiers(volume.attrs.get("source"))
    own = {key: value for key, value in pairs.items() if key in _KEYS}
    names = volume.site, str(volume.attrs.get("site_name", "")), *own.values()
    return tuple(dict.fromkeys(filter(None, (*names, *map(":".join, own.items())))))


def _identifiers(pairs: dict[str, str]) -> list[str]:
    keys = (key for key in site.STATION_KEYS if not _NO_NAME.fullmatch(pairs.get(key, "")))
    return [f"{key}:{pairs[key]}" for key in keys]


class Station(NamedTuple):
    """All that one file says about which radar it is from."""

    identifiers: tuple[str, ...]
    """Such as `NOD:behel`, or the instrument's name. Files that share one are of one radar."""
    places: tuple[str, ...]
    """Names of the site, which two radars may share."""
    position: tuple[float, float, float | None] | None
    """None if it is not known, or moves."""
    is_moving: bool

    @classmethod
    def from_list(cls, values: Iterable[object]) -> Self:
        return cls._make(tuple(each) if isinstance(each, list) else each for each in values)

    @classmethod
    def of_names(cls, names: Iterable[str]) -> Self:
        """Make a station from the result of `names_of`, which has no position."""
        pairs = site.identifiers(",".join(names))
        return cls(tuple(_identifiers(pairs)), tuple(filter(None, [pairs.get("PLC")])), None, False)

    @classmethod
    def of(cls, volume: Volume) -> Self:
        """Make the station of a volume. Placeholders, such as `WMO:00000`, are left out."""
        pairs = site.identifiers(volume.attrs.get("source"))
        identifiers = _identifiers(pairs)
        name, place = (
            str(volume.attrs.get(n, "")).strip() for n in ("instrument_name", "site_name")
        )
        if name not in pairs.values() and not _NO_NAME.fullmatch(name):
            identifiers.append(name)
        places = {n for n in (pairs.get("PLC", ""), place) if not _NO_NAME.fullmatch(n)}
        latitude, longitude, altitude = volume.position
        height = float(f"{altitude:.6g}") if math.isfinite(altitude) else None
        is_placed = math.isfinite(latitude + longitude) and not volume.is_moving
        position = (round(latitude, 6), round(longitude, 6), height) if is_placed else None
        return cls(tuple(identifiers), tuple(sorted(places)), position, volume.is_moving)

    def contradicts(self, other: "Station") -> bool:
        """Whether the two have different values for one kind of identifier, such as NOD."""
        ours, theirs = (site.identifiers(",".join(each.identifiers)) for each in (self, other))
        return any(token(ours[key]) != token(theirs[key]) for key in ours.keys() & theirs.keys())
