"""What all commands share: verbosity, limits, and errors as one line and exit 1."""

import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from radconv import parsing
from radconv.cli import console
from radconv.errors import UsageError
from radconv.limits import Limits

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]

PATH = click.Path(readable=False, allow_dash=True)


def stack(*decorators: Decorator) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        return functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), function)

    return decorate


def _verbosity(context: click.Context, option: click.Parameter, value: int) -> None:
    if value:
        console.set_verbosity(context, console.QUIET if option.name == "quiet" else value)


verbosity_options = stack(
    click.option("-q", "--quiet", is_flag=True, expose_value=False, callback=_verbosity,
                 help="Print errors only."),
    click.option("-v", "--verbose", count=True, expose_value=False, callback=_verbosity,
                 help="Say what is done; twice, show tracebacks."),
)  # fmt: skip


def pairs(
    _context: click.Context, _option: click.Parameter, values: Sequence[str]
) -> dict[str, str]:
    for value in values:
        if "=" not in value[1:]:
            raise click.BadParameter(f"{value!r} has no name and '='")
    return {name: text for name, _, text in (value.partition("=") for value in values)}


def parsed(
    parse: Callable[[str], T],
) -> Callable[[click.Context, click.Parameter, str | None], T | None]:
    """A callback for an option whose text `parse` reads."""

    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> T | None:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def _limits(context: click.Context, option: click.Parameter, values: Sequence[str]) -> Limits:
    chosen = {}
    for name, text in pairs(context, option, values).items():
        if name not in _LIMIT_NAMES:
            raise click.BadParameter(f"expected one of {', '.join(_LIMIT_NAMES)} = a number")
        chosen[name] = parsed(parsing.amount)(context, option, text) or 0
    return Limits(**chosen)


_LIMIT_NAMES = [field.name for field in dataclasses.fields(Limits)]
limit_option = click.option(
    "--limit", "limits", metavar="NAME=N", multiple=True, callback=_limits,
    help=f"Change a limit on inputs: {', '.join(_LIMIT_NAMES)}.",
)  # fmt: skip


def _storage_options(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> dict[str, object]:
    """They hold for the whole command. A faulty one is not quoted, since it may be a secret."""
    if any("=" not in value[1:] for value in values):
        raise click.BadParameter("expected NAME=VALUE")
    given = parsing.settings(pairs(context, option, values))
    if given:
        from radconv.storage.files import connections

        context.with_resource(connections.using(given))
    return given


def storage_option(is_passed: bool = False) -> Decorator:
    return click.option(
        "--storage-option", "storage_options", metavar="NAME=VALUE", multiple=True,
        callback=_storage_options, expose_value=is_passed,
        help="For a URL: an option of fsspec, such as anon=true.",
    )  # fmt: skip


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.MissingParameter as error:
            if error.param and error.param.metavar == "IN...":  # click takes a lone path for OUT
                raise click.UsageError("both IN and OUT are needed", ctx) from error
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
    name: str, *examples: str, help: str | None = None, cls: type[Command] = Command
) -> Callable[[Callable[..., None]], Command]:
    """A command whose help ends with examples."""
    epilog = "\b\nExample:\n" + "\n".join(f"  {example}" for example in examples)

    def decorate(function: Callable[..., None]) -> Command:
        return verbosity_options(click.command(name, cls=cls, epilog=epilog, help=help)(function))

    return decorate
