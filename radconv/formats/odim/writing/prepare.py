"""A volume's rays, gates and fields as ODIM can hold them."""

import math

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.odim.schema import carry, fields
from radconv.formats.odim.schema.scan import SI_UNITS
from radconv.formats.odim.writing import arrange, geometry
from radconv.geo import gates
from radconv.model import Field, Sweep, Volume, moments, names, navigation, standard
from radconv.model.angles import spread
from radconv.model.standard import SWEEP
from radconv.model.variable import code
from radconv.model.volume import fields_of
from radconv.operations.fitting import packing, quantities, resample
from radconv.options import Options
from radconv.warnings import in_sweep, listing, warn

_JITTER = 5e-4  # degrees: some 50 m, by which a fixed radar's GPS may wander


def _refuse_tail_radar(volume: Volume) -> None:
    axis = volume.text("primary_axis", "axis_z")
    turns_over = any(sweep.mode == "elevation_surveillance" for sweep in volume.sweeps)
    if volume.is_moving and (axis != "axis_z" or turns_over):
        raise ConversionError(
            "ODIM cannot hold a tail radar's sweep: its rays turn about the fuselage, not about "
            "a fixed site at one elevation or azimuth; write CfRadial instead"
        )


def _warn_of_motion(volume: Volume) -> None:
    """Warn if the platform moves. A track shows that too, whatever the file calls its platform."""
    track = [
        np.concatenate([navigation.measured(sweep, name) for sweep in volume.sweeps])
        for name in ("latitude", "longitude")
    ]
    if volume.is_moving or max(map(spread, track)) > _JITTER:
        moved = np.nan_to_num(np.hypot(*gates.offsets(volume.position[:2], *track))).max()
        warn(
            "ODIM holds only one position, so the first position was written; "
            f"the platform moved {moved:.0f} m",
            "unheld",
        )


def _with_exact_nodata(field: Field) -> Field:
    """Replace a nodata that ODIM's double cannot hold, such as an end of a 64-bit integer."""
    if field.nodata is None or field.data.dtype.kind == "f" or abs(int(field.nodata)) <= 2**53:
        return field
    spare = np.setdiff1d(np.arange(9999, 2**16, dtype=field.data.dtype), field.data)[0]
    field = field.with_data(np.where(field.is_fill(), spare, field.data))
    field.attrs["_FillValue"] = spare
    return field


def _with_codes(field: Field, is_strict: bool) -> Field:
    """A field with a nodata and an undetect, unless it returns to ODIM as it came."""
    if fields.GROUP in field.attrs:
        had = (field.attrs.get(fields.PREFIX + f"what_{name}") for name in ("nodata", "undetect"))
        has = (field.nodata, field.undetect)
        odd = [h is not None and code(h, field.data.dtype) is None for h in had]
        is_whole = all(o or h is not None for o, h in zip(odd, has, strict=True))
        if (field.is_quality or is_whole) and not (is_strict and any(odd)):
            return field
    field = _with_exact_nodata(packing.plain(field))
    return packing.with_code(packing.with_code(field, "_FillValue"), "_Undetect")


def _shorter_prt_first(sweep: Sweep) -> None:
    """Make `prt` the shorter of two PRTs.

    `prt_ratio` is `prt` over the other PRT, but ODIM names the two by which is higher.
    """
    prt, ratio = sweep.values("prt"), sweep.values("prt_ratio")
    if prt is not None and ratio is not None and (ratio > 1).any():
        standard.put(sweep, SWEEP, "prt", prt / np.fmax(ratio, 1))
        standard.put(sweep, SWEEP, "prt_ratio", np.minimum(ratio, 1 / ratio))


def _sweep(sweep: Sweep, names_in_odim: dict[str, str], options: Options) -> Sweep:
    if not sweep.fields:
        raise ConversionError("ODIM cannot hold a sweep that has no fields")
    sweep = resample.evenly_spaced(sweep, options.limits)
    if sweep.mode not in ("azimuth_surveillance", "sector", "rhi", "pointing", "vertical_pointing"):
        warn(
            f"ODIM has no sweep mode {sweep.mode}; "
            f"the sweep is written as {geometry.product_of(sweep)}",
            "unheld",
        )
    _shorter_prt_first(sweep)
    is_strict = options.odim_version is not None
    sweep.fields = {name: _with_codes(field, is_strict) for name, field in sweep.fields.items()}
    names.rename_fields(sweep, names_in_odim)
    return sweep


def _units(volume: Volume, options: Options) -> dict[str, str]:
    """Choose the units of the quantities whose units depend on the version.

    They stay as they are if the version read and the version written use the same units.
    """
    is_si = carry.version_to_write(volume, options.odim_version) >= SI_UNITS
    if (was := carry.version_read(volume)) and (was >= SI_UNITS) == is_si:
        return dict.fromkeys(moments.SI_UNITS, "as they are")
    return moments.SI_UNITS if is_si else {}


def prepare(volume: Volume, options: Options) -> Volume:
    _refuse_tail_radar(volume)
    volume = volume.copy()
    _warn_of_motion(volume)
    if unknown := [n for n in standard.POSITION if math.isnan(volume.number(n))]:
        warn(f"ODIM needs {listing(unknown)}; supply it with --set {unknown[0]}=VALUE", "position")
    quantities.standardise(volume, _units(volume, options))
    every = fields_of(volume.sweeps)
    found = moments.quantities(every).items()
    names_in_odim = {
        name: quantity for name, quantity in found if fields.GROUP not in every[name].attrs
    }
    volume.sweeps = arrange.arranged(volume, options)
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            volume.sweeps[index] = _sweep(sweep, names_in_odim, options)
    return volume
