"""Resample rays and gates by nearest neighbour, so that no value is ever made up."""

from collections.abc import Sequence

import numpy as np

from radconv.errors import ConversionError
from radconv.geo.gates import gate_spacing
from radconv.limits import Limits
from radconv.model import standard
from radconv.model.variable import Array, Field, Group, Variable
from radconv.model.volume import Sweep
from radconv.operations.checks import ray_times
from radconv.operations.checks.scan_pattern import median_angle
from radconv.operations.fitting import packing
from radconv.warnings import warn

_ROUNDING = 0.05  # of a gate: ranges given in whole metres are no reason to resample


def take(field: Field, index: Array, axis: int) -> Field:
    """The rays or gates at `index`; nodata where that is -1."""
    if (index >= 0).all():
        return field.with_data(field.data.take(index, axis))
    field = packing.with_code(field, "_FillValue")
    data = field.data.take(index, axis)
    data.swapaxes(0, axis)[index < 0] = field.nodata
    return field.with_data(data)


def take_rays(sweep: Sweep, index: Array) -> Sweep:
    """A sweep of the rays at `index`. For -1 the fields hold nodata, the rest the last ray."""
    sweep = sweep.copy()
    groups: list[Group] = [sweep, *sweep.groups.values()]
    for variable in (v for group in groups for v in group.variables.values()):
        if "time" in variable.dims:
            variable.data = variable.data.take(index, variable.dims.index("time"))
    sweep.fields = {name: take(field, index, 0) for name, field in sweep.fields.items()}
    return sweep


def _require_increasing(centres: Array) -> None:
    if not np.isfinite(centres).all() or (np.diff(centres) <= 0).any():
        raise ConversionError("the ranges do not increase, so the gates cannot be put on a grid")


def without_gaps(sweep: Sweep) -> Sweep:
    """The sweep for a format in which every ray must have a time and angles."""
    sweep, ray = sweep.copy(), np.arange(sweep.shape[0])
    given = {
        "time": sweep.variables["time"].values(),
        "azimuth": sweep.azimuth,
        "elevation": sweep.elevation,
    }
    for name, values in given.items():
        known = np.isfinite(values)
        if not known.any():
            raise ConversionError(f"a sweep has no {name} for any of its rays")
        if not known.all():
            warn(
                f"some rays have no {name}; it was interpolated between the neighbouring rays",
                "ray-times" if name == "time" else "ray-angles",
            )
            line = values[known] if name == "time" else np.unwrap(values[known], period=360)
            filled = np.interp(ray, ray[known], line)
            filled = np.where(known, values, filled % 360 if name == "azimuth" else filled)
            attrs = {"units": sweep.variables[name].attrs.get("units", "degrees")}
            if name == "time":
                attrs |= ray_times.estimate_mark(ray_times.FROM_NEIGHBOURS)
            sweep.variables[name] = Variable(filled, ("time",), attrs)
    if np.isnan(sweep.fixed_angle):
        warn("the file gives no fixed angle; the median angle of the rays is used", "fixed-angle")
        standard.put(sweep, standard.SWEEP, "sweep_fixed_angle", median_angle(sweep))
    return sweep


def finest_range(ranges: Sequence[Array], limits: Limits, rays: int) -> Array:
    """Evenly spaced gates that cover all of `ranges` at their finest spacing."""
    steps = [np.diff(centres) for centres in ranges]
    for centres in ranges:
        _require_increasing(centres)
    step = min((float(np.median(s) if np.ptp(s) < 1 else s.min()) for s in steps if s.size),
               default=1.0)  # fmt: skip
    edges = [_edges(centres, step) for centres in ranges]
    start, stop = min(e[0] for e in edges), max(e[-1] for e in edges)
    count = max(1, int(np.ceil((stop - start) / step - 0.01)))
    limits.check("gates", count * rays, "one range for all sweeps")
    return np.asarray(start + (np.arange(count) + 0.5) * step)


def _edges(centres: Array, lone_width: float) -> Array:
    half = np.diff(centres) / 2 if centres.size > 1 else np.array([lone_width / 2])
    inner = centres[:-1] + half[: centres.size - 1]
    return np.concatenate([[centres[0] - half[0]], inner, [centres[-1] + half[-1]]])


def on_range(sweep: Sweep, centres: Array) -> Sweep:
    """The sweep on other gates, each with the value of the old gate that it lies in."""
    old, sweep = sweep.range, sweep.copy()
    if old.size <= centres.size and np.allclose(old, centres[: old.size], atol=0.05, rtol=0):
        index = np.arange(centres.size)
    else:
        width = float(centres[1] - centres[0]) if centres.size > 1 else 1.0
        index = np.searchsorted(_edges(old, width), centres + 1e-3 * width, side="right") - 1
    index[index >= old.size] = -1
    if index.size != old.size or (index != np.arange(old.size)).any():
        sweep.fields = {name: take(field, index, 1) for name, field in sweep.fields.items()}
        for group in sweep.groups.values():
            if (spectra := group.variables.get("spectrum_index")) is not None:
                taken = take(Field(spectra.data, attrs=spectra.attrs), index, 1)
                group.variables["spectrum_index"] = taken
    sweep.variables["range"] = Variable(centres.astype("f4"), ("range",), {"units": "meters"})
    return sweep


def evenly_spaced(sweep: Sweep, limits: Limits) -> Sweep:
    """The sweep for a format that knows only a first gate and a spacing."""
    _require_increasing(sweep.range)
    if sweep.shape[1] == 1 or gate_spacing(sweep.range) is not None:
        return sweep
    centres = sweep.range
    regular = np.linspace(centres[0], centres[-1], centres.size)
    if (shift := np.abs(regular - centres).max()) < _ROUNDING * (regular[1] - regular[0]):
        warn(
            f"the gates are not quite evenly spaced, so they were moved by up to {shift:.2g} m",
            "resampled",
        )
        sweep = sweep.copy()
        sweep.variables["range"] = sweep.variables["range"].with_data(regular)
        return sweep
    warn(
        "the gates are not evenly spaced, "
        "so they were resampled to the finest spacing by nearest gate",
        "resampled",
    )
    return on_range(sweep, finest_range([sweep.range], limits, sweep.shape[0]))
