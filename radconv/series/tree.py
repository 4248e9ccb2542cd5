"""Assemble the DataTree of a series, in the layout that xradar and wradlib expect."""

import uuid
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from radconv.cataloguing.layout import PPI, FieldLayout
from radconv.model import Array, Attrs, names
from radconv.operations.fitting.complete import COORDINATE_ATTRS
from radconv.selection.radars import Radar
from radconv.selection.sites import Station
from radconv.series import arrays
from radconv.series.arrays import Content, Files, SeriesArray
from radconv.series.grid import grid_of
from radconv.series.kinds import Form, Kind
from radconv.series.steps import Steps

Chunks = int | str | Mapping[str, Any] | None
TIME = "sweep_time"
DIMENSIONS = (TIME, "azimuth", "range")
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


def _times(seconds: Array, meaning: str) -> Any:
    moments = arrays.moments_of(seconds)
    return xarray.Variable(TIME, moments, {"long_name": meaning}, dict(_TIME_ENCODING))


def _flag_attrs(name: str) -> Attrs:
    return {
        "long_name": f"why {name} has no value",
        "standard_name": "status_flag",
        "flag_values": np.arange(3, dtype="i1"),
        "flag_meanings": "echo undetect nodata",
    }


def _field_attrs(field: FieldLayout) -> Attrs:
    given = {
        "units": field.units,
        "standard_name": field.standard_name,
        "long_name": field.long_name,
    }
    return {name: text for name, text in given.items() if text}


class GroupBuilder:
    """Builds the dataset of one kind of sweep. Nothing is read."""

    def __init__(
        self, kind: Kind, steps: Steps, forms: Sequence[Form], files: Files, chunks: Chunks
    ) -> None:
        self._kind, self._steps, self._files = kind, steps, files
        self._grid = grid_of(forms, np.bincount(kind.rows["form"]))
        self._mode = forms[kind.rows["form"][0]].sweep.mode
        self._chunks = None if chunks is None else self._sizes(chunks)

    def _sizes(self, chunks: int | str | Mapping[str, Any]) -> dict[str, Any]:
        """A file is read a sweep at a time, so by default a chunk has whole sweeps."""
        given = dict(chunks) if isinstance(chunks, Mapping) else {TIME: chunks}
        if unknown := given.keys() - set(DIMENSIONS):
            raise ValueError(f"chunks names {min(unknown)!r}; the dimensions are {DIMENSIONS}")
        if given.get(TIME, "auto") == "auto":
            given[TIME] = max(
                1, _CHUNK_BYTES // (4 * self._grid.azimuth.size * self._grid.range.size)
            )
        return dict.fromkeys(DIMENSIONS, -1) | given

    def _lazy(self, sources: Array, name: str, content: Content, attrs: Attrs) -> Any:
        array = SeriesArray(self._files, self._kind.rows, sources, self._grid, name, content)
        dims = DIMENSIONS[: len(array.shape)]
        data: Any = indexing.LazilyIndexedArray(array)
        encoding = dict(_TIME_ENCODING) if content is arrays.TIMES else {}
        if self._chunks is None:
            return xarray.Variable(dims, indexing.CopyOnWriteArray(data), attrs, encoding)
        sizes = {dim: self._chunks[dim] for dim in dims}
        variable = xarray.Variable(dims, data, attrs, encoding)
        return variable.chunk(sizes, name=f"open_series-{name}-{uuid.uuid4().hex}")

    def _fields(self, wanted: Sequence[str]) -> dict[str, Any]:
        variables, taken = {}, {field.name for field in self._steps.fields}
        for field, sources in self._steps.fields.items():
            if wanted and field.name not in wanted:
                continue
            flags = names.field_name(f"{field.name}_flag", taken)
            attrs = _field_attrs(field) | (
                {} if field.is_quality else {"ancillary_variables": flags}
            )
            variables[field.name] = self._lazy(sources, field.name, arrays.VALUES, attrs)
            if not field.is_quality:
                variables[flags] = self._lazy(
                    sources, field.name, arrays.FLAGS, _flag_attrs(field.name)
                )
        return variables

    def build(self, wanted: Sequence[str], station: Station, starts: Array) -> xarray.Dataset:
        """`starts` has the time of the first ray of each file."""
        grid, angle, rows = self._grid, self._kind.angle, self._kind.rows.take(self._steps.rays)
        variables = self._fields(wanted) | {
            shown: self._lazy(self._steps.rays, *source) for shown, source in _RAYS.items()
        }
        variables["sweep_fixed_angle"] = (), angle, {"units": "degrees"}
        variables["sweep_mode"] = (
            (),
            np.array("azimuth_surveillance" if self._mode == PPI else "sector", object),
        )
        coordinates = {
            TIME: _times(rows["start"], "time of the sweep's first ray"),
            "volume_time": _times(starts[rows["file"]], "time of the volume's first ray"),
            "azimuth": ("azimuth", grid.azimuth, COORDINATE_ATTRS["azimuth"]),
            "elevation": (
                "azimuth",
                np.full(grid.azimuth.size, angle),
                COORDINATE_ATTRS["elevation"],
            ),
            "range": ("range", grid.range, COORDINATE_ATTRS["range"]),
        }
        return xarray.Dataset(variables, coordinates | position_of(station))


def assemble(groups: Sequence[xarray.Dataset], radar: Radar, station: Station) -> xarray.DataTree:
    sweeps = {f"sweep_{number}": group for number, group in enumerate(groups)}
    for number, group in enumerate(groups):
        group["sweep_number"] = number
    angles = [float(group["sweep_fixed_angle"]) for group in groups]
    root = xarray.Dataset(
        {
            "sweep_group_name": ("sweep", np.array(list(sweeps), object)),
            "sweep_fixed_angle": ("sweep", angles, {"units": "degrees"}),
        },
        position_of(station),
        {"instrument_name": radar.name, "identifiers": ",".join(radar.identifiers)},
    )
    return xarray.DataTree.from_dict({"/": root, **sweeps})
