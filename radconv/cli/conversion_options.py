"""The options that `convert`, the six named commands and `migrate` share."""

from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any

import click

from radconv import options
from radconv.cli.common import (
    Command,
    Decorator,
    F,
    limit_option,
    listed,
    pairs,
    parsed,
    stack,
    storage_option,
)
from radconv.options import CHOICES, Flag, FormatOption, Options, flags

if TYPE_CHECKING:
    from radconv.formats import Format

_DEFAULTS = Options()
_OF_FORMATS: dict[str, FormatOption] = {}


def _spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


HEADINGS = {
    heading: " ".join(_spelled(name) for name, flag in flags().items() if flag.heading == heading)
    for heading in options.HEADINGS
    if heading != options.COMMON
}
"""For all commands that convert. Each puts its own most common options before these."""


def _as_option(name: str, flag: Flag) -> Decorator:
    """Make the command line's option for a field of `Options`, by the type of its default."""
    default, choices = getattr(_DEFAULTS, name), CHOICES.get(name)
    settings: dict[str, Any]
    if isinstance(default, bool):
        settings = {"is_flag": True}
    elif isinstance(default, tuple | dict):
        settings = {"multiple": True, "callback": pairs if default == {} else listed(flag.parse)}
    elif choices:
        is_number = isinstance(choices, range)
        kind = click.IntRange(0, len(choices) - 1) if is_number else click.Choice(choices)
        settings = {"type": kind, "default": default, "show_default": True}
    else:
        text = None if default is None else str(default)
        settings = {"callback": parsed(flag.parse), "default": text}
    return click.option(_spelled(name), metavar=flag.metavar, help=flag.help, **settings)


conversion_options = stack(
    *(_as_option(name, flag) for name, flag in flags().items()),
    limit_option,
    storage_option(is_passed=True),
)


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
            return options.STORING
        return super().heading_of_unlisted(option)

    def _hide_useless(self, target: "Format") -> None:
        """Hide options that have no effect. Released command lines may still have them."""
        useless = {*self.useless, *_OF_FORMATS} - {option.name for option in target.options}
        if not target.holds_recipes:
            useless.add("exact")
        for option in (each for each in self.params if isinstance(each, click.Option)):
            option.hidden = option.name in useless
            if option.name == "undetect" and not target.masks_undetect:
                option.metavar, option.help = "[keep|missing]", options.UNDETECT_HELP.format("")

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
    """Collect a command's options as keywords, with those of plug-ins in `format_options`."""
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
