"""IRIS's data types: their numbers, their names, and what their codes stand for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radconv.model import Array

EXTENDED_HEADER = 0


class Radar(NamedTuple):
    """The settings on which some 8-bit codes depend."""

    wavelength: float
    """Centimetres."""
    nyquist_velocity: float
    """Of one PRF."""
    unfolding: int


class Coding(NamedTuple):
    """What the codes from 1 stand for. Code 0 is always "no data available"."""

    value: Callable[[Array, Radar], Array]
    is_linear: bool = True
    ends_in_nodata: bool = False
    """Whether code 255 is "area not scanned", as 65535 is in each 16-bit type."""


def _linear(zero: float, per_unit: float, ends_in_nodata: bool = False) -> Coding:
    return Coding(lambda n, radar: (n - zero) / per_unit, True, ends_in_nodata)


def _kdp(n: Array, radar: Radar) -> Array:
    return np.asarray(
        np.sign(n - 128) * 0.25 * 600 ** ((abs(n - 128) - 1) / 126) / radar.wavelength
    )


_DB, _DB2 = _linear(64, 2), _linear(32768, 100)
_ROOT = Coding(lambda n, radar: np.sqrt((n - 1) / 253), is_linear=False, ends_in_nodata=True)
_FRACTION2 = _linear(1, 65533)
_PHASE, _PHASE2 = _linear(1, 254 / 180, ends_in_nodata=True), _linear(1, 65534 / 360)
_VEL = Coding(lambda n, radar: (n - 128) / 127 * radar.nyquist_velocity * radar.unfolding)
_WIDTH = Coding(lambda n, radar: n / 256 * radar.nyquist_velocity)
_ZDR, _LDR, _CLASS = _linear(128, 16), _linear(226, 5), _linear(0, 1, ends_in_nodata=True)
UNKNOWN = _linear(0, 1)


class DataType(NamedTuple):
    name: str
    """The field's: the usual one for a common moment, and otherwise IRIS's own."""
    coding: Coding = UNKNOWN
    moment: str = ""
    """The well-known moment that it is, if its name does not say."""
    long_name: str = ""
    units: str = ""


def _pair(
    number: int, name: str, codings: tuple[Coding, Coding], *labels: str, ends: str = ",2"
) -> dict[int, DataType]:
    """Define an 8-bit data type, and the 16-bit type that follows it."""
    both = enumerate(zip(ends.split(","), codings, strict=True), number)
    return {n: DataType(f"DB_{name}{end}", coding, *labels) for n, (end, coding) in both}


_DECIBELS, _FRACTIONS, _PHASES = (_DB, _DB2), (_ROOT, _FRACTION2), (_PHASE, _PHASE2)
_BITS = "8,16"
# fmt: off
DATA_TYPES = {
    1: DataType("DBTH", _DB), 8: DataType("DBTH", _DB2),
    2: DataType("DBZH", _DB), 9: DataType("DBZH", _DB2),
    3: DataType("VRADH", _VEL), 10: DataType("VRADH", _DB2),
    4: DataType("WRADH", _WIDTH), 11: DataType("WRADH", _linear(0, 100)),
    5: DataType("ZDR", _ZDR), 12: DataType("ZDR", _DB2),
    14: DataType("KDP", Coding(_kdp, False, True)), 15: DataType("KDP", _DB2),
    16: DataType("PHIDP", _PHASE), 24: DataType("PHIDP", _PHASE2),
    18: DataType("SQIH", _ROOT), 23: DataType("SQIH", _FRACTION2),
    19: DataType("RHOHV", _ROOT), 20: DataType("RHOHV", _FRACTION2),
    65: DataType("DB_SNR8", _DB, "SNRH"), 66: DataType("SNRH", _DB2),
    7: DataType("DB_DBZC", _DB, "DBZH", "Corrected reflectivity"),
    21: DataType("DB_DBZC2", _DB2, "DBZH", "Corrected reflectivity"),
    17: DataType("DB_VELC", _linear(128, 127 / 75, ends_in_nodata=True), "VRADDH"),
    22: DataType("DB_VELC2", _DB2, "VRADDH"),
    **_pair(25, "LDRH", (_LDR, _DB2), "LDR", "Linear depolarization ratio H"),
    **_pair(27, "LDRV", (_LDR, _DB2), "LDR", "Linear depolarization ratio V"),
    **_pair(46, "RHOH", _FRACTIONS, "", "Cross-polar correlation coefficient H", "1"),
    **_pair(48, "RHOV", _FRACTIONS, "", "Cross-polar correlation coefficient V", "1"),
    **_pair(50, "PHIH", _PHASES, "", "Cross-polar differential phase H", "degrees"),
    **_pair(52, "PHIV", _PHASES, "", "Cross-polar differential phase V", "degrees"),
    **_pair(55, "HCLASS", (_CLASS, _CLASS), "CLASS", "Hydrometeor class"),
    **_pair(57, "ZDRC", (_ZDR, _DB2), "ZDR", "Corrected differential reflectivity"),
    **_pair(61, "DBTV", _DECIBELS, "TV", ends=_BITS),
    **_pair(63, "DBZV", _DECIBELS, "DBZV", ends=_BITS),
    **_pair(71, "DBTE", _DECIBELS, "", "Total reflectivity, enhanced", "dBZ", ends=_BITS),
    **_pair(73, "DBZE", _DECIBELS, "", "Reflectivity, enhanced", "dBZ", ends=_BITS),
    **_pair(75, "PMI", _FRACTIONS, "", "Polarimetric meteo index", "1", ends=_BITS),
    **_pair(77, "LOG", _DECIBELS, "", "Log receiver's signal-to-noise ratio", "dB", ends=_BITS),
    **_pair(79, "CSP", _DECIBELS, "", "Clutter-to-signal power ratio", "dB", ends=_BITS),
    13: DataType("DB_RAINRATE2"), 38: DataType("DB_USER"), 54: DataType("DB_USER2"),
    59: DataType("DB_TEMPERATURE16"), 60: DataType("DB_VIR16"), 69: DataType("DB_VILD16"),
    70: DataType("DB_TURB16"),
    **_pair(67, "ALBEDO", (UNKNOWN, UNKNOWN), ends=_BITS),
    **_pair(81, "CCOR", (UNKNOWN, UNKNOWN), ends=_BITS),
    **_pair(83, "AH", (UNKNOWN, UNKNOWN), ends=_BITS),
    **_pair(85, "AV", (UNKNOWN, UNKNOWN), ends=_BITS),
    **_pair(87, "AZDR", (UNKNOWN, UNKNOWN), ends=_BITS),
}
# fmt: on
