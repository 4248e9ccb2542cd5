"""One variable of a series, as an array that reads only the steps that are asked for."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from radconv import cores
from radconv.cataloguing.layout import CataloguedFile
from radconv.limits import Limits
from radconv.model import Array, Field, Sweep, angles
from radconv.model.variable import DType
from radconv.series import reading
from radconv.series.grid import Grid
from radconv.series.kinds import Form
from radconv.series.steps import ABSENT

ECHO, UNDETECT, NODATA = range(3)


def moments_of(seconds: Array) -> Array:
    """POSIX seconds as datetime64, to the microsecond, which is all that a double holds."""
    ticks = np.rint(np.nan_to_num(seconds) * 1e6).astype("i8") * 1000
    return np.where(np.isnan(seconds), np.datetime64("NaT", "ns"), ticks.view("M8[ns]"))


def _values(field: Field) -> Array:
    return field.values().astype("f4")


def _flags(field: Field) -> Array:
    flags = field.is_undetect().astype("i1")
    flags[field.is_nodata()] = NODATA
    return flags


def _decoder(decode: Callable[[Field], Array], field: Field) -> Callable[[Array], object]:
    """It fills an array, by way of a table of all codes if there are fewer of those than gates."""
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


VALUES, FLAGS = Content(np.dtype("f4"), np.nan, _values), Content(np.dtype("i1"), NODATA, _flags)
ANGLES, TIMES = (
    Content(np.dtype("f4"), np.nan),
    Content(np.dtype("M8[ns]"), np.datetime64("NaT", "ns")),
)


@dataclass(frozen=True, eq=False)
class Files:
    """The files of a series. All of its arrays share this."""

    files: Sequence[CataloguedFile]
    is_own: Sequence[bool]
    """By layout."""
    forms: Sequence[Form]
    limits: Limits

    def read(self, row: Any, name: str, is_field: bool) -> Sweep:
        file = self.files[row["file"]]
        span, layout = (float(row["start"]), float(row["end"])), self.forms[row["form"]].sweep
        known = reading.CataloguedSweep(
            file, self.is_own[file.layout], int(row["sweep"]), span, layout
        )
        return reading.read_sweep(known, name, is_field, self.limits)


class SeriesArray(BackendArray):
    """`sources` has the place in `rows` of the sweep that gives each step."""

    def __init__(
        self, files: Files, rows: Array, sources: Array, grid: Grid, name: str, content: Content
    ) -> None:
        self._files, self._rows, self._sources = files, rows, sources
        self._grid, self._name, self._content = grid, name, content
        gates = (grid.range.size,) if content.of_field else ()
        self.shape, self.dtype = (sources.size, grid.azimuth.size, *gates), content.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        axes = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        steps, *within = map(np.atleast_1d, axes)
        result = np.empty((steps.size, *(axis.size for axis in within)), self.dtype)
        work = (
            self._prepare(result[place], self._sources[step], *within)
            for place, step in enumerate(steps if result.size else ())
        )
        for _ in cores.in_order(work) if steps.size > 1 else (each() for each in work):
            pass
        return result.reshape([axis.size for axis in axes if axis.ndim])

    def _prepare(
        self, out: Array, source: int, azimuths: Array, gates: Array | None = None
    ) -> Callable[[], None]:
        """Read a sweep, and return the work that fills `out`. Only that gains by another thread."""
        content = self._content
        if source == ABSENT:
            return functools.partial(out.fill, content.blank)
        row, grid = self._rows[source], self._grid.azimuth
        sweep = self._files.read(row, self._name, content.of_field is not None)
        rays = angles.nearest_rays(sweep.azimuth, grid[azimuths], 360 / grid.size)
        if gates is None or content.of_field is None:
            measured = getattr(sweep, self._name)[rays]
            values = moments_of(measured) if self._name == "time" else measured
            return functools.partial(np.copyto, out, np.where(rays < 0, content.blank, values))
        field, columns = sweep.fields[self._name], gates - self._grid.first_gates[row["form"]]
        codes, count = field.data.take(rays, 0), field.data.shape[1]
        if columns.size != count or (columns != np.arange(count)).any():
            codes = codes.take(columns, 1, mode="clip")
        decode = _decoder(content.of_field, field.with_data(codes))
        no_ray, no_gate = rays < 0, (columns < 0) | (columns >= count)

        def fill() -> None:
            decode(out)
            out[no_ray], out[:, no_gate] = content.blank, content.blank

        return fill
