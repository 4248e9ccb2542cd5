"""Add the latitude, the longitude and the altitude of each gate as fields."""

import numpy as np

from radconv.errors import ConversionError
from radconv.geo import gates
from radconv.model import Field, Volume, navigation, standard
from radconv.operations.edits.georeference import earth_relative_angles
from radconv.operations.fitting import packing
from radconv.warnings import listing

_LOCATIONS = {
    "gate_latitude": ("latitude", "degrees_north", "f8"),
    "gate_longitude": ("longitude", "degrees_east", "f8"),
    "gate_altitude": ("altitude", "meters", "f4"),
}
_PATH = "beam path: "


def are_own(volume: Volume) -> bool:
    """Whether radconv computed them, and so may compute them again."""
    fields = (sweep.fields.get(name) for sweep in volume.sweeps for name in _LOCATIONS)
    return all(field and str(field.attrs.get("comment")).startswith(_PATH) for field in fields)


def add(volume: Volume) -> None:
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
