"""The options of a migration."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from radconv.archive.sources.filters import Span
from radconv.archive.sources.search import Search
from radconv.options import Options, drops_data, effects

_CHECKS = ("strict", "lossless", "verify")


@dataclass(frozen=True)
class Rule:
    """Values to `--set` in some volumes only."""

    span: Span
    values: Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True)
class Job(Search):
    """The sources to convert, the options to convert them with, and how to name the outputs."""

    rules: Sequence[Rule] = ()
    span: Span = Span()  # noqa: RUF009
    min_age: float = 0
    name: str | None = None
    merge: bool = False
    window: float | None = None
    retry_failed: bool = False
    refresh: bool = False
    existing: bool = False
    dry_run: bool = False

    def at(self, sites: Sequence[str], time: float | None) -> "Job":
        """The job for one volume, with the values that the rules set for it."""
        matching = [rule.values for rule in self.rules if rule.span.covers(sites, time)]
        if not matching:
            return self
        values = {
            name: value for each in (self.options.set, *matching) for name, value in each.items()
        }
        return dataclasses.replace(
            self, options=dataclasses.replace(self.options, set=values), rules=()
        )

    @functools.cached_property
    def settings(self) -> str:
        """All that decides an output's content and name. It is stored, so its form is fixed."""
        from radconv import formats

        chosen = {name: getattr(self.options, name) for name in effects(self.options)}
        chosen |= {
            key: value for key in ("name", "merge", "window") if (value := getattr(self, key))
        }
        words = (f"{key}={_spell(value)}" for key, value in sorted(chosen.items()))
        return " ".join([f"to={formats.for_output(self.options.to).name}", *words])

    @functools.cached_property
    def suits_recipes(self) -> bool:
        """Whether an output can hold recipes, and nothing is left out of it."""
        from radconv import formats

        options, target = self.options, formats.for_output(self.options.to)
        return target.holds_recipes and target.is_lossless(options) and not drops_data(options)

    @functools.cached_property
    def wants_recipes(self) -> bool:
        """Whether to write recipes. `--verify` and `--refresh` imply that if the options allow."""
        return self.options.exact or (self.suits_recipes and (self.options.verify or self.refresh))

    @functools.cached_property
    def checks(self) -> frozenset[str]:
        """The checks that an output must have passed, in this run or an earlier one."""
        return frozenset(name for name in _CHECKS if getattr(self.options, name))

    @functools.cached_property
    def attempt(self) -> str:
        """The settings, and all else that may make a file fail."""
        limits = vars(self.options.limits).items() - vars(Options().limits).items()
        words = [name for name in ("overwrite", "exact", *_CHECKS) if getattr(self.options, name)]
        words += [f"allow={code}" for code in sorted(self.options.allow)]
        words += [f"{name}={number}" for name, number in sorted(limits)]
        return " ".join([self.settings, *words, *map(ascii, self.rules)])

    @functools.cached_property
    def readers(self) -> str:
        """The release and its formats. A skipped file is looked at again when these change."""
        from radconv import __version__, formats

        return " ".join(
            [__version__, *(each.name for each in formats.all_formats() if each.is_installed)]
        )


def _spell(value: object) -> str:
    if isinstance(value, Mapping):
        value = [f"{key}:{item}" for key, item in sorted(value.items())]
    return ascii(",".join(map(str, value)) if isinstance(value, list | tuple) else value)
