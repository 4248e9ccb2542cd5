"""Decide which files are of one radar, although each may call it by another name."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from radconv.cataloguing.layout import Station
from radconv.model.site import STATION_KEYS

SAME_PLACE = 1000  # metres
_METRES_IN_A_DEGREE = 111_000


def _bare(identifier: str) -> str:
    key, _, value = identifier.partition(":")
    return value if key.upper() in (*STATION_KEYS, "PLC") else identifier


def _token(name: str) -> str:
    """The same for `WMO:06475`, `06475` and `6475`."""
    return _bare(name.strip()).casefold().lstrip("0")


def distance(first: Station, other: Station) -> float:
    """In metres, roughly. Infinite if either has no position."""
    if not (first.position and other.position):
        return math.inf
    north = first.position[0] - other.position[0]
    east = (first.position[1] - other.position[1] + 180) % 360 - 180
    return _METRES_IN_A_DEGREE * math.hypot(north, east * math.cos(math.radians(first.position[0])))


def _preference(identifier: str) -> tuple[int, str]:
    """ODIM's node name first, then the instrument's own name, then the numbers."""
    key = identifier.partition(":")[0]
    return 2 * STATION_KEYS.index(key) if key in STATION_KEYS else 1, identifier


@dataclass(eq=False)
class Radar:
    """The stations that are one radar."""

    stations: list[Station] = field(default_factory=list)

    @property
    def identifiers(self) -> list[str]:
        return sorted(
            {name for each in self.stations for name in each.identifiers}, key=_preference
        )

    @property
    def places(self) -> list[str]:
        return sorted({name for each in self.stations for name in each.places})

    @property
    def name(self) -> str:
        if names := [*map(_bare, self.identifiers), *self.places]:
            return names[0]
        if position := self.stations[0].position:
            north, east, _ = position
            return f"{abs(north):.3f}{'NS'[north < 0]}{abs(east):.3f}{'EW'[east < 0]}"
        return "unnamed"

    def is_called(self, names: Iterable[str]) -> bool:
        own = {_token(name) for name in (self.name, *self.identifiers, *self.places)}
        return not own.isdisjoint(map(_token, names))


def _nearest(station: Station, radars: Iterable[Radar]) -> Radar | None:
    def apart(radar: Radar) -> float:
        if station.position is None:  # only others that say as little
            first = radar.stations[0]
            is_alike = not (first.identifiers or first.position) and first.places == station.places
            return 0 if is_alike else math.inf
        return min(distance(station, other) for other in radar.stations)

    return min((radar for radar in radars if apart(radar) <= SAME_PLACE), key=apart, default=None)


def identify(stations: Iterable[Station]) -> dict[Station, Radar]:
    """Stations that share an identifier are one radar. One that has none goes by its position."""
    distinct = sorted(set(stations), key=lambda each: (not each.identifiers, repr(each)))
    by_token: dict[str, Radar] = {}
    found: dict[Station, Radar] = {}
    for station in distinct:
        tokens = list(map(_token, station.identifiers))
        kin = list(dict.fromkeys(by_token[token] for token in tokens if token in by_token))
        near = None if tokens else _nearest(station, dict.fromkeys(found.values()))
        radar = kin[0] if kin else near or Radar()
        for joining in (station, *(each for other in kin[1:] for each in other.stations)):
            radar.stations.append(joining)
            found[joining] = radar
            by_token |= dict.fromkeys(map(_token, joining.identifiers), radar)
    return found
