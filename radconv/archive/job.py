"""What a migration is asked to do, and what it reports."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from radconv.notes import Note
from radconv.options import Options

STATE_FOLDER = ".radconv"
IN_BUNDLE = "::"
_LEAVE_NO_MARK = ("overwrite", "strict", "lossless", "allow", "verify", "limits", "to")
"""Options that do not change what an output holds."""

Outcome = Literal[
    "converted", "recognised", "unchanged", "skipped", "failed", "known bad", "waiting", "planned"
]


@dataclass(frozen=True, kw_only=True)
class Job:
    sources: Sequence[str]
    dest: str
    options: Options = field(default_factory=Options)
    files_from: str | None = None
    null: bool = False
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    min_age: float = 0
    name: str | None = None
    merge: bool = False
    window: float | None = None
    retry_failed: bool = False
    dry_run: bool = False
    jobs: int | None = None
    timeout: float = 300
    scheduler: str | None = None

    @functools.cached_property
    def root(self) -> str:
        return os.path.realpath(self.dest)

    @functools.cached_property
    def recipe(self) -> str:
        """All that decides an output's content and name. It is stored, so its form is fixed."""
        given, usual = dataclasses.asdict(self.options), dataclasses.asdict(Options())
        chosen = {k: v for k, v in given.items() if k not in _LEAVE_NO_MARK and v != usual[k]}
        chosen |= {
            key: value for key in ("name", "merge", "window") if (value := getattr(self, key))
        }
        words = (f"{key}={_spell(value)}" for key, value in sorted(chosen.items()))
        from radconv import formats

        return " ".join([f"to={formats.for_output(self.options.to).name}", *words])

    @functools.cached_property
    def checks(self) -> str:
        """What an output must have passed, in this run or an earlier one."""
        return " ".join(
            name for name in ("strict", "lossless", "verify") if getattr(self.options, name)
        )

    @functools.cached_property
    def attempt(self) -> str:
        """The recipe, and all else that may make a file fail."""
        limits = vars(self.options.limits).items() - vars(Options().limits).items()
        names = "overwrite", "strict", "lossless", "verify"
        flags = [name for name in names if getattr(self.options, name)]
        flags += [f"allow={code}" for code in sorted(self.options.allow)]
        return " ".join([self.recipe, *flags, *(f"{name}={n}" for name, n in sorted(limits))])


def _spell(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{key}:{item}" for key, item in sorted(value.items())]
    return ascii(",".join(map(str, value)) if isinstance(value, list | tuple) else value)


class Item(NamedTuple):
    """A file, or a member of a bundle. Size and time are those of the file on disk."""

    key: str
    """Its absolute path, and for a member `::` and its name."""
    path: str
    position: int | None
    """Its place among the members of a bundle."""
    label: str
    """Its path within its SOURCE."""
    size: int
    mtime_ns: int


def is_present(key: str) -> bool:
    return os.path.exists(key) or (IN_BUNDLE in key and os.path.isfile(key.partition(IN_BUNDLE)[0]))


@dataclass
class Event:
    """What became of one file in this run."""

    source: str
    outcome: Outcome
    output: str | None = None
    message: str = ""
    warnings: Sequence[Note] = ()
    checksum: str | None = None
