"""A moving platform's ASIB and CFAC blocks as CfRadial's georeference and its corrections."""

import numpy as np
from numpy.typing import ArrayLike

from radconv.formats.decoding import volumes
from radconv.formats.decoding.records import Record
from radconv.formats.dorade import layout
from radconv.formats.dorade.walk import StoredSweep
from radconv.geo import attitude
from radconv.model import Array, Sweep, Volume, angles, navigation, standard
from radconv.model.standard import CORRECTION, GEOREFERENCE, ROOT
from radconv.warnings import warn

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
_SAME_BEAM, _SAME_ANGLE = 0.01, 2  # degrees


def known(values: ArrayLike, name: str = "") -> Array:
    """Values with NaN for the format's fillers. Altitudes are stored in kilometres."""
    given = np.asarray(values, "f8")
    if "alt" in name:
        given = np.where(np.abs(given + 9.999) < 1e-5, np.nan, given)  # a filler, taken for metres
        return np.where(np.isin(given, _MISSING), np.nan, given * 1000)
    return np.where(np.isin(given, _MISSING), np.nan, given)


def _navigation(stored: StoredSweep) -> dict[str, Array]:
    blocks, found = stored.records(list(stored.platforms.values()), layout.ASIB), {}
    for key, name in _NAVIGATION.items():
        found[name] = np.full(len(stored.rays), np.nan)
        found[name][list(stored.platforms)] = known(blocks[key], key)
    return found


def navigate(sweeps: list[Sweep], stored: list[StoredSweep]) -> None:
    """Give the sweeps their navigation data.

    Writers give a ground radar platform blocks too. Those are kept only if they say anything.
    """
    found = [_navigation(each) for each in stored]
    whole = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    if stored[0].descriptor("RADD")["radar_type"] in _PLATFORMS or volumes.tells_of_motion(whole):
        for sweep, own in zip(sweeps, found, strict=True):
            volumes.put_navigation(sweep, own)


def _follows_from_attitude(volume: Volume, sweep: Sweep) -> bool:
    given, uncorrected = attitude.beam(sweep.azimuth, sweep.elevation), Volume({}, volume.variables)
    beams = (attitude.earth_beam(each, sweep) for each in (volume, uncorrected))
    is_applied = np.any([attitude.separation(given, beam) < _SAME_BEAM for beam in beams], axis=0)
    return bool(np.mean(is_applied) > 0.5)


def _repeats_an_angle(sweep: Sweep) -> bool:
    rotation = navigation.measured(sweep, "rotation")
    turns = (angles.turn(rotation, angle) for angle in (sweep.azimuth, sweep.elevation))
    return any(np.mean(np.abs(turn) < _SAME_ANGLE) > 0.5 for turn in turns)


def _mark_earth_relative(volume: Volume, sweep: Sweep, radar: Record, is_airborne: bool) -> None:
    """Work out whether a sweep's angles are earth-relative, and set `georefs_applied`.

    DORADE has no mark for georeferenced angles, so they are computed and compared. At the surface
    they always were georeferenced. There soloii repeats one of them as the rotation.
    """
    if navigation.absent(sweep, *navigation.POINTING, *navigation.ATTITUDE):
        return
    is_applied = _follows_from_attitude(volume, sweep)
    has_angles = np.nan_to_num([sweep.azimuth, sweep.elevation]).any()
    if has_angles and not (is_applied or is_airborne):
        is_applied, is_repeated = True, _repeats_an_angle(sweep)
        if is_repeated and radar["extension_num"] not in _AXES:
            for name in navigation.POINTING:
                del sweep.groups[GEOREFERENCE].variables[name]
            is_applied = CORRECTION not in volume.groups  # corrections are still to be added
        elif is_repeated and volume.is_moving:
            advice = "if they are relative to the ship, add --georeference always"
            warn(f"the angles were taken as relative to the earth; {advice}", "not-georeferenced")
    standard.put(sweep, GEOREFERENCE, "georefs_applied", is_applied)


def describe(volume: Volume, stored: StoredSweep) -> None:
    """Give a volume its kind of platform and its corrections."""
    radar, given = stored.descriptor("RADD"), stored.descriptor("CFAC")
    corrections = {f"{name}_correction": known(given[k], k) for k, name in _CORRECTIONS.items()}
    if np.nan_to_num(list(corrections.values())).any():
        volumes.put_known(volume, CORRECTION, corrections)
    turns_over = volume.sweeps[0].mode == "elevation_surveillance"
    platform, axis = _PLATFORMS.get(
        radar["radar_type"], ("", "axis_y_prime" if turns_over else "axis_z")
    )
    axis = _AXES.get(radar["extension_num"], axis)
    if (platform, axis) == ("aircraft_tail", "axis_z"):  # LROSE's type for any other aircraft
        platform = "aircraft"
    if platform or GEOREFERENCE in volume.sweeps[0].groups:
        volumes.put_known(volume, ROOT, {"platform_type": platform, "primary_axis": axis})
        is_airborne = platform != "ship" if platform else turns_over
        for sweep in volume.sweeps if axis in attitude.AXES else ():
            _mark_earth_relative(volume, sweep, radar, is_airborne)
