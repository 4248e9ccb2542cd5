"""A scene on matplotlib's 3-D axes."""

from typing import Any

from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from radconv.plot.scans import Scan
from radconv.plot.scene import LABELS, Scene
from radconv.plot.style import Style

MOST_CELLS = 60_000


def draw(axes: Any, scene: Scene, scans: list[Scan], style: Style) -> None:
    quads, values = scene.cells(scans, style.field)
    if values.size:
        colours = style.colours(style.norm(values))
        axes.add_collection(
            Poly3DCollection(quads, facecolors=colours, antialiased=False, rasterized=True)
        )
    axes.computed_zorder = False
    for scan in scans:
        rim = scene.rim(scan)
        axes.plot(*rim, color="0.6", linewidth=0.5)
    if scene.is_moving:
        axes.plot(*scene.track, color="black", linewidth=2.5, label="track", zorder=5)
    axes.plot(*scene.positions(scans[-1])[:, -1:], "o", color="black", markersize=3, zorder=6)
    if (heading := scene.heading(scans[-1])) is not None:
        start, end = heading.T
        axes.quiver(
            *start,
            *(end - start),
            color="#d55e00",
            arrow_length_ratio=0.25,
            label="heading",
            zorder=4,
        )
    if scene.is_moving:
        axes.legend(loc="upper left", frameon=False)
    for name, limits, label in zip("xyz", scene.limits, LABELS, strict=True):
        axes.set(**{f"{name}lim": limits, f"{name}label": label})
    axes.locator_params(nbins=5)
    axes.set_box_aspect(scene.aspect, zoom=0.85)
    axes.view_init(elev=25, azim=scene.viewpoint)
