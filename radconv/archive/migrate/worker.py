"""Convert one volume's sources into a file in the scratch folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from radconv import formats
from radconv._version import __version__
from radconv.archive.dest.existing import read_output
from radconv.archive.dest.record import Original, Record
from radconv.archive.migrate import estimate, reading
from radconv.archive.migrate.reading import LoadedSource
from radconv.archive.migrate.tasks import ConversionResult, ConversionTask, NewOutput
from radconv.archive.running.executors import failure_of
from radconv.archive.sources import downloads
from radconv.errors import ConversionError, blame
from radconv.model import Volume
from radconv.operations import undo
from radconv.pipeline import inputs, outputs, proof, steps
from radconv.pipeline.convert import enforce, target_of, warn_unrestorable
from radconv.storage import netcdf
from radconv.storage.files import atomic, checksums
from radconv.warnings import about, collect

_NOT_LOSSLESS = "its output is in a format or a profile that does not hold everything"
_READ_ONLY = "radconv reads its format but does not write it"
_NOT_APART = "it was merged into a volume that cannot be taken apart"


@contextmanager
def _on_behalf_of(result: ConversionResult, *keys: str) -> Iterator[None]:
    try:
        with blame(keys[0]):
            yield
    except Exception as error:
        result.faults |= dict.fromkeys(keys, failure_of(error, keys[0]))


def _read_all(task: ConversionTask, result: ConversionResult, gates: bool) -> list[LoadedSource]:
    parts = []
    for item, path in sorted(task.files.items(), key=lambda pair: pair[0].label):
        with (
            _on_behalf_of(result, item.key),
            downloads.local(item, path, task.job, task.scratch) as file,
        ):
            checksum = result.checksums[item.key] = checksums.of_input(file)
            parts.append(reading.read(item, file, checksum, task.job, task.scratch, gates=gates))
    return parts


def identify(task: ConversionTask) -> ConversionResult:
    """Which volume a file is part of."""
    result = ConversionResult()
    with collect():
        for original, found in _read_all(task, result, gates=False):
            with _on_behalf_of(result, original.key):
                result.volume = reading.volume_id(found.volume, found.format, task.job)
    return result


class _OutputBuilder:
    """Builds one output from the sources at hand, and those that an earlier output holds."""

    def __init__(self, task: ConversionTask, parts: list[LoadedSource]) -> None:
        self._task, self._parts = task, parts
        self._own = {part.original.key for part in parts}
        sites = [name for part in parts for name in part.original.sites]
        self._job = task.job.at(sites, parts[0].original.time)
        self._options = self._job.options
        self._target = target_of("", self._options)
        self._opaque: list[Original] = []
        self._volume = self._converted()

    def _converted(self) -> Volume:
        merged = inputs.merged([part.input for part in self._parts], self._options.limits)
        return steps.apply(merged.volume, self._options, merged.format, self._target)

    def _name(self) -> str:
        if self._job.merge and self._task.previous:  # a late file does not move its volume
            return self._task.previous
        label = self._parts[0].original.label
        return reading.output_name(self._job, label, self._volume, self._target.extension)

    def _is_same_volume(self, record: Record, earlier: Volume) -> bool:
        source = self._parts[0].input.format
        theirs = record.volume or reading.volume_id(earlier, source, self._job)
        return theirs == self._task.volume

    def _inherit(self, record: Record, earlier: Volume) -> None:
        """Keep the data of sources that were deleted since, by taking them from their output."""
        checksums = {part.original.checksum for part in self._parts}
        gone = {
            number: original
            for number, original in enumerate(record.originals)
            if original.key not in self._own and original.checksum not in checksums
        }
        if gone and all(original.digest and not original.lacks for original in gone.values()):
            for number, original in gone.items():
                volume, source = proof.source_volume(earlier, number), formats.get(original.format)
                self._parts.append(
                    LoadedSource(original, inputs.Input(volume, source, "", original.content))
                )
            self._volume = self._converted()
        elif (
            gone
            and self._target.is_lossless(self._options)
            and record.settings == self._job.settings
        ):
            undo.forget(earlier := earlier.copy())
            self._volume = inputs.merge([earlier, self._volume])
            self._opaque = [replace(o, lacks=o.lacks or _NOT_APART) for o in gone.values()]

    def _describe(self) -> Record:
        """Note in the volume how each source differs from it, and then who they are."""
        history = self._volume.attrs["history"]
        volume = steps.without_provenance(self._volume)
        is_lossless = self._target.is_lossless(self._options)
        may_differ = len(self._parts) + len(self._opaque) > 1 or steps.alters(self._options)
        originals = []
        for number, (original, found) in enumerate(self._parts):
            lacks = "" if is_lossless else _NOT_LOSSLESS
            if not found.format.writes:
                lacks = _READ_ONLY
            elif is_lossless and (may_differ or steps.has_provenance(found.volume)):
                try:
                    undo.note(volume, found.volume, number)
                except ConversionError as error:
                    lacks = str(error)
            originals.append(replace(original, lacks=lacks))
        record = Record(
            (*originals, *self._opaque), self._job.settings, __version__, self._task.volume
        )
        volume.attrs |= {"history": history, **record.attrs()}
        self._volume = volume
        return record

    def _prove(self, output: Volume, record: Record) -> dict[str, str | None]:
        """Sources that are gone are always proved, since this is now their last copy."""
        verdicts = {}
        for original, found in self._parts:
            number = record.number_of(original.checksum, original.key)
            if number is not None and (self._options.verify or original.key not in self._own):
                verdicts[original.key] = record.originals[number].lacks or None
                if found.content and not record.originals[number].lacks:
                    limits, scratch = self._options.limits, self._task.scratch
                    verdicts[original.key] = proof.why_not_restorable(
                        output, number, found.format, found.content, limits, scratch=scratch
                    )
        return verdicts

    def _read(self, path: str) -> Volume | None:
        return read_output(path, self._options.limits, self._task.scratch)[1]

    def _is_as_good(self, new: NewOutput, record: Record, earlier: Volume) -> bool:
        """Whether an output of the same sources and options may stay."""
        from radconv.operations.diff import diff

        same_sources = sorted(record.sources.values()) == sorted(new.record.sources.values())
        if not same_sources or record.settings != new.record.settings:
            return False
        if record.release != __version__:
            return not self._job.refresh
        if not new.staged:
            return True
        fresh = self._read(new.staged)
        if fresh is None or len(self._parts) > len(self._own):
            return fresh is not None
        return all(found.name.endswith("history") for found in diff(earlier, fresh))

    def make(self, result: ConversionResult) -> None:
        name = self._name()
        path = f"{self._job.root}/{name}"
        existing, earlier = read_output(path, self._options.limits, self._task.scratch)
        is_altered = name == self._task.previous and self._task.expected not in (
            None,
            existing.checksum,
        )
        record = existing.record
        is_same_volume = bool(
            self._job.merge and record and earlier and self._is_same_volume(record, earlier)
        )
        if record and earlier and is_same_volume and not is_altered:
            self._inherit(record, earlier)
        new = result.new = NewOutput(name, self._describe(), existing, is_same_volume)
        new.inherited = new.record.sources.keys() - self._own
        if not self._job.dry_run:
            self._stage(new, path)
        if record and earlier and not is_altered and self._is_as_good(new, record, earlier):
            verdicts = {} if self._job.dry_run else self._prove(earlier, record)
            new.is_current = not any(why and not new.verdicts.get(k) for k, why in verdicts.items())
        for number, (original, found) in enumerate(self._parts):
            if not new.record.originals[number].lacks:
                warn_unrestorable(found.format, new.verdicts.get(original.key))

    def _stage(self, new: NewOutput, path: str) -> None:
        new.staged = atomic.fresh_name(self._task.scratch)
        written = outputs.stage(self._volume, self._target, self._options, new.staged, path)
        new.checksum = checksums.of_input(new.staged)
        if self._options.verify or len(self._parts) > len(self._own):
            if (written := written or self._read(new.staged)) is None:
                raise ConversionError("its new output cannot be read back")
            new.verdicts = self._prove(written, new.record)


def _trial_size(task: ConversionTask) -> int:
    options = replace(task.job.options, verify=False)
    new = convert(replace(task, job=replace(task.job, dry_run=False, options=options))).new
    if new is None or new.staged is None:
        return 0
    stamp = checksums.stamp(new.staged)
    atomic.remove(new.staged)
    return stamp.size if stamp else 0


def _estimate(task: ConversionTask, parts: list[LoadedSource]) -> int:
    original, found = parts[0]
    kind = original.format, original.wrapping, original.sites, *found.volume.field_names
    size = sum(part.original.size for part in parts)
    return estimate.output_size(kind, size, lambda: _trial_size(task))


def convert(task: ConversionTask) -> ConversionResult:
    netcdf.expect_many()
    result = ConversionResult(volume=task.volume)
    with collect() as warnings:
        if parts := _read_all(task, result, gates=not task.job.dry_run):
            keys = [part.original.key for part in parts]
            with _on_behalf_of(result, *keys):
                with about(keys[0]):
                    _OutputBuilder(task, parts).make(result)
                enforce(warnings, task.job.options)
                if task.job.dry_run and result.new:
                    result.new.estimate = _estimate(task, parts)
    result.warnings = list(warnings)
    return result
