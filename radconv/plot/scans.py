"""The sweeps that a picture shows, and the corners of their gates in earth coordinates."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radconv.errors import ConversionError
from radconv.geo import attitude, gates
from radconv.model import Array, Sweep, Volume, navigation, times
from radconv.model.angles import median, spread, turn
from radconv.operations.edits.georeference import earth_relative_angles
from radconv.operations.edits.select import keep_angles, keep_range, require_sweeps
from radconv.pipeline import inputs
from radconv.plot.request import Request
from radconv.selection.fields import by_quantity

_IN_NO_PLANE = (
    "vertical_pointing",
    "pointing",
    "idle",
    "doppler_beam_swinging",
    "complex_trajectory",
)
_OVERLAP = 1.1  # rays are drawn a little wide, so that jitter leaves no seams
_LONE_RAY_WIDTH = 1.0
_HIGHEST_WEATHER, _HEADROOM = 20.0, 5.0  # km
LOWEST = -2.0  # km: what an aircraft sees below that is a reflection


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text))[:80]


@dataclass(eq=False)
class Scan:
    volume: Volume
    sweep: Sweep
    ceiling: float = math.inf
    """The altitude in km above which nothing is shown."""

    def crop(self, max_range: float | None, max_height: float | None) -> None:
        """Limit the range and height, in metres. By default, an RHI stops where weather does."""
        if max_range is not None:
            keep_range(Volume(sweeps=[self.sweep]), max_range)
        altitude = np.nan_to_num(self.volume.position[2]) / 1000
        if max_height is not None:
            self.ceiling = max_height / 1000
        elif self.kind == "rhi":
            self.ceiling = max(_HIGHEST_WEATHER, altitude + _HEADROOM)
        if self.ceiling <= altitude and not self.volume.is_moving:
            raise ConversionError(
                f"--max-height is below the antenna, which is at {altitude:g} km; give a greater "
                "height"
            )

    @functools.cached_property
    def angles(self) -> tuple[Array, Array]:
        return earth_relative_angles(self.volume, self.sweep)

    @functools.cached_property
    def rays(self) -> Array:
        """The rays that can be placed, and are not in transition."""
        known = np.isfinite(self.angles[0] + self.angles[1])
        transition = self.sweep.values("antenna_transition")
        steady = known if transition is None else known & (transition != 1)
        if not known.any():
            raise ConversionError("a sweep has no angles, so it cannot be drawn")
        return np.flatnonzero(steady if steady.any() else known)

    @functools.cached_property
    def kind(self) -> Literal["ppi", "rhi", "profile"]:
        mode = self.sweep.mode
        if "rhi" in mode or mode == "elevation_surveillance":
            return "rhi"
        return "profile" if mode in _IN_NO_PLANE else "ppi"

    @property
    def _has_deck_angle(self) -> bool:
        """Whether the fixed angle is that of the rays' rotation, and not of their azimuth."""
        rotation = median(navigation.measured(self.sweep, "rotation"))
        return self.volume.is_moving and abs(rotation - self.sweep.fixed_angle) < 1

    @property
    def title(self) -> str:
        angle = f"{self.sweep.fixed_angle:z.1f}°"
        what = {
            "ppi": f"PPI at {angle}",
            "rhi": f"RHI at {angle} from the bow" if self._has_deck_angle else f"RHI at {angle}",
            "profile": "time and height",
        }[self.kind]
        if self.sweep.mode == "elevation_surveillance":
            what = "sweep about the fuselage"
        start = times.utc(self.sweep.time_span[0])
        return f"{printable(self.volume.site)}  {start:%Y-%m-%d %H:%M:%S} UTC  {what}".strip()

    def values(self, name: str) -> Array:
        if name not in self.sweep.fields:
            return np.full((self.rays.size, self.sweep.shape[1]), np.nan)
        return np.asarray(self.sweep.fields[name].values()[self.rays])

    def platform(self, name: str) -> Array:
        return np.asarray(navigation.corrected(self.volume, self.sweep, name)[self.rays])

    @functools.cached_property
    def beam(self) -> Array:
        return np.array(attitude.beam(*self.angles))[:, self.rays]

    @functools.cached_property
    def plane_normal(self) -> Array:
        """The normal of the plane that an RHI's rays lie nearest to."""
        azimuth = np.radians(self.angles[0][self.rays[0]])
        if self.rays.size < 3 or spread(self.angles[1][self.rays]) < 1:
            return np.array([np.cos(azimuth), -np.sin(azimuth), 0])
        centred = self.beam
        if self.sweep.mode == "elevation_surveillance":
            centred = centred - centred.mean(1, keepdims=True)
        return np.asarray(np.linalg.svd(centred @ centred.T)[0][:, 2])

    @property
    def plane_azimuth(self) -> float:
        """The direction in which an RHI's picture runs to the right: that of its first ray."""
        along = np.array([-self.plane_normal[1], self.plane_normal[0]])
        if self.kind == "rhi" and self.sweep.mode != "elevation_surveillance":
            first = self.beam[:2, 0]
        else:  # seen from behind the aircraft
            right = np.radians(np.nan_to_num(self.platform("heading")[0]) + 90)
            first = np.array([np.sin(right), np.cos(right)])
        return float(np.degrees(np.arctan2(*(along if along @ first >= 0 else -along))) % 360)

    def _ray_edges(self, widen: int) -> tuple[Array, Array]:
        """Azimuth and elevation of both sides of each ray: (rays, 2)."""
        azimuth, elevation = (angle[self.rays] for angle in self.angles)
        sides = np.array([-0.5, 0.5]) * _OVERLAP * widen
        if self.kind != "rhi":
            steps = np.abs(turn(azimuth[:-1], azimuth[1:]))
            width = np.median(steps[steps > 0]) if steps.any() else _LONE_RAY_WIDTH
            width = min(width, 10) if self.kind == "ppi" else _LONE_RAY_WIDTH
            return azimuth[:, None] + sides * width, np.repeat(elevation[:, None], 2, 1)
        steps = np.linalg.norm(np.diff(self.beam), axis=0)
        width = np.percentile(steps, 75) if steps.any() else np.radians(_LONE_RAY_WIDTH)
        tangent = np.cross(self.plane_normal, self.beam, axis=0)
        east, north, up = self.beam[..., None] + tangent[..., None] * sides * width
        return attitude.angles((east, north, up))

    def gate_edges(self) -> Array:
        """The ranges between gates: (rays, gates + 1)."""
        centres = navigation.gate_ranges(self.volume, self.sweep)
        centres = centres[self.rays] if len(centres) > 1 else centres
        half = np.diff(centres) / 2 if centres.shape[1] > 1 else np.abs(centres) / 2
        inner = centres[:, :-1] + half[:, : centres.shape[1] - 1]
        edges = np.hstack([centres[:, :1] - half[:, :1], inner, centres[:, -1:] + half[:, -1:]])
        return np.broadcast_to(np.nan_to_num(edges).clip(0), (self.rays.size, edges.shape[1]))

    def corners(self, widen: int = 1) -> Array:
        """Kilometres east and north of the antenna, and altitude: (3, rays, 2, gates + 1)."""
        azimuth, elevation = (angle[..., None] for angle in self._ray_edges(widen))
        altitude = np.nan_to_num(
            self.platform("altitude"), nan=np.nan_to_num(self.volume.position[2])
        )
        distance, height = gates.distance_and_altitude(
            self.gate_edges()[:, None],
            elevation,
            altitude[:, None, None],
            navigation.is_refracted(self.volume),
        )
        azimuth = np.radians(azimuth)
        return np.asarray(
            np.stack([distance * np.sin(azimuth), distance * np.cos(azimuth), height]) / 1000
        )


def _first_with(volume: Volume, fields: Sequence[str]) -> Sweep:
    """Find the first sweep that has the most of the fields: NEXRAD's lowest has no velocity."""
    return max(volume.sweeps, key=lambda s: sum(bool(by_quantity(n, s.fields)) for n in fields))


def load(request: Request, solid: bool, animated: bool) -> list[Scan]:
    """The scans of a picture, or of the frames of an animation, in the order of time."""
    sweep, limits, will_merge = request.sweep, request.limits, not (solid or animated)
    parts = [inputs.read(path, limits, will_merge=will_merge) for path in request.inputs]
    if will_merge:
        parts = [inputs.merged(parts, limits)]
    volumes = sorted((part.volume for part in parts), key=lambda volume: volume.time_span)
    if request.angle is not None:
        if all(len(volume.sweeps) == 1 for volume in volumes) and not animated:
            volumes = [inputs.merged(parts, limits).volume]
        for volume in volumes:
            keep_angles(volume, [request.angle])
        return [Scan(volume, _first_with(volume, request.fields)) for volume in volumes]
    if sweep is not None:
        if all(len(volume.sweeps) == 1 for volume in volumes) and len(volumes) > 1 and sweep:
            volumes = [inputs.merged(parts, limits).volume]
        for volume in volumes:
            require_sweeps(volume, [sweep])
        return [Scan(volume, volume.sweeps[sweep]) for volume in volumes]
    every = [Scan(volume, each) for volume in volumes for each in volume.sweeps]
    is_one_profile = all(scan.kind == "profile" for scan in every) and not animated
    if solid or is_one_profile or (animated and len(volumes) == 1):
        return every
    return [Scan(volume, _first_with(volume, request.fields)) for volume in volumes]
