"""Gathers the facts about an output's name, and carries out what is decided from them."""

import hashlib
import os
from collections.abc import Callable

from radconv.archive import naming
from radconv.archive.decision import Decision, Facts, Found, Keep, Supersede, decide
from radconv.archive.dest import Dest
from radconv.archive.items import is_present
from radconv.archive.job import Job
from radconv.archive.ledger import Output
from radconv.archive.making import Made
from radconv.archive.occupant import Occupant
from radconv.notes import Note
from radconv.storage import atomic, checksums


class Publication:
    """One new output, on its way to its name."""

    def __init__(self, made: Made, job: Job, dest: Dest, is_source: Callable[[str], bool]) -> None:
        self._made, self._job, self._dest = made, job, dest
        self.path = dest.path(made.name)
        self._recorded = dest.ledger.output(made.name)
        if self._recorded and self._recorded.state == "foreign":
            self._recorded = None
        self._facts = self._gather(is_source(self.path))
        self.decision: Decision = decide(self._facts)

    def _found(self, is_source: bool) -> Found:
        occupant, recorded = self._made.occupant, self._recorded
        if is_source:
            return Found.SOURCE
        if occupant.is_unreadable:
            return Found.UNREADABLE
        if occupant.stamp is None:
            return Found.NOTHING
        if self._made.is_current:
            return Found.CURRENT
        if occupant.record is None:
            return Found.DAMAGED if recorded else Found.FOREIGN
        is_altered = recorded and (recorded.state == "damaged" or recorded.checksum)
        return (
            Found.DAMAGED
            if recorded and is_altered and recorded.checksum != occupant.checksum
            else Found.OUTPUT
        )

    def _gather(self, is_source: bool) -> Facts:
        made, recorded, found = self._made, self._recorded, self._made.occupant.record
        held = dict(recorded.sources if recorded else {})
        for key, checksum in found.sources.items() if found else ():
            held[key if held.get(key, checksum) == checksum else f"{key} as it was"] = checksum
        earlier = {old.recipe for old in (recorded, found) if old}
        lacked = {o.checksum for o in found.originals if o.lacks} if found else set()
        whole = set()
        for original in made.record.originals:
            is_at_hand = original.key not in made.inherited
            is_unproved = made.verdicts.get(original.key) and not is_at_hand
            lacks_no_more = earlier == {made.record.recipe} and (
                is_at_hand or original.checksum in lacked
            )
            if lacks_no_more or not (original.lacks or is_unproved):
                whole.add(original.checksum)
        is_same_volume = bool(
            recorded and recorded.volume and recorded.volume == made.record.volume
        )
        return Facts(
            found=self._found(is_source),
            held=held,
            present=[key for key in held if is_present(key)],
            wanted=made.record.sources,
            whole=whole,
            is_same_volume=made.is_same_volume or is_same_volume,
            overwrite=self._job.options.overwrite
            and not (found is None and os.path.isdir(self.path)),
        )

    def _set_aside(self) -> Note:
        """Keep what has the name, and its row. If it is missing, the row tells of the loss."""
        occupant, ledger, name = self._made.occupant, self._dest.ledger, self._made.name
        mark = occupant.checksum or hashlib.sha256(ascii(self._facts.held).encode()).hexdigest()
        kept = naming.superseded(name, mark)
        path = self._dest.path(kept)
        while occupant.checksum and os.path.lexists(path) and checksums.sha256(path) != mark:
            path = self._dest.path(kept := naming.superseded(kept, mark))
        if occupant.checksum and not os.path.lexists(path) and not self._job.dry_run:
            self._dest.duplicate(name, kept)
        found = self._facts.found
        if occupant.record and found is Found.OUTPUT:
            row = occupant.as_output(kept, occupant.record)
        elif self._recorded:
            row = self._recorded._replace(
                name=kept, state="damaged" if occupant.stamp else "missing"
            )
        else:
            row = Output.foreign(kept)
        ledger.record_output(row)
        ledger.repoint(name, kept)
        if found is Found.NOTHING:
            message = f"the earlier output was missing; `audit` lists it as {path}"
        else:
            message = f"the earlier output may be the last copy of a scan, and is kept as {path}"
        return Note(message, "superseded", "repaired")

    def carry_out(self) -> tuple[Output, list[Note]]:
        """The row of what now has the name, and any warning."""
        made, ledger, notes = self._made, self._dest.ledger, []
        if isinstance(self.decision, Keep) and made.occupant.record:
            output = made.occupant.as_output(made.name, made.occupant.record)
            output = output._replace(volume=made.record.volume, sources=made.record.sources)
        else:
            with atomic.writing(self.path):
                if isinstance(self.decision, Supersede):
                    notes.append(self._set_aside())
                if made.staged:
                    exists = made.occupant.stamp is not None
                    self._dest.replace(made.staged, made.name, self._recorded, exists)
                stamp = checksums.stamp(self.path) if made.staged else None
            output = Occupant(stamp, made.checksum).as_output(made.name, made.record)
        for entry in ledger.owners(made.name):
            if entry.item.key not in output.sources:  # it has moved
                ledger.forget(entry.item.key)
        ledger.record_output(output)
        return output, notes
