"""Add a velocity field from which the platform's motion is removed."""

import re

import numpy as np

from radconv.errors import ConversionError
from radconv.geo import attitude, doppler
from radconv.model import Array, Field, Sweep, Volume, moments, navigation, physical
from radconv.model.navigation import VELOCITY
from radconv.model.volume import fields_of
from radconv.operations.edits.georeference import earth_relative_angles
from radconv.operations.fitting import packing
from radconv.selection import fields
from radconv.warnings import warn

_CORRECTED = re.compile(
    r"^V[GU] |(?<!un)(?<!not )corrected|(ground|earth).relative|motion.{0,20}removed", re.IGNORECASE
)
"""In a field's name and description. VG and VU are the usual names in airborne data."""
_KEPT_ATTRS = ("units", "standard_name", "_FillValue", "_Undetect")


def _check_kind(name: str, field: Field) -> None:
    quantity, units = moments.kinds({name: field}).get(name), str(field.attrs.get("units", ""))
    may_be_speed = units in ("", "unknown") or physical.factor(units, "m s-1")
    if not (moments.is_velocity(quantity) if quantity else may_be_speed):
        raise ConversionError(f"--correct-velocity needs a radial velocity, and {name} is not one")
    if _CORRECTED.search(f"{name} {field.attrs.get('long_name', '')}"):
        warn(
            f"{name} seems to be corrected already. If so, {name}_corrected is wrong, because the "
            "platform's motion is removed twice",
            "already-corrected",
        )


def _folding(sweep: Sweep, measured: Array, speed: Array) -> Array | None:
    """Each ray's Nyquist velocity, if the platform's own speed has folded what was measured."""
    given = sweep.values("nyquist_velocity")
    if given is None or not (typical := sweep.number("nyquist_velocity")) > 0:
        return None
    nyquist = np.broadcast_to(np.where(given > 0, given, typical), speed.shape)
    beyond = np.count_nonzero(np.abs(measured) > 1.05 * nyquist[:, None])
    is_unfolded = beyond > 0.01 * np.count_nonzero(np.isfinite(measured))
    return nyquist if (np.abs(speed) > nyquist).any() and not is_unfolded else None


def _corrected(volume: Volume, sweep: Sweep, name: str) -> tuple[Field, int]:
    """The new field, and the number of rays that lack navigation data."""
    if missing := navigation.absent(sweep, *VELOCITY):
        raise ConversionError(f"cannot correct {name}: {', '.join(missing)} missing")
    east, north, up = (navigation.corrected(volume, sweep, part) for part in VELOCITY)
    beam, source = attitude.beam(*earth_relative_angles(volume, sweep)), sweep.fields[name]
    to_away = moments.scale_to(source, "m s-1")
    measured, speed = to_away * source.values(), doppler.along_beam(beam, (east, north, up))
    values = measured + speed[:, None]
    if (nyquist := _folding(sweep, measured, speed)) is not None:
        values = doppler.fold(values, nyquist)
    field = packing.from_values((values / to_away).astype("f4"), source)
    field.attrs = {attr: field.attrs[attr] for attr in _KEPT_ATTRS if attr in field.attrs}
    field.attrs["long_name"] = f"{name} corrected for the motion of the platform"
    if nyquist is not None:
        limit = np.float32(nyquist.max() / abs(to_away))
        field.attrs |= {
            "field_folds": "true",
            "fold_limit_lower": -limit,
            "fold_limit_upper": limit,
            "comment": "folded into the Nyquist interval, which the platform's speed exceeds",
        }
    return field, int(np.isnan(speed).sum())


def add(volume: Volume, wanted: str) -> None:
    every = fields_of(volume.sweeps)
    name = fields.by_quantity(wanted, every) or fields.the_one(wanted, every)
    if not volume.is_moving:
        raise ConversionError("--correct-velocity is for moving platforms, and this one is fixed")
    if (corrected := f"{name}_corrected") in every:
        raise ConversionError(f"{corrected} is already there; leave it out with --exclude-fields")
    _check_kind(name, every[name])
    gaps = 0
    for sweep in (sweep for sweep in volume.sweeps if name in sweep.fields):
        sweep.fields[corrected], count = _corrected(volume, sweep, name)
        gaps += count
    if gaps:
        warn(
            f"{gaps} rays have gaps in their navigation data; {corrected} is missing there",
            "navigation-gap",
        )
