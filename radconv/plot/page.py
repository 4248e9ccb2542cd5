"""A scene as one self-contained HTML page that can be turned and zoomed."""

import html
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from plotly import graph_objects as go

from radconv.model import Array
from radconv.plot import scene as scenes
from radconv.plot.scans import Scan
from radconv.plot.style import Style

_MOST_CELLS = 150_000
_TOOLBAR = {
    "displaylogo": False,
    "modeBarButtons": [["zoom3d", "pan3d", "tableRotation", "resetCameraDefault3d", "toImage"]],
}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title></head>
<body style="margin:0">{plot}</body></html>
"""


def _mesh(scene: scenes.Scene, style: Style, visible: bool) -> Any:
    quads, values = scene.cells(scene.scans, style.field)
    x, y, z = quads.reshape(-1, 3).astype("f4").T
    first = np.repeat(4 * np.arange(len(quads), dtype="u4"), 2)
    second = np.tile(np.array([1, 2], "u4"), len(quads))
    label = html.escape(style.label, quote=False)
    return go.Mesh3d(
        x=x, y=y, z=z, i=first, j=first + second, k=first + second + 1,
        intensity=np.repeat(values, 4).astype("f4"),
        colorscale=[[at, to_hex(style.colours(at))] for at in np.linspace(0, 1, 33)],
        cmin=style.norm.vmin, cmax=style.norm.vmax,
        colorbar={"title": {"text": label, "side": "right"}, "len": 0.7},
        lighting={"ambient": 1, "diffuse": 0, "specular": 0},
        hovertemplate="%{intensity:.1f}<extra></extra>",
        name=label, visible=visible,
    )  # fmt: skip


def _line(points: Array, name: str, colour: str, width: float) -> Any:
    x, y, z = points.astype("f4")
    return go.Scatter3d(
        x=x,
        y=y,
        z=z,
        mode="lines",
        name=name,
        line={"color": colour, "width": width},
        hoverinfo="name",
    )


def _lines(scene: scenes.Scene) -> list[Any]:
    def apart(pieces: list[Array]) -> Array:
        return np.hstack([np.append(piece, np.full((3, 1), np.nan), 1) for piece in pieces])

    lines = [_line(apart([scene.rim(scan) for scan in scene.scans]), "sweeps", "#999999", 1)]
    if scene.is_moving:
        lines.append(_line(scene.track, "track", "black", 8))
    if headings := [line for line in map(scene.heading, scene.scans) if line is not None]:
        lines.append(_line(apart(headings), "heading", "#d55e00", 4))
    return lines


def write(scans: list[Scan], styles: list[Style], path: str) -> None:
    scene = scenes.Scene(scans, _MOST_CELLS)
    meshes = [_mesh(scene, style, visible=style is styles[0]) for style in styles]
    lines, title = _lines(scene), html.escape(scenes.title(scans), quote=False)
    buttons = [
        {
            "label": mesh.name,
            "method": "restyle",
            "args": [{"visible": [m is mesh for m in meshes] + [True] * len(lines)}],
        }
        for mesh in meshes
    ]
    axes = {
        f"{name}axis": {"title": {"text": label}, "range": limits}
        for name, label, limits in zip("xyz", scenes.LABELS, scene.limits, strict=True)
    }
    around = np.radians(scene.viewpoint)
    eye = {"x": 1.9 * np.cos(around), "y": 1.9 * np.sin(around), "z": 0.8}
    layout = {
        "title": {"text": title, "x": 0.5},
        "template": "plotly_white",
        "scene": axes
        | {"aspectratio": dict(zip("xyz", scene.aspect, strict=True)), "camera": {"eye": eye}},
        "legend": {"x": 0, "y": 0.9},
        "margin": {"l": 10, "r": 10, "b": 10, "t": 60},
        "updatemenus": [
            {"type": "buttons", "direction": "right", "buttons": buttons, "x": 0, "xanchor": "left"}
        ],
    }
    plot = go.Figure([*meshes, *lines], layout).to_html(
        full_html=False,
        include_plotlyjs=True,
        default_height="100vh",
        config=_TOOLBAR,
    )
    with open(path, "w", encoding="utf-8") as file:
        file.write(_PAGE.format(title=title, plot=plot))
