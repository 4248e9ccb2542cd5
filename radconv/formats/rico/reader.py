"""A RICO file to a volume of one sweep. Its angles stay ship-relative until georeferenced."""

import math

import numpy as np

from radconv.errors import InputError
from radconv.formats.rico import memo
from radconv.geo import attitude
from radconv.model import (
    Array,
    Field,
    Group,
    Sweep,
    Volume,
    carried,
    moments,
    names,
    standard,
    times,
)
from radconv.model.angles import turn
from radconv.model.standard import CALIBRATION, GEOREFERENCE, ROOT, SWEEP
from radconv.model.variable import number
from radconv.operations.checks.scan_pattern import mode_from_angles
from radconv.operations.fitting import conform
from radconv.storage.source import Source
from radconv.warnings import warn

BEYOND = "_beyond"
"""Ends the name under which a moment's cells past `gates_number` are carried."""
_OFFSET = carried.OWN + "sea_level_offset"
"""It is a mean over the rays, and so is kept for a volume that loses some of them."""
_TOLERANCE = 0.01  # degrees
DESCRIPTIONS = ("long_name", "units", "standard_name")


def _by_ray(stored: Group, name: str, rays: int) -> Array:
    values = stored.values(name)
    if values is None:
        return np.full(rays, np.nan)
    if values.shape != (rays,):
        raise InputError(f"{name} does not have one value for each of the {rays} rays")
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _required(stored: Group, name: str) -> float:
    if math.isnan(value := stored.number(name)):
        raise InputError(f"{name} is missing, or is not a number")
    return value


def _sea_levels(stored: Group) -> Array:
    """For each cell, its height above the sea of that moment less its GPS altitude."""
    above_sea, above_geoid = stored.values("altm"), stored.values("altr")
    if above_sea is None or above_geoid is None or above_sea.shape != above_geoid.shape:
        return np.empty(0)
    gates = int(np.nan_to_num(stored.number("gates_number"))) or None
    return np.atleast_1d(above_sea - above_geoid)[..., :gates]


def sea_level_offset(stored: Group) -> float:
    """What to add to a GPS altitude to get the height above the sea; NaN if unknown."""
    if (as_first_read := number(stored.attrs.get(_OFFSET))) is not None:
        return as_first_read
    known = (levels := _sea_levels(stored))[np.isfinite(levels)]
    return float(known.mean()) if known.size else math.nan


def swell(stored: Group, rays: int) -> Array:
    """What each ray's `altm` has over its height above the mean sea."""
    levels = _sea_levels(stored)
    first = levels[:, :1] if levels.ndim == 2 and len(levels) == rays else np.array(np.nan)
    return np.nan_to_num(first - sea_level_offset(stored))


def _georeference(sweep: Sweep, stored: Group) -> None:
    rays = sweep.shape[0]
    found = {
        new: sign * _by_ray(stored, old, rays) for old, (new, sign) in memo.GEOREFERENCE.items()
    }
    found["altitude"] = _by_ray(stored, "Altitude", rays) + np.nan_to_num(sea_level_offset(stored))
    forward, right, down = (_by_ray(stored, name, rays) for name in memo.BODY_RATES)
    rates = attitude.attitude_rates((forward, right, down), found["roll"], found["pitch"])
    found |= dict(zip(memo.ATTITUDE_RATES, rates, strict=True))
    track = np.degrees(np.arctan2(found["eastward_velocity"], found["northward_velocity"]))
    found["drift"] = turn(found["heading"], track)
    for name, values in found.items():
        variable = standard.put(sweep, GEOREFERENCE, name, values)
        if np.isnan(values).any():
            variable.attrs["_FillValue"] = variable.data.dtype.type(np.nan)
    standard.put(sweep, GEOREFERENCE, "georefs_applied", 0)


def metadata(original: Group, gates: int) -> Volume:
    """Read everything but the moments into a volume."""
    stored, sweep = memo.by_memo_names(original), Sweep()
    offsets, base = stored.values("time_offset"), _required(stored, "base_time")
    if offsets is None or offsets.ndim != 1 or not abs(base) < 2e11:
        raise InputError("base_time or time_offset is missing, or does not hold times")
    epoch = math.floor(base)
    time = standard.put(sweep, SWEEP, "time", offsets + (base - epoch))
    time.attrs["units"] = times.units_since(epoch)
    first, spacing = _required(stored, "Range_to_First_Cell"), _required(stored, "Cell_Spacing")
    standard.put(sweep, SWEEP, "range", first + spacing * np.arange(gates))
    for name in ("Azimuth", "Elevation"):
        _required(stored, name)
        standard.put(sweep, SWEEP, name.lower(), _by_ray(stored, name, offsets.size))
    is_rhi = number(stored.attrs.get("Mode_Number")) == memo.RHI_MODE
    standard.put(sweep, SWEEP, "sweep_mode", "rhi" if is_rhi else mode_from_angles(sweep))
    standard.put(sweep, SWEEP, "sweep_number", (number(stored.attrs.get("Sweep_Number")) or 1) - 1)
    for old, new in (
        ("Fixed_Angle", "sweep_fixed_angle"),
        ("Nyquist_Velocity", "nyquist_velocity"),
    ):
        if math.isfinite(value := stored.number(old)):
            standard.put(sweep, SWEEP, new, value)
    _georeference(sweep, stored)

    attrs = {
        new: stored.attrs[old] for old, new in memo.GLOBAL_ATTRS.items() if old in stored.attrs
    }
    volume = Volume(attrs | {"platform_is_mobile": "true"}, sweeps=[sweep])
    standard.put(volume, ROOT, "platform_type", "ship")
    standard.put(volume, ROOT, "primary_axis", "axis_z")
    standard.put(volume, ROOT, "volume_number", number(stored.attrs.get("Volume_Number")) or 0)
    for old, new in memo.RADAR_CONSTANTS.items():
        if math.isfinite(value := stored.number(old)):
            standard.put(volume, CALIBRATION, new, value)
    return volume


def as_read(sweep: Sweep) -> Volume | None:
    """The volume, without moments, that a sweep was when it was read from RICO."""
    kept = sweep.peek(memo.RICO)
    if not kept.variables:
        return None
    volume = metadata(kept, int(_required(memo.by_memo_names(kept), "gates_number")))
    volume.sweeps[0].groups[memo.RICO] = kept
    return volume


def _check(volume: Volume, stored: Group) -> None:
    if math.isnan(sea_level_offset(stored)):
        warn(
            "altm and altr are missing, "
            "so the altitude is the GPS height and not the height above sea level",
            "position",
        )
    given = stored.values("UnitVector")
    if given is not None and given.shape == (volume.sweeps[0].shape[0], 3):
        east, north, up = np.where(np.abs(given) < 2, given, np.nan).T
        beam = attitude.earth_beam(volume, volume.sweeps[0])
        apart = np.nan_to_num(attitude.separation(beam, (east, north, up)))
        if count := np.count_nonzero(apart > _TOLERANCE):
            by = f"in {count} rays, by up to {apart.max():.3f}°"
            warn(
                "the beam direction computed from the ship's attitude "
                f"differs from UnitVector {by}",
                "disagreement",
            )


def _take_moment(name: str, kept: Group, gates: int) -> Field:
    stored = kept.variables.pop(name)
    field = Field(stored.data[:, :gates], attrs=stored.attrs)
    if stored.data.shape[1] > gates:
        kept.variables[name + BEYOND] = stored.with_data(
            stored.data[:, gates:], ("time", "cells_beyond")
        )
    if "_FillValue" in field.attrs:
        kept.attrs[f"{carried.escape(name, '.')}._FillValue"] = field.attrs["_FillValue"]
    elif "missing_value" in field.attrs:
        field.attrs["_FillValue"] = field.attrs.pop("missing_value")
    if (known := memo.canonical(name)) in memo.MOMENTS:
        carried.stash(kept, name, field, DESCRIPTIONS)
        field.attrs |= moments.describe("VRADH" if known == "cve" else memo.MOMENTS[known], {})
        if known == "cve":
            field.attrs["long_name"] = (
                "Radial velocity corrected for the ship's motion, as recorded"
            )
    return field


def field_name(stored_name: str) -> str:
    return memo.MOMENTS.get(memo.canonical(stored_name)) or names.field_name(stored_name)


def read(source: Source) -> Volume:
    kept = source.load(lambda name: memo.canonical(name) in ("altm", "altr"))
    provenance = {name: kept.attrs.pop(name) for name in carried.PROVENANCE if name in kept.attrs}
    stored = memo.by_memo_names(kept)
    carried.declare(kept, kept.variables)
    if (offsets := stored.variables.get("time_offset")) is None or len(offsets.dims) != 1:
        raise InputError("time_offset is missing, or is not a list of numbers")
    conform.rename_dimensions(kept, {offsets.dims[0]: "time"})
    own = [
        name
        for name, v in kept.variables.items()
        if v.data.ndim == 2 and v.dims[0] == "time" and v.is_numeric
        and (v.dims[1].lower() == memo.CELLS.lower() or memo.canonical(name) in memo.MOMENTS)
        and memo.canonical(name) not in memo.CELL_POSITIONS
    ]  # fmt: skip
    cells = min((kept.variables[name].data.shape[1] for name in own), default=0)
    gates = _required(stored, "gates_number")
    if not 0 < gates <= cells:
        raise InputError(f"gates_number is {gates:g}, but the moments have {cells} cells")
    volume = metadata(kept, int(gates))
    volume.attrs |= provenance
    if source.gates:
        _check(volume, stored)
    sweep = volume.sweeps[0]
    sweep.fields = {field_name(name): _take_moment(name, kept, int(gates)) for name in own}
    if math.isfinite(offset := sea_level_offset(stored)):
        kept.attrs[_OFFSET] = np.float64(offset)
    sweep.groups[memo.RICO] = kept
    return volume
