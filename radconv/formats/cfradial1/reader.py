"""CfRadial1 to a volume."""

import numpy as np

from radconv.errors import InputError
from radconv.formats.cfradial1 import layout, spectra, table
from radconv.formats.cfradial1.layout import (
    CFRADIAL1,
    FIELD,
    RAY_GATES,
    RAY_START,
    STRUCTURE,
    Place,
)
from radconv.formats.cfradial1.table import Bounds
from radconv.model import Array, Field, Group, Sweep, Variable, Volume, carried, standard, times
from radconv.model.standard import CALIBRATION, SWEEP
from radconv.model.text import as_text, text_of
from radconv.model.variable import same
from radconv.operations.checks import vocabulary
from radconv.operations.checks.scan_times import STATED_START
from radconv.operations.fitting import complete, conform, packing
from radconv.storage.source import Source
from radconv.warnings import in_sweep, warn


def _name_dimensions(root: Group) -> int:
    """Give the two main dimensions their standard names, and return the number of rays."""
    time, gate_range = root.variables.get("time"), root.variables.get("range")
    if not time or time.data.ndim != 1 or not time.is_numeric:
        raise InputError("time is missing, or is not a list of numbers")
    if not gate_range or gate_range.data.ndim not in (1, 2) or not gate_range.is_numeric:
        raise InputError("range is missing, or is not a list of numbers")
    conform.rename_dimensions(root, {time.dims[0]: "time", gate_range.dims[-1]: "range"})
    return time.data.size


def _part(variable: Variable, bounds: Bounds) -> Variable:
    """One sweep's share of a variable."""
    if "time" in variable.dims:
        index = (slice(None),) * variable.dims.index("time") + (bounds.rays,)
        return variable.with_data(variable.data[index])
    if "sweep" not in variable.dims:
        return variable.copy()
    axis = variable.dims.index("sweep")
    if bounds.row >= variable.data.shape[axis]:
        raise InputError("the sweep table is longer than the sweep dimension")
    data = variable.data[(slice(None),) * axis + (bounds.row, ...)]
    return variable.with_data(data, variable.dims[:axis] + variable.dims[axis + 1 :])


def _as_text_if_whole(variable: Variable) -> Variable:
    """Convert a character array to text, unless it holds binary data, which must not change."""
    text = as_text(variable)
    if text is variable:
        return variable
    stored = variable.data.tobytes().translate(None, b"\0 ")
    return text if "".join(text.data.flat).replace(" ", "").encode() == stored else variable


def _distribute(variable: Variable, place: Place, volume: Volume, bounds: list[Bounds]) -> None:
    row = standard.ROWS.get(place)
    if row is None:
        variable = _as_text_if_whole(variable)
    elif row.type == standard.TEXT:
        variable = as_text(variable)
    else:
        variable = conform.cast(variable, row.type)
    level, _, kept = place.level.partition("/")
    if level in standard.ROOT_LEVELS:
        if level == CALIBRATION:
            variable = variable.with_data(
                np.atleast_1d(variable.data), ("calib", *variable.dims[1:])
            )
        home = volume.child(kept) if kept else standard.holder(level, volume, make=True)
        home.variables[place.name] = (row and conform.adopt(row, variable)) or variable
        return
    for sweep, each in zip(volume.sweeps, bounds, strict=True):
        part = _part(variable, each)
        home = sweep.child(kept) if kept else standard.holder(level, volume, sweep, make=True)
        rays = each.rays.stop - each.rays.start
        home.variables[place.name] = (row and conform.adopt(row, part, rays)) or part


def _ragged_index(root: Group, points: int) -> tuple[Array, Array]:
    starts, counts = root.values(RAY_START), root.values(RAY_GATES)
    rays = root.variables["time"].data.shape
    if starts is None or counts is None or {starts.shape, counts.shape} != {rays}:
        raise InputError(
            f"the fields use the dimension n_points, but {RAY_START} or {RAY_GATES} is missing"
        )
    counts = np.nan_to_num(counts).clip(0, 2**40).astype("i8")
    starts = np.where(counts > 0, np.nan_to_num(starts, nan=-1), 0).clip(-1, 2**40).astype("i8")
    if (starts < 0).any() or (starts + counts > points).any():
        raise InputError(f"{RAY_START} and {RAY_GATES} point outside the {points} points")
    if counts.sum() != points:
        warn(
            "some values along n_points belong to no ray, or to several rays; "
            "values that belong to no ray are left out",
            "stray-data",
        )
    return starts, counts


def _unravel(stored: Variable, starts: Array, counts: Array, gates: int) -> Field:
    field = Field(stored.data, attrs=dict(stored.attrs))
    if (counts == gates).all() and (np.diff(starts) == gates).all():
        return field.with_data(stored.data[starts[0] : starts[0] + counts.sum()].reshape(-1, gates))
    field = packing.with_code(field, "_FillValue")
    inside = np.arange(gates) < counts[:, None]
    data = np.full(inside.shape, field.nodata, field.data.dtype)
    data[inside] = field.data[(starts[:, None] + np.arange(gates))[inside]]
    return field.with_data(data)


def _read_fields(
    root: Group,
    fields: dict[str, Variable],
    sweeps: list[Sweep],
    bounds: list[Bounds],
    source: Source,
) -> list[int]:
    """Give each sweep its part of the fields, and return the number of gates in each sweep."""
    width = root.variables["range"].data.shape[-1]
    points = [v.data.size for v in fields.values() if v.dims == ("n_points",)]
    starts, counts = _ragged_index(root, min(points)) if points else (np.zeros(0), np.zeros(0))
    all_gates, size = [], 0
    for sweep, each in zip(sweeps, bounds, strict=True):
        own = counts[each.rays]
        gates = max(1, int(own.max(initial=0)), width if len(points) < max(1, len(fields)) else 0)
        size += own.size * gates * sum(v.data.itemsize for v in fields.values())
        source.limits.check("gates", own.size * gates, "a ragged sweep, padded")
        source.limits.check("bytes", size, "the ragged fields, padded")
        if (own != gates).any():
            sweep.child(CFRADIAL1).variables[RAY_GATES] = Variable(own.astype("i4"), ("time",))
        for name, stored in fields.items():
            if stored.dims == ("n_points",):
                sweep.fields[name] = _unravel(stored, starts[each.rays], own, gates)
                if source.map:
                    source.map.add_ragged(stored, sweep.fields[name].data, starts[each.rays], own)
            else:
                sweep.fields[name] = Field(stored.data[each.rays], attrs=dict(stored.attrs))
        all_gates.append(gates)
    return all_gates


def _read_ranges(volume: Volume, stored: Variable, gates: list[int]) -> None:
    rows = [sweep.peek(CFRADIAL1).variables.get("range", stored) for sweep in volume.sweeps]
    if any(row.data.ndim != 1 for row in rows):
        raise InputError("range has dimensions other than (range) or (sweep, range)")
    ranges = table.sweep_ranges(volume.sweeps, rows, gates)
    for index, (sweep, centres) in enumerate(zip(volume.sweeps, ranges, strict=True)):
        sweep.variables["range"] = conform.cast(Variable(centres, ("range",)), "f4")
        for name in ("ray_start_range", "ray_gate_spacing"):
            values = sweep.values(name)
            if values is not None and np.unique(values[values > -9999]).size > 1:
                with in_sweep(index):
                    warn(
                        f"{name} varies within a sweep, but a sweep has only one `range`; "
                        f"use {name} to find the ranges of each ray",
                        "structure",
                    )
        if row := sweep.peek(CFRADIAL1).variables.pop("range", None):
            sweep.child(CFRADIAL1).variables["stored_range"] = row.with_data(
                row.data, ("stored_range",)
            )


def _mark_strays(sweep: Sweep, bounds: Bounds) -> None:
    """Mark the rays that the table leaves between sweeps as transition rays."""
    count = bounds.rays.stop - bounds.rays.start
    outside = (np.arange(count) < bounds.before) | (np.arange(count) >= count - bounds.after)
    kept = sweep.child(CFRADIAL1)
    kept.attrs[layout.RAYS_OUTSIDE] = np.array(
        [bounds.before, count - outside.sum(), bounds.after], "i4"
    )
    if (flags := sweep.variables.get("antenna_transition")) is None:
        flags = standard.put(sweep, SWEEP, "antenna_transition", 0)
    if not same(flags.data[outside], np.ones(outside.sum())):
        kept.attrs[layout.TRANSITION] = flags.data[outside]
        flags.data = np.where(outside, 1, flags.data).astype(flags.data.dtype)


def _split_sequence(owner: Group) -> None:
    """Split the text of a pulse train into its characters: they are a list, and not a text."""
    stored = owner.variables.get(layout.SEQUENCE)
    if stored is None or stored.data.dtype.kind != "O" or stored.dims not in ((), ("time",)):
        return
    trains = [list(str(text)) for text in stored.data.flat]
    if len(set(map(len, trains))) == 1 and "".join(trains[0]).isalpha():
        letters = np.array(trains, object).reshape(*stored.data.shape, -1)
        owner.variables[layout.SEQUENCE] = stored.with_data(letters, (*stored.dims, "prt"))


def _stash_labels(root: Group, kept: Group, places: dict[str, Place]) -> None:
    for name, variable in root.variables.items():
        if places[name].level == STRUCTURE:
            carried.stash(kept, name, variable, tuple(variable.attrs))
        elif places[name].level == FIELD:
            carried.stash(kept, name, variable, complete.FIELD_LABELS)
        elif name in complete.COORDINATE_ATTRS and name != "range":
            carried.stash(kept, name, variable, tuple(complete.COORDINATE_ATTRS[name]))
    time = root.variables["time"]
    reference = root.variables.get("time_reference", root.variables.get("time_coverage_start"))
    root.variables["time"] = times.in_seconds(time, text_of(reference))
    carried.stash(kept, "time", time, ("units", "scale_factor", "add_offset"))


def read(source: Source, version: str) -> Volume:
    root = source.load()
    count = _name_dimensions(root)
    if starts := root.variables.get(layout.FIRST):
        source.limits.check("sweeps", starts.data.size, "the volume")
    bounds = table.sweep_bounds(root, count)
    kept = Group()
    kept.attrs |= {name: root.attrs.pop(name) for name in layout.LAYOUT_ATTRS if name in root.attrs}
    volume = Volume(root.attrs, {}, root.groups | {CFRADIAL1: kept}, [Sweep() for _ in bounds])
    places = layout.places(carried.declare(kept, root.variables))
    _stash_labels(root, kept, places)

    indexes = {n: i for n, i in spectra.index_names(root).items() if places[i].level == FIELD}
    fields = {p.name: root.variables[name] for name, p in places.items() if p.level == FIELD}
    for name, place in places.items():
        if place.level not in (FIELD, STRUCTURE) and name not in indexes:
            _distribute(root.variables[name], place, volume, bounds)
    for owner in (volume, *volume.sweeps):
        _split_sequence(owner)
    gates = _read_fields(root, fields, volume.sweeps, bounds, source)
    _read_ranges(volume, root.variables["range"], gates)
    for index in dict.fromkeys(indexes.values()):
        own = {name: root.variables[name] for name, by in indexes.items() if by == index}
        spectra.split(volume.sweeps, places[index].name, own)
    for sweep, each in zip(volume.sweeps, bounds, strict=True):
        if each.before or each.after:
            _mark_strays(sweep, each)
    if version == "1.0" and volume.text("primary_axis") == "axis_y":
        vocabulary.repair(volume.variables["primary_axis"], "axis_y_prime")
    if start := times.parse(text_of(root.variables.get("time_coverage_start"))):
        volume.attrs[STATED_START] = start
    kept.attrs[layout.TIME_SPAN] = np.array(volume.time_span)
    kept.attrs[layout.FIELDS] = " ".join(volume.field_names)
    return volume
