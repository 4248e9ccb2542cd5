"""Hold an output against the deletion log.

The rule: once the log says that a path with a checksum was deleted on a kind of proof, DEST must
restore that path by that kind of proof. A source is found by its checksum, in whichever output
holds it now.
"""

from collections.abc import Iterable
from dataclasses import replace

from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.record import Original, Record
from radconv.archive.originals.rebuilding import NotRestorableError, Originals
from radconv.storage.files.layers import Exactness

_SHORTFALLS = {
    Exactness.CONTENT: "the output has no recipe (the data needed to restore the same bytes)",
    Exactness.DECOMPRESSED: "the restored compressed file has another checksum than the original",
}


def as_deleted(original: Original, line: Deletion) -> Original:
    """A source's entry with the path and the time that it had when `prune` removed it."""
    amended = replace(original.amended(line.amendments), key=line.key, label=line.label)
    return amended if line.mtime_ns is None else replace(amended, mtime_ns=line.mtime_ns)


def paths_of(record: Record, number: int, lines: Iterable[Deletion]) -> list[Original]:
    """List a source once for each path that it must be restored to.

    `lines` are about this output. The recorded path is left out if the file was renamed before it
    was pruned.
    """
    original = record.originals[number]
    own = [line for line in lines if line.checksum == original.checksum]
    deleted = {
        line.label: as_deleted(original, line)
        for line in own
        if record.number_of(line.checksum, line.key) == number
    }
    others = {label: replace(original, label=label) for label in original.other_labels}
    was_renamed = (
        any("label" in line.amendments for line in own)
        and sum(each.checksum == original.checksum for each in record.originals) == 1
    )
    return list((({} if was_renamed else {original.label: original}) | others | deleted).values())


def shortfall(line: Deletion, exactness: Exactness) -> str | None:
    """Why a source that came back so exactly breaks a promise. None if it keeps the promise."""
    return _SHORTFALLS[exactness] if exactness < line.exactness else None


def why_broken(output: Originals, line: Deletion, scratch: str) -> str | None:
    """Why an output does not keep a promise. Raises NoCompressorError if that cannot be tried."""
    record = output.record
    if record is None or (number := record.number_of(line.checksum, line.key)) is None:
        return "the output was made from another file"
    if not output.has_recipe(number) and (why := shortfall(line, Exactness.CONTENT)):
        return why
    original = as_deleted(record.originals[number], line)
    if line.exactness == Exactness.WHOLE:
        try:
            return shortfall(line, output.try_exactness(number, original, scratch))
        except NotRestorableError as error:
            return str(error.args[0])
    verdict = output.prove(number, original, exact=line.proof == "bytes")
    return verdict.reason if verdict else None
