"""Decide which warnings are errors under `--strict` and `--lossless`."""

from collections.abc import Iterable

from radconv.errors import ConversionError
from radconv.options import Options
from radconv.warnings import WarningRecord


def refused(warnings: Iterable[WarningRecord], options: Options) -> list[WarningRecord]:
    """The warnings that are errors: any under `--strict`, and losses under `--lossless`."""
    unexcused = (warning for warning in warnings if warning.code not in options.allow)
    return [n for n in unexcused if options.strict or (options.lossless and n.kind == "lost")]


def enforce(warnings: Iterable[WarningRecord], options: Options) -> None:
    if fatal := refused(warnings, options):
        more = f" (and {len(fatal) - 1} more)" if fatal[1:] else ""
        flag = "--strict" if options.strict else "--lossless"
        error = ConversionError(f"{fatal[0]}{more}; nothing written, because of {flag}")
        error.file = ""  # the warning names it
        raise error
