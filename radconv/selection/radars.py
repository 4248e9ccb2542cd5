"""Decide which files are of one radar, although each may call it by another name."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from radconv.model.site import STATION_KEYS
from radconv.selection import sites
from radconv.selection.sites import Station

SAME_PLACE = 1000  # metres
_SAME_SPOT = 100  # metres: of one radar's positions in a cube of this size, one is remembered
_EARTH_RADIUS = 6_371_000
_NEIGHBOURS = tuple(itertools.product((-1, 0, 1), repeat=3))
Point = tuple[float, ...]
"""Metres from the centre of the earth, which need no special case at the poles or the date line."""


def _point(position: tuple[float, float, float | None]) -> Point:
    north, east = map(math.radians, position[:2])
    across = _EARTH_RADIUS * math.cos(north)
    return across * math.cos(east), across * math.sin(east), _EARTH_RADIUS * math.sin(north)


def _cube(point: Point, size: float) -> tuple[int, ...]:
    return tuple(math.floor(value / size) for value in point)


def distance(first: Station, other: Station) -> float:
    """Measure the horizontal distance in metres. It is infinite if either has no position."""
    if not (first.position and other.position):
        return math.inf
    return math.dist(_point(first.position), _point(other.position))


def _preference(identifier: str) -> tuple[int, str]:
    """Rank an identifier: ODIM's node name first, then the instrument's name, then the numbers."""
    key = identifier.partition(":")[0]
    return 2 * STATION_KEYS.index(key) if key in STATION_KEYS else 1, identifier


@dataclass(eq=False)
class Radar:
    """The stations that are one radar. Ask for its names only once it has all of them."""

    stations: list[Station] = field(default_factory=list)

    @functools.cached_property
    def _variants(self) -> set[Station]:
        return {each._replace(position=None) for each in self.stations}

    @functools.cached_property
    def identifiers(self) -> list[str]:
        return sorted({n for each in self._variants for n in each.identifiers}, key=_preference)

    @functools.cached_property
    def places(self) -> list[str]:
        return sorted({name for each in self._variants for name in each.places})

    @functools.cached_property
    def name(self) -> str:
        if names := [*map(sites.bare, self.identifiers), *self.places]:
            return names[0]
        if position := self.stations[0].position:
            north, east, _ = position
            return f"{abs(north):.3f}{'NS'[north < 0]}{abs(east):.3f}{'EW'[east < 0]}"
        return "unnamed"

    def is_called(self, names: Iterable[str]) -> bool:
        return sites.is_meant(names, (self.name, *self.identifiers, *self.places))

    def names_for(self, station: Station) -> set[str]:
        """List the names under which one of its stations may be corrected.

        One wrong identifier links two radars, and a correction for one of them must not change the
        other. So the names of a station that contradicts this station are left out.
        """
        alike = [each for each in self._variants if not each.contradicts(station)]
        return {n for each in alike for n in (*each.identifiers, *each.places)} or {self.name}


class _Positions:
    """The positions of the radars, in a grid, so that a search looks only at those nearby."""

    def __init__(self) -> None:
        self._cubes = defaultdict[object, dict[object, tuple[Point, Radar]]](dict)

    def add(self, station: Station, radar: Radar) -> None:
        if station.position:
            point = _point(station.position)
            spots = self._cubes[_cube(point, SAME_PLACE)]
            spots.setdefault((radar, _cube(point, _SAME_SPOT)), (point, radar))

    def nearest(self, position: tuple[float, float, float | None]) -> Radar | None:
        point = _point(position)
        x, y, z = _cube(point, SAME_PLACE)
        cubes = (self._cubes.get((x + i, y + j, z + k), {}) for i, j, k in _NEIGHBOURS)
        near = ((math.dist(point, at), radar) for cube in cubes for at, radar in cube.values())
        apart, radar = min(near, key=lambda each: each[0], default=(math.inf, None))
        return radar if apart <= SAME_PLACE else None


def _by_identifiers(stations: Iterable[Station]) -> dict[Station, Radar]:
    by_token: dict[str, Radar] = {}
    for station in stations:
        kin = dict.fromkeys(
            by_token[t] for t in map(sites.token, station.identifiers) if t in by_token
        )
        radar = max(kin, key=lambda each: len(each.stations), default=Radar())
        for joining in (
            station,
            *(s for other in kin if other is not radar for s in other.stations),
        ):
            radar.stations.append(joining)
            by_token |= dict.fromkeys(map(sites.token, joining.identifiers), radar)
    return {each: radar for radar in dict.fromkeys(by_token.values()) for each in radar.stations}


def identify(stations: Iterable[Station]) -> dict[Station, Radar]:
    """Find the radar of each station. Stations that share an identifier are one radar.

    A station with no identifier goes by its position; or if it has none, by its names of places.
    """
    distinct = sorted(set(stations), key=repr)
    found = _by_identifiers(each for each in distinct if each.identifiers)
    positions, unplaced = _Positions(), defaultdict[tuple[str, ...], Radar](Radar)
    for station, radar in found.items():
        positions.add(station, radar)
    for station in (each for each in distinct if not each.identifiers):
        near = positions.nearest(station.position) if station.position else unplaced[station.places]
        found[station] = radar = near or Radar()
        radar.stations.append(station)
        positions.add(station, radar)
    return found
