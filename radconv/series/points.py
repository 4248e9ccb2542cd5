"""Assemble the dataset of `values_at`."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import DTypeLike

from radconv import parsing
from radconv.cataloguing import settings
from radconv.errors import ConversionError
from radconv.geo import gates
from radconv.geo.gates import Antenna
from radconv.model import Array, carried
from radconv.model.standard import GEOREFERENCE, POSITION
from radconv.series import sampling, tree
from radconv.series.arrays import LazyArray
from radconv.series.groups import Group
from radconv.series.planning import NO_POSITION
from radconv.series.sampling import Beams, FromArrays, FromFiles, Reader
from radconv.series.tree import TIME
from radconv.trees.parts import JOINT

_PPI_MODES = ("azimuth_surveillance", "sector", "manual_ppi")
_FARTHEST_DRIFT = 500  # metres that a platform may move during a sweep
_BEAM = {
    "height": {"long_name": "height of the beam above sea level", "units": "meters"},
    "azimuth": {"long_name": "azimuth of the place from true north", "units": "degrees"},
    "range": {"long_name": "range along the beam", "units": "meters"},
}
_OF_GATES = ("valid_range", "valid_min", "valid_max", "grid_mapping", "coordinates")


class _AtPlaces(LazyArray):
    """One variable at the places: for each step, or once if `steps` is None."""

    def __init__(
        self, read: Reader, steps: int | None, places: tuple[int, ...], dtype: DTypeLike
    ) -> None:
        self._reader, self._is_timed, self._places = read, steps is not None, places
        self.shape, self.dtype = (*([] if steps is None else [steps]), *places), np.dtype(dtype)

    def fill(self, out: Array, *axes: Array) -> None:
        steps, *within = axes if self._is_timed else (np.zeros(1, int), *axes)
        rows = out if self._is_timed else out[np.newaxis]
        for number, values in enumerate(self._reader(steps)):
            rows[number] = values.reshape(self._places)[np.ix_(*within)]


def _places(latitude: Any, longitude: Any) -> tuple[xarray.DataArray, xarray.DataArray]:
    """Give the places dimensions: their own, or else `place`."""
    given = latitude, longitude
    if like := [each for each in given if isinstance(each, xarray.DataArray)]:
        pair = [
            each
            if isinstance(each, xarray.DataArray) or not np.ndim(each)
            else like[0].copy(data=each)
            for each in given
        ]
        north, east = xarray.broadcast(*xarray.align(*map(xarray.DataArray, pair), join="exact"))
    else:
        arrays = np.broadcast_arrays(*(np.asarray(each, float) for each in given))
        dims = ["place"] if arrays[0].ndim == 1 else [f"place_{n}" for n in range(arrays[0].ndim)]
        north, east = (xarray.DataArray(each.copy(), dims=dims) for each in arrays)
    if taken := {TIME, *_BEAM} & {*north.dims}:
        raise ValueError(f"the places cannot have a dimension called {min(map(str, taken))}")
    if (wrong := np.flatnonzero((np.abs(north.values) > 90) | (np.abs(east.values) > 360))).size:
        parsing.checked_place(north.values.flat[wrong[0]], east.values.flat[wrong[0]])
    return north.astype(float), east.astype(float)


def _position(sweep: xarray.Dataset) -> list[float]:
    """Find where a sweep was measured. That of a ship is in its rays, and not in its volume."""
    by_ray = [sweep.get(GEOREFERENCE + JOINT + name) for name in POSITION]
    if any(each is None or each.isnull().all() for each in by_ray[:2]):
        return [float(sweep[name]) if name in sweep.variables else np.nan for name in POSITION]
    north, east, up = (np.nan if each is None else float(each.median()) for each in by_ray)
    track = (np.asarray(each, "f8") for each in by_ray[:2])
    if np.nanmax(np.hypot(*gates.offsets((north, east), *track))) > _FARTHEST_DRIFT:
        raise ConversionError(
            "the radar moves during this sweep; convert it with gate_locations=True to get the "
            "position of each gate"
        )
    return [north, east, up]


def _antennas(sweep: xarray.Dataset, origin: tuple[Group, Array] | None) -> list[Antenna]:
    """List the antenna of each step. The catalogue knows them, so that no file need be read."""
    usual = Antenna._make([*_position(sweep), float(sweep["sweep_fixed_angle"])])
    if np.isnan(usual.latitude + usual.longitude):
        raise ConversionError(NO_POSITION)
    if origin:
        return list(map(origin[0].antenna, origin[1])) or [usual]
    if not sweep.data_vars.keys() >= settings.ANTENNA.keys():
        return [usual] * max(1, sweep.sizes.get(TIME, 1))
    own = np.column_stack([sweep[name].values for name in settings.ANTENNA]).round(6)
    own[:, 3] = own[:, 3].round(2)
    return list(map(Antenna._make, np.where(np.isnan(own), usual, own).tolist())) or [usual]


def as_ppi(sweep: Any) -> xarray.Dataset:
    """Take the dataset of one PPI, with the position from its tree if it has none itself."""
    if isinstance(sweep, xarray.DataTree):
        root = sweep.root.variables
        lacking = {n: root[n] for n in POSITION if n in root and n not in sweep.variables}
        sweep = sweep.to_dataset().assign_coords(lacking)
    is_one = isinstance(sweep, xarray.Dataset) and {"azimuth", "range"} <= sweep.variables.keys()
    if is_one and "sweep_fixed_angle" not in sweep and "elevation" in sweep.coords:
        angles = sweep["elevation"]  # all that a selection of fields keeps
        if (abs(angles - angles.median()) < 1).mean() > 0.5:
            sweep = sweep.assign(sweep_fixed_angle=float(angles.median()))
    if not is_one or "sweep_fixed_angle" not in sweep or sweep["sweep_fixed_angle"].size != 1:
        raise TypeError('expected one whole sweep, such as series["sweep_0"]')
    if (mode := str(sweep["sweep_mode"].values) if "sweep_mode" in sweep else "") not in (
        "",
        *_PPI_MODES,
    ):
        raise ConversionError(f"only a PPI or a sector passes over places, and this is {mode}")
    dataset: xarray.Dataset = sweep
    return dataset


def _readers(
    sweep: xarray.Dataset, latitude: Array, longitude: Array
) -> tuple[Beams, dict[Hashable, tuple[Reader, Any]]]:
    """Choose how each field and flag is read. Each comes with a variable that describes it."""
    dims = {sweep["azimuth"].dims[0], "range"}
    fields = {
        name: each.variable
        for name, each in sweep.items()
        if {*each.dims} - {TIME} == dims and each.dtype.kind in "fiub"
    }
    origins = {name: found for name in fields if (found := sampling.origin_of(fields[name]))}
    origin = next(((array.group, steps) for array, steps in origins.values()), None)
    beams = Beams(_antennas(sweep, origin), latitude, longitude)
    readers: dict[Hashable, tuple[Reader, Any]] = {}
    arrays = FromArrays(sweep, beams)
    for name, variable in fields.items():
        readers.setdefault(name, (arrays.reader(name), variable))
        is_moment = not (sampling.is_quality(variable) or sampling.is_flag(variable))
        if is_moment and TIME not in sweep.variables:
            like = xarray.Variable((), np.int8(0), tree.flag_attrs(str(name)))
            flags = variable.attrs.get(carried.FLAGS, f"{name}_flag")
            readers[flags] = arrays.reader(name, makes_flags=True), like
    if origin:
        files = FromFiles(*origin, beams)
        own = {n for n, (a, steps) in origins.items() if files.serves(a.group, steps)}
        for name, variable in fields.items():  # a field and its flag must be of the same rays
            pair = {name, variable.attrs.get("ancillary_variables")} & fields.keys()
            if pair <= own and not sampling.is_flag(variable):
                readers |= {n: (files.reader(origins[n][0]), fields[n]) for n in pair}
    return beams, readers


def dataset_at(sweep: xarray.Dataset, latitude: Any, longitude: Any) -> xarray.Dataset:
    north, east = _places(latitude, longitude)
    beams, readers = _readers(sweep, north.values.ravel(), east.values.ravel())
    chunks = next((v.chunksizes for _, v in readers.values() if v.chunks), None)

    def variable(read: Reader, is_timed: bool, dtype: DTypeLike, attrs: Mapping[Any, Any]) -> Any:
        array = _AtPlaces(read, sweep.sizes[TIME] if is_timed else None, north.shape, dtype)
        dims = [TIME] * is_timed + [*north.dims]
        own = {
            k: v for k, v in attrs.items() if k not in _OF_GATES and not k.startswith(carried.OWN)
        }
        return tree.lazy_variable(array, dims, own, chunks and {TIME: chunks.get(TIME, -1)})

    variables = {}
    for name, (read, like) in readers.items():
        dtype = like.dtype if sampling.is_flag(like) else np.result_type(like.dtype, "f4")
        variables[name] = variable(read, TIME in like.dims, dtype, like.attrs)
    for name, attrs in _BEAM.items():
        read = functools.partial(beams.read, name)
        variables[name if name not in readers else f"beam_{name}"] = variable(
            read, beams.varies, "f8", attrs
        )
    coordinates = {n: c.variable for n, c in north.coords.items() if n not in variables}
    coordinates |= {n: c.variable for n, c in sweep.coords.items() if n in (TIME, "volume_time")}
    for name, place, units in (
        ("latitude", north, "degrees_north"),
        ("longitude", east, "degrees_east"),
    ):
        if name not in north.dims:
            coordinates[name] = xarray.Variable(north.dims, place.values, {"units": units})
    variables["sweep_fixed_angle"] = sweep["sweep_fixed_angle"].variable
    return xarray.Dataset(variables, coordinates)
