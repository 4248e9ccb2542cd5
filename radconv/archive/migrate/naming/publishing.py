"""Gather the facts about an output's name, and carry out the decision."""

import hashlib
import os
from collections.abc import Callable

from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.naming import templates
from radconv.archive.migrate.naming.decision import Decision, Facts, Found, Keep, Supersede, decide
from radconv.archive.migrate.tasks import NewOutput
from radconv.archive.sources.files import is_present
from radconv.storage.files import atomic, checksums
from radconv.warnings import WarningRecord


class Publication:
    """The move of one new output from the scratch folder to its name."""

    def __init__(
        self, new: NewOutput, job: Job, dest: Dest, is_source: Callable[[str], bool]
    ) -> None:
        self._made, self._job, self._dest = new, job, dest
        self.path = dest.path(new.name)
        self._recorded = dest.ledger.output(new.name)
        if self._recorded and self._recorded.state == "foreign":
            self._recorded = None
        self._facts = self._gather(is_source(self.path))
        self.decision: Decision = decide(self._facts)

    def _found(self, is_source: bool) -> Found:
        existing, recorded = self._made.existing, self._recorded
        if is_source:
            return Found.SOURCE
        if existing.is_unreadable:
            return Found.UNREADABLE
        if existing.stamp is None:
            return Found.NOTHING
        if self._made.is_current:
            return Found.CURRENT
        if existing.record is None:
            return Found.DAMAGED if recorded else Found.FOREIGN
        is_altered = recorded and (recorded.state == "damaged" or recorded.checksum)
        if recorded and is_altered and recorded.checksum != existing.checksum:
            return Found.DAMAGED
        return Found.OUTPUT

    def _gather(self, is_source: bool) -> Facts:
        new, recorded, found = self._made, self._recorded, self._made.existing.record
        held = dict(recorded.sources if recorded else {})
        for key, checksum in found.sources.items() if found else ():
            held[key if held.get(key, checksum) == checksum else f"{key} as it was"] = checksum
        earlier = {recorded.recipe} if recorded else set()
        if found:
            earlier.add(found.settings)
        lacked = {o.checksum for o in found.originals if o.lacks} if found else set()
        whole = set()
        for original in new.record.originals:
            is_at_hand = original.key not in new.inherited
            is_unproved = new.verdicts.get(original.key) and not is_at_hand
            lacks_no_more = earlier == {new.record.settings} and (
                is_at_hand or original.checksum in lacked
            )
            if lacks_no_more or not (original.lacks or is_unproved):
                whole.add(original.checksum)
        is_same_volume = bool(recorded and recorded.volume and recorded.volume == new.record.volume)
        return Facts(
            found=self._found(is_source),
            held=held,
            present=[key for key in held if is_present(key)],
            wanted=new.record.sources,
            whole=whole,
            is_same_volume=new.is_same_volume or is_same_volume,
            overwrite=self._job.options.overwrite
            and not (found is None and os.path.isdir(self.path)),
        )

    def _set_aside(self) -> WarningRecord:
        """Keep what has the name, and its row. If it is missing, the row tells of the loss."""
        existing, ledger, name = self._made.existing, self._dest.ledger, self._made.name
        mark = existing.checksum or hashlib.sha256(ascii(self._facts.held).encode()).hexdigest()
        kept = templates.superseded(name, mark)
        path = self._dest.path(kept)
        while existing.checksum and os.path.lexists(path) and checksums.sha256(path) != mark:
            path = self._dest.path(kept := templates.superseded(kept, mark))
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
            message = f"the earlier output was missing; `audit` lists it as {path}"
        else:
            message = f"the earlier output may be the last copy of a scan, and is kept as {path}"
        return WarningRecord(message, "superseded", "repaired")

    def carry_out(self) -> tuple[OutputRow, list[WarningRecord]]:
        """The row of what now has the name, and any warning."""
        new, ledger, warnings = self._made, self._dest.ledger, []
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
