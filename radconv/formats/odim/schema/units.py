"""The attributes whose units changed in ODIM 2.4, or that real files give in other units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model import Array, Attrs
from radconv.model.variable import number
from radconv.warnings import warn

Conversion = Callable[[Array], Array]


@dataclass(frozen=True)
class Unit:
    """`read` gives CfRadial's unit from this one, and `write` undoes it."""

    name: str
    read: Conversion
    write: Conversion


def _times(name: str, factor: float) -> Unit:
    return Unit(name, lambda value: value * factor, lambda value: value / factor)


def _power(name: str, dbm: float) -> Unit:
    return Unit(
        name,
        lambda value: 10 * np.log10(np.where(value > 0, value, np.nan)) + dbm,
        lambda value: 10 ** ((value - dbm) / 10),
    )


@dataclass(frozen=True)
class Quantity:
    old: Unit
    new: Unit
    physical: tuple[float, float]
    """The values, in CfRadial's unit, that a weather radar can have."""
    seen: tuple[Unit, ...] = ()


_M, _CM, _MM, _KM = _times("m", 1), _times("cm", 1e-2), _times("mm", 1e-3), _times("km", 1e3)
_HZ, _MHZ, _GHZ = _times("Hz", 1), _times("MHz", 1e6), _times("GHz", 1e9)
_DBM, _KW, _W = _times("dBm", 1), _power("kW", 60), _power("W", 30)
_PEAK_POWER = Quantity(_KW, _DBM, (20, 97), (_W,))
_LENGTHS = (
    "radhoriz",
    "minrange",
    "maxrange",
    *(f"melting_layer_{end}{array}" for end in ("top", "bottom") for array in ("", "_A")),
)

QUANTITIES = {
    "rstart": Quantity(_KM, _M, (-99e3, 99e3)),
    "pulsewidth": Quantity(_times("µs", 1e-6), _times("s", 1), (1e-8, 3e-4), (_times("ns", 1e-9),)),
    "RXbandwidth": Quantity(_MHZ, _HZ, (1e4, 2e8)),
    "wavelength": Quantity(_CM, _CM, (2e-3, 0.35), (_M, _MM)),
    "frequency": Quantity(_HZ, _HZ, (4e7, 3e11), (_MHZ, _GHZ)),
    "gasattn": Quantity(_times("dB/km", 1e-3), _times("dB/m", 1), (0, 1e-3)),
    **dict.fromkeys(_LENGTHS, Quantity(_KM, _M, (-np.inf, np.inf))),
    "avgpwr": Quantity(_W, _DBM, (0, 85)),
    **dict.fromkeys(("nomTXpower", "TXpower", "peakpwr"), _PEAK_POWER),
}


def _reciprocal(value: Array) -> Array:
    """Convert a wavelength in centimetres to a frequency in hertz, or the reverse."""
    return LIGHT_SPEED * 100 / value


RENAMED: dict[str, tuple[str, Conversion, Conversion]] = {
    "rpm": ("antspeed", lambda rpm: rpm * 6, lambda speed: speed / 6),
    "wavelength": ("frequency", _reciprocal, _reciprocal),
    "elevspeed": ("antspeed", np.copy, np.copy),
    "S2N": ("SNR_threshold", np.copy, np.copy),
    **dict.fromkeys(("startazT", "startelT"), ("startT", np.copy, np.copy)),
    **dict.fromkeys(("stopazT", "stopelT"), ("stopT", np.copy, np.copy)),
}
"""Each name before 2.4: its name from 2.4, and the conversions there and back."""


def numbers(value: object) -> Array | None:
    """An attribute as float64, scalar or not; None if it is not numeric."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return value.astype("f8")
    real = number(value)
    return None if real is None else np.asarray(real)


def read(name: str, value: object, is_si: bool) -> Array | None:
    """An attribute in CfRadial's unit: as its version defines it, if that is physical."""
    given, quantity = numbers(value), QUANTITIES.get(name)
    if given is None or quantity is None:
        return given
    usable = given[np.isfinite(given) & (given != 0)]
    typical = float(np.sort(usable)[usable.size // 2]) if usable.size else 0.0
    if not typical and name not in ("rstart", "gasattn", "wavelength", "frequency"):
        return None
    declared, other = (quantity.new, quantity.old) if is_si else (quantity.old, quantity.new)
    low, high = quantity.physical
    for unit in (declared, other, *quantity.seen):
        if low <= unit.read(np.asarray(typical)) <= high:
            if unit is not declared:
                shown = f" {typical:g}" if not given.ndim else ""
                warn(
                    f"{name}{shown} is not physical in {declared.name}, "
                    f"so it was read as {unit.name}",
                    "unit",
                )
            return np.asarray(unit.read(given))
    if name == "rstart":
        return np.asarray(declared.read(given))
    warn(
        f"{name} {typical:g} is not physical in any unit; it is kept with the original metadata, "
        "but not used",
        "implausible",
    )
    return None


def write(name: str, value: ArrayLike, is_si: bool) -> Array:
    """Convert a value from CfRadial's unit to the unit of an attribute."""
    quantity, values = QUANTITIES.get(name), np.asarray(value)
    return (
        values[()] if quantity is None else (quantity.new if is_si else quantity.old).write(values)
    )


def convert(attrs: Attrs, was_si: bool, is_rhi: bool) -> None:
    """Take a where or how group across the change of units and names, either way."""
    for name in QUANTITIES.keys() & attrs.keys():
        if (value := read(name, attrs[name], was_si)) is not None:
            attrs[name] = np.asarray(write(name, value, not was_si))[()]
    for end in ("top", "bottom"):  # from 2.4 the plain names are for one value
        plain, by_ray = f"melting_layer_{end}", f"melting_layer_{end}_A"
        if not was_si and np.ndim(attrs.get(plain, 0)) and by_ray not in attrs:
            attrs[by_ray] = attrs.pop(plain)
        elif was_si and by_ray in attrs and plain not in attrs:
            attrs[plain] = attrs.pop(by_ray)
    for old, (new, forward, back) in RENAMED.items():
        # Several old names became one; the kind of scan says which to go back to.
        shared = new in ("startT", "stopT", "antspeed")
        if was_si and shared and ("el" in old) != is_rhi:
            continue
        name, target, change = (new, old, back) if was_si else (old, new, forward)
        value = numbers(attrs.get(name))
        if value is not None and target not in attrs and (name not in QUANTITIES or value.all()):
            del attrs[name]
            attrs[target] = np.asarray(change(value))[()]
