"""CfRadial2, in any of its dialects, to a volume."""

import re
from collections.abc import Collection

import numpy as np

from radconv.errors import InputError
from radconv.formats.cfradial2 import fills, profiles, sweep_lists, undetect
from radconv.formats.cfradial2.fm301 import order, overrides
from radconv.formats.cfradial2.profiles import GRID_MAPPING, SPECTRUM_LIST, SWEEP_LIST
from radconv.model import Field, Group, Sweep, Variable, Volume, carried, names, standard, times
from radconv.model.standard import CALIBRATION, LIDAR, POSITION, RADAR, ROOT, SWEEP
from radconv.model.text import as_text, text_of
from radconv.model.variable import number, same
from radconv.model.volume import RAY_RANGE
from radconv.operations.checks.scan_times import STATED_START
from radconv.operations.fitting import complete, conform
from radconv.storage.source import Source
from radconv.warnings import in_sweep, warn

_LAYOUT_ATTRS = ("Conventions", "version", "wmo__cf_profile")
_LAYOUT_VARIABLES = (
    SWEEP_LIST,
    "sweep_fixed_angle",
    "fixed_angle",
    GRID_MAPPING,
    *complete.COVERAGE,
)
_POSITION_ATTRS = {
    "latitude": ("latitude", "lat", "latitude_of_projection_origin"),
    "longitude": ("longitude", "lon", "longitude_of_projection_origin"),
    "altitude": ("altitude", "alt", "height", "height_of_projection_origin"),
}


def _fixed_angles(root: Group) -> Variable | None:
    return root.variables.get("sweep_fixed_angle", root.variables.get("fixed_angle"))


def _sweep_groups(root: Group, skipped: Collection[str]) -> dict[str, int | None]:
    """The name of each sweep group, and its place in the root's list if it has one."""
    listed = root.variables.get(SWEEP_LIST)
    texts = [str(text) for text in as_text(listed).data.flat] if listed else []
    found: dict[str, int | None] = {t: i for i, t in enumerate(texts) if t in root.groups}
    others = [n for n, group in root.groups.items() if n not in found and profiles.is_sweep(group)]
    if found and len(found) == sum(text not in skipped for text in texts):
        if others:  # taking a sweep off the list is the one way to drop it with netCDF-C
            warn(f"{', '.join(others)}: not listed in {SWEEP_LIST}, so not read", "stray-data")
            for name in others:
                del root.groups[name]
        return found
    if len(found) + len(others) < len(texts):
        warn(f"{SWEEP_LIST} lists groups that are not in the file", "disagreement")
    natural = sorted(others, key=lambda name: [int(n) for n in re.findall(r"\d{1,18}", name)])
    count = len(texts) or (angles.data.size if (angles := _fixed_angles(root)) else 0)
    in_step = not found and len(others) == count
    return found | {name: index if in_step else None for index, name in enumerate(natural)}


def _sort(source: Group, owner: Group, levels: tuple[str, ...], rays: int) -> None:
    """Put each variable of the root or a sweep under its standard name, at its standard level."""
    groups = {profiles.GROUP_ALIASES.get(name, name): g for name, g in source.groups.items()}
    owner.groups |= {name: group for name, group in groups.items() if name not in levels}
    for here in levels:
        group = source if here == levels[0] else groups.get(here, Group())
        if here != levels[0] and (group.attrs or group.groups):
            owner.child(here).attrs, owner.child(here).groups = group.attrs, group.groups
        for name, variable in group.variables.items():
            if complete.is_placeholder(variable):
                continue
            may_move = levels[0] == SWEEP and "time" in variable.dims
            rows = (standard.ALIASES.get((level, name)) for level in (here, *(levels * may_move)))
            row = next(filter(None, rows), None)
            level = row.level if row else here
            home = owner if level == levels[0] else owner.child(level)
            rival = row and row.name != name and row.name in group.variables
            if row and not rival and (adopted := conform.adopt(row, variable, rays)):
                home.variables.setdefault(row.name, adopted)
            elif row and row.name == name:
                text = (
                    f"{name} does not have its standard type or shape; it is kept as {name}_stored"
                )
                warn(text, "renamed")
                home.variables[f"{name}_stored"] = variable
            else:
                home.variables[name] = variable


def _range(sweep: Sweep, stored: Variable) -> Variable:
    stored = conform.in_metres(stored)
    if stored.data.ndim != 2 or not stored.is_numeric or not stored.data.size:
        return stored
    values = stored.values()
    if not same(values, np.broadcast_to(values[0], values.shape)):
        held = (
            f"`range` has the ranges of the first ray, and {RAY_RANGE} has the range of each gate"
        )
        warn(f"the rays differ in range: {held}", "structure")
        attrs = {
            k: v for k, v in stored.attrs.items() if k not in (*complete.SPACING_ATTRS, "axis")
        }
        sweep.fields[RAY_RANGE] = Field(stored.data, attrs=attrs)
    return Variable(values[0], ("range",))


def _sweep(group: Group, root: Group, place: str) -> Sweep:
    stored = {profiles.COORDINATE_ALIASES.get(name, name): v for name, v in group.variables.items()}
    time, gate_range = stored.get("time"), stored.pop("range", root.variables.get("range"))
    if not (time and time.data.ndim == 1 and time.is_numeric and gate_range and gate_range.dims):
        raise InputError(f"{place}: time or range is missing, or is not a list of numbers")
    group.variables = stored
    conform.rename_dimensions(group, {time.dims[0]: "time", gate_range.dims[-1]: "range"})
    reference = text_of((root.variables | stored).get("time_reference"))
    stored["time"] = times.in_seconds(time, reference)

    sweep = Sweep(group.attrs)
    for name, variable in list(stored.items()):
        if sorted(variable.dims) == ["range", "time"] and variable.is_numeric:
            data = variable.data if variable.dims[0] == "time" else variable.data.T
            attrs = {k: v for k, v in variable.attrs.items() if k not in complete.FIELD_LABELS}
            is_unpacked = data.dtype.kind == "f" and "scale_factor" not in attrs
            if is_unpacked and isinstance(attrs.get("_Undetect"), np.integer):
                warn(
                    f"another program converted {name} from integers to values, so its undetect "
                    "gates now look like measured values",
                    "undetect",
                )
                del attrs["_Undetect"]
            sweep.fields[names.unreserved(name, stored)] = Field(data, attrs=attrs)
            del stored[name]
        elif name == SPECTRUM_LIST or (
            name in POSITION
            and not variable.dims
            and same(variable.data, root.variables.setdefault(name, variable).data)
        ):
            del stored[name]
    undetect.restore(sweep)
    fills.take_all_back(group)
    stored["range"] = _range(sweep, gate_range)
    _sort(group, sweep, standard.SWEEP_LEVELS, time.data.size)
    return sweep


def _from_root(sweep: Sweep, root: Group, index: int | None, count: int) -> None:
    """Give a sweep the values that some dialects store only once, or only in the root's list."""
    angles = _fixed_angles(root)
    if angles and angles.is_numeric and index is not None and index < angles.data.size:
        angle = angles.with_data(angles.data.flat[index], ())
        sweep.variables.setdefault("sweep_fixed_angle", conform.cast(angle, "f4"))
        if angles.data.size == count and abs(sweep.fixed_angle - angle.values()) > 0.1:
            warn(
                "sweep_fixed_angle in the root group disagrees with the fixed angle in a sweep; "
                "the value in the sweep is used",
                "disagreement",
            )
    if isinstance(mode := sweep.attrs.get("sweep_mode"), str) and not sweep.mode:
        standard.put(sweep, SWEEP, "sweep_mode", mode)
    for group in (root, root.peek(RADAR), root.peek(LIDAR)):
        shared = group.variables.get("frequency")
        if shared and (adopted := conform.adopt(standard.ROWS[SWEEP, "frequency"], shared)):
            sweep.variables.setdefault("frequency", adopted)


def _hand_out_rays(root: Group, sweeps: list[Sweep]) -> None:
    """Move the position of each ray from the root, where xradar leaves it, to the sweeps."""
    ends = np.cumsum([sweep.shape[0] for sweep in sweeps])
    for name in (*POSITION, "altitude_agl"):
        stored = root.variables.get(name)
        if stored and stored.is_numeric and stored.data.size > 1 and ends.size:
            if stored.data.shape != (ends[-1],):
                standard.put(root, ROOT, name, root.number(name))
                warn(f"the root group has several values of {name}; the first is used", "rounded")
                continue
            del root.variables[name]
            for sweep, part in zip(sweeps, np.split(stored.data, ends[:-1]), strict=True):
                by_ray = conform.cast(stored.with_data(part, standard.RAY), "f8")
                sweep.child(standard.GEOREFERENCE).variables.setdefault(name, by_ray)


def _calibration(group: Group) -> None:
    """Rename the calibrations' dimension to `calib`, and convert their times to text."""
    dims = [v.dims[0] for v in group.variables.values() if v.data.ndim == 1 and v.is_numeric]
    conform.rename_dimensions(group, dict.fromkeys(dims[:1], "calib"))
    time = group.variables.get("time")
    if time and time.is_numeric and "units" in time.attrs:
        seconds = times.in_seconds(time)
        moments = seconds.values().ravel() + times.parse_units(seconds.attrs.pop("units")).epoch
        texts = [times.iso(moment) if np.isfinite(moment) else "" for moment in moments]
        seconds.attrs.pop("_FillValue", None)
        if profiles.TEXT_UNITS in seconds.attrs:
            seconds.attrs["units"] = seconds.attrs.pop(profiles.TEXT_UNITS)
        group.variables["time"] = seconds.with_data(np.array(texts, object), standard.CALIB)


def _position_from_attributes(volume: Volume, mapping: Variable | None) -> None:
    attrs = {k.lower(): v for k, v in ((mapping.attrs if mapping else {}) | volume.attrs).items()}
    for name, keys in _POSITION_ATTRS.items():
        given = [value for key in keys if (value := number(attrs.get(key))) is not None]
        by_ray = any(name in sweep.peek(standard.GEOREFERENCE).variables for sweep in volume.sweeps)
        if given and name not in volume.variables and not by_ray:
            standard.put(volume, ROOT, name, given[0])


def read(source: Source) -> Volume:
    source.limits.check("sweeps", len(source.structure.groups) - 16, "the volume")
    return from_tree(source.load(), source.skipped)


def from_tree(root: Group, skipped: Collection[str] = ()) -> Volume:
    carried.check_version(root)
    root.groups.pop(carried.RECIPES, None)
    overrides.restore(root)
    volume = Volume({k: v for k, v in root.attrs.items() if k not in _LAYOUT_ATTRS})
    volume.attrs |= sweep_lists.descriptions(root)
    groups = _sweep_groups(root, skipped)
    for index, (name, listed_at) in enumerate(groups.items()):
        with in_sweep(index):
            volume.sweeps.append(sweep := _sweep(root.groups.pop(name), root, f"/{name}"))
            _from_root(sweep, root, listed_at, len(groups))
    fills.take_all_back(root)
    _hand_out_rays(root, volume.sweeps)
    order.restore(volume)
    mapping = root.variables.get(GRID_MAPPING)
    for group in (root, root.peek(RADAR), root.peek(LIDAR)):
        group.variables.pop("frequency", None)
    if not skipped and (start := times.parse(text_of(root.variables.get("time_coverage_start")))):
        volume.attrs[STATED_START] = start
    for name in (*_LAYOUT_VARIABLES, "range"):
        root.variables.pop(name, None)
    _calibration(root.peek(CALIBRATION))
    _sort(root, volume, standard.ROOT_LEVELS, 1)
    _position_from_attributes(volume, mapping)
    return volume
