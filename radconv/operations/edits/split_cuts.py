"""Join the two halves of each split cut into one sweep, by nearest ray and gate."""

import math
from collections.abc import Iterator

import numpy as np

from radconv.limits import Limits
from radconv.model import Array, Sweep, Volume, angles, standard
from radconv.operations.checks.scan_pattern import is_rhi
from radconv.operations.edits import select
from radconv.operations.fitting import resample
from radconv.selection import split_cuts
from radconv.selection.split_cuts import Cut
from radconv.warnings import listing, warn

_PULSING = ("nyquist_velocity", "unambiguous_range", "prt", "prt_ratio", "pulse_width", "n_samples")
"""The joined sweep has the Doppler half's. Fields of the other half keep theirs as attributes."""


def _cut(sweep: Sweep) -> Cut:
    fields = (
        (n, str(f.attrs.get("standard_name"))) for n, f in sweep.fields.items() if not f.is_quality
    )
    pulsing = sweep.number("prt"), sweep.number("nyquist_velocity")
    return Cut(sweep.fixed_angle, sweep.shape[1], *pulsing, split_cuts.has_velocity(fields))


def _can_be_joined(surveillance: Sweep, doppler: Sweep) -> bool:
    """Whether two sweeps are a split cut in which only the Doppler half has a velocity."""
    first, second = sorted((surveillance.time_span, doppler.time_span))
    halves = _cut(surveillance), _cut(doppler)
    return (
        not (is_rhi(surveillance) or is_rhi(doppler))
        and bool(split_cuts.follows(*first, second[0]))
        and split_cuts.are_halves(*halves)
        and halves[1].has_velocity > halves[0].has_velocity
    )


def _pairs(sweeps: list[Sweep]) -> Iterator[tuple[int, int]]:
    """Find the index of each surveillance half and its Doppler half. The usual order goes first."""
    free = set(range(len(sweeps)))
    for step in (1, -1):
        for one, other in ((index, index + step) for index in range(len(sweeps))):
            if {one, other} <= free and _can_be_joined(sweeps[one], sweeps[other]):
                free -= {one, other}
                yield one, other


def _spacing(sweep: Sweep) -> float:
    return float(np.median(np.diff(sweep.range))) if sweep.shape[1] > 1 else math.inf


def _common_range(halves: tuple[Sweep, Sweep], limits: Limits) -> Array:
    """The gates of the finer half, continued as far as either half reaches."""
    fine, other = sorted(halves, key=_spacing)
    if not 0 < (step := _spacing(fine)) < math.inf:
        return fine.range
    reach = min(_spacing(other), 1000 * step) / 2 - step / 1000
    before = max(0, math.floor((fine.range[0] - max(0, other.range[0] - reach)) / step))
    after = max(0, math.floor((other.range[-1] + reach - fine.range[-1]) / step))
    gates = before + fine.shape[1] + after
    limits.check("gates", gates * max(fine.shape[0], other.shape[0]), "a joined split cut")
    near, far = np.arange(-before, 0) * step, np.arange(1, after + 1) * step
    return np.concatenate([fine.range[0] + near, fine.range, fine.range[-1] + far])


def _on_rays_of(model: Sweep, half: Sweep) -> Sweep:
    if half is model:
        return half
    reach = min(angles.step(half.azimuth), 10)
    return resample.take_rays(half, angles.nearest_rays(half.azimuth, model.azimuth % 360, reach))


def _joined(surveillance: Sweep, doppler: Sweep, limits: Limits) -> Sweep:
    """Join a split cut on the rays of its surveillance half, or of its Doppler half if finer."""
    is_finer = angles.step(doppler.azimuth) < angles.step(surveillance.azimuth) / 1.5
    model = doppler if is_finer else surveillance
    gates = _common_range((surveillance, doppler), limits)
    far, fast = (resample.on_range(_on_rays_of(model, h), gates) for h in (surveillance, doppler))
    own = {name: surveillance.number(name) for name in _PULSING}
    for field in far.fields.values():
        field.attrs |= {n: v for n, v in own.items() if math.isfinite(v) and v != doppler.number(n)}
    fields = far.fields | {name: f for name, f in fast.fields.items() if name not in far.fields}
    pulsing = {n: fast.variables[n] for n in (*_PULSING, "prt_mode") if n in fast.variables}
    joined = fast if is_finer else far
    joined.variables = {n: v for n, v in joined.variables.items() if n not in _PULSING} | pulsing
    joined.fields = fields
    return joined


def join(volume: Volume, limits: Limits) -> None:
    sweeps, kept, dropped = volume.sweeps, list(range(len(volume.sweeps))), set[str]()
    joined = dict[int, Sweep]()
    for one, other in _pairs(sweeps):
        dropped |= sweeps[one].fields.keys() & sweeps[other].fields.keys()
        joined[min(one, other)] = _joined(sweeps[one], sweeps[other], limits)
        kept.remove(max(one, other))
    if not joined:
        warn("--join-split-cuts does nothing, because the volume has no split cuts", "idle-option")
        return
    volume.sweeps = [joined.get(index, sweeps[index]) for index in kept]
    for number, sweep in enumerate(volume.sweeps):
        standard.put(sweep, standard.SWEEP, "sweep_number", number)
    select.follow_sweeps(volume, kept)
    also = f", and so is the {listing(sorted(dropped))} of the Doppler half" if dropped else ""
    warn(
        f"the split cuts are joined ({len(joined)} in all). The ray times and angles of one half "
        f"are left out{also}",
        "joined",
    )
