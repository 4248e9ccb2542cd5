"""The how attributes that have a home in CfRadial2, each declared once for both directions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from radconv.formats.odim.schema import units
from radconv.formats.odim.schema.scan import Scan
from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model import Array, Attrs
from radconv.model.standard import CALIBRATION, MONITORING, RADAR, SWEEP
from radconv.model.variable import number
from radconv.warnings import warn

_SMALLEST = 1e-38  # what lies below is the bits of a float, read as those of a double
_POLMODES = {
    "horizontal": ("single-H", "LDR-H", "H"),
    "vertical": ("single-V", "LDR-V", "V"),
    "hv_sim": ("simultaneous-dual", "H+V", "HV"),
    "hv_alt": ("switched-dual",),
    "circular": ("circular",),
}


@dataclass(frozen=True)
class How:
    """`read` gives the standard value, or None; `write` gives the attributes that say it."""

    level: str
    name: str
    sources: tuple[str, ...]
    read: Callable[[Scan], Any]
    write: Callable[[Any, Scan], Attrs]
    rule: str = ""
    """For the docs: what is done besides a change of units."""
    shared: tuple[str, ...] = ()
    """Attributes that stand in for `sources`, and that other rows read too."""
    per_ray: bool = False


def _scalar(scan: Scan, *names: str) -> tuple[str, float] | None:
    for name, stored in scan.find(*names):
        value = units.read(name, stored, scan.is_si)
        if value is None or value.ndim:
            continue
        if 0 < abs(value) < _SMALLEST and not scan.is_first_reading:
            warn(
                f"{name} {value:g} is not physical in any unit; "
                "it is kept with the original metadata, but not used",
                "implausible",
            )
        elif abs(value) < 1e30 and value not in (-9999, -999):
            return name, float(value)
    return None


def _value(scan: Scan, *names: str) -> float | None:
    found = _scalar(scan, *names)
    return found[1] if found else None


def _plain(
    level: str,
    name: str,
    *sources: str,
    shared: tuple[str, ...] = (),
    factor: float = 1,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> How:
    def read(scan: Scan) -> float | None:
        value = _value(scan, *sources, *shared)
        return value * factor if value is not None and within[0] < value < within[1] else None

    def write(value: float, scan: Scan) -> Attrs:
        return {sources[0]: units.write(sources[0], value / factor, scan.is_si)}

    return How(level, name, sources, read, write, "doubled" if factor == 2 else "", shared)


def _read_frequency(scan: Scan) -> float | None:
    found = _scalar(scan, "frequency", "wavelength")
    return found and (found[1] if found[0] == "frequency" else LIGHT_SPEED / found[1])


def _write_frequency(hertz: float, scan: Scan) -> Attrs:
    both = {"frequency": hertz, "wavelength": LIGHT_SPEED * 100 / hertz if hertz else 0.0}
    usual = "frequency" if scan.is_si else "wavelength"
    return {name: both[name] for name in both if name in scan.how} or {usual: both[usual]}


def scan_rate(scan: Scan) -> float | None:
    """The antenna's speed in degrees a second, negative when anticlockwise or descending."""
    found = _scalar(scan, "antspeed", *(["elevspeed"] if is_rhi(scan) else ["rpm"]))
    return (found[1] * (6 if found[0] == "rpm" else 1) or None) if found else None


def _write_scan_rate(rate: float, scan: Scan) -> Attrs:
    if scan.is_si or "antspeed" in scan.how:
        return {"antspeed": rate}
    return {"elevspeed": rate} if is_rhi(scan) else {"rpm": rate / 6}


def is_rhi(scan: Scan) -> bool:
    if scan.what.get("product") in ("SCAN", "AZIM", "RAY") and "elangle" in scan.where:
        return False
    kind = scan.what.get("product"), scan.root.peek("what").attrs.get("object")
    return "RHI" in kind or "ELEV" in kind or "az_angle" in scan.where


def _prfs(scan: Scan) -> list[float]:
    """The pulse repetition frequencies in use, the highest first."""
    found = (_value(scan, name) for name in ("highprf", "midprf", "lowprf"))
    prfs = {prf for prf in found if prf and prf > 0} or {_value(scan, "prf") or 0}
    return sorted((prf for prf in prfs if prf > 0), reverse=True)


def _from_prfs(derive: Callable[[list[float]], Any]) -> Callable[[Scan], Any]:
    return lambda scan: derive(prfs) if (prfs := _prfs(scan)) else None


def _write_prt(prt: float, scan: Scan) -> Attrs:
    if prt <= 0:
        return {}
    prfs = _prfs(scan) or [1]
    return {"highprf": 1 / prt, "lowprf": prfs[-1] / prfs[0] / prt}


def _write_prt_ratio(ratio: float, scan: Scan) -> Attrs:
    prfs = _prfs(scan)
    return {"lowprf": prfs[0] * ratio} if prfs and 0 < ratio <= 1 else {}


def _read_polarization(scan: Scan) -> str | None:
    given = (str(value).strip() for _, value in scan.find("polmode", "polarization"))
    return next((mode for g in given for mode, names in _POLMODES.items() if g in names), None)


def _read_indexed(scan: Scan) -> str | None:
    return "true" if str(scan.how.get("anglesync")) in ("azimuth", "elevation") else None


def _write_indexed(value: str, scan: Scan) -> Attrs:
    return {"anglesync": "elevation" if is_rhi(scan) else "azimuth"} if value == "true" else {}


def _read_power(scan: Scan) -> Array | None:
    power = units.read("TXpower", scan.how.get("TXpower"), scan.is_si)
    return power if power is not None and power.shape in ((), scan.shape[:1]) else None


def _write_power(dbm: Array, scan: Scan) -> Attrs:
    return {"TXpower": np.nan_to_num(units.write("TXpower", dbm, scan.is_si), nan=0)}


def _waveguide_loss(channel: str) -> How:
    names = f"TXloss{channel}", f"RXloss{channel}"
    older = ("TXloss", "RXloss") if channel == "H" else ()

    def read(scan: Scan) -> float | None:
        out, back = (_value(scan, name, *older[i : i + 1]) for i, name in enumerate(names))
        return None if out is None or back is None else out + back

    def write(loss: float, scan: Scan) -> Attrs:
        return dict.fromkeys(names, loss / 2)

    name = f"two_way_waveguide_loss_{channel.lower()}"
    return How(CALIBRATION, name, names + older, read, write, "the sum of both ways")


def _samples(scan: Scan) -> int | None:
    count = number(scan.how.get("Vsamples"))
    return int(count) if count is not None and 0 < count < 2**31 else None


_POSITIVE, _NOISE = (0, np.inf), (-150, -50)

# fmt: off
MAPPINGS = (
    _plain(RADAR, "beam_width_h", "beamwH", shared=("beamwidth",), within=_POSITIVE),
    _plain(RADAR, "beam_width_v", "beamwV", shared=("beamwidth",), within=_POSITIVE),
    _plain(RADAR, "antenna_gain_h", "antgainH", "antgain"),
    _plain(RADAR, "antenna_gain_v", "antgainV"),
    _plain(RADAR, "receiver_bandwidth", "RXbandwidth"),

    _plain(CALIBRATION, "pulse_width", "pulsewidth"),
    _plain(CALIBRATION, "antenna_gain_h", "antgainH", "antgain"),
    _plain(CALIBRATION, "antenna_gain_v", "antgainV"),
    _plain(CALIBRATION, "radar_constant_h", "radconstH"),
    _plain(CALIBRATION, "radar_constant_v", "radconstV"),
    _plain(CALIBRATION, "xmit_power_h", "nomTXpower", "peakpwr"),
    _waveguide_loss("H"),
    _waveguide_loss("V"),
    _plain(CALIBRATION, "two_way_radome_loss_h", "radomelossH", "radomeloss", factor=2),
    _plain(CALIBRATION, "two_way_radome_loss_v", "radomelossV", factor=2),
    _plain(CALIBRATION, "base_1km_hc", "NEZH", "NEZ"),
    _plain(CALIBRATION, "base_1km_vc", "NEZV"),
    _plain(CALIBRATION, "noise_hc", "nsampleH", within=_NOISE),
    _plain(CALIBRATION, "noise_vc", "nsampleV", within=_NOISE),

    How(SWEEP, "frequency", ("frequency", "wavelength"), _read_frequency, _write_frequency,
        "c / wavelength"),
    _plain(SWEEP, "pulse_width", "pulsewidth"),
    How(SWEEP, "prt", ("highprf", "midprf", "lowprf"), _from_prfs(lambda prfs: 1 / prfs[0]),
        _write_prt, "1 / the highest PRF"),
    How(SWEEP, "prt_ratio", ("lowprf", "midprf"), _from_prfs(lambda prfs: prfs[-1] / prfs[0]),
        _write_prt_ratio, "the lowest PRF / the highest"),
    How(SWEEP, "prt_mode", (), _from_prfs(lambda p: ("fixed", "dual", "staggered")[len(p) - 1]),
        lambda *_: {}, "fixed, dual or staggered for one, two or three PRFs"),
    _plain(SWEEP, "nyquist_velocity", "NI", within=_POSITIVE),
    How(SWEEP, "n_samples", ("Vsamples",), _samples, lambda n, _: {"Vsamples": round(n)}),
    How(SWEEP, "target_scan_rate", ("antspeed", "rpm", "elevspeed"), scan_rate, _write_scan_rate),
    How(SWEEP, "polarization_mode", ("polmode", "polarization"), _read_polarization,
        lambda mode, _: {"polmode": _POLMODES[mode][0]} if mode in _POLMODES else {}),
    How(SWEEP, "rays_are_indexed", ("anglesync",), _read_indexed, _write_indexed),
    _plain(SWEEP, "ray_angle_resolution", "anglesyncRes", within=_POSITIVE),

    How(MONITORING, "measured_transmit_power_h", ("TXpower",), _read_power, _write_power,
        per_ray=True),
    _plain(MONITORING, "phase_difference_transmit_hv", "phasediff"),
    _plain(MONITORING, "antenna_pointing_accuracy_elev", "pointaccEL"),
    _plain(MONITORING, "antenna_pointing_accuracy_az", "pointaccAZ"),
    _plain(MONITORING, "calibration_offset_h", "zcalH"),
    _plain(MONITORING, "calibration_offset_v", "zcalV"),
    _plain(MONITORING, "zdr_offset", "zdrcal"),
)
# fmt: on

GLOBAL_ATTRS = {
    "scan_name": "task",
    **{name: name for name in ("comment", "title", "institution", "references", "history")},
}
"""CfRadial's global attributes, and the how attribute of each."""
