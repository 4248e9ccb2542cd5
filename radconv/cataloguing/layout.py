"""The description of a volume: a layout, which most volumes of a radar share, and its times.

The ledger stores each layout once, as JSON: see docs/stored-formats.md.
"""

import json
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from radconv.geo import coverage
from radconv.model import Array
from radconv.selection.sites import Station

if TYPE_CHECKING:
    from radconv.archive.published.outputs import RemoteOutput

PPI, SECTOR = "ppi", "sector"
PHASES, NO_PHASE = 200, 255


class FieldLayout(NamedTuple):
    name: str
    units: str
    standard_name: str
    long_name: str
    is_quality: bool


class SweepLayout(NamedTuple):
    mode: str
    """PPI or SECTOR; or else the sweep's own mode."""
    angle: float | None
    rays: int
    """The number of rays that a full circle has, or would have."""
    gates: int
    ranges: tuple[float, ...]
    """The range of the first gate if there is a `spacing`, or else that of every gate."""
    spacing: float | None
    prt: float | None
    nyquist: float | None
    fields: tuple[int, ...]
    """Their places in the volume's list."""

    @property
    def range(self) -> Array:
        """The range of each gate."""
        if not self.spacing:
            return np.array(self.ranges)
        return self.ranges[0] + self.spacing * np.arange(self.gates)

    @property
    def reach(self) -> float:
        """The range at which the last gate ends."""
        if self.spacing:
            return self.ranges[0] + self.spacing * (self.gates - 0.5)
        return float(coverage.gate_edges(self.range)[-1])


class VolumeLayout(NamedTuple):
    station: Station
    scan: str
    fields: tuple[FieldLayout, ...]
    sweeps: tuple[SweepLayout, ...]
    starts_at_north: bool
    """Whether rays point at 0°, 1°, 2° and so on, rather than at 0.5°, 1.5°, 2.5°."""
    is_own: bool
    """Whether radconv wrote the file in its default way, so that an array can be read directly."""

    def as_json(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        station, scan, fields, sweeps, *rest = json.loads(text)
        return cls(
            Station.from_list(station),
            scan,
            tuple(map(FieldLayout._make, fields)),
            tuple(SweepLayout._make(_frozen(sweep)) for sweep in sweeps),
            *rest,
        )

    @property
    def angles(self) -> list[float]:
        return sorted({sweep.angle for sweep in self.sweeps if sweep.angle is not None})

    @property
    def reach(self) -> float:
        return max(sweep.reach for sweep in self.sweeps) if self.sweeps else 0


def phase_of(azimuth: Array, rays: int) -> int:
    """Say where rays point within their step of azimuth, in units of 1/PHASES of a step.

    Rays at 0°, 1°, 2° give 0, and rays at 0.5°, 1.5° give half of PHASES. Rays that drift through
    the steps give NO_PHASE.
    """
    mean = np.nansum(np.exp(1j * np.radians(azimuth * rays))) / azimuth.size
    return round(np.angle(mean) / (2 * np.pi) * PHASES) % PHASES if abs(mean) > 0.5 else NO_PHASE


def _frozen(values: list[object]) -> list[object]:
    return [tuple(value) if isinstance(value, list) else value for value in values]


class Description(NamedTuple):
    """One volume. Times are those of its rays, in POSIX seconds."""

    layout: str
    start: float
    end: float
    times: bytes
    """The first and the last time of each sweep, as little-endian doubles."""
    nominal_time: float
    phases: bytes
    """For each sweep, where its rays point within a step of azimuth: see `phase_of`."""


class CataloguedFile(NamedTuple):
    """A file, its volume, and what it takes to notice that the file has changed."""

    path: str
    layout: int
    """Its place in a list of layouts."""
    start: float
    end: float
    times: bytes
    nominal_time: float | None
    phases: bytes | None
    """None in a catalogue of release 0.4.0."""
    size: int
    ctime_ns: int | None
    checksum: str | None
    is_in_ledger: bool = True
    """False if the file itself was read."""
    remote: "RemoteOutput | None" = None
    """Given if it is in a published archive. `path` is then its URL."""
