"""A volume as a CfRadial2 tree, in any profile."""

import math

import numpy as np

from radconv.formats import lrose
from radconv.formats.cfradial2 import fills, sweep_lists, undetect
from radconv.formats.cfradial2.fm301 import order
from radconv.formats.cfradial2.profiles import (
    CFRADIAL_21,
    FM301,
    GRID_MAPPING,
    LROSE,
    SPECTRUM_LIST,
    SWEEP_LIST,
    Profile,
)
from radconv.model import Group, Sweep, Variable, Volume, standard, times
from radconv.model.standard import CALIBRATION, GEOREFERENCE, RADAR, ROOT, SWEEP
from radconv.model.variable import code, same
from radconv.operations.fitting import complete
from radconv.operations.fitting.complete import placeholder


def _grid_mapping(volume: Volume) -> Variable:
    latitude, longitude, altitude = volume.position
    attrs = {
        "grid_mapping_name": "radar_lidar_radial_scan",
        "latitude_of_projection_origin": latitude,
        "longitude_of_projection_origin": longitude,
        "height_of_projection_origin": altitude,
        "observation_point_height": altitude,
    }
    return Variable(np.array(0, "i4"), attrs=attrs)


def _coverage(volume: Volume, profile: Profile) -> dict[str, Variable]:
    if profile.text_coverage:
        texts = complete.coverage(volume).items()
        return {name: Variable(np.array(text, object)) for name, text in texts}
    epoch = math.floor(volume.time_span[0])
    attrs = {"standard_name": "time", "units": times.units_since(epoch)}
    ends = zip(complete.COVERAGE, volume.time_span, strict=True)
    return {name: Variable(np.array(moment - epoch), attrs=attrs) for name, moment in ends}


def _fit_lrose(volume: Volume) -> None:
    if not any(variable.data.size for variable in volume.peek(CALIBRATION).variables.values()):
        volume.groups.pop(CALIBRATION, None)
    lrose.complete_calibration(volume)
    volume.variables.setdefault("altitude_agl", placeholder(ROOT, "altitude_agl"))
    level = standard.LIDAR if volume.text("instrument_type") == "lidar" else RADAR
    for where in {level, *({RADAR, standard.LIDAR} & volume.groups.keys())}:
        for row in standard.rows_at(where):
            volume.child(where).variables.setdefault(row.name, placeholder(where, row.name))
    if standard.CORRECTION in volume.groups:
        for row in standard.rows_at(standard.CORRECTION):
            zero = placeholder(row.level, row.name, value=0)
            volume.child(row.level).variables.setdefault(row.name, zero)
    frequencies = [sweep.variables.get("frequency") for sweep in volume.sweeps]
    if first := next(filter(None, frequencies), None):
        volume.child(level).variables["frequency"] = first
        for sweep, frequency in zip(volume.sweeps, frequencies, strict=True):
            if frequency and same(frequency.data, first.data):
                del sweep.variables["frequency"]
    for sweep in volume.sweeps:
        if GEOREFERENCE in sweep.groups:
            by_ray = sweep.groups[GEOREFERENCE].variables
            by_ray.setdefault(
                "georef_time", placeholder(GEOREFERENCE, "georef_time", sweep.shape[0], 0)
            )


def _arrange(owner: Group, level: str, profile: Profile) -> Group:
    """The root or a sweep, with its variables and groups under the profile's names."""
    arranged = Group(owner.attrs)
    for name, group in owner.groups.items():
        arranged.groups[profile.groups.get(name, name)] = Group(group.attrs, {}, group.groups)
    for here, group in {**owner.groups, level: owner}.items():
        for name, variable in group.variables.items():
            there, stored_name = profile.place(here, name)
            if here == CALIBRATION:
                variable.dims = tuple(
                    profile.calibration_dimension if d == "calib" else d for d in variable.dims
                )
            home = arranged if there == level else arranged.child(profile.groups.get(there, there))
            home.variables[stored_name] = variable
    return arranged


def _sweep(sweep: Sweep, volume: Volume, profile: Profile) -> Group:
    if GEOREFERENCE in sweep.groups:
        for row in standard.rows_at(GEOREFERENCE):
            if row.required:
                is_position = row.name in standard.POSITION
                value = volume.number(row.name) if is_position else complete.MISSING
                filler = placeholder(row.level, row.name, sweep.shape[0], value)
                sweep.groups[GEOREFERENCE].variables.setdefault(row.name, filler)
    group = _arrange(sweep, SWEEP, profile)
    spectra = [name for name, child in sweep.groups.items() if "spectrum_index" in child.variables]
    if spectra:
        group.variables[SPECTRUM_LIST] = Variable(np.array(spectra, object), ("spectrum_group",))
    for name, field in sweep.fields.items():
        if profile is LROSE:
            field = undetect.sign(field)
        elif profile is CFRADIAL_21:
            undetect.hint(field)
        field.attrs["grid_mapping"] = GRID_MAPPING
        for attr in ("_Undetect", "flag_values", "flag_masks"):
            if attr in field.attrs:
                codes = [code(value, field.data.dtype) for value in np.ravel(field.attrs[attr])]
                if None not in codes:
                    field.attrs[attr] = np.array(codes, field.data.dtype)
        group.variables[name] = field
    return group


def build(volume: Volume, profile: Profile, masks: bool = False) -> Group:
    volume = complete.complete(order.reordered(volume) if profile is FM301 else volume)
    if masks:
        undetect.mask(volume.sweeps)
    if profile is LROSE:
        _fit_lrose(volume)
    root = _arrange(volume, ROOT, profile)
    root.attrs = profile.attrs | root.attrs | profile.attrs
    sweeps = {f"sweep_{i}": _sweep(sweep, volume, profile) for i, sweep in enumerate(volume.sweeps)}
    angles = np.array([sweep.fixed_angle for sweep in volume.sweeps], "f4")
    root.variables |= _coverage(volume, profile) | {
        SWEEP_LIST: Variable(np.array(list(sweeps), object), ("sweep",)),
        "sweep_fixed_angle": Variable(angles, ("sweep",), {"units": "degrees"}),
        GRID_MAPPING: _grid_mapping(volume),
    }
    others = {f"other_{name}" if name in sweeps else name: g for name, g in root.groups.items()}
    root.groups = sweeps | others
    sweep_lists.describe(root)
    if profile is FM301:
        from radconv.formats.cfradial2.fm301.fit import fit

        fit(root, list(sweeps.values()))
    else:
        fills.declare_defaults(root)
    return root
