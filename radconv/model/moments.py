"""Well-known moments: their ODIM quantity, units, standard name and other names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from radconv.model import physical
from radconv.model.variable import Attrs, Field

_Z = "radar_equivalent_reflectivity_factor"
_V = "radial_velocity_of_scatterers_away_from_instrument"
_W = "radar_doppler_spectrum_width"
_SNR, _NCP = "radar_signal_to_noise_ratio", "radar_normalized_coherent_power"
_SPEED, _SHEAR = "m s-1", "m s-1 km-1"


@dataclass(frozen=True)
class Moment:
    quantity: str
    units: str
    long_name: str
    standard_name: str | None = None
    aliases: tuple[str, ...] = ()
    """Names in CfRadial files that mean this moment, the likeliest first."""
    fm301: str | None = None
    """Its name in WMO FM 301, where that is not `quantity`."""


def _uncorrected(moment: Moment) -> Moment:
    spelled_out = (alias for alias in moment.aliases if alias.islower() and len(alias) > 2)
    aliases = tuple(f"uncorrected_{alias}" for alias in spelled_out)
    long_name = f"{moment.long_name}, uncorrected"
    return Moment(f"U{moment.quantity}", moment.units, long_name, moment.standard_name, aliases)


def _shears() -> Iterator[Moment]:
    kinds = {
        "R": "Radial", "A": "Azimuthal", "C": "Range-azimuthal", "E": "Elevation",
        "O": "Range-elevation", "H": "Horizontal", "V": "Vertical", "T": "Three-dimensional",
    }  # fmt: skip
    return (Moment(f"{key}SHR", _SHEAR, f"{kind} shear") for key, kind in kinds.items())


# fmt: off
_MEASURED = (
    Moment("DBZH", "dBZ", "Equivalent reflectivity factor H", f"{_Z}_h",
           ("DBZ", "DBZHC", "REF", "reflectivity", "reflectivity_horizontal", "DZ", "z0",
            "corrected_reflectivity", "reflectivity_copol", "equivalent_reflectivity_factor")),
    Moment("DBZV", "dBZ", "Equivalent reflectivity factor V", f"{_Z}_v",
           ("DBZVC", "reflectivity_v", "reflectivity_vertical")),
    Moment("TH", "dBZ", "Total (uncorrected) reflectivity factor H", f"{_Z}_h",
           ("DBTH", "DBZ_TOT", "DBT", "total_power", "total_power_horizontal",
            "uncorrected_reflectivity_h", "uncorrected_reflectivity"), "DBTH"),
    Moment("TV", "dBZ", "Total (uncorrected) reflectivity factor V", f"{_Z}_v",
           ("DBTV", "total_power_v", "total_power_vertical", "uncorrected_reflectivity_v"), "DBTV"),
    Moment("VRADH", _SPEED, "Radial velocity H", f"{_V}_h",
           ("VEL", "velocity", "mean_doppler_velocity", "radial_wind_speed", "VR", "VE",
            "velocity_horizontal", "radial_velocity", "doppler_velocity")),
    Moment("VRADV", _SPEED, "Radial velocity V", f"{_V}_v", ("velocity_vertical",)),
    Moment("VRAD", _SPEED, "Radial velocity", _V, fm301="VRADH"),
    Moment("VRADDH", _SPEED, "Dealiased radial velocity H", f"{_V}_h", ("corrected_velocity",)),
    Moment("VRADDV", _SPEED, "Dealiased radial velocity V", f"{_V}_v"),
    Moment("WRADH", _SPEED, "Doppler spectrum width H", f"{_W}_h",
           ("WIDTH", "SW", "spectrum_width", "spectral_width", "doppler_spectrum_width")),
    Moment("WRADV", _SPEED, "Doppler spectrum width V", f"{_W}_v"),
    Moment("WRAD", _SPEED, "Doppler spectrum width", _W, fm301="WRADH"),
    Moment("ZDR", "dB", "Differential reflectivity", "radar_differential_reflectivity_hv",
           ("differential_reflectivity", "corrected_differential_reflectivity")),
    Moment("RHOHV", "1", "Correlation coefficient HV", "radar_correlation_coefficient_hv",
           ("RHO", "cross_correlation_ratio", "cross_correlation_ratio_hv",
            "copol_correlation_coeff")),
    Moment("LDR", "dB", "Linear depolarization ratio", "radar_linear_depolarization_ratio",
           ("linear_depolarization_ratio", "linear_polarization_ratio",
            "linear_depolarization_ratio_h")),
    Moment("PHIDP", "degrees", "Differential phase", "radar_differential_phase_hv",
           ("PHI", "differential_phase", "corrected_differential_phase",
            "unfolded_differential_phase")),
    Moment("KDP", "degrees km-1", "Specific differential phase",
           "radar_specific_differential_phase_hv",
           ("specific_differential_phase", "corrected_specific_differential_phase")),
    Moment("SQIH", "1", "Signal quality index H", f"{_NCP}_copolar_h",
           ("NCPH", "NCP", "SQI", "normalized_coherent_power", "c0"), "NCPH"),
    Moment("SQIV", "1", "Signal quality index V", f"{_NCP}_copolar_v", ("NCPV",), "NCPV"),
    Moment("SNRH", "dB", "Signal-to-noise ratio H", f"{_SNR}_copolar_h",
           ("signal_to_noise_ratio", "signal_to_noise_ratio_copolar_h"), "SNRHC"),
    Moment("SNR", "dB", "Signal-to-noise ratio", _SNR),
    Moment("SNRV", "dB", "Signal-to-noise ratio V", f"{_SNR}_copolar_v",
           ("signal_to_noise_ratio_copolar_v",), "SNRVC"),
    Moment("SNRHC", "dB", "Signal-to-noise ratio co-polar H", f"{_SNR}_copolar_h"),
    Moment("SNRVC", "dB", "Signal-to-noise ratio co-polar V", f"{_SNR}_copolar_v"),
    Moment("SNRHX", "dB", "Signal-to-noise ratio cross-polar H", f"{_SNR}_crosspolar_h"),
    Moment("SNRVX", "dB", "Signal-to-noise ratio cross-polar V", f"{_SNR}_crosspolar_v"),
    Moment("PSPH", "dB", "Power spectrum peak H"),
    Moment("PSPV", "dB", "Power spectrum peak V"),
    Moment("RATE", "mm h-1", "Rain rate", "radar_estimated_precipitation_rate",
           ("RR", "radar_estimated_rain_rate", "rain_rate"), "RR"),
)
_UNCORRECTED = ("DBZH", "DBZV", "VRADH", "VRADV", "WRADH", "WRADV", "ZDR", "RHOHV", "LDR", "PHIDP",
                "KDP", "SNRHC", "SNRVC", "RATE", "SQIH", "SQIV", "PSPH", "PSPV")
_OTHERS = (
    Moment("DBMHC", "dBm", "Received power co-polar H", "radar_received_signal_power_copolar_h",
           ("p0",)),
    Moment("CCORH", "dB", "Clutter correction H", aliases=("clutter_filter_power_removed",)),
    Moment("CCORV", "dB", "Clutter correction V"),
    Moment("CPA", "1", "Clutter phase alignment"),
    Moment("PIA", "dB", "Path-integrated attenuation", aliases=("path_integrated_attenuation",)),
    Moment("HI", "dB", "Hail intensity"),
    Moment("HP", "percent", "Hail probability"),
    Moment("POR", "1", "Probability of rain"),
    Moment("POH", "1", "Probability of hail"),
    Moment("POSH", "1", "Probability of severe hail"),
    Moment("MESH", "cm", "Maximum expected severe hail size"),
    Moment("ACRR", "mm", "Accumulated precipitation"),
    Moment("HGHT", "km", "Height of echo tops"),
    Moment("VIL", "kg m-2", "Vertically integrated liquid water"),
    Moment("UWND", _SPEED, "Wind component in the x direction", None,
           ("eastward_wind_component",)),
    Moment("VWND", _SPEED, "Wind component in the y direction", None,
           ("northward_wind_component",)),
    *_shears(),
    Moment("BRDR", "1", "Border between radars"),
    Moment("QIND", "1", "Quality indicator, from 0 (poorest) to 1 (best)"),
    Moment("CLASS", "1", "Classification", "radar_scatterer_classification",
           ("REC", "radar_echo_classification"), "REC"),
)
# fmt: on

MOMENTS = {
    moment.quantity: moment
    for moment in (
        *_MEASURED,
        *(_uncorrected(m) for m in _MEASURED if m.quantity in _UNCORRECTED),
        *_OTHERS,
    )
}
RENAMED = (
    ("VRAD", "VRADH"),
    ("WRAD", "WRADH"),
    ("SQI", "SQIH"),
    ("CCOR", "CCORH"),
    ("SNR", "SNRH", "SNRHC"),
    ("SNRV", "SNRVC"),
)
"""The names that one quantity has had in the versions of ODIM, the oldest first."""
SI_UNITS = {"HGHT": "m", "MESH": "mm"}
"""The quantities whose units differ in the latest version of ODIM."""
_BY_ALIAS = {a.lower(): m for m in reversed(MOMENTS.values()) for a in (m.quantity, *m.aliases)}
_LINEAR = re.compile(r"linear|mm\W*6|^z$")
_BY_STANDARD_NAME = {
    "equivalent_reflectivity_factor": "DBZH",
    _Z: "DBZH",
    _V: "VRADH",
    "radar_linear_equivalent_reflectivity_factor": "DBZH",
    "linear_equivalent_reflectivity_factor": "DBZH",
    "doppler_spectrum_width": "WRADH",
    "log_differential_reflectivity_hv": "ZDR",
    "cross_correlation_ratio_hv": "RHOHV",
    "differential_phase_hv": "PHIDP",
    "specific_differential_phase_hv": "KDP",
} | {
    m.standard_name: m.quantity
    for m in reversed(_MEASURED)
    if m.standard_name not in (None, _V, _SNR)
}


def describe(name: str, attrs: Attrs) -> Attrs:
    """The attributes that every field needs. No standard name is invented."""
    moment = MOMENTS.get(name)
    if moment is None:
        is_flag = "flag_meanings" in attrs or "is_quality_field" in attrs
        return {"long_name": name, "units": "1" if is_flag else "unknown"}
    described = {"long_name": moment.long_name, "units": moment.units}
    if moment.standard_name:
        described["standard_name"] = moment.standard_name
    return described


def named(name: str) -> Moment | None:
    return _BY_ALIAS.get(name.lower())


def is_velocity(name: str) -> bool:
    """Whether a name is that of a velocity, which decides a sweep's Nyquist velocity and PRT."""
    moment = named(name)
    return moment is not None and "VRAD" in moment.quantity


def is_toward(field: Field) -> bool:
    """Whether a velocity says that it is positive toward the instrument."""
    if "standard_name" in field.attrs:
        return "toward" in str(field.attrs["standard_name"])
    return bool(re.search(r"positive\W+(is\W+)?toward", str(field.attrs.get("long_name")).lower()))


def is_linear(field: Field, quantity: str) -> bool:
    """Whether a field of a quantity that is in decibels says that it is not."""
    units = str(field.attrs.get("units", "")).lower()
    is_named_so = "linear_equivalent" in str(field.attrs.get("standard_name")) and "db" not in units
    return MOMENTS[quantity].units.startswith("dB") and (is_named_so or bool(_LINEAR.search(units)))


def scale_to(field: Field, units: str) -> float:
    """What its values must be multiplied by to be in these units, and positive away."""
    factor = physical.factor(str(field.attrs.get("units", "")), units) or 1.0
    return -factor if is_toward(field) else factor


def _family(quantity: str) -> str | None:
    """What is measured, whichever the channel."""
    name = MOMENTS[quantity].standard_name
    return name and re.sub(r"(_(co|cross)polar)?(_[hv])?$", "", name)


def _claim(name: str, standard_name: str, is_quality: bool = False) -> tuple[int, str] | None:
    """Which quantity a field would be, and how weak its claim is. What it says beats its name."""
    if name in MOMENTS:
        return 0, name
    if is_quality:
        return None
    said = _BY_STANDARD_NAME.get(standard_name.replace("_toward_", "_away_from_"))
    if moment := _BY_ALIAS.get(name.lower()):
        is_other_channel = standard_name.endswith("_v") and moment.standard_name != standard_name
        if not said or (_family(said) == _family(moment.quantity) and not is_other_channel):
            names = [alias.lower() for alias in (moment.quantity, *moment.aliases)]
            return 1 + names.index(name.lower()), moment.quantity
    return (100, said) if said else None


def quantity_of(name: str, standard_name: str) -> str | None:
    """Say which quantity a field measures, if it has no rival for that."""
    return claim[1] if (claim := _claim(name, standard_name)) else None


def kinds(fields: Mapping[str, Field]) -> dict[str, str]:
    """The quantity that each field measures, in whatever unit. Of two rivals, the likelier."""
    claims = {
        name: claim
        for name, field in fields.items()
        if (claim := _claim(name, str(field.attrs.get("standard_name")), field.is_quality))
    }
    taken: dict[str, str] = {}
    for name in sorted(claims, key=lambda name: claims[name][0]):
        quantity = claims[name][1]
        if quantity == name or quantity not in fields:
            taken.setdefault(quantity, name)
    return {name: quantity for quantity, name in taken.items()}


def quantities(fields: Mapping[str, Field]) -> dict[str, str]:
    """The quantity of each field that is one as it stands: in its unit, and with its sign."""
    return {
        name: quantity
        for name, quantity in kinds(fields).items()
        if not is_linear(fields[name], quantity)
        and (quantity in SI_UNITS or scale_to(fields[name], MOMENTS[quantity].units) == 1)
    }


def find(fields: Mapping[str, Field], wanted: str) -> str | None:
    """The field of that name, else the one that is the same moment under another name."""
    if wanted in fields:
        return wanted
    if (moment := _BY_ALIAS.get(wanted.lower())) is None:
        return None
    by_quantity = {quantity: name for name, quantity in kinds(fields).items()}
    older = moment.quantity.removesuffix("H")  # VRAD and WRAD
    return by_quantity.get(moment.quantity) or by_quantity.get(older)
