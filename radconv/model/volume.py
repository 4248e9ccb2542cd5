"""A volume of sweeps, each with its own rays, range and fields."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import numpy as np

from radconv.model import times
from radconv.model.variable import Array, Field, Group

RAY_RANGE = "ray_range"
"""The field that holds each gate's range in a sweep whose rays do not share one."""


@dataclass(eq=False)
class Sweep(Group):
    """One sweep of a volume, with its rays in the order in which they were measured.

    Parameters
    ----------
    attrs, variables, groups : dict, optional
        The metadata, as in a `Group`, with the names that CfRadial 2.1 uses. To be written, a sweep
        needs the variables "time" (with its "units"), "range", "azimuth" and "elevation".
    fields : dict of str to Field, optional
        The fields, by name.

    Attributes
    ----------
    shape : tuple of int
        The number of rays and the number of gates.
    mode : str
        The type of scan, such as "azimuth_surveillance" (a PPI) or "rhi".
    fixed_angle : float
        The elevation of a PPI, or the azimuth of an RHI, in degrees.
    azimuth, elevation : numpy.ndarray
        The angles of each ray, in degrees.
    range : numpy.ndarray
        The distance to the centre of each gate, in metres.
    time : numpy.ndarray
        The time of each ray, in seconds since 1970 (UTC).
    time_span : tuple of float
        The times of the first and the last ray, in the same unit.

    Examples
    --------
    >>> sweep = radconv.read("testdata/volume.h5").sweeps[0]
    >>> sweep.mode, sweep.fixed_angle, sweep.shape
    ('azimuth_surveillance', 0.5, (360, 200))
    """

    fields: dict[str, Field] = field(default_factory=dict)

    def copy(self) -> Self:
        twin = super().copy()
        twin.fields = {name: moment.copy() for name, moment in self.fields.items()}
        return twin

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rays and of gates."""
        return self.variables["time"].data.size, self.variables["range"].data.size

    @property
    def mode(self) -> str:
        return self.text("sweep_mode")

    @property
    def fixed_angle(self) -> float:
        return self.number("sweep_fixed_angle")

    @property
    def time(self) -> Array:
        """The time of each ray in POSIX seconds."""
        time = self.variables["time"]
        return np.asarray(time.values() + times.parse_units(time.attrs["units"]).epoch)

    @property
    def range(self) -> Array:
        """The range to the centre of each gate in metres."""
        return self.variables["range"].values()

    @property
    def azimuth(self) -> Array:
        return self._angle("azimuth")

    @property
    def elevation(self) -> Array:
        return self._angle("elevation")

    def _angle(self, name: str) -> Array:
        angle = self.variables[name].values()
        return np.where(np.abs(angle) <= 720, angle, np.nan)  # -9999 often goes undeclared

    @property
    def time_span(self) -> tuple[float, float]:
        """The first and last ray time in POSIX seconds."""
        return times.span(self.time)


@dataclass(eq=False)
class Volume(Group):
    """The sweeps and metadata of one scan by one radar or lidar, as `read` returns them.

    Parameters
    ----------
    attrs, variables, groups : dict, optional
        The metadata, as in a `Group`, with the names that CfRadial 2.1 uses.
    sweeps : list of Sweep, optional
        The sweeps.

    Attributes
    ----------
    field_names : list of str
        The names of the fields in all sweeps.
    site : str
        The short name of the instrument. It is empty if the file gives none.
    position : tuple of float
        Latitude and longitude in degrees, and altitude in metres. For a ship or aircraft, this is
        the position at the start.
    is_moving : bool
        True if the instrument is on a moving platform.
    nominal_time : datetime.datetime
        The time that the file gives for the whole volume, or else the time of the first ray.
    time_span : tuple of float
        The times of the first and the last ray, in seconds since 1970 (UTC).

    Examples
    --------
    >>> volume = radconv.read("testdata/volume.h5")
    >>> volume.site, len(volume.sweeps), volume.field_names
    ('xxsyn', 4, ['DBZH', 'VRADH', 'ZDR'])
    """

    sweeps: list[Sweep] = field(default_factory=list)

    def copy(self) -> Self:
        twin = super().copy()
        twin.sweeps = [sweep.copy() for sweep in self.sweeps]
        return twin

    @property
    def field_names(self) -> list[str]:
        return list(dict.fromkeys(name for sweep in self.sweeps for name in sweep.fields))

    @property
    def site(self) -> str:
        """The best short name that the file gives its instrument; may be empty."""
        names = (str(self.attrs.get(key, "")).strip() for key in ("instrument_name", "site_name"))
        return next(filter(None, names), "")

    @property
    def position(self) -> tuple[float, float, float]:
        """Latitude, longitude and altitude; for a moving platform, at the start."""
        return self.number("latitude"), self.number("longitude"), self.number("altitude")

    @property
    def is_moving(self) -> bool:
        if platform := self.text("platform_type"):
            return platform != "fixed"
        return str(self.attrs.get("platform_is_mobile")).lower() == "true"

    @property
    def time_span(self) -> tuple[float, float]:
        """The first and last ray time in POSIX seconds."""
        return times.span(np.array([sweep.time_span for sweep in self.sweeps]))

    @property
    def nominal_time(self) -> datetime:
        """The time by which the volume is known: as stamped, else that of its first ray."""
        stamped = times.parse(str(self.attrs.get("nominal_time", "")))
        return times.utc(math.floor(self.time_span[0] if stamped is None else stamped))


def fields_of(sweeps: Iterable[Sweep]) -> dict[str, Field]:
    """One field of each name: that of the last sweep that has it."""
    return {name: moment for sweep in sweeps for name, moment in sweep.fields.items()}
