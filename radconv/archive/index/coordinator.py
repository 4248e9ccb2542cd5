"""Bring the index up to date. Only the outputs that it does not yet have are read."""

import itertools
import json
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress

from radconv.archive.dest import reconcile
from radconv.archive.dest.folder import Dest, walk_all
from radconv.archive.index import worker
from radconv.archive.index.days import Day, Days, Entry
from radconv.archive.index.files import IndexFiles
from radconv.archive.listing import catalogue_update
from radconv.archive.published import parts
from radconv.archive.published.parts import Period, Shelf, Stored
from radconv.archive.running.events import Event, Progress
from radconv.archive.running.executors import Failure, Runner
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.storage.files import checksums
from radconv.storage.files.ranges import Span, checksum_of

Known = dict[str, tuple[Stored, bytes]]
"""By name: an output's entry and its block."""


def _digest(entries: Iterable[Entry]) -> str:
    facts = [
        (e.output.name, e.output.size, e.output.checksum, e.sources, e.deletions) for e in entries
    ]
    return checksum_of(json.dumps(facts).encode())


class Indexing:
    """One run of `index`."""

    def __init__(self, limits: Limits, dest: Dest, runner: Runner, progress: Progress) -> None:
        self._limits, self._dest, self._runner, self._progress = limits, dest, runner, progress
        self._files = IndexFiles(dest, limits)

    def _require_whole_ledger(self) -> None:
        """Refuse to replace a good index by one that lacks outputs, as after a lost ledger."""
        dest = self._dest
        on_disk = () if dest.ledger.is_complete else walk_all(dest.root)
        unknown = (name for name in on_disk if not dest.knows(name))
        if name := next(itertools.chain((n for n, _ in reconcile.losses(dest)), unknown), None):
            raise InputError(
                f"{dest.root}: the ledger does not know all outputs, such as {name}; run `radconv "
                "audit`, and then `radconv index` again"
            )

    def events(self) -> Iterator[Event]:
        self._require_whole_ledger()
        catalogue_update.describe_new_outputs(
            self._dest, self._runner, self._limits, self._progress
        )
        before, days, shelves = self._files.shelves(), Days(self._dest), dict[str, Shelf]()
        (count,) = self._dest.ledger.run("SELECT COUNT(*) FROM outputs").fetchone()
        self._progress.total = self._progress.done + count
        for (radar, year), own in itertools.groupby(days, lambda day: day[:2]):
            earlier = before[radar].years.get(year) if radar in before else None
            old = parts.periods_of((earlier and self._files.content(earlier.part)) or {})
            new = {}
            for day in own:
                new[day.name] = yield from self._day(day, old.get(day.name))
            part = self._files.write(f"{radar}/{year}", "days", parts.packed(new))
            span = min(each.start for each in new.values()), max(each.end for each in new.values())
            shelf = shelves.setdefault(radar, Shelf(days.stations.get(radar, []), {}))
            shelf.years[year] = Period(*span, part)
        self._files.finish(shelves)

    def _event(self, name: str, is_new: bool) -> Event:
        self._progress.done += 1
        return Event(None, "indexed" if is_new else "unchanged", self._dest.path(name))

    def _day(self, day: Day, old: Period | None) -> Generator[Event, None, Period]:
        """Write the parts of one day, unless they are current."""
        listed = (old and self._files.content(old.part)) or {"outputs": []}
        blocks = {Span.from_json(entry[-1]).name for entry in listed["outputs"]}
        if old and old.sources and old.digest == _digest(day.entries) and "layouts" in listed:
            if self._files.are_there(names := [old.part.name, old.sources.name, *blocks]):
                self._files.keep(names)
                yield from (self._event(entry.output.name, False) for entry in day.entries)
                return old
        known = yield from self._described(day, listed["outputs"])
        done = [e for e in day.entries if e.description is None or e.output.name in known]
        sources = [[self._stored(e, known).as_json(), e.sources, e.deletions] for e in day.entries]
        return Period(
            *day.span,
            self._catalogue(day, known),
            self._files.write(day.folder, "sources", parts.packed(sources)),
            _digest(done),
        )

    def _stored(self, entry: Entry, known: Known) -> Stored:
        """Describe an output as the ledger does, if it was not read. It may be missing."""
        output, path = entry.output, self._dest.path(entry.output.name)
        if output.name in known:
            return known[output.name][0]
        with suppress(OSError):
            checksum = output.checksum or checksums.sha256(path)
            return Stored(output.name, output.size, checksum, checksums.names_within(path))
        return Stored(output.name, output.size, output.checksum or "")

    def _described(
        self, day: Day, earlier: Sequence[list[object]]
    ) -> Generator[Event, None, Known]:
        """Take each output's block from the earlier index, or else have it made."""
        old = {Stored.from_json(each[0]).name: each for each in earlier}
        known, tasks = Known(), []
        for output, described, *_ in day.entries:
            before = old.get(output.name)
            stored = Stored.from_json(before[0]) if before else Stored("", -1, "")
            is_same = stored.size == output.size and output.checksum in (None, stored.checksum)
            if before and is_same and (block := self._files.read(Span.from_json(before[-1]))):
                known[output.name] = stored, block
            elif described:
                given = output.name, output.checksum, described.layout, self._limits
                tasks.append(worker.IndexTask(self._dest.root, *given))
                continue
            yield self._event(output.name, described is None)
        for task, result in self._runner.run(worker.describe, tasks):
            event = self._event(task.name, True)
            if isinstance(result, Failure):
                path = self._dest.path(task.name)
                event = Event(None, "failed", path, result.naming(path))
            else:
                known[task.name] = result
            yield event
        return known

    def _catalogue(self, day: Day, known: Known) -> Span:
        """Write a day's catalogue. Its blocks go into a file for each hour, to limit uploads."""
        layouts, outputs = dict[str, int](), list[object]()
        listed = [
            (e.description, *known[e.output.name])
            for e in day.entries
            if e.description and e.output.name in known
        ]
        for _, hour in itertools.groupby(listed, lambda each: each[0].start // 3600):
            own, offset = list(hour), 0
            file = self._files.write(day.folder, "arrays", b"".join(block for *_, block in own))
            for described, stored, block in own:
                layout = layouts.setdefault(described.layout, len(layouts))
                times = (
                    described.start,
                    described.end,
                    described.times.hex(),
                    described.nominal_time,
                )
                span = Span(file.name, offset, len(block), checksum_of(block))
                outputs.append(
                    [stored.as_json(), layout, *times, (described.phases or b"").hex(), span]
                )
                offset += len(block)
        content = {"layouts": [*layouts], "outputs": outputs}
        return self._files.write(day.folder, "catalogue", parts.packed(content))
