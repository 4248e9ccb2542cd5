"""`radconv plot`: pictures of any supported format."""

import importlib.util
import os
from collections.abc import Sequence
from dataclasses import dataclass

from radconv.errors import ConversionError, blame
from radconv.limits import Limits
from radconv.pipeline import inputs, outputs

_STILLS = ("png", "jpg", "jpeg", "pdf", "svg")
_LIBRARIES = ("matplotlib", "cmweather", "plotly", "PIL")


@dataclass(frozen=True)
class Request:
    inputs: Sequence[str]
    output: str
    fields: Sequence[str]
    sweep: int | None
    view: str | None
    overwrite: bool
    limits: Limits


def _render(request: Request, kind: str, path: str) -> None:
    from radconv.plot import figures, scans, style

    is_solid = request.view == "3d" or kind == "html"
    found = scans.load(request.inputs, request.sweep, request.limits, is_solid, kind == "gif")
    styles = style.choose(found, request.fields)
    if kind == "html":
        from radconv.plot import page

        page.write(found, styles, path)
    elif kind == "gif":
        figures.animate(found, styles, is_solid, path)
    else:
        figures.still(found, styles, is_solid, path, kind)


def draw(request: Request) -> None:
    kind = "png" if request.output == "-" else os.path.splitext(request.output)[1][1:].lower()
    with blame(request.output):
        if kind not in (*_STILLS, "gif", "html"):
            raise ConversionError(f"a picture's name must end in {', '.join(_STILLS)}, gif or html")
        if kind == "html" and request.view == "2d":
            raise ConversionError("a page shows the 3-D scene; for --view 2d name a .png or a .gif")
    if not all(map(importlib.util.find_spec, _LIBRARIES)):
        raise ConversionError(
            "plotting needs the plot extra: in radconv's folder, pip install '.[plot]'"
        )
    outputs.check(request.output, request.inputs, request.overwrite)
    with (
        blame(inputs.label(request.inputs[0])),
        outputs.delivering(request.output, request.inputs, request.overwrite) as staged,
    ):
        _render(request, kind, staged)
