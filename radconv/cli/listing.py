"""`radconv list`."""

import dataclasses
import itertools
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import click

from radconv import parsing
from radconv.cli import console, runs
from radconv.cli.common import (
    PATH,
    command,
    json_option,
    limit_option,
    listed,
    parsed,
    stack,
    storage_option,
)

if TYPE_CHECKING:
    from radconv.archive.listing.coordinator import Found
    from radconv.archive.listing.entries import CatalogueEntry

Entries = Sequence["CatalogueEntry"]
_MOST_ANGLES = 4  # on a terminal; more are shown by their range


def _iso(moment: datetime | float, exact: bool = True) -> str:
    moment = moment if isinstance(moment, datetime) else datetime.fromtimestamp(moment, UTC)
    return moment.isoformat(timespec="milliseconds" if exact else "seconds").replace("+00:00", "Z")


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:.0f} s"


def _angles(values: Sequence[float]) -> str:
    if len(values) > _MOST_ANGLES and sys.stdout.isatty():
        return f"{len(values)} from {values[0]:g} to {values[-1]:g}"
    return ",".join(f"{value:g}" for value in values) or "-"


def _print_volumes(entries: Entries, as_json: bool) -> None:
    if as_json:
        for entry in entries:
            console.json_line(vars(entry) | {"start": _iso(entry.start), "end": _iso(entry.end)})
        return
    rows = [
        (e.site, _iso(e.start, False), f"{e.end:%H:%M:%S}", e.scan or "-", _angles(e.angles),
         ",".join(e.fields), e.path)
        for e in entries
    ]  # fmt: skip
    head = [("site", "start", "end", "scan", "angles", "fields", "path")] * sys.stdout.isatty()
    console.table(head + rows, "<<<<<<<", folds=False)


def _print_paths(entries: Entries, null: bool) -> None:
    for entry in entries:
        if sys.stdout.isatty() or ("\n" in entry.path and not null):
            console.data(entry.path)
        else:
            sys.stdout.buffer.write(os.fsencode(entry.path) + (b"\0" if null else b"\n"))
    sys.stdout.flush()


@dataclasses.dataclass
class _Site:
    """The volumes of one radar."""

    name: str
    entries: Entries
    volumes: Entries
    """The first file of each volume."""

    def __post_init__(self) -> None:
        from radconv.cataloguing import gaps  # every command imports this module

        scans = [
            gaps.Scan(e.start.timestamp(), e.end.timestamp(), (e.scan, e.angles[:1]))
            for e in self.entries
        ]
        self.interval, self.gaps = gaps.usual_interval(scans), gaps.gaps(scans)

    def gap_objects(self) -> list[dict[str, str]]:
        return [{"site": self.name, "start": _iso(a), "end": _iso(b)} for a, b in self.gaps]

    def summary(self) -> dict[str, Any]:
        return {
            "site": self.name,
            "identifiers": self.entries[0].identifiers,
            "volumes": len(self.volumes),
            "start": _iso(self.entries[0].start),
            "end": _iso(max(entry.end for entry in self.entries)),
            "interval": self.interval and round(self.interval, 3),
            "scans": dict(Counter(entry.scan for entry in self.volumes).most_common()),
            "fields": list(dict.fromkeys(name for e in self.entries for name in e.fields)),
            "gaps": self.gap_objects(),
        }


def _sites(entries: Entries, found: "Found") -> Iterator[_Site]:
    listed = {entry.path for entry in entries}
    paths = ([file.path for file in volume if file.path in listed] for volume in found.volumes())
    firsts = {own[0] for own in paths if own}
    for name, group in itertools.groupby(entries, lambda entry: entry.site):
        own = list(group)
        yield _Site(name, own, [entry for entry in own if entry.path in firsts])


def _print_gaps(sites: Sequence[_Site], as_json: bool) -> None:
    if as_json:
        for gap in (gap for site in sites for gap in site.gap_objects()):
            console.json_line(gap)
    elif rows := [
        (site.name, _iso(start, False), _iso(end, False), _duration(end - start))
        for site in sites
        for start, end in site.gaps
    ]:
        console.table(rows, "<<<<", folds=False)
    else:
        console.summary("no gaps")


def _print_summaries(sites: Sequence[_Site], as_json: bool) -> None:
    for number, site in enumerate(sites):
        summary = site.summary()
        if as_json:
            console.json_line(summary)
            continue
        scans = (
            f"{name or 'not named in the files'} ({console.count(count, 'volume')})"
            for name, count in summary["scans"].items()
        )
        files = f", in {len(site.entries):,} files"
        lost = _duration(sum(end - start for start, end in site.gaps))
        rows = [
            ("site", site.name),
            ("identifiers", ", ".join(summary["identifiers"]) or "none"),
            ("volumes", f"{len(site.volumes):,}" + files * (len(site.entries) > len(site.volumes))),
            ("period", f"{summary['start'][:19]}Z to {summary['end'][:19]}Z"),
            ("usual interval", _duration(site.interval) if site.interval else "not known"),
            ("scan strategies", ", ".join(scans)),
            ("fields", ", ".join(summary["fields"])),
            ("gaps", f"{len(site.gaps):,}, in total {lost}" if site.gaps else "none"),
        ]
        if number:
            console.data()
        console.table(rows, "<<")


# fmt: off
_options = stack(
    click.argument("places", metavar="PLACE...", nargs=-1, required=True, type=PATH),
    runs.span_options,
    click.option("--field", "fields", metavar="A,B", multiple=True, callback=listed(),
                 help="Select only volumes that have all of these fields, such as DBZH,ZDR."),
    click.option("--angle", "angles", metavar="0.5,1.5", multiple=True,
                 callback=listed(parsing.angle),
                 help="Select only volumes that have a sweep within 0.15 degrees of each of "
                      "these fixed angles."),
    click.option("--scan", "scans", metavar="NAME", multiple=True,
                 help="Select only volumes with this scan strategy, or with this NEXRAD VCP "
                      "number. In the name, * matches any text. Can be repeated."),
    click.option("--covers", metavar="LAT,LON", callback=parsed(parsing.place),
                 help="Select only volumes whose range reaches this place, such as 52.25,5.1."),
    click.option("--summary", is_flag=True,
                 help="Show a summary for each radar: the period covered, the usual time between "
                      "volumes, the scan strategies and the gaps."),
    click.option("--gaps", is_flag=True,
                 help="Show the periods in which a radar has no volume for much longer than "
                      "usual."),
    click.option("--paths", is_flag=True, help="Print only the path of each file."),
    click.option("-0", "--null", is_flag=True,
                 help="Print only the paths, each followed by a NUL character, for `xargs -0`."),
    json_option,
    runs.jobs_option,
    limit_option,
    storage_option(),
)
# fmt: on


@command(
    "list",
    "radconv list cfradial/ --summary",
    "radconv list cfradial/ --site behel --since 2024-06-01 --field ZDR",
    "radconv list cfradial/ --scan 212 --paths -0 | xargs -0 radconv validate",
)
@_options
def list_volumes(places: tuple[str, ...], as_json: bool, null: bool, **given: Any) -> None:
    """List and search the radar volumes in an archive or a folder.

    A PLACE is an archive that `radconv migrate` wrote, any other folder, a file, or the URL of an
    archive that has an index. An archive is the fastest to search, because it has a catalogue.

    Each line shows one file: the radar, the times of the first and last ray, the scan strategy,
    the fixed angles, the fields and the path of the file.
    """
    from radconv.archive.listing.coordinator import Finder
    from radconv.archive.listing.entries import entries_of, paths_of
    from radconv.cataloguing.query import Query

    wants_paths, failures = given["paths"] or null, list[str]()
    if wants_paths + given["summary"] + given["gaps"] > 1 or (wants_paths and as_json):
        raise click.UsageError(
            "give only one of --paths, --summary and --gaps, and do not combine --paths with --json"
        )
    since, until = parsing.span(given["since"], given["until"])
    filters = {name: given[name] for name in ("fields", "angles", "scans", "covers")}
    query = Query(sites=given["site"], since=since, until=until, **filters)
    with console.progress("reading", "files") as advance:
        found = Finder(given["limits"], given["jobs"], advance, failures.append).find(
            paths_of(places), query
        )
    for failure in sorted(failures):
        console.error(failure)
    if not (entries := entries_of(found, query)):
        known = ", ".join(sorted({radar.name for radar in found.radars})) or "none"
        console.summary(f"no volume matches; radars found: {known}")
    elif wants_paths:
        _print_paths(entries, null)
    elif given["summary"] or given["gaps"]:
        show = _print_summaries if given["summary"] else _print_gaps
        show(list(_sites(entries, found)), as_json)
    else:
        _print_volumes(entries, as_json)
    click.get_current_context().exit(int(bool(failures)))
