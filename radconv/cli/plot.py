"""`radconv plot`."""

from typing import Any

import click

from radconv import parsing
from radconv.cli import console
from radconv.cli.common import PATH, command, limit_option, parsed, storage_option
from radconv.cli.conversion_options import names
from radconv.storage.files.urls import public
from radconv.warnings import collect


@command(
    "plot",
    "radconv plot in.h5 ppi.png --field DBZH --sweep 2",
    "radconv plot *.met.rc scans.gif",
    "radconv plot *.met.rc scene.html",
)
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH)
@click.argument("output", metavar="OUT", type=PATH)
@click.option(
    "--field",
    "fields",
    metavar="A,B",
    multiple=True,
    callback=names,
    help="Fields, side by side.  [default: reflectivity and velocity]",
)
@click.option(
    "--sweep", type=int, metavar="N", help="The sweep to draw, numbered as `info` shows it."
)
@click.option(
    "--angle",
    metavar="DEGREES",
    callback=parsed(parsing.angle),
    help="The sweep to draw, by its fixed angle.",
)
@click.option(
    "--view",
    type=click.Choice(["2d", "3d"]),
    help="The scan plane, or earth coordinates.  [default: 3d for .html, else 2d]",
)
@click.option("--vmin", type=float, help="The low end of the colour scale.  [default: by moment]")
@click.option("--vmax", type=float, help="Its high end.")
@click.option("--cmap", metavar="NAME", help="A colour map of Matplotlib or cmweather.")
@click.option(
    "--max-range",
    metavar="KM",
    callback=parsed(parsing.distance),
    help="Show only the gates within this range.",
)
@click.option(
    "--max-height",
    metavar="KM",
    callback=parsed(parsing.distance),
    help="Show nothing above this altitude.  [default: 20 for an RHI]",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
@limit_option
@storage_option()
def plot(vmin: float | None, vmax: float | None, cmap: str | None, **given: Any) -> None:
    """Draw a PPI, an RHI, a time-height picture or a 3-D scene.

    OUT may end in .png, .jpg, .pdf or .svg; in .gif for an animation; or in .html for a page
    that can be turned and zoomed. - is a PNG on standard output.
    """
    from radconv.plot import draw
    from radconv.plot.request import Request, Wishes

    if given["sweep"] is not None and given["angle"] is not None:
        raise click.UsageError("give --sweep or --angle, not both")
    request = Request(colours=Wishes(vmin, vmax, cmap), **given)
    with collect() as warnings, console.progress("drawing"):
        draw(request)
    console.warnings(warnings)
    console.summary(f"{public(request.output)}: drawn")
