"""Keep the position of a volume in step with that of its rays."""

import math

import numpy as np

from radconv.model import Volume, standard
from radconv.model.standard import GEOREFERENCE, POSITION, ROOT
from radconv.model.variable import number
from radconv.warnings import warn, warn_unless_set

DERIVED = "radconv_derived_value"
"""On a root position taken from the first ray: the value taken, so that an edit can be told."""
_ALIASES = {"latitude": "lat", "longitude": "lon", "altitude": "alt"}
_FAR = {"latitude": 0.05, "longitude": 0.05, "altitude": 500}


def _first_position(volume: Volume, name: str) -> float:
    by_ray = (sweep.peek(GEOREFERENCE).number(name) for sweep in volume.sweeps)
    return next((value for value in by_ray if math.isfinite(value)), math.nan)


def follow_first_ray(volume: Volume) -> None:
    """Take again, after sweeps or rays were dropped, the position that came from the first ray."""
    for name in POSITION:
        first = _first_position(volume, name)
        if DERIVED in volume.variables[name].attrs and math.isfinite(first):
            volume.variables[name].data = np.array(first)
            volume.variables[name].attrs[DERIVED] = np.float64(first)


def _adopt_alias(volume: Volume, name: str) -> None:
    """Take a missing position from ARM's `lat`, `lon` or `alt`. Those variables are kept."""
    alias, row = _ALIASES[name], standard.ROWS[ROOT, name]
    if math.isfinite(volume.number(name)) or math.isfinite(_first_position(volume, name)):
        return
    for owner in (volume, *volume.sweeps):
        values = owner.values(alias)
        if values is None or not (row.physical and row.physical.admits(values).any()):
            continue
        if values.size == 1 or owner is volume:
            standard.put(volume, ROOT, name, owner.number(alias))
            return
        if owner.variables[alias].dims == standard.RAY:
            standard.put(
                owner, GEOREFERENCE, name, np.where(row.physical.admits(values), values, np.nan)
            )


def settle(volume: Volume, name: str) -> None:
    """Give the root a latitude, longitude or altitude. If it was edited, the rays follow."""
    _adopt_alias(volume, name)
    first = _first_position(volume, name)
    if name not in volume.variables:
        standard.put(volume, ROOT, name, first)
        if math.isnan(first):
            warn_unless_set(
                [name], f"the file gives no {name}; supply it with --set {name}=VALUE", "position"
            )
    given = volume.number(name)
    if given == first:
        volume.variables[name].attrs.setdefault(DERIVED, np.float64(first))
    derived = number(volume.variables[name].attrs.get(DERIVED))
    if derived is not None and derived != given and math.isfinite(given):
        if given != first:
            standard.put(volume, ROOT, name, derived)
            move(volume, name, given)
            warn(f"{name} was edited; the position of each ray moves with it", "edit-followed")
        volume.variables[name].attrs[DERIVED] = np.float64(given)
    elif abs(given - first) > _FAR[name]:
        warn_unless_set(
            [name],
            f"{name} is {given:g}, but {first:g} for the first ray; "
            f"use --set {name}=VALUE to correct both",
            "disagreement",
        )


def move(volume: Volume, name: str, value: float) -> None:
    """Set the latitude, longitude or altitude of the volume, and take each ray's along."""
    shift = value - volume.number(name)
    root = standard.put(volume, ROOT, name, value)
    for sweep in volume.sweeps:
        if (by_ray := sweep.peek(GEOREFERENCE).variables.get(name)) is not None:
            keeps_track = volume.is_moving and math.isfinite(shift)
            moved = by_ray.values() + shift if keeps_track else np.full(by_ray.data.shape, value)
            by_ray.data = moved
            for packing in ("scale_factor", "add_offset"):
                by_ray.attrs.pop(packing, None)
            root.attrs[DERIVED] = np.float64(value)
