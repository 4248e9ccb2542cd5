"""`radconv extract`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from radconv import extras, parsing
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option, listed, parsed, stack, storage_option
from radconv.storage.files.urls import public
from radconv.warnings import collect

if TYPE_CHECKING:
    from radconv.extraction.points_file import Point

_MAPS = (".tif", ".tiff", ".geotiff")


def _at(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> list["Point"]:
    from radconv.extraction.points_file import from_option

    return [point for text in texts if (point := parsed(from_option)(context, option, text))]


def _is_map(output: str, has_points: bool, has_pixel: bool) -> bool:
    """Tell a map from a table by OUT, and refuse the options of the other."""
    ending = os.path.splitext(public(output))[1].lower()
    is_map = ending in _MAPS
    faults = (
        (not is_map and ending != ".csv" and output != "-",
         "OUT must end in .csv for a table or in .tif for a map, or be - for standard output"),
        (is_map and has_points,
         "a map has no points; leave out --at and --points, or write a .csv"),
        (not is_map and not has_points,
         "a table needs points; give --at NAME=LAT,LON or --points FILE"),
        (not is_map and has_pixel, "--pixel is only for a map, whose name ends in .tif"),
    )  # fmt: skip
    if fault := next((text for applies, text in faults if applies), None):
        raise click.UsageError(fault)
    return is_map


# fmt: off
_options = stack(
    click.argument("places", metavar="PLACE...", nargs=-1, required=True, type=PATH),
    click.argument("output", metavar="OUT", type=PATH),
    click.option("--at", metavar="NAME=LAT,LON", multiple=True, callback=_at,
                 help="A point for the table, such as gauge=52.25,5.1. Degrees south and west "
                      "are negative. Can be repeated."),
    click.option("--points", metavar="FILE", type=PATH,
                 help="Read points from this CSV file. It needs the columns name, latitude and "
                      "longitude."),
    click.option("--pixel", metavar="LENGTH", callback=parsed(parsing.length),
                 help="The size of a map's pixels, such as 500m.  [default: the length of a "
                      "gate, or more if the map would be over 2000 pixels wide]"),
    runs.span_options,
    click.option("--angles", metavar="0.5,1.5", multiple=True, callback=listed(parsing.angle),
                 help="Use only the sweeps at these elevations, in degrees.  [default: all for "
                      "a table, and the lowest for a map]"),
    click.option("--fields", metavar="A,B", multiple=True, callback=listed(),
                 help="Extract only these fields, such as DBZH,VRADH."),
    click.option("--max-range", metavar="DISTANCE", callback=parsed(parsing.distance),
                 help="Use nothing beyond this range, such as 150km."),
    click.option("--overwrite", is_flag=True, help="Replace OUT if it already exists."),
    runs.jobs_option,
    limit_option,
    storage_option(),
)
# fmt: on


@command(
    "extract",
    "radconv extract cfradial/ gauge.csv --at Uccle=50.797,4.358 --angles 0.5",
    "radconv extract cfradial/ gauges.csv --points stations.csv --fields DBZH",
    "radconv extract cfradial/ 'maps/{site}_{time}.tif' --since 2024-06-01T12:00",
)
@_options
def extract(places: tuple[str, ...], output: str, **given: Any) -> None:
    """Write the values at points as a table, or sweeps as maps.

    A PLACE is an archive that `radconv migrate` wrote, any other folder, a file, or the URL of an
    archive that has an index. Each value is that of the gate above a point, not interpolated.

    If OUT ends in .csv, or is - for standard output, it gets one row for each point and sweep.
    Each field has a flag: 0 is an echo, 1 is undetect (measured, but no echo) and 2 is nodata.

    If OUT ends in .tif, it gets one sweep as a GeoTIFF, with one band for each field. Undetect is
    -inf, and nodata is NaN. For several sweeps, put {time}, {site} or {angle} in the name.
    """
    from radconv.archive.listing.coordinator import Finder
    from radconv.archive.listing.entries import paths_of
    from radconv.cataloguing.query import Query
    from radconv.extraction import points_file, steps, table
    from radconv.pipeline import delivery

    points, limits = given["at"], given["limits"]
    if is_map := _is_map(output, bool(points or given["points"]), given["pixel"] is not None):
        extras.require("maps", "writing a GeoTIFF")
        from radconv.extraction import maps

        maps.check_template(output)
    elif output != "-":
        delivery.check(output, [given["points"]] if given["points"] else [], given["overwrite"])
    if given["points"]:
        points += points_file.read(given["points"], limits)
    since, until = parsing.span(given["since"], given["until"])
    query = Query(sites=given["site"], since=since, until=until)
    own = {name: given[name] for name in ("angles", "fields", "max_range", "overwrite", "limits")}
    with collect() as warnings:
        with console.progress("searching", "files") as advance:
            found = Finder(limits, given["jobs"], advance).find(paths_of(places), query)
        with console.progress("extracting", "sweeps") as advance:
            request = steps.Request(output=output, on_progress=advance, **own)
            plans = steps.plans_of(found, query, request)
            if is_map:
                written = console.count(maps.write(plans, given["pixel"], request), "map")
            else:
                written = console.count(table.write(plans, points, request), "row")
    console.warnings(warnings)
    console.summary(f"{public(output)}: {written} written")
