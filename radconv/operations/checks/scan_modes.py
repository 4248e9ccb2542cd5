"""Replace a sweep mode that the angles of the rays plainly contradict."""

import numpy as np

from radconv.model import Sweep, Volume, angles, navigation, standard
from radconv.model.angles import spread
from radconv.model.standard import SWEEP
from radconv.operations.checks import repairs, scan_pattern
from radconv.warnings import warn

_CIRCLE = "azimuth_surveillance"
_PPIS, _RHIS = (_CIRCLE, "sector", "manual_ppi"), ("rhi", "manual_rhi")
_STARES = ("pointing", "vertical_pointing")
_FEWEST_RAYS = 5
_STILL, _SCANS = 2, 5  # degrees: the most that a fixed angle wanders, the least that a scan covers
_WIDEST_STEP = 20  # degrees: a profiler's beams lie further apart
_STEEP = 80  # degrees: above it, the azimuth says little
_EVIDENCE = {
    "rhi": "climb or descend at one azimuth",
    "sector": "cover only part of a circle, at one elevation",
    _CIRCLE: "go round a full circle",
}


def _shown_mode(sweep: Sweep) -> str | None:
    """The mode that the rays show, if the declared one cannot be true."""
    mode, azimuth = sweep.mode, sweep.azimuth
    swing = spread(azimuth)
    if mode in _PPIS and swing >= scan_pattern.LEAST_SURVEILLANCE:
        return None
    climb, is_low = spread(elevation := sweep.elevation), np.abs(elevation - 90) > 90 - _STEEP
    if not is_low.any() or np.isnan(azimuth).all():
        return None
    in_one_plane = spread(2 * azimuth[is_low]) / 2  # past the zenith, an RHI's azimuth flips
    if climb > _SCANS and in_one_plane < _STILL and angles.step(elevation) < _WIDEST_STEP:
        return None if mode in _RHIS else "rhi"
    if swing < _SCANS:
        return None
    shown = _CIRCLE if angles.is_circle(azimuth) else "sector"
    if mode in _PPIS:
        return shown if mode == _CIRCLE != shown and swing > climb else None
    return shown if climb < _STILL and angles.step(azimuth) < _WIDEST_STEP else None


def _has_earth_angles(volume: Volume, sweep: Sweep) -> bool:
    if not volume.is_moving or navigation.absent(sweep, *navigation.POINTING):
        return True
    return bool(navigation.applied(sweep).all())


def _follow_mode(sweep: Sweep) -> None:
    """Make the fixed angle suit the mode: an azimuth in an RHI, and an elevation in a PPI."""
    if "sweep_fixed_angle" not in sweep.variables:
        return
    given, shown = sweep.fixed_angle, scan_pattern.median_angle(sweep)
    if abs(angles.turn(np.array(given), np.array(shown))) < _STILL:
        shown = given % 360 if scan_pattern.is_rhi(sweep) else given
    if shown != given:
        row = standard.ROWS[SWEEP, "sweep_fixed_angle"]
        repairs.replace(sweep, SWEEP, row.name, row.make(shown))


def check(volume: Volume, sweep: Sweep) -> None:
    declared = sweep.mode
    if declared not in (*_PPIS, *_RHIS, *_STARES) or sweep.shape[0] < _FEWEST_RAYS:
        return
    if not (shown := _shown_mode(sweep)) or not _has_earth_angles(volume, sweep):
        return
    fault = f"the file gives the sweep mode as {declared}, but the rays {_EVIDENCE[shown]}"
    warn(f"{fault}; the mode was changed to {shown}", "scan-pattern")
    repairs.replace(sweep, SWEEP, "sweep_mode", standard.ROWS[SWEEP, "sweep_mode"].make(shown))
    if declared not in _PPIS or shown not in _PPIS:
        _follow_mode(sweep)
