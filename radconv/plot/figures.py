"""Panels side by side, as one picture or as the frames of an animation."""

from collections.abc import Callable, Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from PIL import Image

from radconv.plot import flat, scene, solid
from radconv.plot.scans import Scan
from radconv.plot.style import Style

_SETTINGS: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "figure.constrained_layout.w_pad": 0.1,
    "date.epoch": "1970-01-01T00:00:00",
}
_PANEL_WIDTH, _FRAME_MS = 6.4, 500
Painter = Callable[[Any, list[Scan], Style], None]


def _painter(scans: list[Scan], is_solid: bool) -> tuple[Painter, float]:
    """What draws one panel, on axes that suit all the scans; and the height of the figure."""
    if is_solid:
        frame = scene.Scene(scans, solid.MOST_CELLS)
        return lambda axes, shown, style: solid.draw(axes, frame, shown, style), 5.4
    planes = [scan for scan in scans if scan.kind != "profile"]
    limits = flat.extent(planes) if planes else None
    is_round = scans[0].kind == "ppi" or scans[0].sweep.mode == "elevation_surveillance"

    def paint(axes: Any, shown: list[Scan], style: Style) -> None:
        flat.draw(axes, shown, style, None if shown[0].kind == "profile" else limits)

    return paint, 5.4 if is_round else 3.8


def _figures(frames: list[list[Scan]], styles: list[Style], is_solid: bool) -> Iterator[Figure]:
    paint, height = _painter([scan for frame in frames for scan in frame], is_solid)
    for shown in frames:
        figure = Figure(
            (_PANEL_WIDTH * len(styles), height), layout="constrained" if is_solid else "compressed"
        )
        for index, style in enumerate(styles, 1):
            axes = figure.add_subplot(1, len(styles), index, projection="3d" if is_solid else None)
            paint(axes, shown, style)
            colours = ScalarMappable(style.norm, style.colours)
            figure.colorbar(
                colours, ax=axes, label=style.label, extend="both", shrink=0.7 if is_solid else 1
            )
        figure.suptitle(scene.title(shown) if is_solid else shown[0].title)
        yield figure


def still(scans: list[Scan], styles: list[Style], is_solid: bool, path: str, kind: str) -> None:
    with matplotlib.rc_context(_SETTINGS):
        next(_figures([scans], styles, is_solid)).savefig(path, format=kind, dpi=110)


def _image(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def animate(scans: list[Scan], styles: list[Style], is_solid: bool, path: str) -> None:
    with matplotlib.rc_context(_SETTINGS):
        images = map(_image, _figures([[scan] for scan in scans], styles, is_solid))
        next(images).save(
            path, "GIF", save_all=True, append_images=images, duration=_FRAME_MS, loop=0
        )
