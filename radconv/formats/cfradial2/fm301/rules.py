"""What FM 301 and WMO's general regulations require beyond CfRadial2's own rules."""

import itertools
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from radconv.errors import InputError
from radconv.formats import netcdf_rules
from radconv.formats.base import Finding, error, warning
from radconv.formats.cfradial2.fm301 import datasets, fields, tables
from radconv.formats.cfradial2.fm301.datasets import PARAMETER_NAME, PARAMETER_URI
from radconv.model import Field, Group, Variable, standard, times
from radconv.operations.fitting import complete

_REQUIRED_ATTRS = {
    "platform_is_mobile": "FM 301 Table 301-1",
    "wmo__data_category": "Table WMO-CF-2",
    "wmo__data_policy": "Table WMO-CF-2",
    "wmo__update_sequence_number": "WMO-CF.6.10.5",
    "standard_name_vocabulary": "WMO-CF.6.9",
}


def _table(number: int) -> str:
    return f"FM 301 Table 301-{number}"


def _labels(
    stored: Variable, place: str, wanted: Mapping[str, str], section: str
) -> Iterator[Finding]:
    for name, value in wanted.items():
        given = str(stored.attrs.get(name))
        if name not in stored.attrs:
            yield error(f"{place}:{name}", f"is missing; it must be {value!r}", section)
        elif tables.MISPRINTS.get(given, given) != value:
            yield error(f"{place}:{name}", f"must be {value!r}, not {given!r}", section)


def _namespace(holder: Group | Variable, place: str, defined: Collection[str]) -> Iterator[Finding]:
    for name in holder.attrs:
        if name.startswith("wmo__") and name not in defined:
            yield error(f"{place}:{name}", "is not an attribute that WMO defines", "WMO-CF.2.7")


def _time_units(stored: Variable, place: str, section: str) -> Iterator[Finding]:
    if not tables.TIME_UNITS.fullmatch(str(stored.attrs.get("units"))):
        yield error(f"{place}:units", "must be 'seconds since YYYY-MM-DDThh:mm:ssZ'", section)


def _global_attrs(root: Group) -> Iterator[Finding]:
    for name, section in _REQUIRED_ATTRS.items():
        yield from netcdf_rules.attributes(root, "/", [name], section)
    if str(root.attrs.get("wmo__data_policy", "core")) not in tables.DATA_POLICIES:
        yield error("/:wmo__data_policy", "must be core or recommended", "Table WMO-CF-2")
    if not root.attrs.keys() & {"wmo__id", "wmo__wsi"}:
        message = "is missing, and so is wmo__wsi; if the station has either, add it with --set"
        yield warning("/:wmo__id", message, "WMO-CF.4.5")
    yield from _namespace(root, "/", tables.GLOBAL_WMO_ATTRS)


def _coverage(root: Group) -> Iterator[Finding]:
    for name in complete.COVERAGE:
        if stored := root.variables.get(name):
            yield from _time_units(stored, f"/{name}", _table(4))
            yield from _labels(stored, f"/{name}", {"standard_name": "time"}, _table(4))
            yield from netcdf_rules.attributes(stored, f"/{name}", ["calendar"], _table(4))


def _variables(owner: Group, place: str, levels: tuple[str, ...]) -> Iterator[Finding]:
    for path, group, name, entry in tables.entries(owner, levels):
        stored, where, section = group.variables[name], place + path, _table(entry.table)
        units = {"units": entry.units} if entry.units else {}
        yield from _labels(stored, where, {**units, **entry.labels}, section)
        if name == "time":
            yield from _time_units(stored, where, section)
        if entry.type != "f8" and stored.data.dtype != entry.type:  # doubles are CfRadial2's rule
            fault = error if entry.is_mandatory else warning
            yield fault(where, f"must be {np.dtype(entry.type)}, not {stored.data.dtype}", section)


def _coordinates(sweep: Group, place: str) -> Iterator[Finding]:
    required = {"time": ["calendar"], "range": list(complete.SPACING_ATTRS[:2]), "frequency": []}
    for name in tables.COORDINATES:
        if (stored := sweep.variables.get(name)) is None:
            continue
        where = f"{place}/{name}"
        if str(stored.attrs.get("spacing_is_constant")) == "true":
            required[name].append("meters_between_gates")
        yield from netcdf_rules.attributes(stored, where, required[name], _table(6))
        if stored.is_numeric and stored.is_nodata().any():
            yield warning(where, "a coordinate has missing values", _table(6))
        elif "_FillValue" in stored.attrs:
            yield error(
                f"{where}:_FillValue", "a coordinate must not have a fill value", "Table WMO-CF-1"
            )


def _field(name: str, field: Field, place: str) -> Iterator[Finding]:
    section, dataset = "Table WMO-CF-1", datasets.dataset_of(name, field)
    if dataset:
        yield from _labels(field, place, dataset.labels, _table(9))
    elif name in datasets.DATASETS:
        yield warning(place, "has the name of a linear moment, but not its units", _table(9))
    if "coordinates" in field.attrs:
        yield from _labels(field, place, {"coordinates": datasets.COORDINATES}, "FM 301.4.6.4")
    yield from netcdf_rules.attributes(field, place, [PARAMETER_NAME, "valid_range"], section)
    if dataset and dataset.parameter:
        yield from netcdf_rules.attributes(field, place, [PARAMETER_URI], section)
    elif PARAMETER_URI not in field.attrs:
        message = "is required, but radconv knows no registry entry for this field"
        yield warning(f"{place}:{PARAMETER_URI}", message, section)
    limits = np.asarray(field.attrs.get("valid_range", (0, 0)))
    if limits.shape != (2,) or limits.dtype.kind not in "iuf":
        yield error(f"{place}:valid_range", "must be two numbers", section)
    if "_FillValue" not in field.attrs and fields.missing_code(field) is not None:
        yield error(f"{place}:_FillValue", "is required for missing data", "WMO-CF.5.2.14")
    yield from _namespace(field, place, (PARAMETER_NAME, PARAMETER_URI))


def _start(sweep: Group) -> float | None:
    """When a sweep began. None if its times cannot be read, which another rule reports."""
    time = sweep.variables.get("time")
    if time is None or not time.is_numeric:
        return None
    try:
        units = times.parse_units(str(time.attrs.get("units")))
    except InputError:
        return None
    return times.span(time.values() * units.seconds + units.epoch)[0]


def _order(root: Group, sweeps: list[str]) -> Iterator[Finding]:
    names = [f"sweep_{index}" for index in range(len(sweeps))]
    if sorted(sweeps) != sorted(names):
        yield error("/", "the sweep groups must be sweep_0, sweep_1…", "FM 301.4.2")
        return
    for index, name in enumerate(names):
        sweep = root.groups[name]
        if "sweep_number" in sweep.variables and sweep.number("sweep_number") != index:
            yield error(f"/{name}/sweep_number", f"must be {index}", _table(7))
    starts = [(name, start) for name in names if (start := _start(root.groups[name])) is not None]
    for (earlier, before), (name, start) in itertools.pairwise(starts):
        if start < before - 1e-3:
            yield error(f"/{name}", f"was measured before {earlier}", "FM 301.4.2")


def check(root: Group, sweeps: list[str]) -> Iterator[Finding]:
    """Check a tree against FM 301. `sweeps` are the names of the root's sweep groups."""
    yield from _global_attrs(root)
    yield from _coverage(root)
    yield from _variables(root, "", standard.ROOT_LEVELS)
    yield from _order(root, sweeps)
    for group_name in sweeps:
        sweep, place = root.groups[group_name], f"/{group_name}"
        yield from _variables(sweep, place, standard.SWEEP_LEVELS)
        yield from _coordinates(sweep, place)
        for name, stored in sweep.variables.items():
            if sorted(stored.dims) == ["range", "time"] and stored.is_numeric:
                yield from _field(name, Field(stored.data, attrs=stored.attrs), f"{place}/{name}")
