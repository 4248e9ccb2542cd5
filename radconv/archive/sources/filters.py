"""Choose sources by their paths, their sites and their times."""

import fnmatch
import math
import os
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass

from radconv.archive import paths
from radconv.archive.sources.files import IN_BUNDLE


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

    def covers(self, names: Sequence[str], time: float | None, literally: bool = False) -> bool:
        """Whether a volume is in it. `names` are all the names of the volume's site."""
        from radconv.selection.sites import is_meant  # a plain audit starts without NumPy

        is_here = not self.sites or is_meant(self.sites, names, literally)
        return is_here and (time is None or self.since <= time < self.until)


def _bundle_of(label: str, key: str) -> str | None:
    """Work out the path within SOURCE of the bundle that a source is a member of."""
    bundle, is_member, member = key.partition(IN_BUNDLE)
    name, depth = posixpath.basename(bundle), len(paths.relative(member).split("/"))
    *folders, stem = label.split("/")[:-depth] or [""]
    return "/".join([*folders, name]) if is_member and stem == paths.stem(name) else None


@dataclass(frozen=True)
class Selection:
    """The sources that `--include`, `--site`, `--since` and `--until` choose."""

    include: tuple[str, ...] = ()
    span: Span = Span()

    def names(self, label: str, key: str = "") -> bool:
        """Whether `--include` matches a path; or, given its key, the bundle that it is in."""
        labels = filter(None, (label, _bundle_of(label, key)))
        return not self.include or any(map(Globs(self.include).match, labels))

    def wants(self, label: str, key: str, sites: Sequence[str], time: float | None) -> bool:
        return self.names(label, key) and self.span.covers(sites, time)
