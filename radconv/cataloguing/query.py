"""Choose volumes by their radar, their times and their layout."""

import fnmatch
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from radconv.cataloguing.layout import VolumeLayout
from radconv.selection import angles, fields
from radconv.selection.radars import Radar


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

    def _fields_in(self, layout: VolumeLayout) -> set[str]:
        present = [field.name for field in layout.fields]
        return {name for name in self.fields if fields.matching(name, present)}

    def _angles_in(self, layout: VolumeLayout) -> set[float]:
        return {a for a in self.angles if any(angles.is_near(own, a) for own in layout.angles)}

    def admits(self, layout: VolumeLayout, radar: Radar) -> bool:
        """Whether a file has any of what is wanted. Other files of its volume may have the rest."""
        return (
            (not self.sites or radar.is_called(self.sites))
            and (not self.scans or self._has_scan(layout.scan))
            and (not self.fields or bool(self._fields_in(layout)))
            and (not self.angles or bool(self._angles_in(layout)))
        )

    def is_met_by(self, layouts: Collection[VolumeLayout]) -> bool:
        """Whether the files of one volume together have all the fields and all the angles."""
        names = {name for layout in layouts for name in self._fields_in(layout)}
        found = {angle for layout in layouts for angle in self._angles_in(layout)}
        return names == set(self.fields) and found == set(self.angles)
