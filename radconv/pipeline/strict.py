"""Decide which warnings are errors under `--strict` and `--lossless`."""

from collections.abc import Iterable

from radconv.errors import ConversionError
from radconv.options import Options
from radconv.warnings import WarningLog, WarningRecord


def refused(warnings: Iterable[WarningRecord], options: Options) -> list[WarningRecord]:
    """The warnings that are errors: any under `--strict`, and losses under `--lossless`."""
    unexcused = (warning for warning in warnings if warning.code not in options.allow)
    return [n for n in unexcused if options.strict or (options.lossless and n.kind == "lost")]


def drop_remedied(warnings: WarningLog, options: Options) -> None:
    """Forget the warnings that ask for a value which the options have set."""
    if options.set:
        from radconv.operations.edits.assign import names_of

        warnings.drop_remedied(names_of(options.set))


def enforce(warnings: WarningLog, options: Options) -> None:
    """Raise an error if a warning is left that the options refuse."""
    drop_remedied(warnings, options)
    if fatal := refused(warnings, options):
        more = f" (and {len(fatal) - 1} more)" if fatal[1:] else ""
        flag = "--strict" if options.strict else "--lossless"
        error = ConversionError(f"{fatal[0]}{more}; nothing written, because of {flag}")
        error.file = ""  # the warning names it
        raise error
