"""What each standard variable can physically be, and the units that files give it in."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np

from radconv.model.variable import Array


@dataclass(frozen=True)
class Physical:
    """A range in CfRadial's unit. It is wide: no real instrument lies outside it."""

    low: float
    high: float
    slips: tuple[str, ...] = ()
    """Units that files mistake for CfRadial's."""
    rare: tuple[float, float] | None = None
    """A wider range, for unusual instruments. A slip is never read as leading into it."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.rare or (self.low, self.high)

    def admits(self, values: Array | float) -> Array:
        return np.asarray((values >= self.bounds[0]) & (values <= self.bounds[1]))


_DEGREES = {
    "degree": 1,
    "deg": 1,
    "radian": 180 / math.pi,
    "rad": 180 / math.pi,
    "milliradian": 0.18 / math.pi,
    "mrad": 0.18 / math.pi,
}
_KINDS: tuple[dict[str, float], ...] = (
    {
        "meter": 1,
        "metre": 1,
        "m": 1,
        "km": 1e3,
        "kilometer": 1e3,
        "kilometre": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft": 0.3048,
        "feet": 0.3048,
    },
    {
        "second": 1,
        "s": 1,
        "sec": 1,
        "ms": 1e-3,
        "millisecond": 1e-3,
        "us": 1e-6,
        "µs": 1e-6,
        "usec": 1e-6,
        "microsecond": 1e-6,
        "ns": 1e-9,
        "nanosecond": 1e-9,
    },
    {"s-1": 1, "1/s": 1, "hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    {
        "m/s": 1,
        "meter/s": 1,
        "metre/s": 1,
        "cm/s": 1e-2,
        "km/h": 1 / 3.6,
        "knot": 1852 / 3600,
        "kt": 1852 / 3600,
    },
    _DEGREES,
    {f"{name}/s": factor for name, factor in _DEGREES.items()} | {"rpm": 6},
    {"mm/h": 1, "in/h": 25.4, "mm/s": 3600},
)
_WATTS_IN_DBM = {"mw": 0, "w": 30, "watt": 30, "kw": 60}
_PER = {r"(persecond|/second|/sec|\.?s\^?-1)$": "/s", r"(perhour|/hour|/hr|\.?hr?\^?-1)$": "/h"}


@functools.lru_cache(maxsize=512)
def spelled(unit: str) -> str:
    """Normalise a unit's spelling, so that `meters per second`, `m s-1` and `m/s` are equal."""
    word = re.sub(r"[\s_]", "", unit.lower())
    for pattern, short in _PER.items():
        word = re.sub(f"(?<=[a-z]){pattern}", short, word)
    return re.sub(r"(?<=[a-z]{3})s(?=$|/)", "", word)


def factor(unit: str, wanted: str) -> float | None:
    """What a value in one unit is multiplied by to be in another; None if that is not known."""
    unit, wanted = spelled(unit), spelled(wanted)
    kind = next((kind for kind in _KINDS if unit in kind and wanted in kind), None)
    return kind[unit] / kind[wanted] if kind else None


def converted(values: Array, unit: str, wanted: str) -> Array | None:
    """The values in another unit; None if the two are the same, or are not known to be alike."""
    if wanted == "dBm" and spelled(unit) in _WATTS_IN_DBM:
        return np.asarray(10 * np.log10(values) + _WATTS_IN_DBM[spelled(unit)])
    scale = factor(unit, wanted)
    return None if scale in (None, 1) else values * scale


def _each(physical: Physical, *names: str) -> dict[str, Physical]:
    return dict.fromkeys(names, physical)


# fmt: off
_RANGES = {
    "latitude": Physical(-90, 90),
    "longitude": Physical(-360, 360),
    **_each(Physical(-500, 4e7), "altitude", "altitude_agl"),
    "range": Physical(-1e6, 1e8),
    **_each(Physical(-720, 720), "azimuth", "heading", "rotation", "drift", "roll", "tilt",
            "pitch"),
    **_each(Physical(-360, 720), "elevation", "sweep_fixed_angle"),
    "ray_angle_resolution": Physical(-360, 360),
    "frequency": Physical(3e8, 3e11, ("MHz", "GHz"), rare=(1e6, 1e16)),
    **_each(Physical(-360, 360), "target_scan_rate", "scan_rate", "heading_rate", "roll_rate",
            "pitch_rate"),
    **_each(Physical(0, 1), "antenna_transition", "georefs_applied"),
    "calib_index": Physical(-1, 1e5),
    "n_samples": Physical(1, 1e8),
    "pulse_width": Physical(1e-8, 3e-4, ("µs", "ns"), rare=(1e-10, 5e-4)),
    **_each(Physical(2e-5, 0.02, ("ms", "µs"), rare=(1e-6, 1)), "prt", "prt_sequence"),
    "prt_ratio": Physical(0.05, 20),
    "nyquist_velocity": Physical(0.1, 2000),
    "unambiguous_range": Physical(1e3, 1e7, ("km",)),
    "rx_range_resolution": Physical(0.01, 1e5),
    **_each(Physical(-900, 900), "eastward_wind", "northward_wind", "vertical_wind",
            "vertical_velocity"),
    **_each(Physical(-9e3, 9e3), "eastward_velocity", "northward_velocity"),
    **_each(Physical(10, 100, rare=(-10, 100)), "measured_transmit_power", "xmit_power"),
    **_each(Physical(-200, 100), "measured_sky_noise", "measured_cold_noise", "measured_hot_noise",
            "noise", "sun_power", "noise_source_power", "test_power"),
    **_each(Physical(-720, 720), "phase_difference_transmit_hv", "system_phidp"),
    **_each(Physical(-10, 10), "antenna_pointing_accuracy_elev", "antenna_pointing_accuracy_az"),
    **_each(Physical(-100, 100), "calibration_offset", "zdr_offset", "zdr_correction",
            "ldr_correction", "probert_jones_correction", "coupler_forward_loss",
            "power_measure_loss"),
    "antenna_gain": Physical(5, 90),
    "beam_width": Physical(0.01, 90),
    "receiver_bandwidth": Physical(1e4, 2e8, ("MHz",), rare=(1e3, 1e10)),
    **_each(Physical(-30, 30), "two_way_waveguide_loss", "two_way_radome_loss",
            "receiver_mismatch_loss"),
    "radar_constant": Physical(-200, 200),
    "dielectric_factor_used": Physical(0.01, 1),
    "receiver_gain": Physical(-200, 200),
    "base_1km": Physical(-150, 100),
    "receiver_slope": Physical(-100, 100),
    **_each(Physical(0, 4000), "beam_divergence", "field_of_view", "aperture_diameter"),
    "constant": Physical(-900, 900),
    "aperture_efficiency": Physical(0, 100),
    "peak_power": Physical(0, 1e12),
    "pulse_energy": Physical(0, 1e3),
}
# fmt: on
_CORRECTIONS = {"degrees": Physical(-360, 360), "meters": Physical(-9e3, 9e3)}


def range_of(name: str, units: str | None) -> Physical | None:
    """Look up a variable's physical range by its name, less its channel.

    Times and counters have none.
    """
    if name.endswith("_correction") and units != "dB":
        return _CORRECTIONS.get(units or "", Physical(-500, 500))
    return _RANGES.get(name) or _RANGES.get(re.sub("_[hv][cx]?$", "", name))
