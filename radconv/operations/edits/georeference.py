"""Compute earth-relative angles from a platform's attitude and a file's corrections."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from radconv.errors import ConversionError
from radconv.geo import attitude
from radconv.model import Array, Sweep, Variable, Volume, angles, navigation, standard
from radconv.model.angles import turn
from radconv.model.navigation import ATTITUDE, POINTING, REPLACED
from radconv.model.standard import GEOREFERENCE, SWEEP
from radconv.operations.checks.scan_pattern import is_rhi, plane_azimuth
from radconv.warnings import listing, warn

_ANGLES, _FIXED = ("azimuth", "elevation"), "sweep_fixed_angle"
_SAME_ANGLE = 5  # degrees
_NAME_THE_AXIS = "name the true axis with --primary-axis"


def _lack(volume: Volume, sweep: Sweep) -> str | None:
    """The variables that the angles of a sweep cannot be computed without."""
    if missing := navigation.absent(sweep, *POINTING, *ATTITUDE):
        return f"the file has no {', '.join(missing)}"
    if navigation.has_placeholder_pointing(volume, sweep):
        return "rotation and tilt are only placeholders: they are all zero while the antenna moves"
    if (axis := volume.text("primary_axis", "axis_z")) not in attitude.AXES:
        return f"CfRadial does not define {axis}; {_NAME_THE_AXIS}"
    return None


def _obstacle(volume: Volume, sweep: Sweep) -> str | None:
    """Why they cannot be computed, or not rightly."""
    is_tail = volume.text("platform_type") == "aircraft_tail" and "azimuth" not in sweep.mode
    turns_over = is_tail or sweep.mode == "elevation_surveillance"
    if turns_over and volume.text("primary_axis", "axis_z") == "axis_z":
        return _lack(volume, sweep) or f"a tail radar does not turn about axis_z; {_NAME_THE_AXIS}"
    return _lack(volume, sweep)


def _corrected(volume: Volume, azimuth: Array, elevation: Array) -> tuple[Array, Array]:
    turned = (azimuth + navigation.correction(volume, "azimuth")) % 360
    return turned, elevation + navigation.correction(volume, "elevation")


def _earth_angles(volume: Volume, sweep: Sweep) -> tuple[Array, Array]:
    return _corrected(volume, *attitude.angles(attitude.earth_beam(volume, sweep)))


def _as_recorded(sweep: Sweep, name: str) -> Variable:
    return sweep.peek(GEOREFERENCE).variables.get(REPLACED + name, sweep.variables[name])


def _replace(sweep: Sweep, name: str, values: ArrayLike) -> None:
    sweep.child(GEOREFERENCE).variables.setdefault(REPLACED + name, sweep.variables[name])
    if np.isnan((variable := standard.put(sweep, SWEEP, name, values)).data).any():
        variable.attrs["_FillValue"] = np.float32(np.nan)


def _replace_rays(volume: Volume, sweep: Sweep, found: tuple[Array, Array], rays: Array) -> None:
    kept, marks = sweep.child(GEOREFERENCE).variables, navigation.applied(sweep) | rays
    if "georefs_applied" in kept and REPLACED + "azimuth" not in kept:
        kept[REPLACED + "georefs_applied"] = kept["georefs_applied"]
    standard.put(sweep, GEOREFERENCE, "georefs_applied", marks)
    for name, values in zip(_ANGLES, found, strict=True):
        _replace(sweep, name, np.where(rays, values, sweep.variables[name].values()))
    if shift := navigation.correction(volume, "range"):
        _replace(sweep, "range", _as_recorded(sweep, "range").values() + shift)


def _turn_fixed_angle(sweep: Sweep) -> None:
    """Turn an RHI's fixed angle that was measured from the bow into one measured from north."""
    from_bow = _as_recorded(sweep, _FIXED).values()
    rotation = angles.median(navigation.measured(sweep, "rotation"))
    if is_rhi(sweep) and abs(turn(from_bow, np.array(rotation))) < _SAME_ANGLE:
        is_near = ~(navigation.measured(sweep, "tilt") > 90)
        azimuth = np.where(is_near, sweep.azimuth, sweep.azimuth + 180)
        _replace(sweep, _FIXED, plane_azimuth(azimuth, sweep.elevation))


def _given(volume: Volume, names: Iterable[str]) -> list[str]:
    return [f"{name}_correction" for name in names if navigation.correction(volume, name)]


def _compute(volume: Volume, sweep: Sweep, wanted: Array) -> int:
    """Compute the angles of the `wanted` rays, and return how many have gaps in their inputs."""
    found = _earth_angles(volume, sweep)
    known = np.isfinite(found[0])
    if (wanted & known).any():
        _replace_rays(volume, sweep, found, wanted & known)
        _turn_fixed_angle(sweep)
    return int((wanted & ~known).sum())


def _correct(volume: Volume, sweep: Sweep) -> None:
    """Add their corrections to angles that are earth-relative as recorded."""
    recorded = (_as_recorded(sweep, name).values() for name in _ANGLES)
    _replace_rays(volume, sweep, _corrected(volume, *recorded), np.ones(sweep.shape[0], bool))
    if shift := navigation.correction(volume, "azimuth" if is_rhi(sweep) else "elevation"):
        fixed = _as_recorded(sweep, _FIXED).values() + shift
        _replace(sweep, _FIXED, fixed % 360 if is_rhi(sweep) else fixed)


def georeference(volume: Volume, mode: str) -> None:
    """Compute earth-relative angles from rotation, tilt and attitude, with all corrections."""
    if mode == "never":
        return
    gaps, pointing = 0, _given(volume, (*_ANGLES, "range"))
    for index, sweep in enumerate(volume.sweeps):
        wanted = ~navigation.applied(sweep) | (mode == "always")
        if not wanted.any():
            continue
        obstacle = _obstacle(volume, sweep) if volume.is_moving or mode == "always" else "fixed"
        has_pointing = (
            volume.is_moving and np.nan_to_num(navigation.measured(sweep, "rotation")).any()
        )
        if not obstacle:
            gaps += _compute(volume, sweep, wanted)
        elif mode == "always" and pointing and not has_pointing:
            _correct(volume, sweep)
        elif mode == "always":
            raise ConversionError(f"cannot georeference sweep {index}: {obstacle}")
        elif has_pointing:
            warn(f"the angles were not made relative to the earth: {obstacle}", "not-georeferenced")
        elif pointing:
            advice = "if the angles and ranges are not corrected yet, add --georeference always"
            warn(f"{listing(pointing)} is given but not applied; {advice}", "not-georeferenced")
    if gaps:
        fault = f"{gaps} rays have gaps in their navigation data"
        warn(f"{fault}; these rays are kept, but not georeferenced", "not-georeferenced")


def _is_as_computed(volume: Volume, sweep: Sweep) -> bool:
    recorded = [_as_recorded(sweep, name).values() for name in _ANGLES]
    candidates = [_corrected(volume, *recorded)]
    if not _lack(volume, sweep):
        plain = attitude.angles(attitude.earth_beam(volume, sweep))  # as release 0.1.0 left them
        candidates += [plain, _corrected(volume, *plain)]
    now, was_replaced = attitude.beam(sweep.azimuth, sweep.elevation), sweep.azimuth != recorded[0]
    was_replaced |= sweep.elevation != recorded[1]
    apart = (attitude.separation(attitude.beam(*each), now)[was_replaced] for each in candidates)
    return any(not (degrees > 1e-3).any() for degrees in apart)


def restore_range(volume: Volume, sweep: Sweep) -> None:
    """Put back the range that was corrected, unless it was edited since."""
    if recorded := sweep.peek(GEOREFERENCE).variables.pop(REPLACED + "range", None):
        corrected = recorded.values() + navigation.correction(volume, "range")
        if corrected.shape == sweep.range.shape and np.allclose(corrected, sweep.range, 1e-6, 0.01):
            sweep.variables["range"] = recorded


def restore_angles(volume: Volume) -> bool:
    """Put back what `georeference` replaced, unless the new angles were edited since."""
    names = {REPLACED + name for name in _ANGLES}
    sweeps = [s for s in volume.sweeps if names <= s.peek(GEOREFERENCE).variables.keys()]
    if not all(_is_as_computed(volume, sweep) for sweep in sweeps):
        return False
    for sweep in sweeps:
        restore_range(volume, sweep)
        by_ray = sweep.groups[GEOREFERENCE].variables
        by_ray.pop("georefs_applied", None)
        for name in (*_ANGLES, _FIXED, "georefs_applied"):
            if recorded := by_ray.pop(REPLACED + name, None):
                (by_ray if name == "georefs_applied" else sweep.variables)[name] = recorded
        if not by_ray:
            del sweep.groups[GEOREFERENCE]
    return bool(sweeps)


def earth_relative_angles(volume: Volume, sweep: Sweep) -> tuple[Array, Array]:
    """Azimuth and elevation, with NaN for the rays whose angles are still the platform's."""
    if not volume.is_moving or _obstacle(volume, sweep):
        return sweep.azimuth, sweep.elevation
    azimuth, elevation = _earth_angles(volume, sweep)
    marked = navigation.applied(sweep)
    return np.where(marked, sweep.azimuth, azimuth), np.where(marked, sweep.elevation, elevation)
