"""Infer a sweep's mode from its angles."""

import numpy as np

from radconv.model import Array, Sweep, angles
from radconv.model.angles import spread, turn

LEAST_SURVEILLANCE = 180
"""The least degrees that a surveillance scan covers. Real ones are blanked over as much as 150°."""
_SAME_LEVEL = 0.3  # degrees
_FEWEST_RAYS = 8  # at one elevation


def mode_from_angles(sweep: Sweep) -> str:
    azimuth, elevation = sweep.azimuth, sweep.elevation
    swing, climb = spread(azimuth), spread(elevation)
    if (np.abs(elevation - 90) < 1).all():
        return "vertical_pointing"
    if max(swing, climb) < 1:
        return "pointing"
    in_one_plane = spread(2 * azimuth) / 2  # past the zenith, an RHI's azimuth flips
    if climb > min(swing, in_one_plane) and not angles.is_circle(azimuth):
        return "rhi"
    return "azimuth_surveillance" if angles.is_circle(azimuth) else "sector"


def is_rhi(sweep: Sweep) -> bool:
    """Whether its fixed angle is an azimuth. A sun scan may be of either kind."""
    if sweep.mode == "sunscan":
        return spread(sweep.elevation) > 2 * spread(sweep.azimuth)
    return "rhi" in sweep.mode


def plane_azimuth(azimuth: Array, elevation: Array) -> float:
    """Where an RHI looks: on the side on which it starts, and by the rays that are not steep."""
    is_low = np.abs(np.cos(np.radians(elevation))) > 0.3
    low = azimuth[is_low & np.isfinite(azimuth)]
    return angles.median(low[np.abs(turn(low[:1], low)) < 90] if low.size else azimuth)


def median_angle(sweep: Sweep) -> float:
    if is_rhi(sweep):
        return plane_azimuth(sweep.azimuth, sweep.elevation)
    middle = angles.median(sweep.elevation)
    return round(middle - 360, 9) if middle > 270 else middle


def levels(sweep: Sweep) -> list[float]:
    """The elevations of a PPI that passes over its azimuths at more than one; else none."""
    if sweep.mode not in ("azimuth_surveillance", "sector", "manual_ppi"):
        return []
    elevation = sweep.elevation
    if not np.fmax.reduce(elevation) - np.fmin.reduce(elevation) > _SAME_LEVEL:
        return []
    azimuth = sweep.azimuth
    if np.nansum(np.abs(turn(azimuth[:-1], azimuth[1:]))) < 1.5 * max(spread(azimuth), 5):
        return []
    tenths, counts = np.unique(np.round(elevation[np.isfinite(elevation)], 1), return_counts=True)
    common = tenths[counts >= max(_FEWEST_RAYS, elevation.size / 100)]
    clusters = np.split(common, np.flatnonzero(np.diff(common) > _SAME_LEVEL - 0.01) + 1)
    found = []
    for cluster in filter(len, clusters):
        at_level = (elevation > cluster[0] - 0.06) & (elevation < cluster[-1] + 0.06)
        if spread(azimuth[at_level]) > spread(azimuth) / 2:
            found.append(float(np.median(elevation[at_level])))
    return found if len(found) > 1 else []
