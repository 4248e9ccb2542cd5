"""A platform's position, attitude and motion for each ray, with their corrections added."""

import numpy as np

from radconv.model.angles import spread
from radconv.model.standard import CORRECTION, GEOREFERENCE, POSITION
from radconv.model.variable import Array
from radconv.model.volume import RAY_RANGE, Sweep, Volume

ATTITUDE = ("roll", "pitch", "heading")
POINTING = ("rotation", "tilt")
VELOCITY = ("eastward_velocity", "northward_velocity", "vertical_velocity")
REPLACED = "replaced_"
"""The prefix under which the georeference group keeps the angles that it replaced."""
_CORRECTIONS = {
    "altitude": "pressure_altitude_correction",
    "eastward_velocity": "eastward_ground_speed_correction",
    "northward_velocity": "northward_ground_speed_correction",
}
_UNDECLARED_FILLS = (-999, -9999, -32768)


def _known(values: Array) -> Array:
    return np.where(np.isin(values, _UNDECLARED_FILLS), np.nan, values)


def correction(volume: Volume, name: str) -> float:
    """What the file says must be added to a variable."""
    value = volume.peek(CORRECTION).number(_CORRECTIONS.get(name, f"{name}_correction"))
    return float(np.nan_to_num(_known(np.array(value))))


def _correction(volume: Volume, sweep: Sweep, name: str) -> float:
    """Return the correction to apply to a variable, or 0.

    CfRadial's corrections are for moving platforms; a fixed one gets them only on request.
    """
    is_corrected = volume.is_moving or REPLACED + "azimuth" in sweep.peek(GEOREFERENCE).variables
    return correction(volume, name) if is_corrected else 0.0


def measured(sweep: Sweep, name: str) -> Array:
    """A georeference variable as recorded, with NaN for its gaps or its absence."""
    values = sweep.peek(GEOREFERENCE).values(name)
    return np.full(sweep.shape[0], np.nan) if values is None else _known(values)


def corrected(volume: Volume, sweep: Sweep, name: str) -> Array:
    values = measured(sweep, name)
    if name in POSITION and (not volume.is_moving or np.isnan(values).all()):
        values = np.full(values.shape, volume.number(name))
    return values + _correction(volume, sweep, name)


def gate_ranges(volume: Volume, sweep: Sweep) -> Array:
    """The range of each gate, in a shape that broadcasts against a field."""
    by_ray = sweep.fields.get(RAY_RANGE)
    if not by_ray and REPLACED + "range" in sweep.peek(GEOREFERENCE).variables:
        return sweep.range[None]
    return (by_ray.values() if by_ray else sweep.range[None]) + _correction(volume, sweep, "range")


def absent(sweep: Sweep, *names: str) -> list[str]:
    """List the named georeference variables that have no value for any ray."""
    return [name for name in names if np.isnan(measured(sweep, name)).all()]


def applied(sweep: Sweep) -> Array:
    """Which rays are marked as having earth-relative angles."""
    return np.asarray(measured(sweep, "georefs_applied") == 1)


def has_placeholder_pointing(volume: Volume, sweep: Sweep) -> bool:
    """Whether rotation and tilt are zero or fill throughout, while the angles say otherwise."""
    if any(np.nan_to_num(measured(sweep, name)).any() for name in POINTING):
        return False
    is_upright = volume.text("primary_axis", "axis_z") == "axis_z"
    looks_up = is_upright and bool((np.abs(sweep.elevation - 90) < 1).all())
    return looks_up or max(spread(sweep.azimuth), spread(sweep.elevation)) > 0


def is_refracted(volume: Volume) -> bool:
    """Whether the beam bends as on a 4/3 earth. That of a lidar or an aircraft is straight."""
    airborne = volume.text("platform_type").startswith(("aircraft", "satellite"))
    return not airborne and volume.text("instrument_type") != "lidar"
