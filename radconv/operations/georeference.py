"""Earth-relative angles, gate locations and motion-corrected velocity."""

import numpy as np

from radconv.errors import ConversionError
from radconv.geo import attitude, doppler, gates
from radconv.model import Array, Field, Sweep, Volume, moments, navigation, standard
from radconv.model.navigation import ATTITUDE, POINTING, REPLACED, VELOCITY
from radconv.model.standard import GEOREFERENCE, SWEEP
from radconv.model.volume import fields_of
from radconv.notes import listing, warn
from radconv.operations import packing
from radconv.operations.select import require_fields

_ANGLES = ("azimuth", "elevation")
_LOCATIONS = {
    "gate_latitude": ("latitude", "degrees_north", "f8"),
    "gate_longitude": ("longitude", "degrees_east", "f8"),
    "gate_altitude": ("altitude", "meters", "f4"),
}
_PATH = "beam path: "


def _obstacle(volume: Volume, sweep: Sweep) -> str | None:
    """Why the angles of a sweep cannot be computed."""
    if missing := navigation.absent(sweep, *POINTING, *ATTITUDE):
        return f"{', '.join(missing)} missing"
    if navigation.has_placeholder_pointing(volume, sweep):
        return "rotation and tilt are mere placeholders, all zero while the angles scan"
    if (axis := volume.text("primary_axis", "axis_z")) not in attitude.AXES:
        return f"CfRadial does not define {axis}; name the true axis with --primary-axis"
    return None


def _earth_angles(volume: Volume, sweep: Sweep) -> tuple[Array, Array]:
    return attitude.angles(attitude.earth_beam(volume, sweep))


def _replace(sweep: Sweep, angles: tuple[Array, Array], rays: Array) -> None:
    kept = sweep.groups[GEOREFERENCE].variables
    marks = navigation.applied(sweep) | rays
    if "georefs_applied" in kept:
        kept.setdefault(REPLACED + "georefs_applied", kept["georefs_applied"])
    standard.put(sweep, GEOREFERENCE, "georefs_applied", marks)
    for name, values in zip(_ANGLES, angles, strict=True):
        former = sweep.variables[name]
        kept.setdefault(REPLACED + name, former)
        angle = standard.put(sweep, SWEEP, name, np.where(rays, values, former.values()))
        if np.isnan(angle.data).any():
            angle.attrs["_FillValue"] = np.float32(np.nan)


def georeference(volume: Volume, mode: str) -> None:
    """Compute earth-relative angles from rotation, tilt and attitude."""
    if mode == "never" or (mode == "auto" and not volume.is_moving):
        return
    gaps = 0
    for index, sweep in enumerate(volume.sweeps):
        wanted = ~navigation.applied(sweep) | (mode == "always")
        obstacle = _obstacle(volume, sweep)
        if obstacle and mode == "always":
            raise ConversionError(f"cannot georeference sweep {index}: {obstacle}")
        has_pointing = np.nan_to_num(navigation.measured(sweep, "rotation")).any()
        if obstacle and wanted.any() and has_pointing:
            warn(f"the angles are left as they are: {obstacle}", "not-georeferenced")
        if obstacle or not wanted.any():
            continue
        angles = _earth_angles(volume, sweep)
        known = np.isfinite(angles[0])
        gaps += int((wanted & ~known).sum())
        if (wanted & known).any():
            _replace(sweep, angles, wanted & known)
    if gaps:
        warn(
            f"{gaps} rays have gaps in their navigation data; kept, but not georeferenced",
            "not-georeferenced",
        )


def restore_angles(volume: Volume) -> bool:
    """Put back the angles that `georeference` replaced, unless the new ones were edited since."""
    sweeps = [
        s
        for s in volume.sweeps
        if {REPLACED + n for n in _ANGLES} <= s.peek(GEOREFERENCE).variables.keys()
    ]
    for sweep in sweeps:
        if _obstacle(volume, sweep):
            return False
        apart = attitude.separation(
            attitude.beam(*_earth_angles(volume, sweep)),
            attitude.beam(sweep.azimuth, sweep.elevation),
        )
        kept = sweep.groups[GEOREFERENCE].variables[REPLACED + "azimuth"]
        if (apart[sweep.azimuth != kept.values()] > 1e-3).any():
            return False
    for sweep in sweeps:
        by_ray = sweep.groups[GEOREFERENCE].variables
        sweep.variables |= {name: by_ray.pop(REPLACED + name) for name in _ANGLES}
        by_ray.pop("georefs_applied", None)
        if marks := by_ray.pop(REPLACED + "georefs_applied", None):
            by_ray["georefs_applied"] = marks
    return bool(sweeps)


def earth_relative_angles(volume: Volume, sweep: Sweep) -> tuple[Array, Array]:
    """Azimuth and elevation, with NaN for the rays whose angles are still the platform's."""
    if not volume.is_moving or _obstacle(volume, sweep):
        return sweep.azimuth, sweep.elevation
    azimuth, elevation = _earth_angles(volume, sweep)
    marked = navigation.applied(sweep)
    return np.where(marked, sweep.azimuth, azimuth), np.where(marked, sweep.elevation, elevation)


def has_own_gate_locations(volume: Volume) -> bool:
    """Whether radconv computed them, and so may compute them again."""
    fields = (sweep.fields.get(name) for sweep in volume.sweeps for name in _LOCATIONS)
    return all(field and str(field.attrs.get("comment")).startswith(_PATH) for field in fields)


def add_gate_locations(volume: Volume) -> None:
    if unknown := [name for name in standard.POSITION if np.isnan(volume.number(name))]:
        raise ConversionError(
            f"--gate-locations needs the {listing(unknown)}; supply it with --set"
        )
    refracted = navigation.is_refracted(volume)
    earth = f"4/3 of an earth of radius {gates.EARTH_RADIUS:.0f} m"
    model = earth if refracted else "a straight line"
    for sweep in volume.sweeps:
        azimuth, elevation = (angle[:, None] for angle in earth_relative_angles(volume, sweep))
        latitude, longitude, altitude = (
            navigation.corrected(volume, sweep, name)[:, None] for name in standard.POSITION
        )
        distance, height = gates.distance_and_altitude(
            navigation.gate_ranges(volume, sweep), elevation, altitude, refracted
        )
        located = (*gates.position(latitude, longitude, azimuth, distance), height)
        for (name, (quantity, units, dtype)), values in zip(
            _LOCATIONS.items(), located, strict=True
        ):
            attrs = {
                "standard_name": quantity,
                "long_name": f"{quantity} of the gate",
                "units": units,
            }
            like = Field(values, attrs=attrs | {"comment": _PATH + model})
            sweep.fields[name] = packing.from_values(values.astype(dtype), like)


def add_corrected_velocity(volume: Volume, wanted: str) -> None:
    every = fields_of(volume.sweeps)
    name = moments.find(every, wanted) or wanted
    require_fields(volume, [name])
    if not volume.is_moving:
        raise ConversionError("--correct-velocity is for moving platforms, and this one is fixed")
    if (corrected := f"{name}_corrected") in every:
        raise ConversionError(f"{corrected} is already there; leave it out with --exclude-fields")
    gaps = 0
    for sweep in (sweep for sweep in volume.sweeps if name in sweep.fields):
        if missing := navigation.absent(sweep, *VELOCITY):
            raise ConversionError(f"cannot correct {name}: {', '.join(missing)} missing")
        east, north, up = (navigation.corrected(volume, sweep, part) for part in VELOCITY)
        beam = attitude.beam(*earth_relative_angles(volume, sweep))
        gaps += int(np.isnan(east + north + up + beam[0]).sum())
        away = -1 if "toward" in str(sweep.fields[name].attrs.get("standard_name")) else 1
        values = away * doppler.remove_motion(
            away * sweep.fields[name].values(), beam, (east, north, up)
        )
        field = sweep.fields[corrected] = packing.from_values(
            values.astype("f4"), sweep.fields[name]
        )
        keep = ("units", "standard_name", "_FillValue", "_Undetect")
        field.attrs = {attr: field.attrs[attr] for attr in keep if attr in field.attrs}
        field.attrs["long_name"] = f"{name} corrected for the motion of the platform"
    if gaps:
        warn(
            f"{gaps} rays have gaps in their navigation data; {corrected} is missing there",
            "navigation-gap",
        )
