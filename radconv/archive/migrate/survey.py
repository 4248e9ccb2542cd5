"""Leave out the sources that `--site`, `--since` and `--until` do not choose.

Only a source's own metadata tell, so each is read once, and the ledger keeps what was found. The
choice waits until all are known, since another file may be the one that links two names of a radar.
"""

import json
from collections.abc import Iterator

from radconv.archive.dest import catalogue
from radconv.archive.dest.ledger import Ledger
from radconv.archive.migrate.job import Job
from radconv.archive.running.events import Event
from radconv.archive.sources.files import SourceFile
from radconv.cataloguing import radars
from radconv.cataloguing.layout import Station, VolumeLayout


class Chooser:
    """The choice of one run."""

    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._span, self._window = job.span, job.window
        self._ledger, self._run = ledger, ledger.run

    def _stamp(self, item: SourceFile) -> str:
        """With the window, on which a source's volume depends."""
        return f"{item.size} {item.mtime_ns} {item.etag} {self._window}"

    def note(self, item: SourceFile, station: Station, start: float, volume: str) -> None:
        row = item.key, self._stamp(item), json.dumps(station), start, volume
        self._run("INSERT OR REPLACE INTO surveyed VALUES (?, ?, ?, ?, ?)", *row)
        self._ledger.commit_if_due()

    def known_volume(self, item: SourceFile) -> str | None:
        """None if the source must be read. That is always so for a URL that has no stamp."""
        query = "SELECT volume_id FROM surveyed WHERE key = ? AND stamp = ?"
        row = self._run(query, item.key, self._stamp(item)).fetchone()
        return row[0] if row and item.has_stamp_of(item) else None

    def _wanted_stations(self) -> list[str]:
        rows = self._run("SELECT DISTINCT station FROM surveyed")
        surveyed = {text: Station.from_list(json.loads(text)) for (text,) in rows}
        converted = (
            VolumeLayout.from_json(t).station for t in catalogue.layouts(self._ledger).values()
        )
        owners = radars.identify([*surveyed.values(), *converted])
        sites = self._span.sites
        return [t for t, each in surveyed.items() if not sites or owners[each].is_called(sites)]

    def leave_out(self) -> Iterator[Event]:
        """Take them off the queue. The parts of a merged volume are chosen together."""
        self._run(
            """CREATE TEMP TABLE chosen AS
               SELECT IFNULL(volume, key) AS unit FROM queue JOIN surveyed USING (key) GROUP BY 1
               HAVING MAX(station IN (SELECT value FROM json_each(?)))
               AND MIN(start) >= ? AND MIN(start) < ?""",
            json.dumps(self._wanted_stations()),
            self._span.since,
            self._span.until,
        )
        others = "FROM queue WHERE IFNULL(volume, key) NOT IN chosen"
        for (key,) in self._run(f"SELECT key {others}"):
            yield Event(key, "skipped", message=f"{key}: left out by --site, --since or --until")
        self._run(f"DELETE {others}")
