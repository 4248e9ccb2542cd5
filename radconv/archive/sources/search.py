"""Where `migrate` looks for sources."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

from radconv.options import Options


@dataclass(frozen=True, kw_only=True)
class Search:
    """The folders, lists and URLs to take files from, and the DEST to leave out."""

    sources: Sequence[str]
    dest: str
    options: Options = field(default_factory=Options)
    files_from: str | None = None
    null: bool = False
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()

    @functools.cached_property
    def root(self) -> str:
        """The real path of DEST."""
        return os.path.realpath(self.dest)
