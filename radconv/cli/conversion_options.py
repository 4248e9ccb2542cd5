"""The options that `convert`, the six named commands and `migrate` share."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from radconv import parsing
from radconv.cli.common import (
    Command,
    Decorator,
    F,
    limit_option,
    pairs,
    parsed,
    stack,
    storage_option,
)
from radconv.codes import is_code
from radconv.options import CHOICES, FormatOption, Options

if TYPE_CHECKING:
    from radconv.formats import Format

_DEFAULTS = Options()
_OF_FORMATS: dict[str, FormatOption] = {}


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
    parts = (
        parsed(parsing.indices)(context, option, part) for part in names(context, option, values)
    )
    return tuple(index for part in parts for index in part or ())


def angles(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> tuple[float, ...]:
    parts = names(context, option, values)
    return tuple(parsed(parsing.angle)(context, option, part) or 0.0 for part in parts)


def _codes(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> tuple[str, ...]:
    codes = names(context, option, values)
    for code in codes:
        if not is_code(code):
            raise click.BadParameter(f"{code!r} is no warning's code; -v shows those of a file")
    return codes


def _choice(name: str, text: str) -> Decorator:
    default = getattr(_DEFAULTS, name)
    choices = click.Choice([str(choice) for choice in CHOICES[name]])
    return click.option(
        f"--{name.replace('_', '-')}", type=choices, default=default, show_default=True, help=text
    )


# fmt: off
conversion_options = stack(
    click.option("--overwrite", is_flag=True, help="Replace an existing output; never an input."),
    click.option("--strict", is_flag=True, help="Make warnings errors, and write nothing."),
    click.option("--lossless", is_flag=True, help="Make losses errors, and write nothing."),
    click.option("--allow", metavar="CODE", multiple=True, callback=_codes,
                 help="Excuse the warnings of this code from --strict and --lossless."),
    click.option("--verify", is_flag=True,
                 help="Read the result back and compare it before it takes its name."),
    click.option("--exact", is_flag=True,
                 help="Also keep all that `restore` needs to give each source back byte for byte, "
                      "even data that other options leave out."),
    click.option("--compression", type=click.IntRange(0, 9), metavar="0-9",
                 default=_DEFAULTS.compression, show_default=True, help="Deflate level."),
    click.option("--fields", metavar="A,B", multiple=True, callback=names,
                 help="Keep only these fields."),
    click.option("--exclude-fields", metavar="A,B", multiple=True, callback=names,
                 help="Leave out these fields."),
    click.option("--sweeps", metavar="0,2-5", multiple=True, callback=_indices,
                 help="Keep only these sweeps, numbered as `info` shows them."),
    click.option("--angles", metavar="0.5,1.5", multiple=True, callback=angles,
                 help="Keep only the sweeps at these fixed angles, in degrees."),
    click.option("--join-split-cuts", is_flag=True,
                 help="Join the reflectivity sweep and the velocity sweep of each angle (NEXRAD)."),
    click.option("--rename", metavar="OLD=NEW", multiple=True, callback=pairs,
                 help="Rename a field."),
    click.option("--set", metavar="NAME=VALUE", multiple=True, callback=pairs,
                 help="Set latitude, longitude, altitude, instrument_name, source…"),
    click.option("--shift-time", metavar="TIME", callback=parsed(parsing.offset), default="0",
                 help="Add this to every time, such as -1h for a radar that kept local time."),
    click.option("--max-range", metavar="KM", callback=parsed(parsing.distance),
                 help="Keep only the gates within this range, such as 150km or 800m."),
    _choice("undetect", "No echo: keep its own code; mask it for every reader and lose nothing; "
                        "or merge it with nodata."),
    _choice("georeference", "When to compute earth-relative angles from a platform's attitude."),
    _choice("primary_axis", "The antenna's axis of rotation, if the file names the wrong one."),
    click.option("--gate-locations", is_flag=True,
                 help="Add the latitude, longitude and altitude of each gate."),
    click.option("--correct-velocity", metavar="FIELD",
                 help="Add FIELD_corrected, with the platform's motion removed."),
    limit_option,
    storage_option(is_passed=True),
)
# fmt: on


def _format_name(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    if name is not None:
        from radconv import formats
        from radconv.errors import ConversionError

        try:
            return formats.writable(name).name
        except ConversionError as error:
            raise click.BadParameter(str(error)) from error
    return None


def to_option(default: str) -> Callable[[F], F]:
    text = f"The format to write: cf2, zarr, cf1, odim, rico or a plug-in's.  [default: {default}]"
    return click.option("--to", metavar="FORMAT", callback=_format_name, help=text)


def _as_parameter(option: FormatOption) -> click.Option:
    if option.type is bool:
        return click.Option([option.flag], is_flag=True, default=option.default, help=option.help)
    kind = click.Choice(option.choices) if option.choices else option.type
    return click.Option(
        [option.flag], type=kind, default=option.default, show_default=True, help=option.help
    )


class ConvertingCommand(Command):
    """A command that also takes the options that the formats declare."""

    def _adopt(self, found: Iterable["Format"]) -> None:
        for option in (option for each in found for option in each.options):
            if all(option.name != parameter.name for parameter in self.params):
                self.params.append(_as_parameter(option))
                _OF_FORMATS[option.name] = option

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        from radconv import formats

        self._adopt(formats.built_in())
        given = {word.partition("=")[0] for word in args if word.startswith("--") or word == "-h"}
        known = {flag for parameter in self.params for flag in parameter.opts}
        if given - known or ctx.resilient_parsing:  # the search for plug-ins is slow
            self._adopt(formats.all_formats())
        return super().parse_args(ctx, args)


def keywords(given: dict[str, Any]) -> dict[str, Any]:
    """What a command was given, with the options of plug-ins gathered in `format_options`."""
    own = {
        name: given[name]
        for name in _OF_FORMATS.keys() & given.keys() - Options.__dataclass_fields__.keys()
    }
    chosen = {name: value for name, value in own.items() if value != _OF_FORMATS[name].default}
    gathered = {name: value for name, value in given.items() if name not in own}
    gathered |= {"format_options": chosen} if chosen else {}
    try:
        Options(**{k: v for k, v in gathered.items() if k in Options.__dataclass_fields__})
    except ValueError as error:
        raise click.BadParameter(str(error)) from error
    return gathered
