"""`radconv plot`: pictures of any supported format."""

import os

from radconv import extras
from radconv.errors import ConversionError, blame
from radconv.pipeline import delivery, inputs
from radconv.plot.request import Request
from radconv.storage.files import urls

_STILLS = ("png", "jpg", "jpeg", "pdf", "svg")


def _render(request: Request, kind: str, path: str) -> None:
    from radconv.plot import figures, scans, style

    is_solid = request.view == "3d" or kind == "html"
    found = scans.load(request, is_solid, kind == "gif")
    for scan in found:
        scan.crop(request.max_range, request.max_height)
    styles = style.choose(found, request.fields, request.colours)
    if kind == "html":
        from radconv.plot import page

        page.write(found, styles, path)
    elif kind == "gif":
        figures.animate(found, styles, is_solid, path)
    else:
        figures.still(found, styles, is_solid, path, kind)


def draw(request: Request) -> None:
    kind = "png" if request.output == "-" else os.path.splitext(request.output)[1][1:].lower()
    with blame(urls.public(request.output)):
        if kind not in (*_STILLS, "gif", "html"):
            raise ConversionError(f"a picture's name must end in {', '.join(_STILLS)}, gif or html")
        if kind == "html" and request.view == "2d":
            raise ConversionError(
                "an .html page can show only the 3-D view; for --view 2d, write a .png or a .gif"
            )
    extras.require("plot", "plotting")
    delivery.check(request.output, request.inputs, request.overwrite)
    with (
        blame(inputs.label(request.inputs[0])),
        delivery.delivering(request.output, request.inputs, request.overwrite) as staged,
    ):
        _render(request, kind, staged)
