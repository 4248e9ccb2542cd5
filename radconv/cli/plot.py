"""`radconv plot`."""

import click

from radconv.cli import console
from radconv.cli.common import PATH, command, limit_option
from radconv.cli.conversion_options import names
from radconv.limits import Limits
from radconv.notes import collect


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
    "--view",
    type=click.Choice(["2d", "3d"]),
    help="The scan plane, or earth coordinates.  [default: 3d for .html, else 2d]",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
@limit_option
def plot(
    inputs: tuple[str, ...],
    output: str,
    fields: tuple[str, ...],
    sweep: int | None,
    view: str | None,
    overwrite: bool,
    limits: Limits,
) -> None:
    """Draw a PPI, an RHI, a time-height picture or a 3-D scene.

    OUT may end in .png, .jpg, .pdf or .svg; in .gif for an animation; or in .html for a page
    that can be turned and zoomed. - is a PNG on standard output.
    """
    from radconv.plot import Request, draw

    request = Request(inputs, output, fields, sweep, view, overwrite, limits)
    with collect() as notes, console.progress("drawing"):
        draw(request)
    console.warnings(notes)
    console.summary(f"{output}: drawn")
