"""Build one output from its sources, describe them in it, and prove that they come back."""

import functools
import os
from contextlib import ExitStack, suppress
from dataclasses import replace

from radconv import formats
from radconv._version import __version__
from radconv.archive.dest.existing import read_output, read_volume
from radconv.archive.dest.originals import Originals
from radconv.archive.dest.record import Original, Record
from radconv.archive.migrate import reading
from radconv.archive.migrate.reading import LoadedSource
from radconv.archive.migrate.tasks import ConversionResult, ConversionTask, NewOutput
from radconv.archive.running.events import Verdict
from radconv.errors import ConversionError, InputError
from radconv.model import Group, Volume
from radconv.operations import undo
from radconv.options import alters
from radconv.pipeline import inputs, outputs, proof, steps
from radconv.pipeline.convert import target_of, warn_unrestorable
from radconv.storage import recipe
from radconv.storage.files import atomic, checksums
from radconv.warnings import collect

_NOT_LOSSLESS = "its output is in a format or a profile that does not hold everything"
_READ_ONLY = "radconv reads its format but does not write it"
_NOT_APART = "it was merged into a volume that cannot be taken apart"


class OutputBuilder:
    """Builds one output from the sources at hand, and those that an earlier output holds."""

    def __init__(self, task: ConversionTask, parts: list[LoadedSource]) -> None:
        self._task, self._parts = task, parts
        self._own = {part.original.key for part in parts}
        sites = [name for part in parts for name in part.original.sites]
        self._job = task.job.at(sites, parts[0].original.time)
        self._options, self._limits = self._job.options, self._job.options.limits
        self._target = target_of("", self._options)
        self._opaque: list[Original] = []
        """Sources that are gone, and whose gates came from the earlier output as a whole."""
        self._home = self._job.root
        """The DEST from which all of the sources were seen."""
        self._packer = recipe.Packer(remembers=True)
        self._volume = self._converted()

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
            description = earlier.recipes.follow(number, path)
            with collect():  # its warnings were given when it first came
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

    def _recovered(
        self, earlier: Originals, number: int, original: Original
    ) -> LoadedSource | None:
        """A source that is gone, taken from the earlier output: its bytes, or else its content."""
        with suppress(InputError, recipe.NoStockZlibError):
            return LoadedSource(original, self._by_recipe(earlier, number, original))
        if original.lacks or not original.digest:
            return None
        volume, source = proof.source_volume(earlier.volume, number), formats.get(original.format)
        return LoadedSource(original, inputs.Input(volume, source, "", original.content))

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

    def _describe(self) -> Record:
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
            originals.append(replace(original, lacks=lacks))
        job = self._job
        record = Record(
            (*originals, *self._opaque), job.settings, __version__, self._task.volume, self._home
        )
        volume.attrs |= {"history": history, **record.attrs()}
        self._volume = volume
        return record

    def _prove(self, output: Originals, record: Record) -> dict[str, Verdict]:
        """Sources that are gone are always proved, since this is now their last copy."""
        verdicts = {}
        for original, found in self._parts:
            number = record.number_of(original.checksum, original.key)
            is_due = self._options.verify or original.key not in self._own
            if number is not None and is_due:
                with suppress(recipe.NoStockZlibError):
                    if verdict := output.prove(number, record.originals[number], found.content):
                        verdicts[original.key] = verdict
        return verdicts

    def _add_recipes(self, new: NewOutput, tree: Group) -> None:
        sources = {n: part.input.bytes for n, part in enumerate(self._parts) if part.input.bytes}
        sizes = recipe.attach(tree, sources, self._packer)
        new.recipe_sizes = {self._parts[n].original.key: size for n, size in sizes.items()}

    def _stage(self, new: NewOutput, path: str) -> None:
        new.staged = staged = atomic.fresh_name(self._task.scratch)
        has_recipes = self._target.holds_recipes and any(p.input.bytes for p in self._parts)
        finish = functools.partial(self._add_recipes, new) if has_recipes else None
        # Following a recipe reads the gates back from the disk, in place of a comparison.
        is_followed = has_recipes and all(
            p.input.bytes and p.input.bytes.map.spans for p in self._parts
        )
        options = replace(self._options, verify=False) if is_followed else self._options
        written = outputs.stage(self._volume, self._target, options, staged, path, finish)
        new.checksum = checksums.of_input(staged)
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
        exact = {new.record.sources[key] for key in new.recipe_sizes}
        if self._job.refresh and (record.release != __version__ or exact - {*new.were_exact}):
            return False
        if record.release != __version__ or not new.staged or new.inherited:
            return True
        fresh = read_volume(new.staged, self._limits, self._task.scratch)
        return all(found.name.endswith("history") for found in diff(earlier, fresh))

    def _keep_if_as_good(self, new: NewOutput, record: Record, earlier: Originals) -> None:
        """The earlier output stays, unless it fails a proof that it should pass."""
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
            new = result.new = NewOutput(name, self._describe(), existing, is_same_volume)
            new.inherited = new.record.sources.keys() - self._own
            new.outputs_among_sources = {
                original.key
                for original, found in self._parts
                if steps.has_provenance(found.volume)
            }
            if not self._job.dry_run:
                self._stage(new, path)
            if record and earlier:
                new.were_exact = {
                    original.checksum
                    for number, original in enumerate(record.originals)
                    if earlier.recipes.size(number) is not None
                }
                if self._has_the_same_data(new, record, earlier.volume):
                    self._keep_if_as_good(new, record, earlier)
        self._warn_of_failed_proofs(new)
