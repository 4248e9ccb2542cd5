"""Read the gates above some places: from the files of a series, or from a dataset's arrays."""

import functools
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from radconv.geo import coverage
from radconv.geo.coverage import NOWHERE, Fan
from radconv.geo.gates import Antenna, Beam, beam_over
from radconv.model import Array, carried
from radconv.model.angles import turn
from radconv.series import reading
from radconv.series.arrays import SweepArray
from radconv.series.files import ECHO, NODATA, UNDETECT
from radconv.series.groups import Group, Sample
from radconv.series.reading import Need
from radconv.series.tree import DASK_NAME, FLAG_MEANINGS, TIME
from radconv.trees.parts import RAY

Reader = Callable[[Array], Iterator[Array]]
"""Takes the numbers of some steps, and gives the values at all the places for each."""
_MOST_CACHED, _BLOCK = 128 * 2**20, 32 * 2**20  # bytes


def origin_of(variable: Any) -> tuple[SweepArray, Array] | None:
    """Find the array and the steps behind a variable that still is just what the files hold.

    None once it is loaded, edited, computed or cropped.
    """
    data, key = variable._data, None
    if str(name := getattr(data, "name", "")).startswith(DASK_NAME):
        data = data.dask.get(f"original-{name}")
    while hasattr(data, "array"):
        key = data.key.tuple if isinstance(data, indexing.LazilyIndexedArray) else None
        data = data.array
    if not isinstance(data, SweepArray) or key is None:
        return None
    steps, *others = (np.arange(size)[each] for size, each in zip(data.shape, key, strict=True))
    is_whole = all(map(np.array_equal, others, map(np.arange, data.shape[1:])))
    return (data, np.atleast_1d(steps)) if is_whole else None


class Beams:
    """The beam above some places at each step."""

    def __init__(self, antennas: Sequence[Antenna], latitude: Array, longitude: Array) -> None:
        self._antennas, self._places = antennas, (latitude, longitude)
        self._last = antennas[0], beam_over(antennas[0], latitude, longitude)
        self.varies = len(set(map(repr, antennas))) > 1  # a NaN equals no other

    def at(self, step: int) -> Beam:
        antenna, beam = self._last
        if self.varies and antenna != self._antennas[step]:
            beam = beam_over(self._antennas[step], *self._places)
            self._last = self._antennas[step], beam
        return beam

    def read(self, name: str, steps: Array) -> Iterator[Array]:
        return (getattr(self.at(step), name) for step in steps)


class FromFiles:
    """Reads all fields of a step at once, and keeps the results for the other variables."""

    def __init__(self, group: Group, steps: Array, beams: Beams) -> None:
        self._group, self._steps, self._beams = group, steps, beams
        self._names: set[str] = set()
        self._held: dict[int, dict[str, Sample]] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _samples(self, step: int) -> dict[str, Sample]:
        with self._lock:
            if (samples := self._held.get(step)) is None:
                beam = self._beams.at(step)
                samples, _ = self._group.sample(self._steps[step], self._names, beam)
                if len(self._held) * len(samples) * (5 * beam.range.size + 300) > _MOST_CACHED:
                    del self._held[next(iter(self._held))]
                self._held[step] = samples
            return samples

    def _read(self, name: str, is_flag: bool, steps: Array) -> Iterator[Array]:
        def needs(step: int) -> Iterable[Need]:
            return () if step in self._held else self._group.needs(self._steps[step], self._names)

        batches = reading.in_batches(steps.tolist(), needs)
        return (self._samples(step)[name][is_flag] for batch in batches for step in batch)

    def serves(self, group: Group, steps: Array) -> bool:
        return group is self._group and np.array_equal(steps, self._steps)

    def reader(self, array: SweepArray) -> Reader:
        self._names.add(array.name)
        return functools.partial(self._read, array.name, array.dtype.kind == "i")


def is_flag(variable: Any) -> bool:
    return str(variable.attrs.get("flag_meanings")) == FLAG_MEANINGS


def is_quality(variable: Any) -> bool:
    return str(variable.attrs.get("is_quality_field")).lower() == "true"


def _take(gates: Array, rays: Array, columns: Array, blank: float) -> Array:
    is_inside = (rays != NOWHERE) & (columns != NOWHERE)
    return np.where(is_inside, gates[rays, columns], blank)


class FromArrays:
    """Reads a sweep of a tree, or a variable of a series that exists only on the series' grid."""

    def __init__(self, sweep: xarray.Dataset, beams: Beams) -> None:
        self._sweep, self._beams = sweep, beams
        self.dims = sweep["azimuth"].dims[0], "range"

    def _gates(self, name: Hashable, **steps: Array) -> Array:
        variable = self._sweep[name].variable.isel(steps, missing_dims="ignore")
        return np.asarray(variable.transpose(..., *self.dims).values)

    def flags_of(self, name: Hashable) -> Array:
        """Work out the flags of a tree's field, which has none if all its gaps are of one kind."""
        attrs = self._sweep[name].attrs
        flags: Array | int = UNDETECT if attrs.get(carried.FILL_IS) == "undetect" else NODATA
        if attrs.get(carried.FLAGS) in self._sweep:
            flags = np.where(self._gates(attrs[carried.FLAGS]) == UNDETECT, UNDETECT, NODATA)
        return np.where(np.isnan(self._gates(name)), flags, ECHO).astype("i1")

    @functools.cached_property
    def _measured_rays(self) -> Array:
        """Find the ray over each place, among the measured rays of a tree's sweep."""
        sweep = self._sweep
        by = next((sweep[name].values for name in (RAY, "time") if name in sweep.variables), None)
        order = np.arange(sweep["azimuth"].size) if by is None else np.argsort(by, kind="stable")
        azimuth, elevation = (sweep[n].values[order].astype("f8") for n in ("azimuth", "elevation"))
        fan = Fan.of_ppi(azimuth, elevation, float(sweep["sweep_fixed_angle"]))
        fields = (n for n, v in sweep.items() if {*v.dims} == {*self.dims} and not is_quality(v))
        blanks = ((self.flags_of(name) == NODATA).all(1)[order] for name in fields)
        rays = fan.rays_at(self._beams.at(0).azimuth, blanks)
        return np.where(rays == NOWHERE, NOWHERE, order[rays])

    def _grid_rows(self, shown: Array | None, wanted: Array) -> Array:
        """Find the row whose ray covers each place. A ray that the grid hides leaves no hole."""
        grid = self._sweep["azimuth"].values
        rows = coverage.covering_rays(grid, coverage.ray_width(grid), wanted)
        if shown is None:
            return rows
        rays = coverage.covering_rays(shown, coverage.ray_width(shown), wanted)
        is_inner = np.isfinite(shown + np.roll(shown, 1) + np.roll(shown, -1))
        is_near = np.abs(turn(shown[rows], wanted)) <= coverage.ray_width(shown)
        return np.where((rays == NOWHERE) & is_inner[rows] & is_near, rows, rays)

    def _read(self, name: Hashable, makes_flags: bool, steps: Array) -> Iterator[Array]:
        sweep = self._sweep
        blank = NODATA if makes_flags or is_flag(sweep[name]) else np.nan
        is_on_grid, is_timed = TIME in sweep.variables, TIME in sweep[name].dims
        has_rays = "ray_azimuth" in sweep and (is_timed or TIME not in sweep.dims)
        size = max(1, _BLOCK // (4 * sweep["azimuth"].size * sweep["range"].size))
        for block in np.split(steps, range(size, steps.size, size)):
            gates = self.flags_of(name) if makes_flags else self._gates(name, **{TIME: block})
            shown: Any = [None] * block.size
            if has_rays:
                rays = sweep["ray_azimuth"].isel({TIME: block}, missing_dims="ignore")
                shown = np.atleast_2d(rays.transpose(..., "azimuth").values).astype("f8")
            for step, own, angles in zip(block, gates if is_timed else [gates], shown, strict=True):
                beam = self._beams.at(step)
                rows = self._grid_rows(angles, beam.azimuth) if is_on_grid else self._measured_rays
                yield _take(
                    own, rows, coverage.covering_gates(sweep["range"].values, beam.range), blank
                )

    def reader(self, name: Hashable, makes_flags: bool = False) -> Reader:
        return functools.partial(self._read, name, makes_flags)
