"""Add computed fields: gate locations, and velocity without the platform's motion."""

import numpy as np

from radconv.errors import ConversionError
from radconv.geo import attitude, doppler, gates
from radconv.model import Field, Volume, moments, navigation, standard
from radconv.model.navigation import VELOCITY
from radconv.model.volume import fields_of
from radconv.operations import packing
from radconv.operations.georeference import earth_relative_angles
from radconv.operations.select import require_fields
from radconv.warnings import listing, warn

_LOCATIONS = {
    "gate_latitude": ("latitude", "degrees_north", "f8"),
    "gate_longitude": ("longitude", "degrees_east", "f8"),
    "gate_altitude": ("altitude", "meters", "f4"),
}
_PATH = "beam path: "


def has_own_gate_locations(volume: Volume) -> bool:
    """Whether radconv computed them, and so may compute them again."""
    fields = (sweep.fields.get(name) for sweep in volume.sweeps for name in _LOCATIONS)
    return all(field and str(field.attrs.get("comment")).startswith(_PATH) for field in fields)


def add_gate_locations(volume: Volume) -> None:
    if unknown := [name for name in standard.POSITION if np.isnan(volume.number(name))]:
        raise ConversionError(
            f"--gate-locations needs the {listing(unknown)}; supply it with --set"
        )
    refracted = navigation.is_refracted(volume)
    earth = f"4/3 of an earth of radius {gates.EARTH_RADIUS:.0f} m"
    model = earth if refracted else "a straight line"
    for sweep in volume.sweeps:
        azimuth, elevation = (angle[:, None] for angle in earth_relative_angles(volume, sweep))
        latitude, longitude, altitude = (
            navigation.corrected(volume, sweep, name)[:, None] for name in standard.POSITION
        )
        distance, height = gates.distance_and_altitude(
            navigation.gate_ranges(volume, sweep), elevation, altitude, refracted
        )
        located = (*gates.position(latitude, longitude, azimuth, distance), height)
        for (name, (quantity, units, dtype)), values in zip(
            _LOCATIONS.items(), located, strict=True
        ):
            attrs = {
                "standard_name": quantity,
                "long_name": f"{quantity} of the gate",
                "units": units,
            }
            like = Field(values, attrs=attrs | {"comment": _PATH + model})
            sweep.fields[name] = packing.from_values(values.astype(dtype), like)


def add_corrected_velocity(volume: Volume, wanted: str) -> None:
    every = fields_of(volume.sweeps)
    name = moments.find(every, wanted) or wanted
    require_fields(volume, [name])
    if not volume.is_moving:
        raise ConversionError("--correct-velocity is for moving platforms, and this one is fixed")
    if (corrected := f"{name}_corrected") in every:
        raise ConversionError(f"{corrected} is already there; leave it out with --exclude-fields")
    gaps = 0
    for sweep in (sweep for sweep in volume.sweeps if name in sweep.fields):
        if missing := navigation.absent(sweep, *VELOCITY):
            raise ConversionError(f"cannot correct {name}: {', '.join(missing)} missing")
        east, north, up = (navigation.corrected(volume, sweep, part) for part in VELOCITY)
        beam = attitude.beam(*earth_relative_angles(volume, sweep))
        gaps += int(np.isnan(east + north + up + beam[0]).sum())
        away = -1 if moments.is_toward(sweep.fields[name]) else 1
        values = away * doppler.remove_motion(
            away * sweep.fields[name].values(), beam, (east, north, up)
        )
        field = sweep.fields[corrected] = packing.from_values(
            values.astype("f4"), sweep.fields[name]
        )
        keep = ("units", "standard_name", "_FillValue", "_Undetect")
        field.attrs = {attr: field.attrs[attr] for attr in keep if attr in field.attrs}
        field.attrs["long_name"] = f"{name} corrected for the motion of the platform"
    if gaps:
        warn(
            f"{gaps} rays have gaps in their navigation data; {corrected} is missing there",
            "navigation-gap",
        )
