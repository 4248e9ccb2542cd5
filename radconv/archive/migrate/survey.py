"""Learn the radar and the time of each source, for `--site`, `--since`, `--until` and `[[site]]`.

Only a source's own metadata tell, so each is read once, and the ledger keeps what was found. Names
are matched when all sources are known, since another file may link two names of a radar.
"""

import json
from collections.abc import Iterable, Iterator

from radconv.archive.dest import catalogue
from radconv.archive.dest.ledger import Ledger, SourceRow
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Event
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.filters import Span
from radconv.cataloguing.layout import VolumeLayout
from radconv.selection import radars
from radconv.selection.radars import Radar
from radconv.selection.sites import Station


def _station(text: str) -> Station:
    return Station.from_list(json.loads(text))


class Survey:
    """What one run knows of its sources' radars and times."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._job, self._ledger, self._run = job, ledger, ledger.run
        self._has_site_rules = any(rule.span.sites for rule in job.rules)
        self.is_needed = self._has_site_rules or job.span != Span()
        self._radars = self._identify_sources("") if self._has_site_rules else {}

    def _stamp(self, item: SourceFile) -> str:
        """Describe a source's state, with the window, on which its volume depends."""
        return f"{item.size} {item.mtime_ns} {item.etag} {self._job.window}"

    def note(self, item: SourceFile, station: Station, start: float, volume: str) -> None:
        row = item.key, self._stamp(item), json.dumps(station), start, volume
        self._run("INSERT OR REPLACE INTO surveyed VALUES (?, ?, ?, ?, ?)", *row)
        self._ledger.commit_if_due()

    def _noted(self, item: SourceFile, column: str) -> str | None:
        query = f"SELECT {column} FROM surveyed WHERE key = ? AND stamp = ?"
        row = self._run(query, item.key, self._stamp(item)).fetchone()
        return row[0] if row else None

    def forget(self, item: SourceFile) -> None:
        """Drop what was noted of a source that has changed, since it may link the wrong radars."""
        self._run("DELETE FROM surveyed WHERE key = ? AND stamp != ?", item.key, self._stamp(item))

    def known_volume(self, item: SourceFile) -> str | None:
        """Look up a source's volume. None if it must be read, as a URL with no stamp always is."""
        return (
            self._noted(item, "volume_id") if self.is_needed and item.has_stamp_of(item) else None
        )

    def _queued(self) -> dict[str, Station]:
        """Read the stations of this run's sources. Other rows may be out of date."""
        rows = self._run("SELECT DISTINCT station FROM surveyed JOIN queue USING (key)")
        return {text: _station(text) for (text,) in rows}

    def _identify_sources(self, condition: str, *more: Station) -> dict[Station, Radar]:
        """Identify the radars by what the sources say, since a rule may rename an output's."""
        converted = f"FROM sources WHERE outcome = 'converted' {condition}"
        names = self._run(f"SELECT DISTINCT sites {converted}")
        stations = [Station.of_names(text.split("\n")) for (text,) in names]
        noted = f"SELECT DISTINCT station FROM surveyed WHERE key IN (SELECT key {converted})"
        stations += (_station(text) for (text,) in self._run(noted))
        return radars.identify([*stations, *more])

    def other_names(self, items: Iterable[SourceFile], names: Iterable[str] = ()) -> list[str]:
        """List the names that other files give to the radar of some sources, for `[[site]]`."""
        if not self._has_site_rules:
            return []
        noted = filter(None, (self._noted(item, "station") for item in items))
        stations = {*map(_station, noted), Station.of_names(names)} & self._radars.keys()
        placed = (each for each in stations if each.identifiers or each.position)
        return sorted({name for each in placed for name in self._radars[each].names_for(each)})

    def has_settings_of(self, row: SourceRow) -> bool:
        """Whether a source was converted with the settings that apply to its site and time."""
        names = row.sites.split("\n")
        return (
            row.options
            == self._job.at([*names, *self.other_names([row.item], names)], row.time).settings
        )

    def _wanted_stations(self) -> list[str]:
        queued, sites = self._queued(), self._job.span.sites
        layouts = map(VolumeLayout.from_json, catalogue.layouts(self._ledger).values())
        owners = radars.identify([*queued.values(), *(layout.station for layout in layouts)])
        return [text for text, each in queued.items() if not sites or owners[each].is_called(sites)]

    def finish(self) -> Iterator[Event]:
        """Take the sources that are not wanted off the queue. A merged volume is chosen whole."""
        if self._has_site_rules:
            unqueued = "AND key NOT IN (SELECT key FROM queue)"
            self._radars = self._identify_sources(unqueued, *self._queued().values())
        self._run(
            """CREATE TEMP TABLE chosen AS
               SELECT IFNULL(volume, key) AS unit FROM queue JOIN surveyed USING (key) GROUP BY 1
               HAVING MAX(station IN (SELECT value FROM json_each(?)))
               AND MIN(start) >= ? AND MIN(start) < ?""",
            json.dumps(self._wanted_stations()),
            self._job.span.since,
            self._job.span.until,
        )
        others = "FROM queue WHERE IFNULL(volume, key) NOT IN chosen"
        for (key,) in self._run(f"SELECT key {others}"):
            yield Event(key, "skipped", message=f"{key}: left out by --site, --since or --until")
        self._run(f"DELETE {others}")
