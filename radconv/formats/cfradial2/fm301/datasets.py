"""Table 301-9, the well-known moments, with the entry that each has in WMO's codes registry."""

from typing import NamedTuple

from radconv.model import Variable

COORDINATES = "elevation azimuth range"
PARAMETER_NAME, PARAMETER_URI = "wmo__parameter_name", "wmo__parameter_uri"


class Parameter(NamedTuple):
    """An element of class 21, radar data, in BUFR's Table B."""

    element: int
    name: str

    @property
    def uri(self) -> str:
        return f"http://codes.wmo.int/bufr4/b/21/{self.element:03d}"


class Dataset(NamedTuple):
    standard_name: str
    long_name: str
    parameter: Parameter | None = None
    """None where Table B has no element that is plainly this moment."""

    @property
    def labels(self) -> dict[str, str]:
        return {"standard_name": self.standard_name, "long_name": self.long_name}


_HORIZONTAL = Parameter(1, "Horizontal reflectivity")
_VERTICAL = Parameter(2, "Vertical reflectivity")
_DIFFERENTIAL = Parameter(3, "Differential reflectivity")
_DEPOLARIZATION = Parameter(5, "Linear depolarization ratio")
_VELOCITY = Parameter(14, "Doppler mean velocity (radial)")
_WIDTH = Parameter(17, "Doppler velocity spectral width")
_SIGNAL_TO_NOISE = Parameter(30, "Signal to noise ratio")
_RAINFALL = Parameter(36, "Radar rainfall intensity")
_POWER = Parameter(51, "Signal power above 1 mW")

_Z, _LINEAR_Z = (f"radar_{scale}equivalent_reflectivity_factor" for scale in ("", "linear_"))
_V, _W = "radial_velocity_of_scatterers_away_from_instrument", "radar_doppler_spectrum_width"
_LDR, _RHO = "radar_linear_depolarization_ratio", "radar_correlation_coefficient"
_DBM, _SNR = "radar_received_signal_power", "radar_signal_to_noise_ratio"
_NCP = "radar_normalized_coherent_power"

# fmt: off
DATASETS = {
    "DBZH": Dataset(f"{_Z}_h", "Equivalent reflectivity factor H", _HORIZONTAL),
    "DBZV": Dataset(f"{_Z}_v", "Equivalent reflectivity factor V", _VERTICAL),
    "ZH": Dataset(f"{_LINEAR_Z}_h", "Linear equivalent reflectivity factor H"),
    "ZV": Dataset(f"{_LINEAR_Z}_v", "Linear equivalent reflectivity factor V"),
    "DBTH": Dataset(f"{_Z}_h", "Total power H (uncorrected reflectivity)", _HORIZONTAL),
    "DBTV": Dataset(f"{_Z}_v", "Total power V (uncorrected reflectivity)", _VERTICAL),
    "TH": Dataset(f"{_LINEAR_Z}_h", "Linear total power H (uncorrected reflectivity)"),
    "TV": Dataset(f"{_LINEAR_Z}_v", "Linear total power V (uncorrected reflectivity)"),
    "VRADH": Dataset(f"{_V}_h", "Radial velocity of scatterers away from instrument H", _VELOCITY),
    "VRADV": Dataset(f"{_V}_v", "Radial velocity of scatterers away from instrument V", _VELOCITY),
    "WRADH": Dataset(f"{_W}_h", "Doppler spectrum width H", _WIDTH),
    "WRADV": Dataset(f"{_W}_v", "Doppler spectrum width V", _WIDTH),
    "ZDR": Dataset("radar_differential_reflectivity_hv", "Log differential reflectivity H/V",
                   _DIFFERENTIAL),
    "LDR": Dataset(_LDR, "Log-linear depolarization ratio HV", _DEPOLARIZATION),
    "LDRH": Dataset(f"{_LDR}_h", "Log-linear depolarization ratio H", _DEPOLARIZATION),
    "LDRV": Dataset(f"{_LDR}_v", "Log-linear depolarization ratio V", _DEPOLARIZATION),
    "PHIDP": Dataset("radar_differential_phase_hv", "Differential phase HV"),
    "KDP": Dataset("radar_specific_differential_phase_hv", "Specific differential phase HV"),
    "PHIHX": Dataset("radar_differential_phase_copolar_h_crosspolar_v",
                     "Cross-polar differential phase"),
    "RHOHV": Dataset(f"{_RHO}_hv", "Correlation coefficient HV"),
    "RHOHX": Dataset(f"{_RHO}_copolar_h_crosspolar_v",
                     "Co-to-cross polar correlation coefficient H"),
    "RHOVX": Dataset(f"{_RHO}_copolar_v_crosspolar_h",
                     "Co-to-cross polar correlation coefficient V"),
    "DBM": Dataset(_DBM, "Log power", _POWER),
    "DBMHC": Dataset(f"{_DBM}_copolar_h", "Log power co-polar H", _POWER),
    "DBMHX": Dataset(f"{_DBM}_crosspolar_h", "Log power cross-polar H", _POWER),
    "DBMVC": Dataset(f"{_DBM}_copolar_v", "Log power co-polar V", _POWER),
    "DBMVX": Dataset(f"{_DBM}_crosspolar_v", "Log power cross-polar V", _POWER),
    "SNR": Dataset(_SNR, "Signal-to-noise ratio", _SIGNAL_TO_NOISE),
    "SNRHC": Dataset(f"{_SNR}_copolar_h", "Signal-to-noise ratio co-polar H", _SIGNAL_TO_NOISE),
    "SNRHX": Dataset(f"{_SNR}_crosspolar_h", "Signal-to-noise ratio cross-polar H",
                     _SIGNAL_TO_NOISE),
    "SNRVC": Dataset(f"{_SNR}_copolar_v", "Signal-to-noise ratio co-polar V", _SIGNAL_TO_NOISE),
    "SNRVX": Dataset(f"{_SNR}_crosspolar_v", "Signal to noise ratio cross-polar V",
                     _SIGNAL_TO_NOISE),
    "NCP": Dataset(_NCP, "Normalized coherent power"),
    "NCPH": Dataset(f"{_NCP}_h", "Normalized coherent power co-polar H"),
    "NCPV": Dataset(f"{_NCP}_v", "Normalized coherent power co-polar V"),
    "RR": Dataset("radar_estimated_precipitation_rate", "Rain rate", _RAINFALL),
    "REC": Dataset("radar_scatterer_classification", "Radar echo classification"),
}
# fmt: on


def dataset_of(name: str, field: Variable) -> Dataset | None:
    """The moment that a field is by its name. Outside FM 301, TH and ZH are seldom linear."""
    dataset = DATASETS.get(name)
    if dataset and dataset.standard_name.startswith(_LINEAR_Z):
        says_linear = "linear" in str(field.attrs.get("standard_name"))
        units = str(field.attrs.get("units")).lower()
        return dataset if "db" not in units and (says_linear or units.startswith("mm")) else None
    return dataset
