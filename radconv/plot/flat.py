"""A sweep in its own plane: a PPI, an RHI or a time-height picture."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from radconv.model import Array
from radconv.plot.scans import LOWEST, Scan
from radconv.plot.style import Style

Extent = tuple[float, float, float, float]
_MOST_STRETCH = 3  # an RHI longer than this times its height is stretched upward, to be legible


def _height_label(scan: Scan) -> str:
    is_placed = np.isfinite(scan.platform("altitude")).any()
    return "altitude (km)" if is_placed else "height above the antenna (km)"


def _plane(scan: Scan) -> tuple[Array, Array]:
    east, north, altitude = scan.corners()
    if scan.kind == "ppi":
        return east, north
    towards = np.radians(scan.plane_azimuth)
    return east * np.sin(towards) + north * np.cos(towards), altitude


def extent(scans: list[Scan]) -> Extent:
    """What all the scans cover, so that the frames of an animation share their axes."""
    bounds = np.array([[(axis.min(), axis.max()) for axis in _plane(scan)] for scan in scans])
    (left, bottom), (right, top) = bounds[..., 0].min(0), bounds[..., 1].max(0)
    if scans[0].kind == "ppi":
        return left, right, bottom, top
    return left, right, max(bottom, LOWEST), min(top, max(scan.ceiling for scan in scans))


def _strips(axes: Axes, x: Array, y: Array, values: Array, style: Style) -> None:
    """Draw each ray as its own strip, so that no colour is smeared across a gap between rays."""
    cells = np.full((2 * len(values) - 1, values.shape[1]), np.nan)
    cells[::2] = values
    corners = (axis.reshape(-1, axis.shape[-1]) for axis in (x, y))
    axes.pcolormesh(
        *corners, np.ma.masked_invalid(cells), cmap=style.colours, norm=style.norm, rasterized=True
    )


def _time_height(axes: Axes, scans: list[Scan], style: Style) -> None:
    every = np.sort(np.concatenate([scan.sweep.time[scan.rays] for scan in scans]))
    steps = np.diff(every)[np.diff(every) > 0]
    dwell = 1.05 * np.percentile(steps, 90) if steps.size else 1.0
    is_level = all(np.abs(scan.beam[2]).max() < 0.1 for scan in scans)
    for scan in scans:
        centres = np.nan_to_num(scan.sweep.time[scan.rays], nan=every[0])
        seconds = centres[:, None] + np.array([-0.5, 0.5]) * dwell
        y = np.repeat(scan.gate_edges()[:, None], 2, 1) / 1000 if is_level else scan.corners()[2]
        x = np.broadcast_to(seconds[..., None] / 86400, y.shape)
        _strips(axes, x, y, scan.values(style.field), style)
    if not is_level:
        axes.set_ylim(top=min(axes.get_ylim()[1], scans[0].ceiling))
    locator = dates.AutoDateLocator(maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    axes.set(xlabel="time (UTC)", ylabel="range (km)" if is_level else _height_label(scans[0]))


def draw(axes: Axes, scans: list[Scan], style: Style, limits: Extent | None) -> None:
    scan = scans[0]
    if limits is None:
        _time_height(axes, scans, style)
        return
    _strips(axes, *_plane(scan), scan.values(style.field), style)
    left, right, bottom, top = limits
    is_ppi = scan.kind == "ppi"
    axes.set(
        xlim=(left, right),
        ylim=(bottom, top),
        xlabel="east (km)"
        if is_ppi
        else f"distance toward {round(scan.plane_azimuth) % 360}° (km)",
        ylabel="north (km)" if is_ppi else _height_label(scan),
        aspect="equal" if is_ppi or right - left < _MOST_STRETCH * (top - bottom) else "auto",
    )
    axes.grid(color="0.5", alpha=0.25, linewidth=0.5)
