"""A moving platform's ASIB and CFAC blocks as CfRadial's georeference and its corrections."""

import numpy as np
from numpy.typing import ArrayLike

from radconv.formats.decoding import volumes
from radconv.formats.dorade import layout
from radconv.formats.dorade.walk import StoredSweep
from radconv.geo import attitude
from radconv.model import Array, Sweep, Volume, navigation, standard
from radconv.model.standard import CORRECTION, GEOREFERENCE, ROOT

# fmt: off
_PLATFORMS = {  # by `radar_type`, with the axis about which such an antenna turns
    1: ("aircraft_fore", "axis_y_prime"), 2: ("aircraft_aft", "axis_y_prime"),
    3: ("aircraft_tail", "axis_y_prime"), 4: ("aircraft_belly", "axis_z"), 5: ("ship", "axis_z"),
    6: ("aircraft_nose", "axis_z"), 7: ("satellite_orbit", "axis_z"),
}
_AXES = dict(enumerate(standard.AXES, 1))  # by `extension_num`, where LROSE wrote the file
_NAVIGATION = {
    "longitude": "longitude", "latitude": "latitude", "altitude_msl": "altitude",
    "altitude_agl": "altitude_agl", "ew_velocity": "eastward_velocity",
    "ns_velocity": "northward_velocity", "vert_velocity": "vertical_velocity",
    "heading": "heading", "roll": "roll", "pitch": "pitch", "drift_angle": "drift",
    "rotation_angle": "rotation", "tilt": "tilt", "ew_horiz_wind": "eastward_wind",
    "ns_horiz_wind": "northward_wind", "vert_wind": "vertical_wind",
    "heading_change": "heading_rate", "pitch_change": "pitch_rate",
}
_CORRECTIONS = {
    "azimuth_corr": "azimuth", "elevation_corr": "elevation", "range_delay_corr": "range",
    "longitude_corr": "longitude", "latitude_corr": "latitude",
    "pressure_alt_corr": "pressure_altitude", "radar_alt_corr": "radar_altitude",
    "ew_gndspd_corr": "eastward_ground_speed", "ns_gndspd_corr": "northward_ground_speed",
    "vert_vel_corr": "vertical_velocity", "heading_corr": "heading", "roll_corr": "roll",
    "pitch_corr": "pitch", "drift_corr": "drift", "rot_angle_corr": "rotation", "tilt_corr": "tilt",
}
# fmt: on
_MISSING = (-999, -9999, -32768)
_SAME_BEAM = 0.01  # degrees


def known(values: ArrayLike, name: str = "") -> Array:
    """Values with NaN for the format's fillers. Altitudes are stored in kilometres."""
    given = np.asarray(values, "f8")
    if "alt" in name:
        given = np.where(np.abs(given + 9.999) < 1e-5, np.nan, given)  # a filler, taken for metres
        return np.where(np.isin(given, _MISSING), np.nan, given * 1000)
    return np.where(np.isin(given, _MISSING), np.nan, given)


def is_moving(stored: StoredSweep) -> bool:
    return stored.descriptor("RADD")["radar_type"] in _PLATFORMS


def navigate(sweep: Sweep, stored: StoredSweep) -> None:
    blocks = stored.records(list(stored.platforms.values()), layout.ASIB)
    for key, name in _NAVIGATION.items():
        values = np.full(sweep.shape[0], np.nan)
        values[list(stored.platforms)] = known(blocks[key], key)
        volumes.put_known(sweep, GEOREFERENCE, {name: values})


def _mark_earth_relative(volume: Volume, sweep: Sweep) -> None:
    """DORADE has no mark for angles that were georeferenced, so they are computed and compared."""
    if navigation.absent(sweep, *navigation.POINTING, *navigation.ATTITUDE):
        return
    given, uncorrected = attitude.beam(sweep.azimuth, sweep.elevation), Volume({}, volume.variables)
    beams = (attitude.earth_beam(each, sweep) for each in (volume, uncorrected))
    is_applied = np.any([attitude.separation(given, beam) < _SAME_BEAM for beam in beams], axis=0)
    standard.put(sweep, GEOREFERENCE, "georefs_applied", np.mean(is_applied) > 0.5)


def describe(volume: Volume, stored: StoredSweep) -> None:
    """Give a volume its kind of platform and its corrections."""
    radar, given = stored.descriptor("RADD"), stored.descriptor("CFAC")
    corrections = {f"{name}_correction": known(given[k], k) for k, name in _CORRECTIONS.items()}
    if np.nan_to_num(list(corrections.values())).any():
        volumes.put_known(volume, CORRECTION, corrections)
    if is_moving(stored):
        platform, axis = _PLATFORMS[radar["radar_type"]]
        axis = _AXES.get(radar["extension_num"], axis)
        if (platform, axis) == ("aircraft_tail", "axis_z"):  # LROSE's type for any other aircraft
            platform = "aircraft"
        standard.put(volume, ROOT, "platform_type", platform)
        standard.put(volume, ROOT, "primary_axis", axis)
        for sweep in volume.sweeps if axis in attitude.AXES else ():
            _mark_earth_relative(volume, sweep)
