"""Assemble the DataTree of a series, in the layout that xradar and wradlib expect."""

import math
import os
import uuid
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from radconv.cataloguing.layout import PPI, FieldLayout
from radconv.cataloguing.settings import SETTINGS
from radconv.model import Array, Attrs, names
from radconv.operations.fitting.complete import COORDINATE_ATTRS
from radconv.selection.sites import Station
from radconv.series import arrays, grid
from radconv.series.arrays import Content, LazyArray, RayArray, SettingArray, SweepArray
from radconv.series.files import Files
from radconv.series.groups import Group
from radconv.series.kinds import RHI
from radconv.series.planning import Plan

Chunks = int | str | Mapping[str, Any] | None
TIME = "sweep_time"
FLAG_MEANINGS = "echo undetect nodata"
DASK_NAME = "open_series-"
_MODES = {PPI: "azimuth_surveillance", **dict.fromkeys(RHI, "rhi")}
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": False}
"""For `to_netcdf`. Few different values occur, and shuffling their bytes would hide that."""
_CHUNK_BYTES = 32 * 2**20
_TIME_ENCODING = {"units": "microseconds since 1970-01-01", "dtype": "int64"}
_POSITION = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "meters"}
_RAYS = {
    "ray_time": ("time", arrays.TIMES, {"long_name": "time of the measured ray"}),
    "ray_azimuth": (
        "azimuth",
        arrays.ANGLES,
        {"long_name": "measured azimuth", "units": "degrees"},
    ),
    "ray_elevation": (
        "elevation",
        arrays.ANGLES,
        {"long_name": "measured elevation", "units": "degrees"},
    ),
}


def position_of(station: Station) -> dict[Hashable, Any]:
    values = np.array(station.position or [None] * 3, float)
    return {
        name: ((), value, {"standard_name": name, "units": units})
        for (name, units), value in zip(_POSITION.items(), values, strict=True)
    }


def _times(dimension: str, seconds: Array, meaning: str) -> Any:
    moments = arrays.moments_of(seconds)
    return xarray.Variable(dimension, moments, {"long_name": meaning}, dict(_TIME_ENCODING))


def flag_attrs(name: str) -> Attrs:
    return {
        "long_name": f"why {name} has no value",
        "standard_name": "status_flag",
        "flag_values": np.arange(3, dtype="i1"),
        "flag_meanings": FLAG_MEANINGS,
    }


def _field_attrs(field: FieldLayout) -> Attrs:
    given = {
        "units": field.units,
        "standard_name": field.standard_name,
        "long_name": field.long_name,
    }
    return {name: text for name, text in given.items() if text}


def lazy_variable(
    array: LazyArray, dims: Sequence[Hashable], attrs: Attrs, chunks: Mapping[Any, Any] | None
) -> Any:
    """Wrap an array as xarray's own engines do, so that an edit of its values persists."""
    data: Any = indexing.LazilyIndexedArray(array)
    encoding: dict[str, object] = dict(_TIME_ENCODING) if array.dtype.kind == "M" else {}
    if len(dims) > 1:
        encoding |= _COMPRESSED
    if len(dims) > 2:
        encoding["chunksizes"] = 1, *array.shape[1:]
    if chunks is None:
        data = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(data))
    variable = xarray.Variable(dims, data, attrs, encoding)
    if chunks is None:
        return variable
    sizes = {dim: chunks.get(dim, -1) for dim in dims}
    return variable.chunk(sizes, name=DASK_NAME + uuid.uuid4().hex)


def _chunk_sizes(chunks: Chunks, sizes: Mapping[str, int]) -> dict[str, Any] | None:
    """Work out Dask's chunks. A file is read a sweep at a time, so a chunk has whole sweeps."""
    if chunks is None:
        return None
    time, *others = sizes
    given = dict(chunks) if isinstance(chunks, Mapping) else {time: chunks}
    if unknown := given.keys() - sizes.keys():
        raise ValueError(f"chunks names {min(unknown)!r}; the dimensions are {tuple(sizes)}")
    if any(
        isinstance(size, int | np.integer) and size < 1 and size != -1 for size in given.values()
    ):
        raise ValueError('chunks must be 1 or more, "auto", or -1 for one chunk; None uses no Dask')
    if given.get(time, "auto") == "auto":
        given[time] = max(1, _CHUNK_BYTES // (4 * math.prod(sizes[dim] for dim in others)))
    return given


def _texts_of(files: Files) -> dict[str, tuple[Array, str]]:
    """List, for each file, the texts that a step has. They must be valid UTF-8 to be saved."""
    paths = [file.path for file in files.files]
    if not "".join(paths).isascii():
        paths = [os.fsencode(path).decode(errors="backslashreplace") for path in paths]
    scans = [files.layouts[file.layout].scan for file in files.files]
    return {
        "scan_name": (np.array(scans, object), "name of the scan strategy"),
        "file_path": (np.array(paths, object), "file that has the rays"),
    }


class _GroupBuilder:
    """Builds the dataset of one group. No gate is read."""

    def __init__(self, group: Group, chunks: Chunks) -> None:
        self._group, self._rows = group, group.rows.take(group.steps.rays)
        self._gates = grid.gates_of(group.files.forms, group.rows)
        sizes = {"time": self._rows.size}
        if group.azimuth is None:
            sizes = {TIME: self._rows.size, group.grid.dimension: group.grid.angles.size}
        self._dims = (*sizes, "range")
        self._chunks = _chunk_sizes(chunks, sizes | {"range": self._gates.range.size})

    def _lazy(self, array: LazyArray, attrs: Attrs) -> Any:
        return lazy_variable(array, self._dims[: len(array.shape)], attrs, self._chunks)

    def _gate_array(self, name: str, content: Content) -> LazyArray:
        if self._group.azimuth is None:
            return SweepArray(self._group, name, content)
        return RayArray(self._group, name, content, self._gates)

    def _fields(self) -> dict[str, Any]:
        variables, taken = {}, {field.name for field in self._group.steps.fields}
        for name, (field, _) in self._group.fields.items():
            flags = names.field_name(f"{name}_flag", taken)
            link = {} if field.is_quality else {"ancillary_variables": flags}
            variables[name] = self._lazy(
                self._gate_array(name, arrays.VALUES), _field_attrs(field) | link
            )
            if link:
                variables[flags] = self._lazy(
                    self._gate_array(name, arrays.FLAGS), flag_attrs(name)
                )
        return variables

    def _of_sweeps(self, starts: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """Make the variables and the coordinates that only PPIs and RHIs have."""
        group, rows = self._group, self._rows
        along, angles = group.grid.dimension, group.grid.angles
        fixed = "elevation" if along == "azimuth" else "azimuth"
        variables = {
            shown: self._lazy(SweepArray(group, name, content), attrs)
            for shown, (name, content, attrs) in _RAYS.items()
        }
        mode = group.files.forms[rows["form"][0]].sweep.mode
        variables["sweep_mode"] = (), np.array(_MODES.get(mode, mode), object)
        return variables, {
            TIME: _times(TIME, rows["start"], "time of the sweep's first ray"),
            "volume_time": _times(TIME, starts[rows["file"]], "time of the volume's first ray"),
            along: (along, angles, COORDINATE_ATTRS[along]),
            fixed: (along, np.full(angles.size, group.angle), COORDINATE_ATTRS[fixed]),
        }

    def _of_rays(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Make the variables and the coordinates that only pointing scans have."""
        mode = "vertical_pointing" if self._group.angle == 90 else "pointing"
        variables = {
            "sweep_fixed_azimuth": ((), self._group.azimuth, {"units": "degrees"}),
            "sweep_mode": ((), np.array(mode, object)),
        }
        angles = {
            n: ("time", self._rows[n].copy(), COORDINATE_ATTRS[n]) for n in ("azimuth", "elevation")
        }
        return variables, {"time": _times("time", self._rows["time"], "time of the ray"), **angles}

    def build(self, starts: Array, texts: Mapping[str, tuple[Array, str]]) -> xarray.Dataset:
        """Assemble the dataset. `starts` and `texts` have a value for each file."""
        group, fields = self._group, self._fields()
        own, coordinates = self._of_sweeps(starts) if group.azimuth is None else self._of_rays()
        own["sweep_fixed_angle"] = (), group.angle, {"units": "degrees"}
        for name, setting in SETTINGS.items():
            own[name] = self._lazy(SettingArray(group, name), setting.attrs)
        for name, (values, meaning) in texts.items():
            own[name] = xarray.Variable(
                self._dims[:1], values[self._rows["file"]], {"long_name": meaning}, fastpath=True
            )
        coordinates["range"] = "range", self._gates.range, COORDINATE_ATTRS["range"]
        return xarray.Dataset(fields | own | fields, coordinates | position_of(group.station))


def assemble(plan: Plan, chunks: Chunks) -> xarray.DataTree:
    files, radar = plan.groups[0].files, plan.radar
    starts, texts = np.array([file.start for file in files.files]), _texts_of(files)
    sweeps = {}
    for number, group in enumerate(plan.groups):
        sweeps[f"sweep_{number}"] = dataset = _GroupBuilder(group, chunks).build(starts, texts)
        dataset["sweep_number"] = number
    root = xarray.Dataset(
        {
            "sweep_group_name": ("sweep", np.array(list(sweeps), object)),
            "sweep_fixed_angle": ("sweep", [g.angle for g in plan.groups], {"units": "degrees"}),
        },
        position_of(plan.groups[0].station),
        {"instrument_name": radar.name, "identifiers": ",".join(radar.identifiers)},
    )
    return xarray.DataTree.from_dict({"/": root, **sweeps})
