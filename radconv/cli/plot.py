"""`radconv plot`."""

from typing import Any

import click

from radconv import parsing
from radconv.cli import console
from radconv.cli.common import PATH, command, limit_option, listed, parsed, storage_option
from radconv.storage.files.urls import public
from radconv.warnings import collect


@command(
    "plot",
    "radconv plot in.h5 ppi.png --field DBZH --sweep 2",
    "radconv plot *.h5 scans.gif",
    "radconv plot volume.h5 scene.html",
)
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH)
@click.argument("output", metavar="OUT", type=PATH)
@click.option(
    "--field",
    "fields",
    metavar="A,B",
    multiple=True,
    callback=listed(),
    help="The fields to draw side by side, such as DBZH,ZDR.  [default: reflectivity and velocity]",
)
@click.option(
    "--sweep",
    type=int,
    metavar="N",
    help="The number of the sweep to draw, counted from 0 as `radconv info` shows it.  [default: "
    "the first sweep that has the fields]",
)
@click.option(
    "--angle",
    metavar="DEGREES",
    callback=parsed(parsing.angle),
    help="Draw the sweep at this fixed angle. Use this option instead of --sweep.",
)
@click.option(
    "--view",
    type=click.Choice(["2d", "3d"]),
    help="2d draws one sweep. 3d draws all sweeps in earth coordinates.  [default: 3d if OUT "
    "ends in .html, otherwise 2d]",
)
@click.option(
    "--vmin",
    type=float,
    help="The lowest value of the colour scale.  [default: depends on the field]",
)
@click.option(
    "--vmax",
    type=float,
    help="The highest value of the colour scale.  [default: depends on the field]",
)
@click.option(
    "--cmap",
    metavar="NAME",
    help="The name of a colour map from Matplotlib or cmweather, such as viridis.",
)
@click.option(
    "--max-range",
    metavar="DISTANCE",
    callback=parsed(parsing.distance),
    help="Draw only the gates within this range, such as 150km or 800m. A number without a unit "
    "is in km if it is below 1000, and in metres from 1000 on.",
)
@click.option(
    "--max-height",
    metavar="DISTANCE",
    callback=parsed(parsing.distance),
    help="Draw nothing above this altitude, such as 12km. A number without a unit is in km if it "
    "is below 1000, and in metres from 1000 on.  [default: 20km for an RHI]",
)
@click.option("--overwrite", is_flag=True, help="Replace OUT if it already exists.")
@limit_option
@storage_option()
def plot(vmin: float | None, vmax: float | None, cmap: str | None, **given: Any) -> None:
    """Draw a PPI, an RHI, a time-height picture or a 3-D scene.

    IN is one or more radar files. The extension of OUT selects the result: .png, .jpg, .pdf or
    .svg for a picture, .gif for an animation, or .html for a 3-D scene that you can rotate and
    zoom in a web browser. If OUT is -, a PNG picture is written to standard output.
    """
    from radconv.plot import draw
    from radconv.plot.request import Request, Wishes

    if given["sweep"] is not None and given["angle"] is not None:
        raise click.UsageError("give --sweep or --angle, not both")
    request = Request(colours=Wishes(vmin, vmax, cmap), **given)
    with collect() as warnings, console.progress("drawing"):
        draw(request)
    console.warnings(warnings)
    console.summary(f"{public(request.output)}: picture written")
