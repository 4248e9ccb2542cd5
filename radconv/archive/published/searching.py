"""Find the outputs of a published archive, from only the parts of its index that a search needs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from radconv.archive.published import parts
from radconv.archive.published.copy import Copy
from radconv.archive.published.outputs import RemoteOutput
from radconv.archive.published.parts import Stored
from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.limits import Limits
from radconv.selection import radars
from radconv.selection.radars import Radar
from radconv.selection.sites import Station
from radconv.storage.files.ranges import Span

Numbering = Callable[[Mapping[int, str]], Mapping[int, int]]
"""Takes the layouts of one catalogue. Returns the search's number for each that it wants."""


def radars_of(copy: Copy, sites: Sequence[str]) -> tuple[dict[str, set[Radar]], list[Station]]:
    """Find the radars that some names mean, by their folders in the index; and all stations."""
    with parts.parsing(copy.folder.url_of(parts.ROOT)):
        own = {name: [*map(Station.from_list, s.stations)] for name, s in copy.shelves.items()}
        known = radars.identify(station for stations in own.values() for station in stations)
        meant = {
            name: {known[each] for each in stations if not sites or known[each].is_called(sites)}
            for name, stations in own.items()
        }
    return {name: found for name, found in meant.items() if found}, list(known)


def _checked(text: str, limits: Limits) -> VolumeLayout:
    """Hold a layout to the limits, since a series makes its arrays as large as the layout says."""
    layout = VolumeLayout.from_json(text)
    limits.check("sweeps", len(layout.sweeps), "the index")
    for sweep in layout.sweeps:
        limits.check("gates", max(1, sweep.rays) * sweep.gates, "the index")
        if min(sweep.rays, sweep.gates) < 1 or not {*sweep.fields} <= {*range(len(layout.fields))}:
            raise ValueError(sweep)
    hash((layout, layout.reach, *layout.angles))  # it fails if they have the wrong types
    return layout


def _file(copy: Copy, entry: Any, layout: VolumeLayout, number: int) -> CataloguedFile:
    output, _, start, end, times, nominal_time, phases, block = entry
    stored, times, phases = Stored.from_json(output), bytes.fromhex(times), bytes.fromhex(phases)
    if len(times) != 16 * len(layout.sweeps) or len(phases) not in (0, len(layout.sweeps)):
        raise ValueError(times)
    return CataloguedFile(
        *(copy.folder.url_of(stored.name), number, float(start), float(end), times),
        nominal_time=None if nominal_time is None else float(nominal_time),
        phases=phases or None,
        size=stored.size,
        ctime_ns=None,
        checksum=stored.checksum,
        remote=RemoteOutput(copy, stored, Span.from_json(block)),
    )


def files(
    copy: Copy, sites: Sequence[str], since: float, until: float, numbering: Numbering
) -> Iterator[CataloguedFile]:
    """Find the outputs that have rays in a span of time, and a layout that the search wants."""
    folders, stations = radars_of(copy, sites)
    days = list(copy.parts([day.part for day in copy.days(folders, since, until)]))
    layouts: dict[str, VolumeLayout] = {}
    for span, day in days:
        with copy.parsing(span):
            layouts |= {
                text: _checked(text, copy.limits) for text in day["layouts"] if text not in layouts
            }
    # A layout without sweeps tells the search of the names that a radar has on other days.
    named = (VolumeLayout(station, "", (), (), False, False).as_json() for station in stations)
    texts = [*layouts, *named]
    numbers = {texts[own]: number for own, number in numbering(dict(enumerate(texts))).items()}
    for span, day in days:
        with copy.parsing(span):
            own = ((entry, day["layouts"][entry[1]]) for entry in day["outputs"])
            found = [
                _file(copy, e, layouts[text], numbers[text]) for e, text in own if text in numbers
            ]
        yield from (file for file in found if file.end >= since and file.start < until)
