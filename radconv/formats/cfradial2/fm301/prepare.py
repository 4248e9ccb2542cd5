"""A volume as FM 301 can hold it: from a platform at rest, with the moments under its names."""

import numpy as np

from radconv.errors import ConversionError
from radconv.formats.cfradial2.fm301 import order
from radconv.formats.cfradial2.fm301.datasets import dataset_of
from radconv.formats.cfradial2.fm301.tables import DEFAULT_POLICY
from radconv.model import Volume, moments, names, standard
from radconv.model.angles import turn
from radconv.model.volume import fields_of
from radconv.warnings import warn

_AT_REST = 0.001  # degrees of latitude or longitude: some 100 m, more than a GPS fix wanders
_CARRIES_ITS_ORDER = "odim"
"""The carried group that names each sweep's place in the source, and has no sweep numbers."""


def _travels(volume: Volume, coordinate: str) -> bool:
    by_ray = (sweep.peek(standard.GEOREFERENCE).values(coordinate) for sweep in volume.sweeps)
    track = np.concatenate([np.empty(0), *(values for values in by_ray if values is not None)])
    track = track[np.abs(track) <= 360]
    return bool(track.size) and bool(np.abs(turn(track[0], track)).max() > _AT_REST)


def _is_parked(volume: Volume) -> bool:
    """Whether it says that it is not mobile, whatever it is mounted on, and its rays agree."""
    says_so = str(volume.attrs.get("platform_is_mobile")).strip().lower() == "false"
    return says_so and not (_travels(volume, "latitude") or _travels(volume, "longitude"))


def _number_sweeps(volume: Volume) -> None:
    ordered = order.measured(volume.sweeps)
    if any(sweep.number("sweep_number") != index for index, sweep in enumerate(ordered)):
        warn(
            "FM 301 numbers sweeps from 0 in the order measured, so the sweeps were renumbered",
            "renamed",
        )
    # Any other volume is renumbered as it is written, with notes for the way back.
    if _CARRIES_ITS_ORDER in volume.groups:
        volume.sweeps = ordered
        for index, sweep in enumerate(ordered):
            sweep.variables["sweep_number"].data = np.array(index, "i4")


def _name_fields(volume: Volume) -> None:
    every = fields_of(volume.sweeps)
    wanted: dict[str, str] = {}
    for name, quantity in moments.quantities(every).items():
        target = moments.MOMENTS[quantity].fm301 or quantity
        is_free = target not in every and target not in wanted.values()
        if is_free and not every[name].is_quality and not dataset_of(name, every[name]):
            wanted[name] = target
    for sweep in volume.sweeps:
        for name in wanted.keys() & sweep.fields.keys():
            attrs = sweep.fields[name].attrs
            attrs |= moments.describe(name, attrs) | attrs
            attrs |= {names.SOURCE_NAME: name, names.PROFILE_NAME: wanted[name]}
        names.rename_fields(sweep, wanted)


def prepare(volume: Volume) -> None:
    if volume.is_moving and not _is_parked(volume):
        raise ConversionError("FM 301 is for fixed platforms only; use --profile 2.1")
    if "wmo__data_policy" not in volume.attrs:
        warn(
            f"FM 301 needs a data policy and the input has none, so {DEFAULT_POLICY} was written. "
            "Supply one with --set wmo__data_policy=core (or recommended)",
            "data-policy",
        )
    _number_sweeps(volume)
    _name_fields(volume)
