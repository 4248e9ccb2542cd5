"""Where the gates of a ray are."""

from typing import NamedTuple

import numpy as np

from radconv.model import Array

EARTH_RADIUS = 6_371_000.0
_EFFECTIVE_RADIUS = EARTH_RADIUS * 4 / 3


def distance_and_altitude(
    gate_range: Array, elevation: Array, altitude: Array, refracted: bool
) -> tuple[Array, Array]:
    """Distance along the ground, negative past the zenith, and altitude. Arguments broadcast."""
    angle = np.radians(elevation)
    out, up = gate_range * np.cos(angle), gate_range * np.sin(angle)
    if not refracted:
        return out, altitude + up
    from_centre = _EFFECTIVE_RADIUS + altitude + up
    return _EFFECTIVE_RADIUS * np.arctan2(out, from_centre), np.hypot(
        out, from_centre
    ) - _EFFECTIVE_RADIUS


def range_at(distance: Array, elevation: float, altitude: float) -> Array:
    """The range at which a refracted beam is over a distance along the ground; NaN if never."""
    arc = np.asarray(distance) / _EFFECTIVE_RADIUS
    slope = np.cos(np.radians(elevation) + arc)
    return np.where(slope > 0, (_EFFECTIVE_RADIUS + altitude) * np.sin(arc) / slope, np.nan)


def position(
    latitude: Array, longitude: Array, azimuth: Array, distance: Array
) -> tuple[Array, Array]:
    """Latitude and longitude by the azimuthal equidistant mapping on WGS84. Arguments broadcast."""
    from pyproj import Geod

    arrays = np.broadcast_arrays(longitude, latitude, azimuth, distance)
    lons, lats, bearings, metres = (np.array(array, "f8") for array in arrays)
    east, north, _ = Geod(ellps="WGS84").fwd(lons, lats, bearings, metres, inplace=True)
    return np.asarray(north), np.asarray(east)


def offsets(origin: tuple[float, float], latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Compute the metres east and north of an origin (latitude, longitude), by the same mapping."""
    from pyproj import Geod

    lats, lons = (np.full(latitude.shape, degrees) for degrees in origin)
    azimuth, _, distance = Geod(ellps="WGS84").inv(lons, lats, longitude, latitude)
    return distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))


class Antenna(NamedTuple):
    """Where an antenna stands, and the elevation of its PPI."""

    latitude: float
    longitude: float
    altitude: float
    elevation: float


class Beam(NamedTuple):
    """Where the beam of a PPI is above each of some places. NaN where it never is."""

    azimuth: Array
    range: Array
    height: Array
    """Above sea level."""


def beam_over(antenna: Antenna, latitude: Array, longitude: Array) -> Beam:
    """Follow a refracted beam to some places."""
    return beam_at(antenna, *offsets(antenna[:2], latitude, longitude))


def beam_at(antenna: Antenna, east: Array, north: Array) -> Beam:
    """Follow a beam to places given by `offsets`. An unknown altitude gives ranges as at 0 m."""
    slant = range_at(
        np.hypot(east, north), antenna.elevation, float(np.nan_to_num(antenna.altitude))
    )
    given = np.array(antenna.elevation), np.array(antenna.altitude)
    _, height = distance_and_altitude(slant, *given, refracted=True)
    return Beam(np.degrees(np.arctan2(east, north)) % 360, slant, height)


def gate_spacing(gate_range: Array) -> float | None:
    """The distance between gates, or None if it varies by more than float32 would explain."""
    if gate_range.size < 2:
        return None
    step = float(gate_range[-1] - gate_range[0]) / (gate_range.size - 1)
    regular = gate_range[0] + step * np.arange(gate_range.size)
    tolerance = 1e-3 * abs(step) + 2e-7 * abs(float(gate_range[-1]))
    return step if np.abs(gate_range - regular).max() <= tolerance else None
