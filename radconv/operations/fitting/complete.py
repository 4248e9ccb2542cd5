"""Add the defaults and the coordinate attributes that CfRadial requires."""

import numpy as np

from radconv.geo.gates import gate_spacing
from radconv.model import moments, standard, times
from radconv.model.standard import GEOREFERENCE, ROOT, SWEEP
from radconv.model.variable import Array, Attrs, Field, Group, Variable, same
from radconv.model.volume import Sweep, Volume

COORDINATE_ATTRS: dict[str, Attrs] = {
    "time": {"standard_name": "time"},
    "range": {
        "standard_name": "projection_range_coordinate",
        "long_name": "range to measurement volume",
        "units": "meters",
        "axis": "radial_range_coordinate",
    },
    "azimuth": {
        "standard_name": "ray_azimuth_angle",
        "long_name": "azimuth angle from true north",
        "units": "degrees",
        "axis": "radial_azimuth_coordinate",
    },
    "elevation": {
        "standard_name": "ray_elevation_angle",
        "long_name": "elevation angle from horizontal plane",
        "units": "degrees",
        "axis": "radial_elevation_coordinate",
    },
}
SPACING_ATTRS = ("spacing_is_constant", "meters_to_center_of_first_gate", "meters_between_gates")
GATE_LOCATIONS = ("gate_longitude", "gate_latitude", "gate_altitude")
FIELD_LABELS = ("coordinates", "grid_mapping")
"""Attributes of a field that belong to the file's layout: writers set them, readers drop them."""

COVERAGE = ("time_coverage_start", "time_coverage_end")
MISSING = -9999

PLACEHOLDER = "radconv_placeholder"
_ROOT_DEFAULTS = ("volume_number", "platform_type", "instrument_type", "primary_axis")
_SWEEP_DEFAULTS = ("follow_mode", "prt_mode")


def spacing_attrs(gate_range: Array) -> Attrs:
    step = gate_spacing(gate_range)
    attrs = {
        "spacing_is_constant": "false" if step is None else "true",
        "meters_to_center_of_first_gate": np.float32(gate_range[0]),
    }
    return attrs if step is None else attrs | {"meters_between_gates": np.float32(step)}


def _put_default(owner: Group, level: str, name: str) -> None:
    if (default := standard.ROWS[level, name].default) is not None:
        standard.put(owner, level, name, default)


def _label(level: str, group: Group) -> None:
    """Give the standard variables what CF asks for: units, and a long or a standard name."""
    for name, variable in group.variables.items():
        if row := standard.ROWS.get((level, name)):
            attrs = variable.attrs
            if row.units:
                attrs.setdefault("units", row.units)
            if name in standard.POSITION:
                attrs.setdefault("standard_name", name)
            if name.startswith("altitude") and "correction" not in name:
                attrs.setdefault("positive", "up")
            if "standard_name" not in attrs:
                attrs.setdefault("long_name", name.replace("_", " "))


def _complete_field(name: str, field: Field, coordinates: str) -> None:
    field.attrs = moments.describe(name, field.attrs) | field.attrs
    field.attrs["coordinates"] = coordinates


def _complete_sweep(sweep: Sweep, moving: bool) -> None:
    for name in _SWEEP_DEFAULTS:
        if name not in sweep.variables:
            _put_default(sweep, SWEEP, name)
            sweep.variables[name].attrs["comment"] = "not known; this is CfRadial's default"
    for name, attrs in COORDINATE_ATTRS.items():
        sweep.variables[name].attrs |= attrs
    for name in SPACING_ATTRS:
        sweep.variables["range"].attrs.pop(name, None)
    sweep.variables["range"].attrs |= spacing_attrs(sweep.range)
    coordinates = "elevation azimuth range"
    if moving and GEOREFERENCE in sweep.groups:
        coordinates += " heading roll pitch rotation tilt"
    located = "".join(f" {name}" for name in GATE_LOCATIONS if name in sweep.fields)
    for name, field in sweep.fields.items():
        _complete_field(name, field, coordinates + located * (name not in GATE_LOCATIONS))
    _label(SWEEP, sweep)
    for level, group in sweep.groups.items():
        _label(level, group)


def complete(volume: Volume) -> Volume:
    """A copy with every default spelled out. It says no more than the original does."""
    volume = volume.copy()
    moving = volume.is_moving
    for name in standard.REQUIRED_ATTRS:
        volume.attrs.setdefault(name, "")
    volume.attrs.setdefault("platform_is_mobile", "true" if moving else "false")
    if (np.diff(np.concatenate([sweep.time for sweep in volume.sweeps])) < 0).any():
        volume.attrs.setdefault("ray_times_increase", "false")
    for name in _ROOT_DEFAULTS:
        if name not in volume.variables and not (moving and name == "platform_type"):
            _put_default(volume, ROOT, name)
    _label(ROOT, volume)
    for level, group in volume.groups.items():
        _label(level, group)
    for sweep in volume.sweeps:
        _complete_sweep(sweep, moving)
    return volume


def coverage(volume: Volume) -> dict[str, str]:
    """time_coverage_start and time_coverage_end as text, in whole seconds."""
    ends = zip(COVERAGE, volume.time_span, strict=True)
    return {name: times.iso(float(np.floor(moment))) for name, moment in ends}


def refresh_time_attrs(volume: Volume) -> None:
    """Bring the global attributes that repeat the time coverage up to date."""
    for name, text in coverage(volume).items():
        end = name.rpartition("_")[2]
        for attr in volume.attrs.keys() & {name, f"{end}_datetime", f"{end}_time"}:
            volume.attrs[attr] = text


def placeholder(level: str, name: str, length: int = 1, value: float | str = MISSING) -> Variable:
    """A required variable that the volume does not have. Readers drop it while it is unchanged."""
    variable = standard.ROWS[level, name].make(value, length)
    variable.attrs[PLACEHOLDER] = variable.data.flat[0]
    variable.attrs["comment"] = "not known; here because readers require it"
    if value == MISSING:
        variable.attrs["_FillValue"] = variable.data.flat[0]
    return variable


def is_placeholder(variable: Variable) -> bool:
    value = variable.attrs.get(PLACEHOLDER)
    return value is not None and all(same(item, value) for item in np.unique(variable.data))
