"""A slice's settings. What it does not say, the first slice does, or else a `pargroup`."""

import math
from xml.etree.ElementTree import Element

from radconv.formats.decoding import volumes
from radconv.formats.decoding.volumes import Settings, positive
from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model.variable import number

_POLARIZATIONS = {
    "GdrxDpModeHV_HV": "hv_sim",
    "GdrxDpModeH_H": "horizontal",
    "GdrxDpModeH_HV": "horizontal",
    "GdrxDpModeV_V": "vertical",
    "GdrxDpModeV_HV": "vertical",
}


def texts(element: Element | None) -> dict[str, str]:
    """An element's attributes and its children's texts, with theirs as `dynv.max`."""
    if element is None:
        return {}
    found = dict(element.attrib)
    for child in element:
        found |= {f"{child.tag}.{name}": value for name, value in child.attrib.items()}
        if child.text and child.text.strip():
            found[child.tag] = child.text.strip()
    return found


class Parameters(dict[str, str]):
    def number(self, *names: str) -> float:
        """The first of some settings that is a number; else NaN."""
        given = (number(self.get(name)) for name in names)
        return next((v for v in given if v is not None and math.isfinite(v)), math.nan)

    def _for_pulse(self, *names: str) -> float:
        """A setting that may be a list, with a value for each `pw_index`."""
        values = next((self[name] for name in names if name in self), "").split()
        index = self.number("pw_index") if len(values) > 1 else 0
        return (number(values[int(index)]) or math.nan) if 0 <= index < len(values) else math.nan

    def sweep(self) -> Settings:
        high, low = self.number("highprf"), self.number("lowprf")
        is_staggered = self.get("prtstaggering", "0") != "0"
        if self.get("stagger") == "None" and not is_staggered:
            low = high
        if not (hertz := self.number("gdrxtransmitfreq") * 1e6) > 0:
            hertz = float(volumes.frequency(self.number("wavelen")))
        if not (nyquist := self.number("dynv.max")) > 0:
            unfolded = high * low / (high - low) if 0 < low < high else high
            nyquist = LIGHT_SPEED / hertz * unfolded / 4
        return {
            **volumes.pulsing(high, low, "staggered" if is_staggered else "dual"),
            "frequency": hertz,
            "nyquist_velocity": positive(nyquist),
            "pulse_width": positive(self.number("dynpw")) * 1e-6,
            "n_samples": positive(self.number("timesamp")),
            "ray_angle_resolution": positive(self.number("anglestep")),
            "polarization_mode": _POLARIZATIONS.get(self.get("gdrx_dp_proc_mode", "")),
        }

    def radar(self) -> Settings:
        return {
            "beam_width_h": positive(self.number("spbhorbeam", "beamwidth")),
            "beam_width_v": positive(self.number("spbverbeam", "beamwidth")),
            "antenna_gain_h": positive(self.number("spbantgain")),
            "antenna_gain_v": positive(self.number("spbdpvantgain")),
        }

    def calibration(self) -> Settings:
        number = self.number
        return {
            "radar_constant_h": self._for_pulse("rspdphradconst", "rspradconst"),
            "radar_constant_v": self._for_pulse("rspdpvradconst"),
            "base_1km_hc": number("noise_power_dbz") or math.nan,
            "base_1km_vc": number("noise_power_dbz_dpv") or math.nan,
            "xmit_power_h": volumes.dbm(self._for_pulse("spbdphtxcalpowkw") * 1e3),
            "xmit_power_v": volumes.dbm(self._for_pulse("spbdpvtxcalpowkw") * 1e3),
            "two_way_waveguide_loss_h": number("spbtxloss") + number("spbrxloss"),
            "two_way_waveguide_loss_v": number("spbdpvtxloss") + number("spbdpvrxloss"),
            "two_way_radome_loss_h": number("spbradomloss"),
            "dielectric_factor_used": positive(number("spbrefindex")),
        }
