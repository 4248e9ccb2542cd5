"""Sweeps in one earth frame, with the platform's track and heading. All in kilometres."""

import math

import numpy as np

from radconv.geo import gates
from radconv.model import Array
from radconv.plot.scans import LOWEST, Scan

LABELS = ("east (km)", "north (km)", "altitude (km)")
_FLATTEST = 0.3


class Scene:
    """The frame is that of the first scan's platform, and covers every scan."""

    def __init__(self, scans: list[Scan], most_cells: int) -> None:
        self.scans = scans
        self._origin = scans[0].volume.position[:2]
        self._most_cells = most_cells
        self.is_moving = scans[0].volume.is_moving
        self.track = np.hstack([self.positions(scan) for scan in scans])
        corners = (self._corners(scan, 1).reshape(3, -1) for scan in scans)
        bounds = np.array([(each.min(1), each.max(1)) for each in corners])
        low, high = bounds[:, 0].min(0), bounds[:, 1].max(0)
        middle, side = (low + high) / 2, (high - low)[:2].max()
        self.limits = [*((m - side / 2, m + side / 2) for m in middle[:2]), (low[2], high[2])]
        self.aspect = 1.0, 1.0, max(_FLATTEST, min(3.0, (high - low)[2] / side))
        self._arrow = side / 5
        self.viewpoint = -60.0 if scans[0].kind != "rhi" else -25 - scans[0].plane_azimuth
        """Degrees anticlockwise from east from which the first sweep is well seen."""

    def positions(self, scan: Scan) -> Array:
        """The platform's position at each ray, in kilometres: (3, rays)."""
        east, north = gates.offsets(
            self._origin, scan.platform("latitude"), scan.platform("longitude")
        )
        position: Array = np.array([east, north, scan.platform("altitude")]) / 1000
        for axis in position:  # a gap in the navigation is bridged
            known = np.flatnonzero(np.isfinite(axis))
            axis[:] = np.interp(np.arange(axis.size), known, axis[known]) if known.size else 0
        return position

    def heading(self, scan: Scan) -> Array | None:
        """A line from the platform toward its bow: (3, 2)."""
        headings = scan.platform("heading")
        if not self.is_moving or np.isnan(headings).all():
            return None
        bow, start = np.radians(headings[np.isfinite(headings)][-1]), self.positions(scan)[:, -1]
        return np.stack([start, start + self._arrow * np.array([np.sin(bow), np.cos(bow), 0])], 1)

    def rim(self, scan: Scan) -> Array:
        """The outline of what a sweep covers, echo or not: (3, points)."""
        far = self._corners(scan, 1)[..., -1].mean(2)
        if scan.kind == "ppi" or scan.sweep.mode == "elevation_surveillance":
            return np.asarray(far)
        antenna = self.positions(scan)
        return np.hstack([antenna[:, :1], far, antenna[:, -1:]])

    def _corners(self, scan: Scan, widen: int) -> Array:
        corners = scan.corners(widen)
        corners[:2] += self.positions(scan)[:2, :, None, None]
        corners[2] = corners[2].clip(LOWEST, scan.ceiling)
        return corners

    def cells(self, scans: list[Scan], field: str) -> tuple[Array, Array]:
        """Quadrilaterals (cells, 4, 3) and their values: of gates with an echo, thinned if many."""
        values = [scan.values(field) for scan in scans]
        excess = sum(np.isfinite(each).sum() for each in values) / self._most_cells
        ray_step = max(1, math.floor(math.sqrt(excess / 2)))
        gate_step = max(1, math.ceil(excess / ray_step))
        quads, shown = [], []
        for scan, each in zip(scans, values, strict=True):
            rays, near = np.nonzero(np.isfinite(each[::ray_step, ::gate_step]))
            rays, near = rays * ray_step, near * gate_step
            far = np.minimum(near + gate_step, each.shape[1])
            corners = self._corners(scan, ray_step)
            ring = (0, near), (0, far), (1, far), (1, near)
            cells = np.stack([corners[:, rays, side, gate].T for side, gate in ring], 1)
            is_shown = (cells[..., 2].min(1) < scan.ceiling) & (cells[..., 2].max(1) > LOWEST)
            quads.append(cells[is_shown])
            shown.append(each[rays, near][is_shown])
        return np.concatenate(quads), np.concatenate(shown)


def title(scans: list[Scan]) -> str:
    first = scans[0].title
    return first if len(scans) == 1 else f"{first.rpartition('UTC')[0]}UTC  {len(scans)} sweeps"
