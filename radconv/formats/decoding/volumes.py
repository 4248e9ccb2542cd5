"""Build sweeps and volumes from what a file says. What it does not say is NaN, and is left out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radconv.errors import InputError
from radconv.geo.radar_equation import LIGHT_SPEED
from radconv.model import Array, Field, Group, Sweep, Volume, moments, names, standard, times
from radconv.model.angles import is_circle, turn
from radconv.model.navigation import ATTITUDE
from radconv.model.standard import CALIBRATION, GEOREFERENCE, RADAR, ROOT, SWEEP
from radconv.operations.checks import scan_times

Settings = Mapping[str, Any]
"""Standard variables by name: numbers, arrays with a value for each ray, or words."""

_LAST_SECOND = 253402300798  # of the year 9999


def positive(values: ArrayLike) -> Array:
    """Values that mean something only above zero, with NaN for the rest."""
    given = np.asarray(values, "f8")
    return np.where((given > 0) & np.isfinite(given), given, np.nan)


def dbm(watts: ArrayLike) -> Array:
    return np.asarray(10 * np.log10(positive(watts)) + 30)


def frequency(wavelength: ArrayLike) -> Array:
    """Convert a wavelength in metres to a frequency in hertz."""
    return np.asarray(LIGHT_SPEED / positive(wavelength))


def pulsing(high_prf: float, low_prf: float, two_rates: str = "dual") -> Settings:
    """The PRT and what follows from it. `two_rates` is the mode if the PRFs differ."""
    if not high_prf > 0:
        return {}
    settings = {"prt": 1 / high_prf, "unambiguous_range": LIGHT_SPEED / 2 / high_prf}
    if 0 < low_prf < high_prf:
        return settings | {"prt_mode": two_rates, "prt_ratio": low_prf / high_prf}
    return settings | {"prt_mode": "fixed"}


def midway(start: Array, stop: Array) -> Array:
    """The middle of each ray, the short way round from its start to its stop."""
    return np.asarray(start + turn(start, stop) / 2)


def signed(elevation: ArrayLike) -> Array:
    """Convert elevations that run from 0° to 360° to the range from -90° to 270°."""
    given = np.asarray(elevation, "f8")
    return np.where(given > 270, given - 360, given)


def ppi_mode(azimuth: Array) -> str:
    return "azimuth_surveillance" if is_circle(azimuth) else "sector"


def order_measured(seconds: Array, start: float) -> Array:
    """The order of rays that may be stored from north. A tie in time goes by the way round.

    A ray whose time does not fit the `start` of its scan stays behind the ray stored before it.
    """
    known = np.isfinite(seconds) if math.isnan(start) else scan_times.usable(seconds, start)
    if not known.any():
        return np.arange(seconds.size)
    seconds = seconds[known][np.cumsum(known) - 1]
    steps = np.diff(seconds.astype("f8"))
    rays, drops, rises = np.arange(seconds.size), steps < 0, steps > 0
    if drops.sum() > rises.sum():  # the antenna turned the other way
        rays, drops = rays[::-1], rises[::-1]
    if drops.sum() == 1:
        rays = np.roll(rays, -1 - drops.argmax())
    return np.asarray(rays[np.argsort(seconds[rays], kind="stable")])


def put_known(owner: Group, level: str, settings: Settings) -> None:
    """Set those standard variables that have a value."""
    for name, value in settings.items():
        if value is None or isinstance(value, str):
            if value:
                standard.put(owner, level, name, value)
            continue
        values, dtype = np.asarray(value, "f8"), np.dtype(standard.ROWS[level, name].type)
        is_known = np.abs(values) < (np.iinfo(dtype).max if dtype.kind == "i" else 1e38)
        if is_known.all():
            standard.put(owner, level, name, values)
        elif is_known.any():
            fill = dtype.type(np.nan if dtype.kind == "f" else np.iinfo(dtype).min + 1)
            variable = standard.put(owner, level, name, np.where(is_known, values, fill))
            variable.attrs["_FillValue"] = fill


def new_sweep(
    seconds: Array | None,
    ranges: Array,
    azimuth: Array,
    elevation: Array,
    start: float = math.nan,
    **settings: Any,
) -> Sweep:
    """A sweep with no fields yet, from its rays' POSIX times and the `start` of its scan.

    The times are checked against the start. If the file has none, they are estimated from it.
    """
    given = np.full(azimuth.shape, np.nan) if seconds is None else seconds
    is_known, has_start = (given >= 0) & (given < _LAST_SECOND), 0 <= start < _LAST_SECOND
    if not (is_known.any() or has_start):
        raise InputError("a sweep has no valid date, neither in its header nor in any ray")
    sweep, epoch = Sweep(), float(np.floor(given[is_known].min() if is_known.any() else start))
    time = standard.put(sweep, SWEEP, "time", np.where(is_known, given - epoch, np.nan))
    time.attrs["units"] = times.units_since(epoch)
    for name, values in (("range", ranges), ("azimuth", azimuth % 360), ("elevation", elevation)):
        standard.put(sweep, SWEEP, name, values)
    put_known(sweep, SWEEP, settings)
    if seconds is None:
        sweep.variables["time"] = scan_times.estimated(sweep, start)
    elif has_start:
        time.attrs[scan_times.STATED_START] = start
    return sweep


def _varies(values: Array) -> bool:
    return bool(np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf))


def _with_fix(navigation: Mapping[str, Array]) -> dict[str, Array]:
    """Replace the position with NaN for each ray at 0° N, 0° E, which means that it has none."""
    is_unset = (navigation["latitude"] == 0) & (navigation["longitude"] == 0)
    fixes = {name: np.where(is_unset, np.nan, navigation[name]) for name in standard.POSITION}
    return {**navigation, **fixes}


def tells_of_motion(navigation: Mapping[str, Array]) -> bool:
    """Whether georeference variables say more than one position does."""
    found = _with_fix(navigation)
    has_attitude = any(np.nan_to_num(found.get(name, 0)).any() for name in ATTITUDE)
    return has_attitude or any(_varies(found[name]) for name in standard.POSITION)


def put_navigation(sweep: Sweep, navigation: Mapping[str, Array]) -> None:
    put_known(sweep, GEOREFERENCE, _with_fix(navigation))


def has_track(sweeps: Sequence[Sweep]) -> bool:
    """Whether the rays have positions. The volume's is then that of its first ray."""
    return any("latitude" in sweep.peek(GEOREFERENCE).variables for sweep in sweeps)


def add_field(sweep: Sweep, name: str, field: Field, means: str = "") -> None:
    """Add a field under a free name, labelled as the moment that it is called or `means`."""
    if moment := moments.named(means or name):
        field.attrs = moments.describe(moment.quantity, field.attrs) | field.attrs
    sweep.fields[names.field_name(name, sweep.fields)] = field


def _calibrate(volume: Volume, calibrations: Sequence[Settings]) -> None:
    """One row for each distinct calibration, and each sweep pointed at its own."""
    keys = list(dict.fromkeys(name for row in calibrations for name in row))
    table = np.array([[row.get(key, math.nan) for key in keys] for row in calibrations], "f4")
    if not np.isfinite(table).any():
        return
    distinct = {row.tobytes(): row for row in table}
    put_known(volume, CALIBRATION, dict(zip(keys, np.transpose([*distinct.values()]), strict=True)))
    numbers = {key: number for number, key in enumerate(distinct)}
    for sweep, row in zip(volume.sweeps, table, strict=True):
        standard.put(sweep, SWEEP, "calib_index", numbers[row.tobytes()])


def new_volume(
    sweeps: list[Sweep],
    position: Sequence[float],
    *,
    radar: Settings | None = None,
    calibrations: Sequence[Settings] = (),
    start: float = math.nan,
    **attrs: str,
) -> Volume:
    """A volume, with a calibration for each sweep. A position of 0° N, 0° E was never set.

    `start` is the time that the file's header gives, with which the rays are compared.
    """
    volume = Volume({name: text for name, text in attrs.items() if text}, sweeps=sweeps)
    if 0 < start < _LAST_SECOND:
        volume.attrs[scan_times.STATED_START] = start
    if any(position[:2]):
        put_known(volume, ROOT, dict(zip(standard.POSITION, position, strict=True)))
    put_known(volume, RADAR, radar or {})
    _calibrate(volume, calibrations)
    return volume


def posix_seconds(year: Array, month: Array, day: Array, seconds: ArrayLike) -> Array:
    """Compute POSIX times from dates and the seconds of the day; NaN for an invalid date."""
    is_date = (year >= 1970) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_date, (np.asarray(year, "i8") - 1970) * 12 + month - 1, 0)
    days = months.astype("M8[M]").astype("M8[D]").astype("i8") + day - 1
    return np.where(is_date & (day <= 366), days * 86400.0 + np.asarray(seconds), np.nan)
