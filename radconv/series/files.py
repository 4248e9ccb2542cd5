"""The files of a series, and what is read from one sweep of them. This needs no xarray."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from radconv.cataloguing import settings
from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.geo.coverage import Fan
from radconv.limits import Limits
from radconv.model import Array, Field, Sweep
from radconv.selection.fields import names_of
from radconv.series import reading
from radconv.series.kinds import RHI, Form
from radconv.series.reading import Need
from radconv.warnings import discard_warnings

ECHO, UNDETECT, NODATA = range(3)
Row = Any
"""One item of an array of `kinds.ROW`."""


def values_of(field: Field) -> Array:
    return field.values().astype("f4")


def flags_of(field: Field) -> Array:
    flags = field.is_undetect().astype("i1")
    flags[field.is_nodata()] = NODATA
    return flags


def _blank_rays(field: Field) -> Array:
    """Find the rays that are all nodata. One gate rules out most of them."""
    is_blank = field.with_data(field.data[:, field.data.shape[1] // 4]).is_nodata()
    if is_blank.any():
        is_blank[is_blank] = field.with_data(field.data[is_blank]).is_nodata().all(1)
    return is_blank


@dataclass(frozen=True, eq=False)
class Files:
    """The files of a series. All of its groups share this."""

    files: Sequence[CataloguedFile]
    layouts: Sequence[VolumeLayout]
    forms: Sequence[Form]
    limits: Limits
    _settings: dict[tuple[int, int], dict[str, float]] = field(default_factory=dict)

    def _known(self, row: Row) -> reading.CataloguedSweep:
        file, span = self.files[row["file"]], (float(row["start"]), float(row["end"]))
        return reading.CataloguedSweep(file, self.layouts[file.layout], int(row["sweep"]), span)

    def stored_name(self, row: Row, name: str) -> str:
        """Find the name under which one sweep has a field of the series."""
        present = [each.name for each in self.forms[row["form"]].fields]
        return next(each for each in names_of(name) if each in present)

    def read(self, row: Row, names: Iterable[str] = ()) -> Sweep:
        """Read the rays of a sweep, and the fields that have these names in its file."""
        return reading.read_sweep(self._known(row), list(names), self.limits)

    def together(self) -> AbstractContextManager[object]:
        """Enclose the reading of several sweeps, which is faster if no other thread interrupts."""
        return reading.ONE_AT_A_TIME if self._are_own else nullcontext()

    @functools.cached_property
    def _are_own(self) -> bool:
        kinds = {(file.layout, file.remote is None) for file in self.files}
        return all(is_local and self.layouts[n].is_own for n, is_local in kinds)

    def fan(self, row: Row, sweep: Sweep) -> Fan:
        form = self.forms[row["form"]]
        make = Fan.of_rhi if form.sweep.mode in RHI else Fan.of_ppi
        return make(sweep.azimuth, sweep.elevation, form.angle)

    def _moments(self, row: Row, names: Sequence[str]) -> tuple[list[str], list[str]]:
        """List the moments that first say which rays are blank, and then the other moments."""
        moments = [each.name for each in self.forms[row["form"]].fields if not each.is_quality]
        first = [name for name in names if name in moments] or moments[:1]
        return first, [name for name in moments if name not in first]

    def needs(self, row: Row, names: Sequence[str] | None, at: bool = False) -> list[Need]:
        """Say what `read`, `read_at` or `setting` will need from a URL."""
        if self.files[row["file"]].remote is None:
            return []
        return [
            (
                self._known(row),
                [*names, *self._moments(row, names)[0]] if at and names is not None else names,
            )
        ]

    def each(self, rows: Iterable[Row], names: Sequence[str] | None = ()) -> Iterator[Row]:
        """Go through rows that will be read. None stands for their settings."""
        for batch in reading.in_batches(rows, lambda row: self.needs(row, names)):
            yield from batch

    def read_at(self, row: Row, names: Sequence[str], angles: Array) -> tuple[Sweep, Array]:
        """Read a sweep as `read` does, and find the ray that covers each of some angles."""
        first, others = self._moments(row, names)
        sweep = self.read(row, dict.fromkeys([*names, *first]))

        def blanks() -> Iterator[Array]:
            yield from (_blank_rays(sweep.fields[name]) for name in first)
            if others:
                rest = self.read(row, others).fields
                yield from (_blank_rays(rest[name]) for name in others)

        return sweep, self.fan(row, sweep).rays_at(angles, blanks())

    def setting(self, row: Row, name: str) -> float:
        """Read how a sweep was measured. One reading gives all the settings."""
        if remote := self.files[row["file"]].remote:
            return float(remote.setting(int(row["sweep"]), name))
        if (key := (int(row["file"]), int(row["sweep"]))) not in self._settings:
            with discard_warnings():
                read = reading.read_metadata(self._known(row), self.limits)
                self._settings[key] = settings.settings_of(*read)
        return self._settings[key][name]
