"""What a migration is asked to do."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from radconv.options import Options

_LEAVE_NO_MARK = (
    "overwrite",
    "strict",
    "lossless",
    "allow",
    "verify",
    "limits",
    "to",
    "storage_options",
)
"""Options that do not change what an output holds."""
_CHECKS = ("strict", "lossless", "verify")


@dataclass(frozen=True)
class Span:
    """Some sites and a span of time, in POSIX seconds. The end is not part of it."""

    sites: Sequence[str] = ()
    since: float = -math.inf
    until: float = math.inf

    def covers(self, sites: Sequence[str], time: float | None) -> bool:
        """`sites` are all the names that one volume gives its site."""
        is_here = not self.sites or bool(
            {*map(str.casefold, self.sites)} & {*map(str.casefold, sites)}
        )
        return is_here and (time is None or self.since <= time < self.until)


@dataclass(frozen=True)
class Rule:
    """Values to `--set` in some volumes only."""

    span: Span
    values: Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True)
class Job:
    sources: Sequence[str]
    dest: str
    options: Options = field(default_factory=Options)
    rules: Sequence[Rule] = ()
    files_from: str | None = None
    null: bool = False
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    min_age: float = 0
    name: str | None = None
    merge: bool = False
    window: float | None = None
    retry_failed: bool = False
    refresh: bool = False
    existing: bool = False
    dry_run: bool = False

    @functools.cached_property
    def root(self) -> str:
        return os.path.realpath(self.dest)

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
    def recipe(self) -> str:
        """All that decides an output's content and name. It is stored, so its form is fixed."""
        from radconv import formats

        given, usual = vars(self.options), vars(Options())
        chosen = {k: v for k, v in given.items() if k not in _LEAVE_NO_MARK and v != usual[k]}
        chosen |= {
            key: value for key in ("name", "merge", "window") if (value := getattr(self, key))
        }
        words = (f"{key}={_spell(value)}" for key, value in sorted(chosen.items()))
        return " ".join([f"to={formats.for_output(self.options.to).name}", *words])

    @functools.cached_property
    def checks(self) -> frozenset[str]:
        """What an output must have passed, in this run or an earlier one."""
        return frozenset(name for name in _CHECKS if getattr(self.options, name))

    @functools.cached_property
    def attempt(self) -> str:
        """The recipe, and all else that may make a file fail."""
        limits = vars(self.options.limits).items() - vars(Options().limits).items()
        words = [name for name in ("overwrite", *_CHECKS) if getattr(self.options, name)]
        words += [f"allow={code}" for code in sorted(self.options.allow)]
        words += [f"{name}={number}" for name, number in sorted(limits)]
        return " ".join([self.recipe, *words, *map(ascii, self.rules)])

    @functools.cached_property
    def readers(self) -> str:
        """What can be read. A file that was skipped is looked at again when this changes."""
        from radconv import __version__, formats

        return " ".join(
            [__version__, *(each.name for each in formats.all_formats() if each.is_installed)]
        )


def _spell(value: object) -> str:
    if isinstance(value, Mapping):
        value = [f"{key}:{item}" for key, item in sorted(value.items())]
    return ascii(",".join(map(str, value)) if isinstance(value, list | tuple) else value)
