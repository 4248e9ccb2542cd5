"""Recognise a moving platform in a file that calls it fixed, or does not say."""

import math

import numpy as np

from radconv.model import Volume, angles, navigation, standard
from radconv.model.standard import GEOREFERENCE, ROOT
from radconv.operations.checks import repairs
from radconv.warnings import warn_unless_set

_METRES_IN_A_DEGREE = 111_200
_GPS_WANDER = 100  # metres
_SLOWEST_AIRCRAFT = 40  # m/s
_OUTLIERS = 0.05  # of the rays, at each end of the track


def _distance(volume: Volume) -> float:
    """The metres across the track, without the few rays that a bad GPS fix puts far from it."""
    latitude, longitude = (
        np.concatenate([navigation.measured(sweep, name) for sweep in volume.sweeps])
        for name in ("latitude", "longitude")
    )
    known = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    if not known.any():
        return 0.0
    north, longitude = latitude[known], longitude[known]
    east = angles.turn(longitude[:1], longitude) * math.cos(math.radians(north[0]))
    skipped = math.ceil(_OUTLIERS * north.size)
    inner = np.sort([north, east])[:, skipped : north.size - skipped]
    return math.hypot(*np.ptp(inner, axis=1)) * _METRES_IN_A_DEGREE if inner.size else 0.0


def _platform(volume: Volume, distance: float) -> str:
    first, last = volume.time_span
    if not distance > _SLOWEST_AIRCRAFT * (last - first) > 0:
        return "vehicle"
    return "aircraft_tail" if volume.sweeps[0].mode == "elevation_surveillance" else "aircraft"


def check(volume: Volume) -> None:
    if volume.is_moving or not any(GEOREFERENCE in sweep.groups for sweep in volume.sweeps):
        return
    if (distance := _distance(volume)) <= _GPS_WANDER:
        return
    platform, row = _platform(volume, distance), standard.ROWS[ROOT, "platform_type"]
    warn_unless_set(
        [row.name],
        f"the file does not say that the radar moves, but its position changes by about "
        f"{distance / 1000:.1f} km; platform_type was set to {platform} "
        "(use --set platform_type=TYPE to choose another moving platform)",
        "disagreement",
    )
    volume.variables.setdefault(row.name, row.make("fixed"))
    repairs.replace(volume, ROOT, row.name, row.make(platform))
