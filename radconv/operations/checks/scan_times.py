"""Compare ray times with the time that a header gives, and estimate those that are not times."""

import math

import numpy as np

from radconv.model import Array, Sweep, Variable, Volume, angles, times
from radconv.model.standard import SWEEP
from radconv.operations.checks import ray_times, repairs
from radconv.operations.checks.ray_times import DAY
from radconv.warnings import warn

STATED_START = "radconv_stated_start"
"""The start that a header gives, in POSIX seconds. A reader sets this attribute on a sweep's `time`
or on a volume, and `normalise` takes it off."""
LEEWAY = 900
"""The seconds by which rays may lie outside the declared time of their scan."""
_HOUR = 3600
_JITTER = 2  # seconds
_LEAST_TURN = 1  # degrees


def _iso(seconds: float) -> str:
    return times.iso(math.floor(seconds))


def usable(seconds: Array, start: float) -> Array:
    """Which times can be those of a scan that began at `start`. None, if fewer than half can."""
    known = (seconds > start - LEEWAY) & (seconds < start + DAY)
    steps = np.diff(seconds[known])
    is_shuffled = min((steps < -_JITTER).sum(), (steps > _JITTER).sum()) > max(2, steps.size / 4)
    if is_shuffled or 2 * known.sum() < known.size or not (seconds[known] < start + LEEWAY).any():
        return np.zeros(seconds.shape, bool)
    return known


def _elapsed(sweep: Sweep) -> tuple[Array, str]:
    """The seconds from the start of the scan to the middle of each ray, and how they were found."""
    moving = np.nan_to_num(max(sweep.azimuth, sweep.elevation, key=angles.spread))
    measured = sweep.values("scan_rate")
    rates = [math.nan if measured is None else np.median(np.abs(measured))]
    rates.append(abs(sweep.number("target_scan_rate")))
    rate = next((rate for rate in rates if 0.01 < rate <= 360), None)
    if rate and angles.spread(moving) > _LEAST_TURN:
        turned = np.r_[0, np.abs(angles.turn(moving[:-1], moving[1:])).cumsum()]
        return (turned + angles.step(moving) / 2) / rate, "the antenna's speed"
    if 0 < (dwell := sweep.number("n_samples") * sweep.number("prt")) < 60:
        return (np.arange(moving.size) + 0.5) * dwell, "the number of pulses in a ray"
    return np.zeros(moving.size), ""


def estimated(sweep: Sweep, start: float) -> Variable:
    """The ray times of a sweep, from the start of its scan and its settings."""
    (elapsed, setting), epoch = _elapsed(sweep), math.floor(start)
    how = f"from the start of the scan and {setting}" if setting else "all the start of the scan"
    attrs = {"units": times.units_since(epoch)} | ray_times.estimate_mark(how)
    return Variable(start - epoch + elapsed, ("time",), attrs)


def check_rays(sweep: Sweep) -> None:
    """Replace the ray times that contradict the start of their scan."""
    time = sweep.variables["time"]
    if (start := time.attrs.pop(STATED_START, None)) is None:
        return
    if (known := usable(seconds := sweep.time, start)).all():
        return
    if known.any():
        epoch = math.floor(seconds[known].min())
        since = Variable(seconds - epoch, time.dims, {"units": times.units_since(epoch)})
        ray_times.interpolate(sweep, since, ~known)
    else:
        fault = "the ray times in the file do not fit the start time of their scan"
        warn(f"{fault}; new ray times were estimated from the start time", "ray-times")
        repairs.replace(sweep, SWEEP, "time", estimated(sweep, start))


def check_volume(volume: Volume) -> None:
    """Warn of a header or a sweep that is dated far from the rays. Either may be the right one."""
    stated = volume.attrs.pop(STATED_START, None)
    nominal = times.parse(str(volume.attrs.get("nominal_time", "")))
    spans = np.array(sorted(sweep.time_span for sweep in volume.sweeps))
    first, last = spans[0, 0], spans[:, 1].max()
    name, given = ("start time", stated) if nominal is None else ("nominal time", nominal)
    if given is not None and not first - _HOUR <= given <= last + _HOUR:
        fault = f"the file gives its {name} as {_iso(given)}, but its rays begin at {_iso(first)}"
        warn(f"{fault}; no time was changed, so check which is right", "disagreement")
    if (gaps := spans[1:, 0] - spans[:-1, 1]).max(initial=0) > DAY:
        before, after = (_iso(spans[gaps.argmax() + n, 0]) for n in (0, 1))
        fault = f"one sweep is dated {before}, but the next is dated {after}"
        warn(f"{fault}; no time was changed, so check which is right", "time-gap")
