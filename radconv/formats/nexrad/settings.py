"""The site, the scan and the calibration, from a volume's metadata and its radials' headers."""

import math
import os

import numpy as np

from radconv.formats.decoding.records import Record, records_at, text
from radconv.formats.decoding.volumes import Settings, dbm, positive, signed
from radconv.formats.nexrad import layout, sites
from radconv.formats.nexrad.messages import Messages
from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model import Array
from radconv.model.angles import spread
from radconv.model.standard import POSITION
from radconv.operations.checks.scan_pattern import LEAST_SURVEILLANCE
from radconv.warnings import warn, warn_unless_set

_PRT_MODES = {1: "fixed", 2: "fixed", 3: "fixed", 4: "hybrid", 5: "staggered"}
"""By waveform. A batch cut (4) sends long PRTs for reflectivity and short ones for velocity."""
_PULSES = {2: "tau_sp", 4: "tau_lp"}
_AZIMUTH_SPACINGS = {1: 0.5, 2: 1.0}
_DEGREES_A_SECOND = 22.5 / 16384
_SAME_CUT = 1.0  # degrees


def _within(value: float, low: float, high: float) -> float:
    """Return a value if it is in range, and else NaN.

    The adaptation data's layout changes between builds, and a TDWR has none.
    """
    return float(value) if low <= value <= high else math.nan


class Metadata:
    """What the coverage pattern (message 5) and the adaptation data (message 18) say."""

    def __init__(self, messages: Messages) -> None:
        self._buffer, self._header = messages.gates.buffer, messages.header
        pattern = messages.whole(layout.COVERAGE_PATTERN).ljust(layout.FRAME, b"\0")
        self._pattern = np.frombuffer(pattern, layout.MESSAGE_5, 1)[0]
        cuts = pattern[layout.MESSAGE_5.itemsize :]
        count = min(int(self._pattern["cuts"]), len(cuts) // layout.CUT.itemsize)
        self._cuts = np.frombuffer(cuts, layout.CUT, count)
        adaptation = messages.whole(layout.ADAPTATION).ljust(layout.MESSAGE_18.itemsize, b"\0")
        self._adaptation = np.frombuffer(adaptation, layout.MESSAGE_18, 1)[0]

    def _volume_block(self, rays: Array) -> Record | None:
        offsets = rays["volume_block"][rays["volume_block"] > 0][:1]
        return records_at(self._buffer, offsets, layout.VOLUME_BLOCK)[0] if offsets.size else None

    def station(self, rays: Array) -> str:
        names = [*np.unique(rays["radar"]), self._adaptation["site_name"].upper()]
        if self._header is not None:
            names.insert(0, self._header["icao"])
        return next((name for name in map(text, names) if len(name) == 4 and name.isalnum()), "")

    def _coordinate(self, name: str, signs: dict[str, int], most: int) -> float:
        """The adaptation data's `slat` or `slon`; NaN if they do not have it."""
        degrees, minutes, seconds, side = (
            self._adaptation[name + part] for part in ("deg", "min", "sec", "dir")
        )
        angle = _within(degrees, 0, most) + _within(minutes, 0, 60) / 60
        return signs.get(text(side), math.nan) * (angle + _within(seconds, 0, 60) / 3600)

    def _adapted_position(self) -> tuple[float, ...] | None:
        latitude = self._coordinate("slat", {"N": 1, "S": -1}, 89)
        longitude = self._coordinate("slon", {"E": 1, "W": -1}, 179)
        ground, tower = self._adaptation["ignd_hgt"], self._adaptation["irad_hgt"]
        position = latitude, longitude, _within(ground, -100, 12000) + _within(tower, 0, 1000)
        return position if math.isfinite(sum(position)) and (latitude or longitude) else None

    def start(self) -> float:
        """The time in the volume header; NaN if there is none."""
        if self._header is None:
            return math.nan
        return (int(self._header["date"]) - 1) * 86400 + int(self._header["time"]) // 1000

    def site(self, rays: Array, file_name: str) -> tuple[str, tuple[float, ...]]:
        """The station's name, and its latitude, longitude and altitude."""
        station = self.station(rays)
        if (block := self._volume_block(rays)) is not None:
            place = np.array([block["latitude"], block["longitude"]], "f8")
            if abs(place[0]) > 90:
                place /= 1000
                warn(
                    "latitude and longitude are stored times 1000, as in some TDWR files; "
                    "they were divided by 1000",
                    "unit",
                )
            if place.any():
                ground, tower = float(block["site_height"]), float(block["feedhorn_height"])
                is_twice = ground == tower and station[:1] == "T"  # a TDWR's antenna's altitude
                return station, (*place, ground if is_twice else ground + tower)
        if position := self._adapted_position():
            return station, position
        named = station or os.path.basename(file_name.rpartition("::")[2])[:4].upper()
        if (position := sites.position(named)) is None:
            return station, (math.nan,) * 3
        whose = named if station else f"{named}, after which the file is named,"
        known = "latitude, longitude and altitude (of the ground)"
        warn_unless_set(
            POSITION,
            f"the file has no position; the {known} of {whose} are taken from a table",
            "position",
        )
        return named, position

    def radar(self) -> Settings:
        width = _within(self._adaptation["beamwidth"], 0.5, 2)
        gain = _within(self._adaptation["antenna_gain"], 40, 50)
        return {"beam_width_h": width, "beam_width_v": width, "antenna_gain_h": gain}

    def _pulse_width(self) -> float:
        name = _PULSES.get(self._pattern["pulse_width"])
        return _within(self._adaptation[name], 1000, 6000) * 1e-9 if name else math.nan

    def _planned(self, rays: Array) -> Settings:
        """What the coverage pattern says of a cut, unless its radials belie that."""
        number, measured = rays["elevation_number"][0], np.median(signed(rays["elevation"]))
        if 0 < number <= self._cuts.size:
            cut = self._cuts[number - 1]
            angle = signed(cut["elevation"] * layout.DEGREES)
            if abs(angle - measured) < _SAME_CUT:
                return {
                    "sweep_fixed_angle": angle,
                    "prt_mode": _PRT_MODES.get(cut["waveform"]),
                    "target_scan_rate": cut["azimuth_rate"] * _DEGREES_A_SECOND or None,
                }
        return {}

    def sweep(self, rays: Array) -> Settings:
        planned, reach = self._planned(rays), positive(rays["unambiguous_range"]) * 100
        swing = spread(rays["azimuth"])  # small in a cut that was broken off
        return {
            **planned,
            "sweep_mode": "sector" if 0 < swing < LEAST_SURVEILLANCE else "azimuth_surveillance",
            "ray_angle_resolution": _AZIMUTH_SPACINGS.get(rays["azimuth_spacing"][0]),
            "nyquist_velocity": positive(rays["nyquist_velocity"]) / 100,
            "unambiguous_range": reach,
            "prt": None if planned.get("prt_mode") == "staggered" else 2 * reach / LIGHT_SPEED,
            "frequency": _within(self._adaptation["tfreq_mhz"], 2700, 3000) * 1e6,
            "pulse_width": self._pulse_width(),
        }

    def calibration(self, rays: Array, is_polarimetric: bool) -> Settings:
        if (block := self._volume_block(rays)) is None:
            return {}
        known = {
            "base_1km_hc": block["calibration_constant"] or math.nan,
            "xmit_power_h": dbm(block["horizontal_power"] * 1e3),
        }
        if is_polarimetric:
            known |= {
                "xmit_power_v": dbm(block["vertical_power"] * 1e3),
                "zdr_correction": block["system_zdr"],
                "system_phidp": block["system_phidp"],
            }
        return known

    def scan_name(self, rays: Array) -> str:
        number = rays["vcp"].max(initial=0) or self._pattern["vcp"]
        return f"VCP {number}" if number else ""
