"""The options that `convert`, the six named commands and `migrate` share."""

from collections.abc import Callable, Collection, Iterable, Sequence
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
_FORMAT_HEADING = "How the output is stored"
HEADINGS = {
    "Choosing fields and sweeps": (
        "--fields --exclude-fields --sweeps --angles --max-range --join-split-cuts"
    ),
    "Correcting names and metadata": "--set --rename --shift-time",
    _FORMAT_HEADING: "--undetect --compression",
    "Treating warnings as errors": "--strict --lossless --allow",
    "Gate positions, ships and aircraft": (
        "--gate-locations --correct-velocity --georeference --primary-axis"
    ),
}
"""For all commands that convert. Each puts its own most common options before these."""

_UNDETECT = (
    "How to store undetect gates, where the radar measured but found no echo. 'keep' stores them "
    "as a special number, which some programs show as a real value. {}'missing' stores them as "
    "missing data, so they can no longer be distinguished from gates that were not measured."
)
_MASKED = (
    "'masked' (CfRadial2 only) stores them as missing data, and records in an extra field which "
    "gates they were, so nothing is lost. "
)


def names(
    _context: click.Context, _option: click.Parameter, values: Sequence[str]
) -> tuple[str, ...]:
    found = tuple(name.strip() for value in values for name in value.split(",") if name.strip())
    if values and not found:
        raise click.BadParameter(
            "the value is empty; give one value, or several separated by commas"
        )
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
            advice = "convert the file with -v to see the code of each warning"
            raise click.BadParameter(f"{code!r} is not a warning code; {advice}")
    return codes


def _choice(name: str, text: str) -> Decorator:
    default = getattr(_DEFAULTS, name)
    choices = click.Choice([str(choice) for choice in CHOICES[name]])
    return click.option(
        f"--{name.replace('_', '-')}", type=choices, default=default, show_default=True, help=text
    )


# fmt: off
conversion_options = stack(
    click.option("--strict", is_flag=True,
                 help="Treat every warning as an error. The output is then not written."),
    click.option("--lossless", is_flag=True,
                 help="Treat a warning about lost data or metadata as an error. The output is "
                      "then not written."),
    click.option("--allow", metavar="CODE", multiple=True, callback=_codes,
                 help="With --strict or --lossless: accept warnings that have this code. Use -v "
                      "to see the code of each warning. Can be repeated."),
    click.option("--exact", is_flag=True,
                 help="Store a recipe in the output: the extra data that `radconv restore` needs "
                      "to rebuild each input file byte for byte. The recipe also contains any "
                      "data that options such as --fields leave out. Only for CfRadial2 output."),
    click.option("--compression", type=click.IntRange(0, 9), metavar="0-9",
                 default=_DEFAULTS.compression, show_default=True,
                 help="The compression level, from 0 (not compressed) to 9 (smallest and "
                      "slowest)."),
    click.option("--fields", metavar="A,B", multiple=True, callback=names,
                 help="Keep only these fields, such as DBZH,VRADH."),
    click.option("--exclude-fields", metavar="A,B", multiple=True, callback=names,
                 help="Leave out these fields, and the quality fields that belong only to them."),
    click.option("--sweeps", metavar="0,2-5", multiple=True, callback=_indices,
                 help="Keep only these sweeps. Sweeps are numbered from 0, as `radconv info` "
                      "shows them."),
    click.option("--angles", metavar="0.5,1.5", multiple=True, callback=angles,
                 help="Keep only the sweeps at these fixed angles, in degrees (for a PPI, the "
                      "elevation). The nearest sweep is used, and it must be within 0.15 "
                      "degrees."),
    click.option("--join-split-cuts", is_flag=True,
                 help="NEXRAD scans each low elevation twice, once for reflectivity and once for "
                      "velocity. Join each such pair into one sweep. Reflectivity is taken from "
                      "the first sweep of the pair."),
    click.option("--rename", metavar="OLD=NEW", multiple=True, callback=pairs,
                 help="Rename a field, such as DBZH=DBZ. If you also use --fields, give the old "
                      "name there. Can be repeated."),
    click.option("--set", metavar="NAME=VALUE", multiple=True, callback=pairs,
                 help="Correct or add an item of metadata, such as altitude=62.5. Common names "
                      "are latitude, longitude, altitude, instrument_name and source. Can be "
                      "repeated."),
    click.option("--shift-time", metavar="TIME", callback=parsed(parsing.offset), default="0",
                 help="Add this offset to every time in the data. For example, use -1h if the "
                      "radar recorded local time that is one hour ahead of UTC."),
    click.option("--max-range", metavar="DISTANCE", callback=parsed(parsing.distance),
                 help="Keep only the gates within this range, such as 150km or 800m. A number "
                      "without a unit is in km if it is below 1000, and in metres from 1000 on."),
    _choice("undetect", _UNDETECT.format(_MASKED)),
    _choice("georeference", "When to compute azimuth and elevation relative to the earth, from "
                            "the heading, pitch and roll of a ship or aircraft. 'auto' computes "
                            "them only for rays that are not yet marked as corrected. 'always' "
                            "computes them for every ray. 'never' leaves the angles unchanged."),
    _choice("primary_axis", "The axis around which the antenna rotates, as CfRadial names it. "
                            "Use this option if the input names the wrong axis."),
    click.option("--gate-locations", is_flag=True,
                 help="Add three fields that give the latitude, longitude and altitude of each "
                      "gate."),
    click.option("--correct-velocity", metavar="FIELD",
                 help="Remove the motion of the ship or aircraft from this Doppler velocity "
                      "field. The result is added as a new field, FIELD_corrected."),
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
    text = (
        "The format to write: cf2 or cfradial2, cf1 or cfradial1, odim, zarr (CfRadial2 in Zarr), "
        f"rico, or the name of a plug-in format.  [default: {default}]"
    )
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

    target: str | None = None
    """The format that the command always writes, if there is one."""
    useless: Collection[str] = ()
    """The names of options that are of no use here, though the target does not declare that."""

    def heading_of_unlisted(self, option: click.Parameter) -> str:
        if option.name in _OF_FORMATS:
            return _FORMAT_HEADING
        return super().heading_of_unlisted(option)

    def _hide_useless(self, target: "Format") -> None:
        """They are hidden and not removed, because released command lines may have them."""
        useless = {*self.useless, *_OF_FORMATS} - {option.name for option in target.options}
        if not target.holds_recipes:
            useless.add("exact")
        for option in (each for each in self.params if isinstance(each, click.Option)):
            option.hidden = option.name in useless
            if option.name == "undetect" and not target.masks_undetect:
                option.metavar, option.help = "[keep|missing]", _UNDETECT.format("")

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
        if self.target:
            self._hide_useless(formats.get(self.target))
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
