"""A volume's fields as RICO's moments, and its sweeps as files."""

import dataclasses
import math

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.rico import memo, reader
from radconv.geo import attitude
from radconv.limits import Limits
from radconv.model import Field, Sweep, Volume, moments, names, navigation, standard, times
from radconv.model.navigation import ATTITUDE, POINTING, VELOCITY
from radconv.model.standard import GEOREFERENCE
from radconv.model.variable import number, same
from radconv.operations.checks.scan_pattern import plane_azimuth
from radconv.operations.fitting import packing, quantities, resample
from radconv.warnings import in_sweep, warn

_MOST_GATES = 32767
_TOLERANCE = 0.001  # degrees
_NAVIGATION = (*standard.POSITION, *POINTING, *ATTITUDE, *VELOCITY)


def _as_short(name: str, field: Field, stored_name: str) -> Field:
    """Pack a field as 16-bit integers in steps of 1/128, as the memo packs its moments."""
    values = field.values()
    packed = memo.VARIABLES[stored_name].make(np.where(np.abs(values) < 255.99, values, np.nan))
    result = packing.from_values(values, packing.without_undetect(field)).with_data(packed.data)
    result.attrs |= {"_FillValue": memo.MISSING["i2"], "scale_factor": memo.SCALE}
    if not np.array_equal(result.values(), values, equal_nan=True):
        warn(
            f"{name} is rounded to RICO's steps of 1/128, within ±256, as {stored_name}", "rounded"
        )
    return result


def _fields(sweep: Sweep) -> None:
    found = {stored: moments.find(sweep.fields, name) for stored, name in memo.MOMENTS.items()}
    for stored, name in found.items():
        if name and stored != "cve":
            sweep.fields[name] = _as_short(name, sweep.fields[name], stored)
    clashes = (name for name in sweep.fields if memo.canonical(name) in memo.VARIABLES)
    renames = {name: f"{name}_field" for name in clashes}
    renames |= {name: memo.MOMENTS[stored] for stored, name in found.items() if name}
    names.rename_fields(sweep, renames)


def _is_pointing_true(volume: Volume, sweep: Sweep) -> bool:
    """Whether rotation and tilt say where the beam points, or only the earth-relative angles do."""
    if navigation.absent(sweep, *POINTING) or navigation.has_placeholder_pointing(volume, sweep):
        return False
    if volume.text("primary_axis", "axis_z") != "axis_z":
        return False
    beam = attitude.earth_beam(volume, sweep)
    apart = attitude.separation(beam, attitude.beam(sweep.azimuth, sweep.elevation))
    if not (apart[navigation.applied(sweep)] > _TOLERANCE).any():
        return True
    before = reader.as_read(sweep)
    inputs = (*POINTING, *ATTITUDE)
    if before is None:
        return False
    if all(same(*(navigation.measured(s, n) for s in (sweep, *before.sweeps))) for n in inputs):
        return False
    warn(
        "the attitude was edited, so the earth-relative angles were computed again from it",
        "edit-followed",
    )
    return True


def _make_ship_relative(volume: Volume, sweep: Sweep) -> None:
    """Make the angles relative to the deck, and apply the corrections.

    RICO stores angles about the deck, and has no corrections.
    """
    found = {name: navigation.corrected(volume, sweep, name) for name in _NAVIGATION}
    if not _is_pointing_true(volume, sweep):
        beam = attitude.beam(sweep.azimuth, sweep.elevation)
        on_deck = attitude.to_platform(beam, *(found[name] for name in ATTITUDE))
        found |= dict(zip(POINTING, attitude.angles(on_deck), strict=True))
    for name, values in found.items():
        standard.put(sweep, GEOREFERENCE, name, values)
    for name, source in zip(("azimuth", "elevation"), POINTING, strict=True):
        standard.put(sweep, standard.SWEEP, name, found[source])
    standard.put(sweep, GEOREFERENCE, "georefs_applied", 0)
    by_ray = sweep.groups[GEOREFERENCE]
    if from_bow := by_ray.variables.get(navigation.REPLACED + "sweep_fixed_angle"):
        sweep.variables["sweep_fixed_angle"] = from_bow
    elif "rhi" in sweep.mode and memo.RICO not in sweep.groups:
        standard.put(
            sweep, standard.SWEEP, "sweep_fixed_angle", plane_azimuth(*(found[n] for n in POINTING))
        )
    by_ray.variables = {
        n: v for n, v in by_ray.variables.items() if not n.startswith(navigation.REPLACED)
    }


def prepare(volume: Volume, limits: Limits) -> Volume:
    if not volume.is_moving:
        raise ConversionError(
            "RICO is for radars aboard ship; this platform is fixed, and has no attitude"
        )
    volume = volume.copy()
    if memo.RICO not in volume.groups:
        quantities.standardise(volume, {})
        packing.sign_fields(volume, "RICO has no undetect")
    is_applied = navigation.REPLACED + "range" in volume.sweeps[0].peek(GEOREFERENCE).variables
    for index, sweep in enumerate(volume.sweeps):
        if missing := navigation.absent(sweep, *navigation.ATTITUDE):
            raise ConversionError(
                f"RICO needs the platform's attitude; sweep {index} has no {', '.join(missing)}"
            )
        with in_sweep(index):
            volume.sweeps[index] = sweep = resample.evenly_spaced(sweep, limits)
            if sweep.shape[1] > _MOST_GATES:
                raise ConversionError(f"RICO holds at most {_MOST_GATES} gates in a ray")
            if memo.RICO not in sweep.groups:
                _fields(sweep)
            _make_ship_relative(volume, sweep)
    standard.put(volume, standard.ROOT, "primary_axis", "axis_z")
    corrections = volume.peek(standard.CORRECTION)
    corrections.variables = {
        n: v for n, v in corrections.variables.items() if n == "range_correction" and not is_applied
    }
    return volume


def local_time(sweep: Sweep) -> float:
    """The time of the first ray, in the zone of the source if that was RICO."""
    hours = number(memo.by_memo_names(sweep.peek(memo.RICO)).attrs.get("Time_Zone_Offset"))
    return sweep.time_span[0] + 3600 * (hours or 0)


def split(volume: Volume) -> dict[str, Volume]:
    """One file for each sweep, named as in the memo's appendix."""
    numbers = [np.nan_to_num(sweep.number("sweep_number")) for sweep in volume.sweeps]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(len(numbers)))
    series = f"vol.{np.nan_to_num(volume.number('volume_number')):03.0f}"
    files = {}
    for index, sweep in zip(numbers, volume.sweeps, strict=True):
        part = dataclasses.replace(volume, sweeps=[sweep]).copy()
        for name in standard.POSITION:
            if math.isfinite(start := sweep.peek(GEOREFERENCE).number(name)):
                standard.put(part, standard.ROOT, name, start)
        stamp = f"{times.utc(local_time(sweep)):%m.%d.%y.%H.%M.%S}"
        files[f"{stamp}.{series}.{index + 1:03.0f}.met.rc"] = part
    return files
