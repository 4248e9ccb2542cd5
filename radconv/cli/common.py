"""What all commands share: verbosity, limits, and errors as one line and exit 1."""

import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import click

from radconv import parsing
from radconv.cli import console
from radconv.errors import UsageError
from radconv.limits import Limits

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]
Headings = Mapping[str, str]
"""The headings of a command's help, in order, each with its long flags, separated by spaces."""

PATH = click.Path(readable=False, allow_dash=True)
_WIDEST_FLAG = 24  # the help of a longer flag starts on the next line


def stack(*decorators: Decorator) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        return functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), function)

    return decorate


def _verbosity(context: click.Context, option: click.Parameter, value: int) -> None:
    if value:
        console.set_verbosity(context, console.QUIET if option.name == "quiet" else value)


verbosity_options = stack(
    click.option("-q", "--quiet", is_flag=True, expose_value=False, callback=_verbosity,
                 help="Do not print warnings or summaries. Errors are still printed."),
    click.option("-v", "--verbose", count=True, expose_value=False, callback=_verbosity,
                 help="Print more about what is done. With -vv, also print the Python traceback "
                      "of an error."),
)  # fmt: skip


def pairs(
    _context: click.Context, _option: click.Parameter, values: Sequence[str]
) -> dict[str, str]:
    for value in values:
        if "=" not in value[1:]:
            raise click.BadParameter(f"expected NAME=VALUE, but got {value!r}")
    return {name: text for name, _, text in (value.partition("=") for value in values)}


def parsed(
    parse: Callable[[str], T],
) -> Callable[[click.Context, click.Parameter, str | None], T | None]:
    """Make the callback for an option whose text `parse` reads."""

    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> T | None:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def listed(
    parse: Callable[[str], object] = str,
) -> Callable[[click.Context, click.Parameter, Sequence[str]], tuple[object, ...]]:
    """Make the callback for an option that can be repeated, and takes lists with commas."""

    def callback(
        _context: click.Context, _option: click.Parameter, texts: Sequence[str]
    ) -> tuple[object, ...]:
        try:
            found = parsing.items(texts, parse)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error
        if texts and not found:
            raise click.BadParameter(
                "the value is empty; give one value, or several separated by commas"
            )
        return found

    return callback


def _limits(context: click.Context, option: click.Parameter, values: Sequence[str]) -> Limits:
    chosen = {}
    for name, text in pairs(context, option, values).items():
        if name not in _LIMIT_NAMES:
            known = ", ".join(_LIMIT_NAMES)
            raise click.BadParameter(f"there is no limit called {name!r}; use one of {known}")
        chosen[name] = parsed(parsing.amount)(context, option, text) or 0
    return Limits(**chosen)


_LIMIT_NAMES = [field.name for field in dataclasses.fields(Limits)]
limit_option = click.option(
    "--limit", "limits", metavar="NAME=N", multiple=True, callback=_limits,
    help="Change a safety limit on the size of an input, such as bytes=16G. You need this only "
         "if an error asks for it. The error also says which NAME to use.",
)  # fmt: skip


def _storage_options(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> dict[str, object]:
    """Set the options for the whole command. A faulty one is not quoted: it may be a secret."""
    if any("=" not in value[1:] for value in values):
        raise click.BadParameter("expected NAME=VALUE, such as anon=true")
    given = parsing.settings(pairs(context, option, values))
    if given:
        from radconv.storage.files import connections

        context.with_resource(connections.using(given))
    return given


def storage_option(is_passed: bool = False) -> Decorator:
    return click.option(
        "--storage-option", "storage_options", metavar="NAME=VALUE", multiple=True,
        callback=_storage_options, expose_value=is_passed,
        help="Set an option for access to a URL, such as anon=true for a public S3 bucket. The "
             "option is passed to the fsspec library. Can be repeated.",
    )  # fmt: skip


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON, with one object per line."
)


class Command(click.Command):
    headings: Headings | None = None

    def heading_of_unlisted(self, option: click.Parameter) -> str:
        """The heading for an option that `headings` does not name."""
        return "Other options"

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.headings is None:
            super().format_options(ctx, formatter)
            return
        unlisted = {option.opts[-1]: option for option in self.get_params(ctx)}
        sections = {
            title: [unlisted.pop(flag) for flag in flags.split()]
            for title, flags in self.headings.items()
        }
        for option in unlisted.values():
            sections.setdefault(self.heading_of_unlisted(option), []).append(option)
        for title, options in sections.items():
            shown = (option for option in options if isinstance(option, click.Option))
            if rows := [row for option in shown if (row := option.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=_WIDEST_FLAG)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.MissingParameter as error:
            first, *others = (p for p in self.params if isinstance(p, click.Argument))
            if error.param is first and others and others[0].metavar == "OUT":
                needed = str(first.metavar).removesuffix("...")  # click takes a lone path for OUT
                raise click.UsageError(f"both {needed} and OUT are needed", ctx) from error
            raise

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except UsageError as error:
            raise click.UsageError(str(error), ctx) from error
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
            ctx.exit(1)
        except Exception as error:
            console.error(error)
            ctx.exit(1)


def command(
    name: str,
    *examples: str,
    help: str | None = None,
    cls: type[Command] = Command,
    headings: Headings | None = None,
) -> Callable[[Callable[..., None]], Command]:
    """Declare a command whose help ends with examples."""
    epilog = "\b\nExample:\n" + "\n".join(f"  {example}" for example in examples)

    def decorate(function: Callable[..., None]) -> Command:
        made = click.command(name, cls=cls, epilog=epilog, help=help)(function)
        made.headings = headings
        return verbosity_options(made)

    return decorate
