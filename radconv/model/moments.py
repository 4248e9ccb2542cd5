"""Well-known moments: their ODIM quantity, units, standard name and other names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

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


def _shears() -> Iterator[Moment]:
    kinds = {
        "R": "Radial", "A": "Azimuthal", "C": "Range-azimuthal", "E": "Elevation",
        "O": "Range-elevation", "H": "Horizontal", "V": "Vertical", "T": "Three-dimensional",
    }  # fmt: skip
    return (Moment(f"{key}SHR", _SHEAR, f"{kind} shear") for key, kind in kinds.items())


# fmt: off
_MEASURED = (
    Moment("DBZH", "dBZ", "Equivalent reflectivity factor H", f"{_Z}_h",
           ("DBZ", "DBZHC", "REF", "reflectivity", "reflectivity_horizontal", "DZ", "z0")),
    Moment("DBZV", "dBZ", "Equivalent reflectivity factor V", f"{_Z}_v",
           ("DBZVC", "reflectivity_v", "reflectivity_vertical")),
    Moment("TH", "dBZ", "Total (uncorrected) reflectivity factor H", f"{_Z}_h",
           ("DBTH", "DBZ_TOT", "DBT", "total_power", "total_power_horizontal"), "DBTH"),
    Moment("TV", "dBZ", "Total (uncorrected) reflectivity factor V", f"{_Z}_v",
           ("DBTV", "total_power_v", "total_power_vertical"), "DBTV"),
    Moment("VRADH", _SPEED, "Radial velocity H", f"{_V}_h",
           ("VEL", "velocity", "mean_doppler_velocity", "radial_wind_speed", "VR", "VE",
            "velocity_horizontal")),
    Moment("VRADV", _SPEED, "Radial velocity V", f"{_V}_v", ("velocity_vertical",)),
    Moment("VRAD", _SPEED, "Radial velocity", _V, fm301="VRADH"),
    Moment("VRADDH", _SPEED, "Dealiased radial velocity H", f"{_V}_h", ("corrected_velocity",)),
    Moment("VRADDV", _SPEED, "Dealiased radial velocity V", f"{_V}_v"),
    Moment("WRADH", _SPEED, "Doppler spectrum width H", f"{_W}_h",
           ("WIDTH", "SW", "spectrum_width", "spectral_width", "doppler_spectrum_width")),
    Moment("WRADV", _SPEED, "Doppler spectrum width V", f"{_W}_v"),
    Moment("WRAD", _SPEED, "Doppler spectrum width", _W, fm301="WRADH"),
    Moment("ZDR", "dB", "Differential reflectivity", "radar_differential_reflectivity_hv",
           ("differential_reflectivity",)),
    Moment("RHOHV", "1", "Correlation coefficient HV", "radar_correlation_coefficient_hv",
           ("RHO", "cross_correlation_ratio", "cross_correlation_ratio_hv")),
    Moment("LDR", "dB", "Linear depolarization ratio", "radar_linear_depolarization_ratio",
           ("linear_depolarization_ratio", "linear_polarization_ratio")),
    Moment("PHIDP", "degrees", "Differential phase", "radar_differential_phase_hv",
           ("PHI", "differential_phase")),
    Moment("KDP", "degrees km-1", "Specific differential phase",
           "radar_specific_differential_phase_hv", ("specific_differential_phase",)),
    Moment("SQIH", "1", "Signal quality index H", f"{_NCP}_copolar_h",
           ("NCPH", "NCP", "SQI", "normalized_coherent_power", "c0"), "NCPH"),
    Moment("SQIV", "1", "Signal quality index V", f"{_NCP}_copolar_v", ("NCPV",), "NCPV"),
    Moment("SNRH", "dB", "Signal-to-noise ratio H", f"{_SNR}_copolar_h",
           ("SNR", "signal_to_noise_ratio"), "SNRHC"),
    Moment("SNRV", "dB", "Signal-to-noise ratio V", f"{_SNR}_copolar_v", fm301="SNRVC"),
    Moment("SNRHC", "dB", "Signal-to-noise ratio co-polar H", f"{_SNR}_copolar_h"),
    Moment("SNRVC", "dB", "Signal-to-noise ratio co-polar V", f"{_SNR}_copolar_v"),
    Moment("SNRHX", "dB", "Signal-to-noise ratio cross-polar H", f"{_SNR}_crosspolar_h"),
    Moment("SNRVX", "dB", "Signal-to-noise ratio cross-polar V", f"{_SNR}_crosspolar_v"),
    Moment("RATE", "mm h-1", "Rain rate", "radar_estimated_precipitation_rate",
           ("RR", "radar_estimated_rain_rate", "rain_rate"), "RR"),
)
_UNCORRECTED = ("DBZH", "DBZV", "VRADH", "VRADV", "WRADH", "WRADV", "ZDR", "RHOHV", "LDR", "PHIDP",
                "KDP", "SNRHC", "SNRVC", "RATE")
_OTHERS = (
    Moment("DBMHC", "dBm", "Received power co-polar H", "radar_received_signal_power_copolar_h",
           ("p0",)),
    Moment("CCORH", "dB", "Clutter correction H"),
    Moment("CCORV", "dB", "Clutter correction V"),
    Moment("CPA", "1", "Clutter phase alignment"),
    Moment("PIA", "dB", "Path-integrated attenuation"),
    Moment("HI", "dB", "Hail intensity"),
    Moment("HP", "percent", "Hail probability"),
    Moment("ACRR", "mm", "Accumulated precipitation"),
    Moment("HGHT", "km", "Height of echo tops"),
    Moment("VIL", "kg m-2", "Vertically integrated liquid water"),
    Moment("UWND", _SPEED, "Wind component in the x direction"),
    Moment("VWND", _SPEED, "Wind component in the y direction"),
    *_shears(),
    Moment("BRDR", "1", "Border between radars"),
    Moment("QIND", "1", "Quality indicator, from 0 (poorest) to 1 (best)"),
    Moment("CLASS", "1", "Classification", "radar_scatterer_classification", ("REC",), "REC"),
)
# fmt: on

MOMENTS = {
    moment.quantity: moment
    for moment in (
        *_MEASURED,
        *(
            Moment(f"U{m.quantity}", m.units, f"{m.long_name}, uncorrected", m.standard_name)
            for m in _MEASURED
            if m.quantity in _UNCORRECTED
        ),
        *_OTHERS,
    )
}
_BY_ALIAS = {alias.lower(): m for m in MOMENTS.values() for alias in (m.quantity, *m.aliases)}
_BY_STANDARD_NAME = {
    "equivalent_reflectivity_factor": "DBZH",
    _Z: "DBZH",
    _V: "VRADH",
    "doppler_spectrum_width": "WRADH",
    "log_differential_reflectivity_hv": "ZDR",
    "cross_correlation_ratio_hv": "RHOHV",
    "differential_phase_hv": "PHIDP",
    "specific_differential_phase_hv": "KDP",
} | {m.standard_name: m.quantity for m in reversed(_MEASURED) if m.standard_name not in (None, _V)}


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


def is_velocity(name: str) -> bool:
    """Of a sweep's moments, the velocity decides its Nyquist velocity and pulsing."""
    moment = _BY_ALIAS.get(name.lower())
    return moment is not None and "VRAD" in moment.quantity


def _claim(name: str, field: Field) -> tuple[int, str] | None:
    """Which quantity a field would be, and how weak its claim is."""
    if name in MOMENTS:
        return 0, name
    if field.is_quality:
        return None
    if moment := _BY_ALIAS.get(name.lower()):
        names = [alias.lower() for alias in (moment.quantity, *moment.aliases)]
        return 1 + names.index(name.lower()), moment.quantity
    quantity = _BY_STANDARD_NAME.get(str(field.attrs.get("standard_name")))
    return (100, quantity) if quantity else None


def quantities(fields: Mapping[str, Field]) -> dict[str, str]:
    """The ODIM quantity of each field that has one. Of two rivals, the likelier gets it."""
    claims = {name: claim for name, field in fields.items() if (claim := _claim(name, field))}
    taken: dict[str, str] = {}
    for name in sorted(claims, key=lambda name: claims[name][0]):
        quantity = claims[name][1]
        if quantity == name or quantity not in fields:
            taken.setdefault(quantity, name)
    return {name: quantity for quantity, name in taken.items()}


def find(fields: Mapping[str, Field], wanted: str) -> str | None:
    """The field of that name, else the one that is the same moment under another name."""
    if wanted in fields:
        return wanted
    if (moment := _BY_ALIAS.get(wanted.lower())) is None:
        return None
    by_quantity = {quantity: name for name, quantity in quantities(fields).items()}
    older = moment.quantity.removesuffix("H")  # VRAD and WRAD
    return by_quantity.get(moment.quantity) or by_quantity.get(older)
