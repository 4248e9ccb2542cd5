"""The public catalogue: one entry for each file."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from radconv import parsing
from radconv.archive.listing.coordinator import Finder, Found
from radconv.cataloguing.query import Query
from radconv.limits import Limits
from radconv.model import times
from radconv.storage.files import connections, urls

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class CatalogueEntry:
    """One file that `radconv.catalogue` has found. It holds a volume, or a part of a volume.

    Attributes
    ----------
    path : str
        The file. It starts with the place that was searched.
    site : str
        The name of the radar. It is the same for all files of that radar.
    identifiers : tuple of str
        All identifiers that the radar has in any of its files, such as "WMO:06475".
    start, end : datetime.datetime
        The times of the first and the last ray, in UTC.
    scan : str
        The name of the scan strategy, such as "VCP 212". It is empty if the file has none.
    angles : tuple of float
        The fixed angles in degrees, in rising order, each once.
    fields : tuple of str
        The names of the fields.
    latitude, longitude, altitude : float or None
        The position of the radar, in degrees and metres. None if it is not known, or moves.
    max_range : float or None
        The greatest range, in metres to the end of the last gate.

    Examples
    --------
    >>> [entry] = radconv.catalogue("testdata/volume.h5")
    >>> entry.site, entry.fields
    ('xxsyn', ('DBZH', 'VRADH', 'ZDR'))
    """

    path: str
    site: str
    identifiers: tuple[str, ...]
    start: datetime
    end: datetime
    scan: str
    angles: tuple[float, ...]
    fields: tuple[str, ...]
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    max_range: float | None = None


def paths_of(places: Path | Iterable[Path]) -> list[str]:
    paths = [os.path.expanduser(place) for place in parsing.listed(places)]
    for path in paths:
        urls.require_unmistakable(path)
    return paths


def entries_of(found: Found, query: Query) -> list[CatalogueEntry]:
    """List the files that start within the span, by site and then by time."""
    names = {radar: (radar.name, tuple(radar.identifiers)) for radar in set(found.radars)}
    contents: list[tuple[Any, ...]] = [
        (
            layout.scan,
            tuple(layout.angles),
            tuple(field.name for field in layout.fields),
            *(layout.station.position or (None, None, None)),
            round(layout.reach, 1),
        )
        for layout in found.layouts
    ]
    entries = []
    for file in (file for file in found.files if file.start >= query.since):
        site, identifiers = names[found.radars[file.layout]]
        start, end = times.utc(round(file.start, 3)), times.utc(round(file.end, 3))
        entries.append(
            CatalogueEntry(file.path, site, identifiers, start, end, *contents[file.layout])
        )
    return sorted(entries, key=lambda entry: (entry.site, entry.start, entry.path))


def catalogue(
    places: Path | Iterable[Path],
    *,
    site: str | Iterable[str] | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    fields: str | Iterable[str] | None = None,
    angles: float | Iterable[float] | None = None,
    scan: str | Iterable[str] | None = None,
    covers: tuple[float, float] | None = None,
    jobs: int | None = None,
    limits: Limits | None = None,
    storage_options: Mapping[str, object] | None = None,
    on_progress: Callable[[int, int | None], None] | None = None,
) -> list[CatalogueEntry]:
    """List the volumes in an archive, as `radconv list` does.

    A migrated archive is searched by its catalogue, so no file is opened. In any other folder,
    the metadata of every file are read. A file that cannot be read is left out with a warning.

    Parameters
    ----------
    places : path or list of paths
        Archives that `migrate` wrote, other folders, files, or URLs of published archives.
    site : str or list of str, optional
        Only this radar. Any of its names or identifiers will do.
    since, until : str, date or datetime, optional
        Only volumes whose first ray lies in this period. Both ends are included. Times are UTC.
    fields : str or list of str, optional
        Only volumes that have all of these fields. If several files hold one volume, the result
        has those of its files that have one of the fields. The same holds for `angles`.
    angles : float or list of float, optional
        Only volumes that have a sweep within 0.15 degrees of each of these angles.
    scan : str or list of str, optional
        Only this scan strategy. The name may contain `*`.
    covers : (float, float), optional
        Only volumes whose range reaches the place at this latitude and longitude.
    jobs : int, optional
        The number of processes that read files. The default is the number of cores.
    limits : Limits, optional
        Limits on the size of a file.
    storage_options : dict, optional
        Options for access to a URL, such as {"anon": True}. They are passed to fsspec.
    on_progress : callable, optional
        Is called with the number of files that were read, and the number to read.

    Returns
    -------
    list of CatalogueEntry
        Sorted by site, and then by time.

    Examples
    --------
    >>> for entry in radconv.catalogue("testdata", site="xxsyn", fields="VRADH"):
    ...     print(entry.path, entry.start)
    testdata/volume.h5 2024-06-01 12:00:00.028000+00:00
    """
    start, end = parsing.span(since, until)
    query = Query(
        sites=parsing.listed(site),
        since=start,
        until=end,
        fields=parsing.listed(fields),
        angles=parsing.numbers(angles),
        scans=parsing.listed(scan),
        covers=None if covers is None else parsing.checked_place(*map(float, covers)),
    )
    with connections.using(storage_options):
        found = Finder(limits or Limits(), jobs, on_progress).find(paths_of(places), query)
    return entries_of(found, query)
