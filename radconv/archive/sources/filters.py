"""Choose sources by their paths, their sites and their times."""

import fnmatch
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass


class Globs:
    """Patterns for a name, or for a path within a SOURCE."""

    def __init__(self, patterns: Sequence[str]) -> None:
        joined = "|".join(fnmatch.translate(pattern.rstrip("/")) for pattern in patterns)
        self._pattern = re.compile(joined) if patterns else None

    def __bool__(self) -> bool:
        return self._pattern is not None

    def match(self, label: str) -> bool:
        pattern = self._pattern
        return bool(pattern and (pattern.match(label) or pattern.match(os.path.basename(label))))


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
class Selection:
    """The sources that `--include`, `--site`, `--since` and `--until` choose."""

    include: tuple[str, ...] = ()
    span: Span = Span()

    def names(self, label: str) -> bool:
        return not self.include or Globs(self.include).match(label)

    def wants(self, label: str, sites: Sequence[str], time: float | None) -> bool:
        return self.names(label) and self.span.covers(sites, time)
