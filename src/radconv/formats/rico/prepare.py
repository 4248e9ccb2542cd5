"""A volume's fields as RICO's moments, and its sweeps as files."""

import dataclasses
import math

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.rico import memo
from radconv.limits import Limits
from radconv.model import (
    Field,
    Sweep,
    Volume,
    carried,
    moments,
    names,
    navigation,
    packing,
    resample,
    standard,
    times,
)
from radconv.model.variable import number
from radconv.notes import in_sweep, warn

_MOST_GATES = 32767


def _as_short(name: str, field: Field, stored_name: str) -> Field:
    """In steps of 1/128, as the memo packs its moments."""
    values = field.values()
    packed = memo.VARIABLES[stored_name].make(np.where(np.abs(values) < 255.99, values, np.nan))
    result = packing.from_values(values, packing.without_undetect(field)).with_data(packed.data)
    result.attrs |= {"_FillValue": memo.MISSING["i2"], "scale_factor": memo.SCALE}
    if not np.array_equal(result.values(), values, equal_nan=True):
        warn(f"{name} is rounded to RICO's steps of 1/128, within ±256, as {stored_name}")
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


def prepare(volume: Volume, limits: Limits) -> Volume:
    if not volume.is_moving:
        raise ConversionError(
            "RICO is for radars aboard ship; this platform is fixed, and has no attitude"
        )
    volume = volume.copy()
    if carried.RICO not in volume.groups:
        packing.for_lrose(volume, "RICO has no undetect")
    for index, sweep in enumerate(volume.sweeps):
        if missing := navigation.absent(sweep, *navigation.ATTITUDE):
            raise ConversionError(
                f"RICO needs the platform's attitude; sweep {index} has no {', '.join(missing)}"
            )
        with in_sweep(index):
            volume.sweeps[index] = sweep = resample.evenly_spaced(sweep, limits)
            if sweep.shape[1] > _MOST_GATES:
                raise ConversionError(f"RICO holds at most {_MOST_GATES} gates in a ray")
            if carried.RICO not in sweep.groups:
                _fields(sweep)
    return volume


def local_time(sweep: Sweep) -> float:
    """The time of the first ray, in the zone of the source if that was RICO."""
    hours = number(memo.by_memo_names(sweep.peek(carried.RICO)).attrs.get("Time_Zone_Offset"))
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
            if math.isfinite(start := sweep.peek(standard.GEOREFERENCE).number(name)):
                standard.put(part, standard.ROOT, name, start)
        stamp = f"{times.utc(local_time(sweep)):%m.%d.%y.%H.%M.%S}"
        files[f"{stamp}.{series}.{index + 1:03.0f}.met.rc"] = part
    return files
