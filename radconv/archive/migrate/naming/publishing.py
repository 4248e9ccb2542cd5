"""Gather the facts about an output's name, and carry out the decision."""

import hashlib
import os
from collections.abc import Callable

from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.folder import Dest, superseded
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.dest.record import Original
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.naming.decision import Decision, Facts, Found, Keep, Supersede, decide
from radconv.archive.migrate.tasks import NewOutput
from radconv.archive.running.events import Verdict
from radconv.archive.sources.files import SourceFile, is_present
from radconv.storage.files import atomic, checksums
from radconv.warnings import WarningRecord


class Publication:
    """The move of one new output from the scratch folder to its name."""

    def __init__(
        self,
        new: NewOutput,
        items: list[SourceFile],
        job: Job,
        dest: Dest,
        is_source: Callable[[str], bool],
    ) -> None:
        self._new, self._job, self._dest = new, job, dest
        self._items = items
        self.path = dest.path(new.name)
        self._recorded = dest.ledger.output(new.name)
        if self._recorded and self._recorded.state == "foreign":
            self._recorded = None
        self._facts = self._gather(is_source(self.path))
        self.decision: Decision = decide(self._facts)

    def _found(self, is_source: bool) -> Found:
        existing, recorded = self._new.existing, self._recorded
        if is_source:
            return Found.SOURCE
        if existing.is_unreadable:
            return Found.UNREADABLE
        if existing.stamp is None:
            return Found.NOTHING
        if self._new.is_current:
            return Found.CURRENT
        if existing.record is None:
            return Found.DAMAGED if recorded else Found.FOREIGN
        is_altered = recorded and (recorded.state == "damaged" or recorded.checksum)
        if recorded and is_altered and recorded.checksum != existing.checksum:
            return Found.DAMAGED
        return Found.OUTPUT

    def _whole(self) -> set[str]:
        """The checksums of the sources of which the new output holds all that the old one did."""
        new, found = self._new, self._new.existing.record
        earlier = {self._recorded.options} if self._recorded else set()
        if found:
            earlier.add(found.settings)
        lacked = {o.checksum for o in found.originals if o.lacks} if found else set()
        whole = set()
        for original in new.record.originals:
            is_gone = original.key in new.inherited
            if original.checksum in new.exactness or original.checksum in new.earlier_exactness:
                will_have_recipe = self._job.dry_run and self._job.suits_recipes
                is_whole = new.gain(original.checksum) >= 0 or will_have_recipe
            else:
                is_unproved = is_gone and bool(new.verdicts.get(original.key, Verdict()).reason)
                is_alike = earlier == {new.record.settings}
                lacks_no_more = is_alike and (not is_gone or original.checksum in lacked)
                is_whole = lacks_no_more or not (original.lacks or is_unproved)
            if is_whole:
                whole.add(original.checksum)
        return whole

    def _has_rotted(self, item: SourceFile) -> bool:
        """Whether a source's content has changed although its size and time have not.

        The ledger is asked first, and else the existing output. A file at the path of a pruned
        source counts as another file.
        """
        checksum, row = self._new.record.sources[item.key], self._dest.ledger.get(item.key)
        if item.is_remote or (row and row.is_pruned):
            return False
        if row and row.outcome == "converted" and item.has_stamp_of(row.item):
            return row.checksum != checksum
        now: SourceFile | Original = item
        if item.position is not None:  # the record has a member's own size and time
            if row and row.item.size >= 0 and not item.has_stamp_of(row.item):
                return False  # its bundle was touched
            now = next(each for each in self._new.record.originals if each.key == item.key)
        record = self._new.existing.record
        return any(
            (o.key, o.size, o.mtime_ns) == (now.key, now.size, now.mtime_ns)
            and o.checksum != checksum
            and not self._dest.deletions.has(o.key, o.checksum)
            for o in (record.originals if record else ())
        )

    def _is_kept_elsewhere(self, key: str) -> bool:
        row = self._dest.ledger.get(key)
        output = self._dest.ledger.output(row.output or "") if row else None
        return bool(output and output.name != self._new.name and self._dest.is_as_written(output))

    def _is_present(self, key: str) -> bool:
        """Whether a source exists and can claim a name here.

        A source that was seen only from where DEST used to be has no such claim.
        """
        row = self._dest.ledger.get(key)
        return is_present(key) and (row is None or row.home == self._dest.home)

    def _gather(self, is_source: bool) -> Facts:
        new, recorded, found = self._new, self._recorded, self._new.existing.record
        held = dict(recorded.sources if recorded else {})
        for key, checksum in found.sources.items() if found else ():
            held[key if held.get(key, checksum) == checksum else f"{key} as it was"] = checksum
        is_same_volume = bool(recorded and recorded.volume and recorded.volume == new.record.volume)
        is_foreign_folder = found is None and os.path.isdir(self.path)
        rotted = next((item.key for item in self._items if self._has_rotted(item)), None)
        return Facts(
            found=self._found(is_source),
            held=held,
            present=list(filter(self._is_present, held)),
            wanted=new.record.sources,
            whole=self._whole(),
            is_same_volume=new.is_same_volume or is_same_volume,
            overwrite=self._job.options.overwrite and not is_foreign_folder,
            rotted=rotted,
            is_kept_elsewhere=rotted is not None and self._is_kept_elsewhere(rotted),
        )

    def _set_aside(self) -> WarningRecord:
        """Set aside the file that has the name, and its row. The row also records a lost file."""
        existing, ledger, name = self._new.existing, self._dest.ledger, self._new.name
        mark = existing.checksum or hashlib.sha256(ascii(self._facts.held).encode()).hexdigest()
        kept = superseded(name, mark)
        path = self._dest.path(kept)
        while existing.checksum and os.path.lexists(path) and checksums.sha256(path) != mark:
            path = self._dest.path(kept := superseded(kept, mark))
        if existing.checksum and not os.path.lexists(path) and not self._job.dry_run:
            self._dest.duplicate(name, kept)
        found = self._facts.found
        if existing.record and found is Found.OUTPUT:
            row = existing.as_output(kept, existing.record)
        elif self._recorded:
            row = self._recorded._replace(
                name=kept, state="damaged" if existing.stamp else "missing"
            )
        else:
            row = OutputRow.foreign(kept)
        ledger.record_output(row)
        ledger.repoint(name, kept)
        if found is Found.NOTHING:
            message = (
                "the earlier output was missing when this output was written; `audit` will "
                f"report the missing file as {path}"
            )
        else:
            message = f"the earlier output may be the last copy of a scan, so it is kept as {path}"
        return WarningRecord(message, "superseded", "repaired")

    def carry_out(self) -> tuple[OutputRow, list[WarningRecord]]:
        """Carry out the decision. Return the row of what now has the name, and any warnings."""
        new, ledger, warnings = self._new, self._dest.ledger, []
        if isinstance(self.decision, Keep) and new.existing.record:
            output = new.existing.as_output(new.name, new.existing.record)
            output = output._replace(volume=new.record.volume, sources=new.record.sources)
        else:
            with atomic.writing(self.path):
                if isinstance(self.decision, Supersede):
                    warnings.append(self._set_aside())
                if new.staged:
                    exists = new.existing.stamp is not None
                    self._dest.replace(new.staged, new.name, self._recorded, exists)
                stamp = checksums.stamp(self.path) if new.staged else None
            output = ExistingOutput(stamp, new.checksum).as_output(new.name, new.record)
        for entry in ledger.owners(new.name):
            if entry.item.key not in output.sources:  # it has moved
                ledger.forget(entry.item.key)
        ledger.record_output(output)
        return output, warnings
