"""The variables of a series, as arrays that read only the steps that are asked for."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from radconv.cataloguing.settings import SETTINGS
from radconv.geo.coverage import NOWHERE
from radconv.model import Array, Field
from radconv.model.variable import DType
from radconv.series import reading
from radconv.series.files import NODATA, flags_of, values_of
from radconv.series.grid import Gates
from radconv.series.groups import Group
from radconv.series.steps import ABSENT


def moments_of(seconds: Array) -> Array:
    """Turn POSIX seconds into datetime64, to the microsecond, which is all that a double holds."""
    ticks = np.rint(np.nan_to_num(seconds) * 1e6).astype("i8") * 1000
    return np.where(np.isnan(seconds), np.datetime64("NaT", "ns"), ticks.view("M8[ns]"))


def _decoder(decode: Callable[[Field], Array], field: Field) -> Callable[[Array], object]:
    """Make a function that fills an array, by a table of all codes if the gates are many."""
    codes, count = field.data, 256**field.data.itemsize
    if codes.dtype.kind == "f" or codes.size < 2 * count:
        return lambda out: np.copyto(out, decode(field))
    unsigned = f"u{codes.itemsize}"
    table = decode(field.with_data(np.arange(count, dtype=unsigned).view(codes.dtype)))
    return lambda out: table.take(codes.view(unsigned), out=out, mode="wrap")  # it needs no buffer


class Content(NamedTuple):
    """What a variable shows of a sweep."""

    dtype: DType
    blank: Any
    of_field: Callable[[Field], Array] | None = None
    """None if it is a variable of the rays."""

    def filler(self, field: Field, rays: Array, columns: Array) -> Callable[[Array], None]:
        """Pick some rays and gates of a field. Returns the work that decodes them into an array."""
        assert self.of_field
        codes, count = field.data.take(rays, 0), field.data.shape[1]
        if columns.size != count or (columns != np.arange(count)).any():
            codes = codes.take(columns, 1, mode="clip")
        decode = _decoder(self.of_field, field.with_data(codes))
        no_ray, no_gate = rays == NOWHERE, (columns < 0) | (columns >= count)

        def fill(out: Array) -> None:
            decode(out)
            out[no_ray], out[:, no_gate] = self.blank, self.blank

        return fill


VALUES, FLAGS = (
    Content(np.dtype("f4"), np.nan, values_of),
    Content(np.dtype("i1"), NODATA, flags_of),
)
ANGLES = Content(np.dtype("f4"), np.nan)
TIMES = Content(np.dtype("M8[ns]"), np.datetime64("NaT", "ns"))


class LazyArray(BackendArray, ABC):
    """An array that xarray can index, and that reads only what is asked for."""

    shape: tuple[int, ...]
    dtype: DType

    @abstractmethod
    def fill(self, out: Array, *axes: Array) -> None:
        """Read the values at these indices of each axis."""

    def _read(self, key: tuple[Any, ...]) -> Array:
        axes = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        result = np.empty([axis.size for axis in axes], self.dtype)
        if result.size:
            self.fill(result, *map(np.atleast_1d, axes))
        return result.reshape([axis.size for axis in axes if axis.ndim])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


class SweepArray(LazyArray):
    """A field, its flags or a variable of the rays, on the grid of a group."""

    def __init__(self, group: Group, name: str, content: Content) -> None:
        self.group, self.name, self.content = group, name, content
        self._sources = group.fields[name][1] if content.of_field else group.steps.rays
        gates = (group.grid.gates.range.size,) if content.of_field else ()
        self.shape, self.dtype = (self._sources.size, group.grid.angles.size, *gates), content.dtype

    def fill(self, out: Array, *axes: Array) -> None:
        steps, *within = axes
        for batch in reading.in_batches(enumerate(self._sources[steps]), self._needs):
            with self.group.files.together():
                work = [self._prepare(out[n], source, *within) for n, source in batch]
            for fill in work:
                fill()

    def _needs(self, step: tuple[int, int]) -> list[reading.Need]:
        if (source := step[1]) == ABSENT:
            return []
        files, row = self.group.files, self.group.rows[source]
        names = [files.stored_name(row, self.name)] if self.content.of_field else []
        return files.needs(row, names, at=True)

    def _prepare(
        self, out: Array, source: int, angles: Array, gates: Array | None = None
    ) -> Callable[[], None]:
        """Read a sweep, and return the work that fills `out`. Other threads can read meanwhile."""
        content, files, grid = self.content, self.group.files, self.group.grid
        if source == ABSENT:
            return functools.partial(out.fill, content.blank)
        row = self.group.rows[source]
        if gates is None:
            sweep, rays = files.read_at(row, [], grid.angles[angles])
            measured = getattr(sweep, self.name)[rays]
            values = moments_of(measured) if self.name == "time" else measured
            return functools.partial(
                np.copyto, out, np.where(rays == NOWHERE, content.blank, values)
            )
        name = files.stored_name(row, self.name)
        sweep, rays = files.read_at(row, [name], grid.angles[angles])
        fill = content.filler(sweep.fields[name], rays, gates - grid.gates.first[row["form"]])
        return functools.partial(fill, out)


class RayArray(LazyArray):
    """A field or its flags in a group of pointing scans, where each step is one ray."""

    def __init__(self, group: Group, name: str, content: Content, gates: Gates) -> None:
        self._group, self._name, self._content, self._gates = group, name, content, gates
        self.shape, self.dtype = (group.steps.rays.size, gates.range.size), content.dtype

    def fill(self, out: Array, *axes: Array) -> None:
        (steps, gates), files = axes, self._group.files
        sources = self._group.fields[self._name][1][steps]
        out[sources == ABSENT] = self._content.blank
        places = np.flatnonzero(sources != ABSENT)
        rays = self._group.rows[sources[places]]
        order = np.lexsort((rays["sweep"], rays["file"]))
        starts = np.flatnonzero(np.diff(rays["sweep"][order]) | np.diff(rays["file"][order])) + 1

        def needs(own: Array) -> list[reading.Need]:
            return files.needs(rays[own[0]], [files.stored_name(rays[own[0]], self._name)])

        sweeps = np.split(order, starts) if order.size else ()
        for own in itertools.chain.from_iterable(reading.in_batches(sweeps, needs)):
            name = files.stored_name(row := rays[own[0]], self._name)
            field, columns = (
                files.read(row, [name]).fields[name],
                gates - self._gates.first[row["form"]],
            )
            block = np.empty((own.size, gates.size), self.dtype)
            self._content.filler(field, rays["ray"][own], columns)(block)
            out[places[own]] = block


class SettingArray(LazyArray):
    """One value for each step, which says how it was measured."""

    def __init__(self, group: Group, name: str) -> None:
        self._group, self._name = group, name
        self.shape, self.dtype = group.steps.rays.shape, np.dtype(SETTINGS[name].dtype)

    def fill(self, out: Array, *axes: Array) -> None:
        rows = self._group.rows[self._group.settings[axes[0]]]
        files = self._group.files
        out[:] = [files.setting(row, self._name) for row in files.each(rows, None)]
