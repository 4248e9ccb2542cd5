"""Choose volumes by their radar, their times and their layout."""

import fnmatch
import math
from collections.abc import Sequence
from dataclasses import dataclass

from radconv.cataloguing.layout import VolumeLayout
from radconv.cataloguing.radars import Radar
from radconv.operations.edits.select import SAME_ANGLE


@dataclass(frozen=True, kw_only=True)
class Query:
    """A volume must be of one of the sites and scans, and have all of the fields and angles."""

    sites: Sequence[str] = ()
    since: float = -math.inf
    until: float = math.inf
    """In POSIX seconds, and not part of the span."""
    fields: Sequence[str] = ()
    angles: Sequence[float] = ()
    scans: Sequence[str] = ()

    def _has_scan(self, scan: str) -> bool:
        """A NEXRAD pattern may be given by its number alone."""
        name = scan.casefold()
        names = name, name.removeprefix("vcp "), name.replace(" ", "")
        wanted = [pattern.casefold() for pattern in self.scans]
        return any(n == w or fnmatch.fnmatchcase(n, w) for n in names for w in wanted)

    def admits(self, layout: VolumeLayout, radar: Radar) -> bool:
        fields, angles = {field.name.casefold() for field in layout.fields}, layout.angles
        return (
            (not self.sites or radar.is_called(self.sites))
            and (not self.scans or self._has_scan(layout.scan))
            and all(name.casefold() in fields for name in self.fields)
            and all(any(abs(a - own) <= SAME_ANGLE for own in angles) for a in self.angles)
        )
