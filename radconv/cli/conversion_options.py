"""The options that `convert`, the six named commands and `migrate` share."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from radconv.cli.common import F, limit_option, pairs, stack
from radconv.options import CHOICES, Options

_DEFAULTS = Options()


def names(
    _context: click.Context, _option: click.Parameter, values: Sequence[str]
) -> tuple[str, ...]:
    found = tuple(name.strip() for value in values for name in value.split(",") if name.strip())
    if values and not found:
        raise click.BadParameter("no name is given")
    return found


def _indices(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> tuple[int, ...]:
    found: list[int] = []
    for part in names(context, option, values):
        match = re.fullmatch(r"(?:sweep_)?(\d{1,6})(?:-(\d{1,6}))?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise click.BadParameter(f"{part!r} is neither a number from 0 nor a range such as 2-5")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return tuple(found)


def _choice(name: str, text: str) -> Any:
    default = getattr(_DEFAULTS, name)
    choices = click.Choice([str(choice) for choice in CHOICES[name]])
    return click.option(
        f"--{name.replace('_', '-')}", type=choices, default=default, show_default=True, help=text
    )


# fmt: off
conversion_options = stack(
    click.option("--overwrite", is_flag=True, help="Replace an existing output; never an input."),
    click.option("--strict", is_flag=True, help="Make warnings errors, and write nothing."),
    click.option("--verify", is_flag=True,
                 help="Read the result back and compare it before it takes its name."),
    click.option("--compression", type=click.IntRange(0, 9), metavar="0-9",
                 default=_DEFAULTS.compression, show_default=True, help="Deflate level."),
    click.option("--fields", metavar="A,B", multiple=True, callback=names,
                 help="Keep only these fields."),
    click.option("--exclude-fields", metavar="A,B", multiple=True, callback=names,
                 help="Leave out these fields."),
    click.option("--sweeps", metavar="0,2-5", multiple=True, callback=_indices,
                 help="Keep only these sweeps, numbered as `info` shows them."),
    click.option("--rename", metavar="OLD=NEW", multiple=True, callback=pairs,
                 help="Rename a field."),
    click.option("--set", metavar="NAME=VALUE", multiple=True, callback=pairs,
                 help="Set latitude, longitude, altitude, instrument_name, source…"),
    _choice("undetect", "Keep undetect apart from nodata, or make it missing."),
    _choice("profile", "The dialect of CfRadial2 to write."),
    _choice("odim_version", "The ODIM version to write.  [default: the source's, else 2.3]"),
    click.option("--azimuth-bins", type=click.IntRange(1), metavar="N",
                 help="For ODIM: regrid each PPI to N regular rays, by nearest ray."),
    _choice("georeference", "When to compute earth-relative angles from a platform's attitude."),
    _choice("primary_axis", "The antenna's axis of rotation, if the file names the wrong one."),
    click.option("--gate-locations", is_flag=True,
                 help="Add the latitude, longitude and altitude of each gate."),
    click.option("--correct-velocity", metavar="FIELD",
                 help="Add FIELD_corrected, with the platform's motion removed."),
    limit_option,
)
# fmt: on


def _format_name(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    if name is not None:
        from radconv import formats
        from radconv.errors import ConversionError

        try:
            formats.get(name)
        except ConversionError as error:
            raise click.BadParameter(str(error)) from error
    return name


def to_option(default: str) -> Callable[[F], F]:
    text = f"The format to write: cf2, cf1, odim, rico or a plug-in's.  [default: {default}]"
    return click.option("--to", metavar="FORMAT", callback=_format_name, help=text)
