"""A CfRadial2 tree brought to FM 301's tables, in such a way that the reader can undo it."""

import math

import numpy as np

from radconv.formats.cfradial2.fm301 import fields, tables
from radconv.formats.cfradial2.fm301.overrides import override, replace, supply
from radconv.formats.cfradial2.profiles import FM301
from radconv.model import Field, Group, site, standard, times
from radconv.model.variable import code
from radconv.operations.fitting import complete


def _station_attrs(source: object) -> dict[str, str]:
    """Derive WMO's identifiers from ODIM's, where a number of zeros means that none is assigned."""
    given = {key: text for key, text in site.identifiers(source).items() if text.strip("0")}
    attrs = {}
    if given.get("WMO", "").isdigit():
        attrs["wmo__id"] = given["WMO"].zfill(5)
    if given.get("WIGOS", "").count("-") >= 3:
        attrs["wmo__wsi"] = given["WIGOS"]
    if given.get("ORG", "").isdigit():
        attrs["wmo__originating_centre"] = given["ORG"]
    return attrs


def _global_attrs(root: Group) -> None:
    override(root.attrs, {"platform_is_mobile": "false"})
    defaults = {
        "standard_name_vocabulary": FM301.title,
        "wmo__data_category": tables.DATA_CATEGORIES.get(root.text("instrument_type")),
        "wmo__data_policy": tables.DEFAULT_POLICY,
        "wmo__update_sequence_number": "0",
    }
    supply(root.attrs, defaults | _station_attrs(root.attrs.get("source")))


def _coverage(root: Group) -> None:
    units = f"seconds since {root.text(complete.COVERAGE[0])}"
    for name in complete.COVERAGE:
        attrs = {"standard_name": "time", "units": units, "calendar": "standard"}
        root.variables[name].attrs |= attrs


def _calibration_time(group: Group) -> None:
    """Convert text calibration times to seconds since the earliest, so that floats hold them."""
    if (time := group.variables.get("time")) is None or time.is_numeric:
        return
    moments = np.array([times.parse(text) for text in time.data], float)
    epoch = math.floor(times.span(moments)[0])
    replace(group, "time", (moments - epoch).astype("f4"))
    override(time.attrs, {"units": times.units_since(epoch)})


def _ray_times(sweep: Group) -> None:
    time = sweep.variables["time"]
    if not tables.TIME_UNITS.fullmatch(time.attrs["units"]):
        units = times.parse_units(time.attrs["units"])
        epoch = math.floor(units.epoch)
        replace(sweep, "time", time.values() * units.seconds + (units.epoch - epoch))
        override(time.attrs, {"units": times.units_since(epoch)})
    supply(time.attrs, {"calendar": "standard", "axis": "T"})


def _retype(group: Group, name: str, dtype: np.dtype[np.generic]) -> None:
    values = group.variables[name].values()
    missing = np.isnan(values)
    fill = code(complete.MISSING if dtype.itemsize > 1 else -128, dtype)
    data = np.where(missing, float(fill or 0), values).astype(dtype)
    if dtype.kind == "f" or np.array_equal(data[~missing], values[~missing]):
        replace(group, name, data, fill if missing.any() else None)


def _variables(owner: Group, levels: tuple[str, ...]) -> None:
    for _, group, name, entry in tables.entries(owner, levels):
        variable = group.variables[name]
        if variable.data.dtype != entry.type:
            _retype(group, name, np.dtype(entry.type))
        override(variable.attrs, entry.labels)
        if entry.units and tables.is_spelling_of(entry.units, variable.attrs.get("units", "")):
            override(variable.attrs, {"units": entry.units})
        if variable.dims == (name,) and not variable.is_nodata().any():
            override(variable.attrs, {"_FillValue": None})


def _sweep(sweep: Group, index: int) -> None:
    if sweep.number("sweep_number") != index:
        replace(sweep, "sweep_number", np.array(index, "i4"))
    sweep.variables.setdefault("frequency", complete.placeholder(standard.SWEEP, "frequency"))
    _ray_times(sweep)
    _variables(sweep, standard.SWEEP_LEVELS)
    for name, variable in sweep.variables.items():
        if isinstance(variable, Field):
            fields.fit(name, variable)


def fit(root: Group, sweeps: list[Group]) -> None:
    """Fit a tree to FM 301's tables. `sweeps` are the root's sweep groups, in order."""
    _global_attrs(root)
    _coverage(root)
    _calibration_time(root.peek(standard.CALIBRATION))
    _variables(root, standard.ROOT_LEVELS)
    for index, sweep in enumerate(sweeps):
        _sweep(sweep, index)
