"""Find the volume that was being measured at one time, and join its files."""

from collections.abc import Iterator, Sequence

from radconv.archive.listing.coordinator import Finder, Found
from radconv.cataloguing.layout import CataloguedFile
from radconv.cataloguing.query import Query
from radconv.errors import ConversionError
from radconv.limits import Limits
from radconv.model import Volume, times
from radconv.pipeline import inputs
from radconv.series import planning, reading
from radconv.warnings import listing, warn

NEAR = 300  # seconds before a volume's first ray, or after its last
_SEARCHED = 3600  # seconds on each side, which is more than a volume takes


def _apart(files: Sequence[CataloguedFile], moment: float) -> tuple[float, float]:
    """Measure how far a time is from a volume. Of two that have it, the later one is nearer."""
    start, end = files[0].start, max(file.end for file in files)
    return max(0, start - moment, moment - end), -start


def _nearest(found: Found, query: Query, moment: float) -> list[CataloguedFile]:
    volumes = sorted(found.volumes(), key=lambda files: _apart(files, moment))
    if near := [files for files in volumes if _apart(files, moment)[0] <= NEAR]:
        planning.the_radar({found.radars[files[0].layout] for files in near}, query)
        return near[0]
    if query.sites and not any(radar.is_called(query.sites) for radar in found.radars):
        raise planning.no_volume(found)
    hint = "`radconv list --summary` shows the period that the files cover"
    if volumes:
        hint = f"the nearest starts at {times.iso(int(volumes[0][0].start))}"
    raise ConversionError(
        f"no volume was measured within {NEAR // 60} minutes of {times.iso(int(moment))}; {hint}"
    )


def _without_duplicates(files: list[CataloguedFile], found: Found) -> Iterator[CataloguedFile]:
    """Leave out each file whose sweeps and fields are all in files that are listed earlier."""
    seen, own, passed_over = set[object](), set(files), []
    for file in (file for file in found.files if file in own):
        layout = found.layouts[file.layout]
        held = {(s.mode, s.angle, layout.fields[n].name) for s in layout.sweeps for n in s.fields}
        if held and held <= seen:
            passed_over.append(file.path)
        else:
            seen |= held
            yield file
    if passed_over:
        warn(
            f"not used, because other files have the same sweeps: {listing(passed_over, 3)}",
            "duplicate-sweep",
        )


def volume_at(paths: Sequence[str], moment: float, sites: Sequence[str], limits: Limits) -> Volume:
    query = Query(sites=sites, since=moment - _SEARCHED, until=moment + _SEARCHED)
    found = Finder(limits).find(paths, query)
    parts = []
    for file in _without_duplicates(_nearest(found, query, moment), found):
        with reading.unchanged(file):
            parts.append(reading.read_whole(file, limits))
    return inputs.merge(parts, joins_only_alike=True) if parts[1:] else parts[0]
