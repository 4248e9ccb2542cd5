"""CfRadial's standard variables, each declared once.

Readers, writers, `validate` and the tables in the docs all work from these rows.
"""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radconv.model.physical import Physical, range_of
from radconv.model.variable import Group, Variable
from radconv.model.volume import Sweep, Volume

ROOT, SWEEP = "root", "sweep"
GEOREFERENCE, MONITORING = "georeference", "radar_monitoring"
RADAR, LIDAR = "radar_parameters", "lidar_parameters"
CALIBRATION, CORRECTION = "radar_calibration", "georeference_correction"
SWEEP_LEVELS = (SWEEP, GEOREFERENCE, MONITORING)
ROOT_LEVELS = (ROOT, RADAR, LIDAR, CALIBRATION, CORRECTION)

TEXT = "O"
RAY, CALIB = ("time",), ("calib",)
SPEED, RATE = "meters per second", "degrees per second"
POSITION = ("latitude", "longitude", "altitude")
REQUIRED_ATTRS = (
    *("title", "institution", "references", "source", "history", "comment", "instrument_name"),
)

SWEEP_MODES = (
    *("sector", "coplane", "rhi", "vertical_pointing", "idle", "azimuth_surveillance"),
    *("elevation_surveillance", "sunscan", "pointing", "manual_ppi", "manual_rhi"),
    *("doppler_beam_swinging", "complex_trajectory", "electronic_steering"),
)
PLATFORMS = (
    *("fixed", "vehicle", "ship", "aircraft", "aircraft_fore", "aircraft_aft", "aircraft_tail"),
    *("aircraft_belly", "aircraft_roof", "aircraft_nose", "satellite_orbit", "satellite_geostat"),
)
AXES = ("axis_z", "axis_y", "axis_x", "axis_z_prime", "axis_y_prime", "axis_x_prime")
FOLLOW_MODES = ("none", "sun", "vehicle", "aircraft", "target", "manual")
PRT_MODES = ("fixed", "staggered", "dual", "hybrid")
POLARIZATIONS = ("horizontal", "vertical", "hv_alt", "hv_sim", "circular")


@dataclass(frozen=True)
class Standard:
    """One standard variable, under its CfRadial 2.1 name."""

    level: str
    name: str
    type: str = "f4"
    dims: tuple[str, ...] = ()
    units: str | None = None
    aliases: tuple[str, ...] = ()
    cfradial1: str | None = None
    """Its name in CfRadial1, where that is not the level's prefix and `name`."""
    required: bool = False
    default: str | int | None = None
    """What the spec says to assume when it is absent."""
    choices: tuple[str, ...] = ()

    @property
    def flat_name(self) -> str:
        return self.cfradial1 or FLAT_PREFIXES.get(self.level, "") + self.name

    @functools.cached_property
    def physical(self) -> Physical | None:
        return range_of(self.name, self.units)

    def allows(self, word: str) -> bool:
        """Whether a text is one of its choices. `prt_mode` may also spell out a pulse train."""
        return word in self.choices or (
            self.name == "prt_mode" and bool(re.fullmatch("[HV]+", word))
        )

    def make(self, value: ArrayLike, length: int = 1) -> Variable:
        """This variable with `value`, repeated `length` times if it is one value of many."""
        data = np.asarray(value, self.type)
        if self.dims and not data.ndim:
            data = np.full(length, data, self.type)
        return Variable(data, self.dims, {"units": self.units} if self.units else {})


FLAT_PREFIXES = {RADAR: "radar_", LIDAR: "lidar_", CALIBRATION: "r_calib_", MONITORING: "radar_"}

_H_V, _CHANNELS = ("_h", "_v"), ("_hc", "_vc", "_hx", "_vx")


def _family(
    level: str,
    dims: tuple[str, ...],
    units: str | None,
    *stems: str,
    ends: tuple[str, ...] = ("",),
    alias: str | None = None,
) -> Iterator[Standard]:
    for stem in stems:
        for end in ends:
            yield Standard(level, stem + end, "f4", dims, units, (alias + end,) if alias else ())


def _choice(level: str, name: str, choices: tuple[str, ...], required: bool = False) -> Standard:
    return Standard(level, name, TEXT, choices=choices, default=choices[0], required=required)


# fmt: off
STANDARDS: tuple[Standard, ...] = (
    Standard(ROOT, "volume_number", "i4", required=True, default=0),
    _choice(ROOT, "platform_type", PLATFORMS),
    _choice(ROOT, "instrument_type", ("radar", "lidar")),
    _choice(ROOT, "primary_axis", AXES),
    Standard(ROOT, "latitude", "f8", (), "degrees_north", required=True),
    Standard(ROOT, "longitude", "f8", (), "degrees_east", required=True),
    Standard(ROOT, "altitude", "f8", (), "meters", required=True),
    Standard(ROOT, "altitude_agl", "f8", (), "meters"),
    Standard(ROOT, "status_str", TEXT, cfradial1="status_xml"),

    Standard(SWEEP, "time", "f8", RAY, required=True),
    Standard(SWEEP, "range", "f4", ("range",), "meters", required=True),
    Standard(SWEEP, "azimuth", "f4", RAY, "degrees", required=True),
    Standard(SWEEP, "elevation", "f4", RAY, "degrees", required=True),
    Standard(SWEEP, "sweep_number", "i4", required=True),
    Standard(SWEEP, "sweep_mode", TEXT, required=True, choices=SWEEP_MODES),
    Standard(SWEEP, "sweep_fixed_angle", "f4", (), "degrees", (), "fixed_angle", required=True),
    _choice(SWEEP, "follow_mode", FOLLOW_MODES, required=True),
    _choice(SWEEP, "prt_mode", PRT_MODES, required=True),
    _choice(SWEEP, "polarization_mode", POLARIZATIONS),
    _choice(SWEEP, "rays_are_indexed", ("false", "true")),
    Standard(SWEEP, "ray_angle_resolution", "f4", (), "degrees", ("rays_angle_resolution",),
             "ray_angle_res"),
    Standard(SWEEP, "qc_procedures", TEXT),
    Standard(SWEEP, "frequency", "f4", ("frequency",), "s-1"),
    Standard(SWEEP, "target_scan_rate", "f4", (), RATE),
    Standard(SWEEP, "antenna_transition", "i1", RAY),
    Standard(SWEEP, "calib_index", "i4", RAY, cfradial1="r_calib_index"),
    Standard(SWEEP, "n_samples", "i4", RAY),
    Standard(SWEEP, "prt_sequence", "f4", ("time", "prt"), "seconds"),
    *_family(SWEEP, RAY, RATE, "scan_rate"),
    *_family(SWEEP, RAY, "seconds", "pulse_width", "prt"),
    *_family(SWEEP, RAY, None, "prt_ratio"),
    *_family(SWEEP, RAY, SPEED, "nyquist_velocity"),
    *_family(SWEEP, RAY, "meters", "unambiguous_range", "rx_range_resolution"),

    Standard(GEOREFERENCE, "latitude", "f8", RAY, "degrees_north", required=True),
    Standard(GEOREFERENCE, "longitude", "f8", RAY, "degrees_east", required=True),
    Standard(GEOREFERENCE, "altitude", "f8", RAY, "meters", required=True),
    *(Standard(GEOREFERENCE, name, "f4", RAY, "degrees", required=True)
      for name in ("heading", "roll", "pitch", "drift", "rotation", "tilt")),
    Standard(GEOREFERENCE, "altitude_agl", "f8", RAY, "meters"),
    Standard(GEOREFERENCE, "georefs_applied", "i1", RAY),
    Standard(GEOREFERENCE, "georef_time", "f8", RAY, "seconds"),
    *_family(GEOREFERENCE, RAY, SPEED, "eastward", "northward", "vertical",
             ends=("_velocity", "_wind")),
    *(Standard(GEOREFERENCE, f"{angle}_rate", "f4", RAY, RATE, (f"{angle}_change_rate",))
      for angle in ("heading", "roll", "pitch")),

    *_family(MONITORING, RAY, "dBm", "measured_transmit_power", ends=_H_V,
             alias="transmit_power"),
    *_family(MONITORING, RAY, "dBm", "measured_sky_noise", "measured_cold_noise",
             "measured_hot_noise"),
    *_family(MONITORING, RAY, "degrees", "phase_difference_transmit_hv",
             "antenna_pointing_accuracy_elev", "antenna_pointing_accuracy_az"),
    *_family(MONITORING, RAY, "dB", "calibration_offset_h", "calibration_offset_v", "zdr_offset"),

    *_family(RADAR, (), "dBi", "antenna_gain", ends=_H_V),
    *_family(RADAR, (), "degrees", "beam_width", ends=_H_V),
    *_family(RADAR, (), "s-1", "receiver_bandwidth", alias="rx_bandwidth"),

    *_family(LIDAR, (), "milliradians", "beam_divergence", "field_of_view"),
    *_family(LIDAR, (), "dB", "constant"),
    *_family(LIDAR, (), "cm", "aperture_diameter"),
    *_family(LIDAR, (), "percent", "aperture_efficiency", alias="aperture_efficency"),
    *_family(LIDAR, (), "watts", "peak_power"),
    *_family(LIDAR, (), "joules", "pulse_energy"),

    Standard(CALIBRATION, "time", TEXT, CALIB, aliases=("calibration_time",)),
    *_family(CALIBRATION, CALIB, "seconds", "pulse_width"),
    *_family(CALIBRATION, CALIB, "dB", "antenna_gain", ends=_H_V, alias="ant_gain"),
    *_family(CALIBRATION, CALIB, "dBm", "xmit_power", "noise_source_power", "test_power",
             ends=_H_V),
    *_family(CALIBRATION, CALIB, "dB", "two_way_waveguide_loss", "two_way_radome_loss",
             "receiver_mismatch_loss", "radar_constant", "power_measure_loss",
             "coupler_forward_loss", "ldr_correction", ends=_H_V),
    *_family(CALIBRATION, CALIB, "dB", "receiver_mismatch_loss", "probert_jones_correction",
             "zdr_correction"),
    *_family(CALIBRATION, CALIB, None, "dielectric_factor_used", alias="k_squared_water"),
    *_family(CALIBRATION, CALIB, "dBm", "noise", "sun_power", ends=_CHANNELS),
    *_family(CALIBRATION, CALIB, "dB", "receiver_gain", ends=_CHANNELS),
    *_family(CALIBRATION, CALIB, "dBZ", "base_1km", ends=_CHANNELS, alias="base_dbz_1km"),
    *_family(CALIBRATION, CALIB, None, "receiver_slope", ends=_CHANNELS),
    *_family(CALIBRATION, CALIB, "degrees", "system_phidp"),

    *_family(CORRECTION, (), "degrees", "azimuth", "elevation", "longitude", "latitude", "heading",
             "roll", "pitch", "drift", "rotation", "tilt", ends=("_correction",)),
    *_family(CORRECTION, (), "meters", "range_correction", "pressure_altitude_correction"),
    *_family(CORRECTION, (), "meters", "radar_altitude_correction", alias="altitude_correction"),
    *(Standard(CORRECTION, f"{way}_ground_speed_correction", "f4", (), SPEED,
               (f"{way}_velocity_correction",)) for way in ("eastward", "northward")),
    *_family(CORRECTION, (), SPEED, "vertical_velocity_correction"),
)
# fmt: on

ROWS = {(row.level, row.name): row for row in STANDARDS}
_DEFAULTS = {row.name: row.default for row in STANDARDS}

ALIASES = {
    (row.level, prefix + name): row
    for row in STANDARDS
    for prefix in ("", FLAT_PREFIXES.get(row.level, ""))
    for name in (row.name, row.flat_name, *row.aliases)
}
"""The row that a name means at a level, in any version or dialect."""


def rows_at(level: str) -> list[Standard]:
    return [row for row in STANDARDS if row.level == level]


def holder(level: str, volume: Volume, sweep: Sweep | None = None, make: bool = False) -> Group:
    """The group that holds the variables of a level."""
    owner = sweep if sweep is not None and level in SWEEP_LEVELS else volume
    if level in (ROOT, SWEEP):
        return owner
    return owner.child(level) if make else owner.peek(level)


def put(owner: Group, level: str, name: str, value: ArrayLike) -> Variable:
    """Set a standard variable in a volume or a sweep. One value may stand for every ray."""
    row = ROWS[level, name]
    length = owner.variables["time"].data.size if row.dims == RAY and name != "time" else 1
    group = owner if level in (ROOT, SWEEP) else owner.child(level)
    group.variables[name] = row.make(value, length)
    return group.variables[name]


def says_something(name: str, group: Group) -> bool:
    """Whether a variable holds more than fill, zeros or what a reader would assume anyway."""
    variable = group.variables[name]
    if not variable.is_numeric:
        return any(text and text != _DEFAULTS.get(name) for text in variable.data.flat)
    values = variable.values()
    return bool(np.any(np.isfinite(values) & (values != -9999) & (values != 0)))
