"""`radconv info`."""

from typing import TYPE_CHECKING

import click

from radconv.cli import console
from radconv.cli.common import PATH, command, json_option, limit_option, storage_option
from radconv.errors import RadconvError
from radconv.limits import Limits
from radconv.warnings import as_json_keys, collect

if TYPE_CHECKING:
    from radconv.pipeline.summary import Summary


_ROOMY, _CRAMPED = 80, 60  # columns
_SHORT_MODES = {
    "azimuth_surveillance": "ppi",
    "elevation_surveillance": "el. circle",
    "vertical_pointing": "vertical",
    "doppler_beam_swinging": "dbs",
    "complex_trajectory": "complex",
}


def _number(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{value:g}{unit}"


def _degrees(value: float | None, sides: str) -> str:
    return "-" if value is None else f"{abs(value):g}° {sides[value < 0]}"


def _print_sweeps(summary: "Summary") -> None:
    """Print the table of sweeps, with shorter words or fewer columns on a narrow terminal."""
    is_narrow = console.width() < _ROOMY
    first, nyquist = ("#", "Nyq.") if is_narrow else ("sweep", "Nyquist")
    rows = [(first, "mode", "angle", "start", "rays", "gates", "spacing", nyquist, "fields")]
    for sweep in summary["sweeps"]:
        mode, angle = sweep["mode"], sweep["fixed_angle"] and round(sweep["fixed_angle"], 2)
        if is_narrow:
            mode = _SHORT_MODES.get(mode, mode[:10])
        shape = sweep["rays"], sweep["gates"], _number(sweep["gate_spacing"], " m")
        speed = sweep["nyquist_velocity"] and round(sweep["nyquist_velocity"], 1)
        nyquist = _number(speed, "" if is_narrow else " m/s")
        has_all = list(sweep["fields"]) == summary["fields"]
        fields = f"all {len(summary['fields'])}" if has_all else " ".join(sweep["fields"])
        rows.append(
            (
                sweep["index"],
                mode,
                _number(angle, "°"),
                sweep["start"][11:19],
                *shape,
                nyquist,
                fields,
            )
        )
    if console.width() < _CRAMPED:
        console.table([row[:3] + row[4:7] + row[8:] for row in rows], "><>>>><")
    else:
        console.table(rows, "><><>>>><")


def _print(summary: "Summary") -> None:
    names = dict.fromkeys(filter(None, (summary["site"], summary["site_name"])))
    position = (
        _degrees(summary["latitude"], "NS"),
        _degrees(summary["longitude"], "EW"),
        _number(summary["altitude"], " m"),
    )
    header = [
        ("file", summary["file"]),
        ("format", f"{summary['format_title']} {summary['version']}"),
        (
            "site",
            f"{', '.join(names) or 'unnamed'} ({summary['platform']} {summary['instrument']})",
        ),
        ("identifiers", ", ".join(summary["identifiers"])),
        ("scan name", summary["scan"]),
        ("position", ", ".join(position)),
        (
            "time",
            f"{summary['time']} (rays from {summary['start'][11:19]} to {summary['end'][11:19]})",
        ),
    ]
    console.table([row for row in header if row[1]], "<<")
    console.data()
    _print_sweeps(summary)
    console.data()
    fields = {n: f for sweep in summary["sweeps"] for n, f in sweep["fields"].items()}
    rows = [(name, f["type"], f["units"], f["long_name"]) for name, f in fields.items()]
    console.table([("field", "type", "units", "description"), *rows], "<<<<")


@command("info", "radconv info in.h5", "radconv info --json *.nc | jq .site")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@json_option
@limit_option
@storage_option()
def info(files: tuple[str, ...], as_json: bool, limits: Limits) -> None:
    """Show the format, site, time, sweeps and fields of a file.

    FILE can be in any format that radconv reads. You can give several files.
    """
    from radconv.pipeline.summary import summarize

    failed = False
    for index, file in enumerate(files):
        try:
            with collect() as warnings:
                summary = summarize(file, limits)
        except RadconvError as error:
            console.error(error)
            failed = True
            continue
        if as_json:
            console.json_line(summary | as_json_keys(warnings))
            continue
        if index:
            console.data()
        _print(summary)
        console.warnings(warnings)
    click.get_current_context().exit(int(failed))
