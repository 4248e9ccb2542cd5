"""A moving radar's position and attitude, from the extended header of each ray."""

import numpy as np

from radconv.formats.decoding import volumes
from radconv.formats.decoding.records import Record, text
from radconv.formats.decoding.volumes import positive
from radconv.formats.iris import layout
from radconv.formats.iris.layout import DEGREES_16, DEGREES_32
from radconv.model import Array, Sweep, Volume, angles, standard
from radconv.model.navigation import ATTITUDE, VELOCITY, measured
from radconv.model.standard import GEOREFERENCE, ROOT, SWEEP
from radconv.model.variable import DType
from radconv.warnings import warn

_SHIP, _CUSTOM = 1, 2  # versions of the extended header
_RHI = 2  # a `scan_mode`
_TAIL_NAMES = ("-Tail", "-TM", "-TS", "noaa1-master")
_SAME_PLACE = 1  # degrees, between the GPS and the inertial system


def records(stored: Array, dtype: DType) -> Array:
    """Each ray's bytes as a record, with zeros for what it lacks."""
    given = stored[:, : dtype.itemsize]
    return np.pad(given, ((0, 0), (0, dtype.itemsize - given.shape[1]))).view(dtype)[:, 0]


def _motion(headers: Array) -> dict[str, Array]:
    found = {name: headers[name] * DEGREES_16 for name in ATTITUDE}
    return found | {name: headers[name] / 100 for name in VELOCITY}


def _of_ship(sweep: Sweep, headers: Array) -> None:
    """Give a sweep a ship's navigation data. IRIS has already made the angles earth-relative."""
    found = {name: headers[name] * DEGREES_32 for name in ("latitude", "longitude")}
    found |= _motion(headers) | {"altitude": headers["altitude"], "georefs_applied": np.array(1)}
    if volumes.tells_of_motion(found):
        volumes.put_navigation(sweep, found)


def _aircraft_position(headers: Array, name: str) -> Array | None:
    """Latitude and longitude; None if these bytes are some other customer's header."""
    inertial, gps = (headers[f"{system}_position"] * DEGREES_32 for system in ("irs", "gps"))
    both = inertial.any(axis=1) & gps.any(axis=1)
    chosen = gps if "N49" in name or not inertial.any() else inertial
    is_wrong = np.abs(chosen[:, 0]) > 90
    is_wrong |= both & (np.abs(angles.turn(inertial, gps)) > _SAME_PLACE).any(axis=1)
    return None if is_wrong.mean() > 0.5 or not chosen.any() else chosen


def _of_aircraft(sweep: Sweep, headers: Array, header: Record) -> None:
    """Give a sweep an aircraft's navigation data.

    The angles are relative to the aircraft. A tail radar stores its tilt as the azimuth.
    """
    name = text(header["hardware_name"])
    if (position := _aircraft_position(headers, name)) is None:
        fault = "the rays have extended headers of a kind that radconv does not know"
        warn(f"{fault}; any navigation data in them were not read", "not-georeferenced")
        return
    rotation, tilt = sweep.azimuth, sweep.elevation
    if any(map(name.__contains__, _TAIL_NAMES)) or (
        header["scan_mode"] == _RHI and "-LF" not in name
    ):
        rotation, tilt = (90 - tilt) % 360, angles.turn(np.array(0), rotation)
        scan = {
            "azimuth": rotation,
            "elevation": tilt,
            "sweep_mode": "elevation_surveillance",
            "sweep_fixed_angle": angles.turn(np.array(0), np.array(sweep.fixed_angle)),
        }
        volumes.put_known(sweep, SWEEP, scan)
    wind, source = positive(headers["wind_speed"]) / 100, headers["wind_direction"] * DEGREES_16
    turns = ("drift", "pitch_rate", "roll_rate", "heading_rate")
    found = {
        "latitude": position[:, 0],
        "longitude": position[:, 1],
        "altitude": headers["gps_altitude"] / 100,
        "altitude_agl": positive(headers["radar_altitude"]) / 100,
        "rotation": rotation,
        "tilt": tilt,
        "eastward_wind": -wind * np.sin(np.radians(source)),
        "northward_wind": -wind * np.cos(np.radians(source)),
        "vertical_wind": np.where(np.isnan(wind), np.nan, headers["vertical_wind"] / 100),
    }
    found |= _motion(headers) | {key: headers[key] * DEGREES_16 for key in turns}
    volumes.put_navigation(sweep, found)


def navigate(sweep: Sweep, stored: Array, header: Record) -> None:
    """Give a sweep its navigation data. `stored` has the bytes of each ray's extended header."""
    version = header["extended_header_type"]
    if version == _SHIP:
        _of_ship(sweep, records(stored, layout.EXTENDED_HEADER))
    elif version == _CUSTOM and stored.shape[1] >= layout.AIRCRAFT_HEADER.itemsize:
        if stored[:, layout.CUSTOM_BYTES :].any():
            _of_aircraft(sweep, records(stored, layout.AIRCRAFT_HEADER), header)


def has_attitude(sweep: Sweep) -> bool:
    """Whether any ray has a heading, a pitch or a roll that is not zero.

    Without an attitude, a position that changes may be the wander of a fixed radar's GPS.
    """
    return any(np.nan_to_num(measured(sweep, name)).any() for name in ATTITUDE)


def describe(volume: Volume, header: Record) -> None:
    """Give an aircraft's volume its kind of platform."""
    navigated = [sweep for sweep in volume.sweeps if GEOREFERENCE in sweep.groups]
    if navigated and header["extended_header_type"] == _CUSTOM:
        is_tail = navigated[0].mode == "elevation_surveillance"
        standard.put(volume, ROOT, "platform_type", "aircraft_tail" if is_tail else "aircraft")
        standard.put(volume, ROOT, "primary_axis", "axis_y_prime" if is_tail else "axis_z")
