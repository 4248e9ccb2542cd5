"""Build one output from its sources, describe them in it, and prove that they come back."""

import functools
import os
from contextlib import ExitStack, suppress
from dataclasses import replace

from radconv import formats
from radconv._version import __version__
from radconv.archive.dest.existing import read_output, read_volume
from radconv.archive.dest.record import Original, Record
from radconv.archive.migrate import reading
from radconv.archive.migrate.reading import LoadedSource
from radconv.archive.migrate.tasks import ConversionResult, ConversionTask, NewOutput
from radconv.archive.originals.rebuilding import NotRestorableError, Originals
from radconv.archive.running.events import Verdict
from radconv.cataloguing import describing
from radconv.errors import ConversionError, InputError
from radconv.model import Volume
from radconv.operations.edits import undo
from radconv.options import Options, alters
from radconv.pipeline import exact, inputs, proof, steps
from radconv.pipeline.convert import target_of, warn_unrestorable
from radconv.storage import recipe
from radconv.storage.files import atomic, checksums
from radconv.warnings import discard_warnings

_NOT_LOSSLESS = "the format or profile of its output cannot hold everything in the source"
_READ_ONLY = "radconv can read its format but cannot write it"
_NOT_APART = "it was merged with other files, and cannot be separated from them again"


class OutputBuilder:
    """Builds one output from the sources at hand, and those that an earlier output holds."""

    def __init__(self, task: ConversionTask, parts: list[LoadedSource]) -> None:
        self._task, self._parts = task, parts
        self._own = {part.original.key for part in parts}
        sites = [name for part in parts for name in part.original.sites]
        self._job = task.job.at([*sites, *task.other_names], parts[0].original.time)
        self._options, self._limits = self._job.options, self._job.options.limits
        self._target = target_of("", self._options)
        self._opaque: list[Original] = []
        """Sources that are gone, and whose gates came from the earlier output as a whole."""
        self._home = self._job.root
        """The DEST from which all of the sources were seen."""
        self._packer = recipe.Packer(remembers=True)
        self._volume = self._converted()

    @property
    def options(self) -> Options:
        """The options for this volume, with the values of `[[site]]`."""
        return self._options

    def _converted(self) -> Volume:
        merged = inputs.merged([part.input for part in self._parts], self._limits)
        return steps.apply(merged.volume, self._options, merged.format, self._target)

    def _name(self) -> str:
        if self._job.merge and self._task.previous:  # a late file does not move its volume
            return self._task.previous
        label = self._parts[0].original.label
        return reading.output_name(self._job, label, self._volume, self._target.extension)

    def _is_same_volume(self, record: Record, earlier: Volume) -> bool:
        whole = inputs.Input(earlier, self._parts[0].input.format, "")
        theirs = record.volume or reading.volume_id(whole, self._job)
        return theirs == self._task.volume

    def _by_recipe(self, earlier: Originals, number: int, original: Original) -> inputs.Input:
        path = atomic.fresh_name(self._task.scratch)
        try:
            description = earlier.follow(number, path)
            with discard_warnings():  # its warnings were given when it first came
                found = inputs.read(
                    path,
                    self._limits,
                    surveys=True,
                    restored_as=original.label,
                    will_merge=True,
                    name=original.key,
                )
        finally:
            atomic.remove(path)
        return found._replace(bytes=found.bytes and found.bytes._replace(description=description))

    @staticmethod
    def _by_content(earlier: Originals, number: int, original: Original) -> inputs.Input:
        if original.lacks or not original.digest:
            raise NotRestorableError(original.lacks)
        volume, source = proof.source_volume(earlier.volume, number), formats.get(original.format)
        return inputs.Input(volume, source, "", original.content)

    def _recovered(
        self, earlier: Originals, number: int, original: Original
    ) -> LoadedSource | None:
        """Recover a source that is gone from the earlier output; None if that fails."""
        by_recipe = functools.partial(self._by_recipe, earlier, number, original)
        by_content = functools.partial(self._by_content, earlier, number, original)
        with suppress(InputError, NotRestorableError, recipe.NoCompressorError):
            return LoadedSource(original, earlier.choose(number, original, by_recipe, by_content))
        return None

    def _inherit(self, record: Record, earlier: Originals) -> None:
        """Keep the data of sources that were deleted since, by taking them from their output."""
        at_hand = {part.original.checksum for part in self._parts}
        gone = {
            number: original
            for number, original in enumerate(record.originals)
            if original.key not in self._own and original.checksum not in at_hand
        }
        if not gone:
            return
        if record.dest != self._home:
            self._home = ""
        recovered = [self._recovered(earlier, *each) for each in gone.items()]
        if all(recovered):
            self._parts += filter(None, recovered)
            self._volume = self._converted()
        elif self._target.is_lossless(self._options) and record.settings == self._job.settings:
            undo.forget(whole := earlier.volume.copy())
            self._volume = inputs.merge([whole, self._volume])
            self._opaque = [replace(o, lacks=o.lacks or _NOT_APART) for o in gone.values()]

    def _with_other_labels(self, original: Original, earlier: Record | None) -> Original:
        """Add a source's pruned paths to its entry: they are kept whatever its path is now."""
        promised = (
            self._task.promised.labels.get(original.checksum, ()) if self._task.promised else ()
        )
        alike = [
            o for o in (earlier.originals if earlier else ()) if o.checksum == original.checksum
        ]
        labels = {*promised, *(label for each in alike for label in each.other_labels)}
        return replace(original, other_labels=tuple(sorted(labels - {original.label})))

    def _describe(self, earlier: Record | None) -> Record:
        """Note in the volume how each source differs from it, and then who they are."""
        history = self._volume.attrs["history"]
        volume = steps.without_provenance(self._volume)
        is_lossless = self._target.is_lossless(self._options)
        may_differ = len(self._parts) + len(self._opaque) > 1 or alters(self._options)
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
            originals.append(self._with_other_labels(replace(original, lacks=lacks), earlier))
        job = self._job
        record = Record(
            (*originals, *self._opaque), job.settings, __version__, self._task.volume, self._home
        )
        volume.attrs |= {"history": history, **record.attrs()}
        self._volume = volume
        return record

    def _prove(self, output: Originals, record: Record) -> dict[str, Verdict]:
        """Prove that the sources can be restored from an output, if `--verify` asks for that.

        Sources that are gone are always proved, since this is now their last copy.
        """
        verdicts = {}
        for original, found in self._parts:
            number = record.number_of(original.checksum, original.key)
            is_due = self._options.verify or original.key not in self._own
            if number is not None and is_due:
                with suppress(recipe.NoCompressorError):
                    if verdict := output.prove(number, record.originals[number], found.content):
                        verdicts[original.key] = verdict
        return verdicts

    def _stage(self, new: NewOutput, path: str) -> None:
        new.staged = staged = atomic.fresh_name(self._task.scratch)
        parts = self._parts if self._target.holds_recipes else []
        sources = {n: part.input.bytes for n, part in enumerate(parts) if part.input.bytes}
        # Following a recipe reads the gates back from the disk, in place of a comparison.
        is_followed = len(sources) == len(self._parts) and all(
            s.map.spans for s in sources.values()
        )
        options = replace(self._options, verify=False) if is_followed else self._options
        (prepared, written), sizes = exact.stage(
            self._volume, sources, self._target, options, staged, path, self._packer
        )
        new.recipe_sizes = {parts[n].original.key: size for n, size in sizes.items()}
        new.exactness = {
            parts[n].original.checksum: each.description.exactness for n, each in sources.items()
        }
        new.checksum = checksums.of_input(staged)
        if self._target.is_exact:  # any other output is described from its file, after the run
            new.description = describing.describe(prepared, self._target, self._options.profile)
        if self._options.verify or new.inherited:
            with Originals(
                staged, self._limits, self._task.scratch, written, self._packer
            ) as output:
                new.verdicts = self._prove(output, new.record)

    def _has_the_same_data(self, new: NewOutput, record: Record, earlier: Volume) -> bool:
        """Whether the earlier output is of the same sources and options, and says the same."""
        from radconv.operations.diff import diff

        same_sources = sorted(record.sources.values()) == sorted(new.record.sources.values())
        if not same_sources or record.settings != new.record.settings:
            return False
        gains = any(new.gain(checksum) > 0 for checksum in new.exactness)
        if self._job.refresh and (record.release != __version__ or gains):
            return False
        if record.release != __version__ or not new.staged or new.inherited:
            return True
        fresh = read_volume(new.staged, self._limits, self._task.scratch)
        return all(found.name.endswith("history") for found in diff(earlier, fresh))

    def _keep_if_as_good(self, new: NewOutput, record: Record, earlier: Originals) -> None:
        """Keep the earlier output, unless it fails a proof that it should pass."""
        verdicts = {} if self._job.dry_run else self._prove(earlier, record)
        sizes = {}
        for original, found in self._parts:
            key, number = original.key, record.number_of(original.checksum, original.key) or 0
            if (size := earlier.recipes.size(number)) is not None:
                sizes[key] = size
            has_leftovers = found.content and found.content.leftovers
            should_pass = key in sizes or not (record.originals[number].lacks or has_leftovers)
            is_worse = (
                verdicts.get(key, Verdict()).reason and new.verdicts.get(key, Verdict()).proof
            )
            if should_pass and is_worse:
                return
        new.is_current, new.verdicts, new.recipe_sizes = True, verdicts, sizes
        new.exactness = new.earlier_exactness

    def _warn_of_failed_proofs(self, new: NewOutput) -> None:
        for (original, found), recorded in zip(self._parts, new.record.originals, strict=False):
            if reason := new.verdicts.get(original.key, Verdict()).reason:
                if original.key in new.recipe_sizes:
                    raise ConversionError(f"--verify: {reason}")
                if not recorded.lacks:
                    warn_unrestorable(found.format, reason)

    def build(self, result: ConversionResult) -> None:
        name, scratch = self._name(), self._task.scratch
        path = os.path.join(self._job.root, name)
        existing, volume = read_output(path, self._limits, scratch)
        expected = self._task.expected if name == self._task.previous else None
        record, earlier, is_same_volume = existing.record, None, False
        with ExitStack() as stack:
            if record and volume:
                is_same_volume = self._job.merge and self._is_same_volume(record, volume)
                if expected in (None, existing.checksum):
                    output = Originals(path, self._limits, scratch, volume, self._packer)
                    earlier = stack.enter_context(output)
            if record and earlier and is_same_volume:
                self._inherit(record, earlier)
            new = result.new = NewOutput(name, self._describe(record), existing, is_same_volume)
            new.inherited = new.record.sources.keys() - self._own
            new.outputs_among_sources = {
                original.key
                for original, found in self._parts
                if steps.has_provenance(found.volume)
            }
            if not self._job.dry_run:
                self._stage(new, path)
            if record and earlier:
                new.earlier_exactness = {
                    original.checksum: description.exactness
                    for number, original in enumerate(record.originals)
                    if (description := earlier.recipes.description(number))
                }
                if self._has_the_same_data(new, record, earlier.volume):
                    self._keep_if_as_good(new, record, earlier)
        self._warn_of_failed_proofs(new)
