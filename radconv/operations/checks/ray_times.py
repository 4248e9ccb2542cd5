"""Bring ray times to the real calendar, and replace fillers."""

import numpy as np

from radconv.model import Array, Attrs, Sweep, Variable, times
from radconv.model.standard import SWEEP
from radconv.operations.checks import repairs
from radconv.warnings import warn

DAY = 86400
SOME_INVALID = "some rays have invalid times; these were estimated from the neighbouring rays"
FROM_NEIGHBOURS = "some of them, from the neighbouring rays"
_LEAST_STRAY = 60  # seconds
_GREGORIAN_REFORM = -12219292800  # before it, the standard calendar is the Julian
_FIRST_YEAR, _LAST_YEAR = -1e9, 1e10  # 1938 and 2286
_STANDARD = ("standard", "gregorian")


def strays(seconds: Array) -> Array:
    """Which times lie far outside the span of the others."""
    known = np.sort(seconds[np.isfinite(seconds)])
    if known.size < 4 or known[-1] - known[0] <= _LEAST_STRAY:
        return np.zeros(seconds.shape, bool)
    low, middle, high = (known[round((known.size - 1) * share)] for share in (0.25, 0.5, 0.75))
    return np.asarray(np.abs(seconds - middle) > max(_LEAST_STRAY, 5 * (high - low)))


def _fillers(stored: Array, epoch: float) -> Array:
    """Mark the times that are fillers, and not real times.

    A pause is no filler: a stray time is a filler only if it is also out of order, or a null.
    """
    seconds = stored + epoch
    wrong = (seconds < _FIRST_YEAR) | (seconds > _LAST_YEAR)  # as NaT is, in any unit
    if wrong.all():
        return ~wrong
    far = strays(np.where(wrong, np.nan, seconds))
    if far.any():
        ray, good = np.arange(seconds.size), ~(far | wrong | np.isnan(seconds))
        lead = seconds - np.interp(ray, ray[good], seconds[good])
        is_pause = np.where(lead < 0, ray < ray[good][0], ray > ray[good][-1]) & (
            np.abs(lead) < DAY
        )
        wrong |= far & ~(is_pause & (stored != 0) & (seconds % DAY != 0) & (stored != -9999))
    return wrong


def _on_real_calendar(time: Variable) -> Variable | None:
    """The same seconds since an epoch that gives the dates meant; None if they already do."""
    calendar = str(time.attrs.get("calendar", _STANDARD[0])).strip().lower() or _STANDARD[0]
    epoch, values = times.parse_units(time.attrs["units"]).epoch, time.values()
    is_real = calendar.startswith("proleptic") or (
        calendar in _STANDARD and epoch >= _GREGORIAN_REFORM
    )
    if is_real or np.isnan(values).all():
        return None
    import cftime

    first = float(np.floor(np.nanmedian(values)))
    try:
        date = cftime.num2date(first, time.attrs["units"], calendar)
    except (ValueError, OverflowError):
        warn(
            f"time: cannot use the calendar {calendar!r}; the standard calendar is used instead",
            "ray-times",
        )
        return None
    month = times.parse(f"{date.year}-{date.month}-1") or 0
    meant = month + (date.day - 1) * DAY + date.hour * 3600 + date.minute * 60 + date.second
    attrs = time.attrs | {"units": times.units_since(meant), "calendar": _STANDARD[0]}
    attrs.pop("_FillValue", None)
    return Variable(values - first, time.dims, attrs)


def estimate_mark(how: str) -> Attrs:
    """The attributes of a `time` whose values were not all measured."""
    return {times.ESTIMATED: "true", "comment": f"ray times estimated: {how}"}


def interpolate(sweep: Sweep, time: Variable, wrong: Array) -> None:
    """Give a sweep these times, with the wrong ones taken from their neighbours."""
    stored, ray = time.values(), np.arange(time.data.size)
    if (good := ~wrong & np.isfinite(stored)).any():
        warn(SOME_INVALID, "ray-times")
        repaired = time.with_data(
            np.where(wrong, np.interp(ray, ray[good], stored[good]), time.data)
        )
        repaired.attrs |= estimate_mark(FROM_NEIGHBOURS)
        repairs.replace(sweep, SWEEP, "time", repaired)


def check(sweep: Sweep) -> None:
    if real := _on_real_calendar(sweep.variables["time"]):
        repairs.replace(sweep, SWEEP, "time", real)
    time = sweep.variables["time"]
    if (wrong := _fillers(time.values(), times.parse_units(time.attrs["units"]).epoch)).any():
        interpolate(sweep, time, wrong)
