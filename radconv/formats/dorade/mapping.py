"""A DORADE file's sweeps as a volume."""

import math

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import volumes
from radconv.formats.decoding.gates import Budget, Gates
from radconv.formats.decoding.records import Record, text
from radconv.formats.decoding.volumes import Settings, positive
from radconv.formats.dorade import layout, platform, walk
from radconv.formats.dorade.fields import FieldReader
from radconv.formats.dorade.platform import known
from radconv.formats.dorade.walk import StoredSweep
from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model import Array, Sweep, Volume, angles, standard, times
from radconv.storage.source import Source
from radconv.warnings import listing, warn

# fmt: off
_MODES = {
    1: "sector", 2: "coplane", 3: "rhi", 4: "vertical_pointing", 5: "pointing", 6: "manual_ppi",
    7: "idle", 8: "azimuth_surveillance", 9: "elevation_surveillance", 10: "pointing",
}
# fmt: on
_POLARIZATIONS = {0: "horizontal", 1: "vertical", 2: "circular", 4: "hv_alt", 5: "hv_sim"}
_IN_TRANSITION = 1  # a `ray_status`
_HIGHEST_PRF = 50_000  # Hz. soloii often stores the PRT in seconds, not in milliseconds.
_LONGEST_VOLUME = 3600  # seconds


def _start(vold: Record) -> float:
    """Read a volume's start time. Some writers store the date and time in the other byte order."""
    if vold["month"] > 12:
        vold = np.array(vold).byteswap()[()]
    year = int(vold["year"])
    year += 0 if year > 1900 else 1900 if year > 69 else 2000
    clock = vold["clock"] @ np.array([3600, 60, 1])
    return float(volumes.posix_seconds(np.array(year), vold["month"], vold["day"], clock))


def _seconds(stored: StoredSweep, rays: Array) -> Array:
    """Compute the time of each ray.

    A ray has a day of the year but no year, and may be in the one after its volume's.
    """
    if math.isnan(start := _start(stored.descriptor("VOLD"))):
        raise InputError(f"{stored.place}: no VOLD block gives its date")
    clock, began = rays["clock"] @ np.array([3600, 60, 1, 1e-3]), times.utc(start)
    day = rays["julian_day"].astype("i8")
    year = began.year + np.round((began.timetuple().tm_yday - day) / 365).astype("i8")
    seconds = volumes.posix_seconds(year, np.array(1), day, clock)
    nearest = start + (clock - start + 43200) % 86400 - 43200  # for a ray without its day
    return np.where(np.isnan(seconds), nearest, seconds)


def _mode(radar: Record, azimuth: Array, elevation: Array) -> str | None:
    """Find the sweep mode, and correct it by the angles.

    Some writers call every scan of a moving radar airborne, and every PPI a sector.
    """
    mode = _MODES.get(radar["scan_mode"])
    if mode == "elevation_surveillance" and angles.spread(elevation) < 10 < angles.spread(azimuth):
        return "azimuth_surveillance"
    return volumes.ppi_mode(azimuth) if mode == "sector" else mode


def _pulse_width(radar: Record, parameter: Record) -> float:
    """Read the pulse width, in seconds.

    The radar's block is used if it has one, in microseconds. A parameter's block has it in metres.
    """
    if radar["pulse_width"] > 0:
        return float(radar["pulse_width"]) * 1e-6
    return float(2 * positive(parameter["pulse_width"]) / LIGHT_SPEED)


def _settings(radar: Record, parameter: Record) -> Settings:
    prts = positive(radar["prt"][: np.clip(radar["num_ipps_trans"], 1, 5)])
    prfs = 1000 / prts[np.isfinite(prts)]
    if prfs.size and prfs.min() > _HIGHEST_PRF:
        warn("the PRT is too short to be in milliseconds; it was read in seconds", "unit")
        prfs /= 1000
    pulsing = volumes.pulsing(prfs.max(), prfs.min(), "staggered") if prfs.size else {}
    return {
        **pulsing,
        "frequency": positive(radar["freq"]) * 1e9,
        "nyquist_velocity": positive(radar["eff_unamb_vel"]),
        "unambiguous_range": positive(radar["eff_unamb_range"]) * 1000,
        "pulse_width": _pulse_width(radar, parameter),
        "n_samples": positive(parameter["num_samples"]),
        "polarization_mode": _POLARIZATIONS.get(parameter["polarization"]),
    }


def _calibration(radar: Record) -> Settings:
    return {
        "radar_constant_h": known(radar["radar_const"] or math.nan),
        "xmit_power_h": volumes.dbm(radar["peak_power"] * 1e3),
        "noise_hc": known(radar["noise_power"] or math.nan),
        "receiver_gain_hc": known(radar["receiver_gain"] or math.nan),
    }


def _sweep(stored: StoredSweep, gates: Gates) -> Sweep:
    radar, swib = stored.descriptor("RADD"), stored.descriptor("SWIB")
    if b"RADD" not in stored.descriptors or not stored.parameters:
        raise InputError(f"{stored.place}: no RADD or no PARM block comes before it")
    rays, ranges = stored.records(stored.rays, layout.RYIB), stored.ranges()
    gates.budget.take_sweep(ranges.size, stored.place)
    if rays.size < swib["num_rays"]:
        lack = f"has {rays.size} of its {swib['num_rays']} rays"
        warn(f"{stored.place} {lack}; the sweep is kept with these rays", "incomplete-sweep")
    azimuth, elevation = known(rays["azimuth"]), volumes.signed(known(rays["elevation"]))
    mode, fixed = _mode(radar, azimuth, elevation), known(swib["fixed_angle"])
    in_transition = rays["ray_status"] == _IN_TRANSITION
    sweep = volumes.new_sweep(
        _seconds(stored, rays),
        ranges,
        azimuth,
        elevation,
        sweep_number=swib["sweep_num"] if swib["sweep_num"] >= 0 else None,
        sweep_mode=mode,
        sweep_fixed_angle=fixed if mode == "rhi" else volumes.signed(fixed),
        scan_rate=known(rays["true_scan_rate"]) if rays["true_scan_rate"].any() else None,
        antenna_transition=in_transition if in_transition.any() else None,
        **_settings(radar, stored.record(stored.parameters[0], layout.PARM)),
    )
    power = {"measured_transmit_power_h": volumes.dbm(rays["peak_power"] * 1e3)}
    volumes.put_known(sweep, standard.MONITORING, power)
    for name, field in FieldReader(stored, gates, sweep.shape):
        volumes.add_field(sweep, name, field)
        field.attrs.setdefault("units", "1")
    if not sweep.fields:
        raise InputError(f"{stored.place}: none of its rays has any data")
    return sweep


def read(source: Source) -> Volume:
    gates = Gates(source.data, Budget(source.limits, len(source.data)), source.map)
    if not (stored := [sweep for sweep in walk.sweeps(source.data, gates.budget) if sweep.gates]):
        raise InputError("it has no ray with any data; the file may be cut off or damaged")
    radar, vold = stored[0].descriptor("RADD"), stored[0].descriptor("VOLD")
    names = [text(each.descriptor("RADD")["radar_name"]) for each in stored]
    if len(set(names) - {""}) > 1:
        fault = f"it has sweeps of several radars ({listing(names, 9)})"
        raise InputError(f"{fault}; split it into one file for each sweep, with soloii for example")
    sweeps, start = [_sweep(each, gates) for each in stored], _start(vold)
    platform.navigate(sweeps, stored)
    position = [float(known(radar[f"radar_{name}"], name)) for name in standard.POSITION]
    volume = volumes.new_volume(
        sweeps,
        (math.nan,) * 3 if volumes.has_track(sweeps) else position,
        radar={
            "beam_width_h": positive(radar["horz_beam_width"]),
            "beam_width_v": positive(radar["vert_beam_width"]),
            "antenna_gain_h": positive(radar["antenna_gain"]),
        },
        calibrations=[_calibration(each.descriptor("RADD")) for each in stored],
        start=start,
        instrument_name=text(radar["radar_name"]),
        site_name=text(radar["site_name"]),
        project=text(vold["proj_name"]),
        institution=text(vold["gen_facility"]),
    )
    if 0 <= volume.time_span[0] - start < _LONGEST_VOLUME:
        volume.attrs["nominal_time"] = times.iso(start)
    volumes.put_known(volume, standard.ROOT, {"volume_number": known(vold["volume_num"])})
    platform.describe(volume, stored[0])
    return volume
