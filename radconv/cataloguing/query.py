"""Choose volumes by their radar, their times and their layout."""

import fnmatch
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from radconv.cataloguing.layout import VolumeLayout
from radconv.geo import gates
from radconv.selection import angles, fields
from radconv.selection.radars import Radar


def reaches(layout: VolumeLayout, latitude: float, longitude: float) -> bool:
    """Whether the range of any sweep reaches a place, in whichever direction that lies."""
    if (position := layout.station.position) is None:
        return False
    distance = np.hypot(*gates.offsets(position[:2], np.array(latitude), np.array(longitude)))
    elevations = (0.0 if "rhi" in sweep.mode else sweep.angle or 0.0 for sweep in layout.sweeps)
    return any(
        gates.range_at(distance, elevation, position[2] or 0.0) <= sweep.reach
        for sweep, elevation in zip(layout.sweeps, elevations, strict=True)
    )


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
    covers: tuple[float, float] | None = None
    """The latitude and the longitude of a place that its range must reach."""

    def _has_scan(self, scan: str) -> bool:
        """Whether a scan strategy is wanted. A NEXRAD pattern may be given by its number alone."""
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
            and (not self.covers or reaches(layout, *self.covers))
            and (not self.fields or bool(self._fields_in(layout)))
            and (not self.angles or bool(self._angles_in(layout)))
        )

    def is_met_by(self, layouts: Collection[VolumeLayout]) -> bool:
        """Whether the files of one volume together have all the fields and all the angles."""
        names = {name for layout in layouts for name in self._fields_in(layout)}
        found = {angle for layout in layouts for angle in self._angles_in(layout)}
        return names == set(self.fields) and found == set(self.angles)
