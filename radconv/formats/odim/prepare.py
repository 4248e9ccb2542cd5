"""A volume's rays, gates and fields as ODIM can hold them."""

import math

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.odim import fields, geometry
from radconv.formats.odim.carry import ODIM
from radconv.geo import gates
from radconv.model import Field, Sweep, Volume, moments, names, navigation, standard
from radconv.model.angles import turn
from radconv.model.standard import SWEEP
from radconv.model.variable import code
from radconv.model.volume import fields_of
from radconv.notes import in_sweep, listing, warn
from radconv.operations import packing, resample
from radconv.options import Options


def _refuse_tail_radar(volume: Volume) -> None:
    axis = volume.text("primary_axis", "axis_z")
    turns_over = any(sweep.mode == "elevation_surveillance" for sweep in volume.sweeps)
    if volume.is_moving and (axis != "axis_z" or turns_over):
        raise ConversionError(
            "ODIM cannot hold a tail radar's sweep: its rays turn about the fuselage, not about "
            "a fixed site at one elevation or azimuth; write CfRadial instead"
        )


def _warn_of_motion(volume: Volume) -> None:
    track = [
        np.concatenate([navigation.measured(sweep, name) for sweep in volume.sweeps])
        for name in ("latitude", "longitude")
    ]
    moved = np.nan_to_num(np.hypot(*gates.offsets(volume.position[:2], *track))).max()
    warn(
        f"ODIM has one site; wrote the start, from which the platform moved {moved:.0f} m", "unheld"
    )


def _on_azimuth_bins(sweep: Sweep, count: int, options: Options) -> Sweep:
    """Each bin takes the nearest ray; where none is within a ray's width, it is nodata."""
    options.limits.check("gates", count * sweep.shape[1], "--azimuth-bins")
    centres = (np.arange(count) + 0.5) * 360 / count
    azimuth, transition = sweep.azimuth % 360, sweep.values("antenna_transition")
    usable = np.isfinite(azimuth)
    if transition is not None and (transition[usable] != 1).any():
        usable &= transition != 1
    order = np.flatnonzero(usable)[np.argsort(azimuth[usable], kind="stable")]
    after = np.searchsorted(azimuth[order], centres)
    neighbours = order[np.stack([after - 1, after % order.size])]
    distances = np.abs(turn(azimuth[neighbours], centres))
    nearest = neighbours[distances.argmin(0), np.arange(count)]
    width = float(np.median(np.diff(azimuth[order]))) if order.size > 1 else 0
    covered = distances.min(0) <= max(width, 180 / count) + 1e-4
    measured = np.argsort(sweep.time[nearest], kind="stable")

    regular = resample.take_rays(sweep, nearest[measured])
    for name, field in sweep.fields.items():
        regular.fields[name] = resample.take(field, np.where(covered, nearest, -1)[measured], 0)
    standard.put(regular, SWEEP, "azimuth", centres[measured])
    standard.put(regular, SWEEP, "sweep_mode", "azimuth_surveillance")
    warn(f"rays regridded to {count} azimuth bins by nearest ray", "resampled")
    return regular


def _with_codes(field: Field) -> Field:
    """A field with a nodata and an undetect, unless it came from ODIM as it is."""
    if fields.GROUP in field.attrs:
        had = (field.attrs.get(fields.PREFIX + f"what_{name}") for name in ("nodata", "undetect"))
        has = (field.nodata, field.undetect)
        odd = (h is not None and code(h, field.data.dtype) is None for h in had)
        if field.is_quality or all(o or h is not None for o, h in zip(odd, has, strict=True)):
            return field
    field = packing.plain(field)
    return packing.with_code(packing.with_code(field, "_FillValue"), "_Undetect")


def _sweep(sweep: Sweep, quantities: dict[str, str], options: Options) -> Sweep:
    if not sweep.fields:
        raise ConversionError("ODIM cannot hold a sweep that has no fields")
    is_ppi = geometry.product_of(sweep) in ("SCAN", "AZIM")
    if ODIM not in sweep.groups:
        sweep = resample.without_gaps(sweep)
    if options.azimuth_bins and is_ppi and np.isfinite(sweep.azimuth).any():
        sweep = _on_azimuth_bins(sweep, options.azimuth_bins, options)
    elif options.azimuth_bins:
        warn(
            "--azimuth-bins applies to PPIs and sectors only; other sweeps keep their rays",
            "idle-option",
        )
    sweep = resample.evenly_spaced(sweep, options.limits)
    if sweep.mode not in ("azimuth_surveillance", "sector", "rhi", "pointing", "vertical_pointing"):
        warn(
            f"ODIM has no sweep mode {sweep.mode}; written as {geometry.product_of(sweep)}",
            "unheld",
        )
    sweep.fields = {name: _with_codes(field) for name, field in sweep.fields.items()}
    names.rename_fields(sweep, quantities)
    return sweep


def prepare(volume: Volume, options: Options) -> Volume:
    _refuse_tail_radar(volume)
    volume = volume.copy()
    if volume.is_moving:
        _warn_of_motion(volume)
    if unknown := [n for n in standard.POSITION if math.isnan(volume.number(n))]:
        warn(f"ODIM needs {listing(unknown)}; supply it with --set {unknown[0]}=VALUE", "position")
    every = fields_of(volume.sweeps)
    quantities = {
        name: quantity
        for name, quantity in moments.quantities(every).items()
        if fields.GROUP not in every[name].attrs
    }
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            volume.sweeps[index] = _sweep(sweep, quantities, options)
    return volume
