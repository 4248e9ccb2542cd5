"""Make the sources of an output again: by their recipes, or else from their content."""

import functools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from radconv.archive.dest import record as records
from radconv.archive.dest.existing import read_volume
from radconv.archive.dest.record import Original, Record
from radconv.archive.running.events import Proof, Verdict
from radconv.errors import ConversionError, InputError, LimitError, UnreadableError
from radconv.formats import Format
from radconv.limits import Limits
from radconv.model import Volume
from radconv.options import Options
from radconv.pipeline import proof
from radconv.storage.content_digest import Content
from radconv.storage.files import atomic
from radconv.storage.files.layers import Exactness
from radconv.storage.recipe import Description, NoCompressorError, Packer, Recipes, wrapping

T = TypeVar("T")
_COMPRESSION = 6  # the level that most of the sources had
_HARMLESS = re.compile(r"to=\S+( (compression=\d|merge=True|window=\S+|name='[^']*'))*")
"""Settings that change nothing of what a source says."""


class NotRestorableError(ConversionError):
    """An output does not give a source back."""


class NoRecipeError(NotRestorableError):
    """The same bytes are needed, and the output has no recipe for them."""


class Restored(NamedTuple):
    """A source that was written again."""

    exactness: Exactness
    identity: str
    """The SHA-256 of its bytes within any compression, or its content digest."""
    advice: str = ""
    """What to install, if a missing compressor is why it is not exact as a whole."""

    @property
    def proof(self) -> Proof:
        return "content" if self.exactness == Exactness.CONTENT else "bytes"


def verdict_of(attempt: Callable[[], Proof]) -> Verdict:
    try:
        return Verdict(attempt())
    except NotRestorableError as error:
        return Verdict(reason=error.args[0])


class Originals:
    """The sources of one output on disk. Its volume is read only if one of them has no recipe."""

    def __init__(
        self,
        path: str,
        limits: Limits,
        scratch: str | None = None,
        volume: Volume | None = None,
        packer: Packer | None = None,
    ) -> None:
        self._path, self._limits, self._scratch, self._volume = path, limits, scratch, volume
        self.recipes = Recipes(path, limits, packer)

    def __enter__(self) -> Self:
        self.recipes.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self.recipes.__exit__(*exception)

    @property
    def volume(self) -> Volume:
        self._volume = self._volume or read_volume(self._path, self._limits, self._scratch)
        return self._volume

    @functools.cached_property
    def record(self) -> Record | None:
        """Read the output's record; None if neither `migrate` nor `--exact` wrote the output."""
        if found := records.of_attrs(self.recipes.root_attrs()):
            return found
        if descriptions := self.recipes.descriptions():
            with suppress(InputError):
                return records.of_recipes(descriptions, self.volume)
            return records.of_recipes(descriptions, None)
        return records.of(self.volume)

    def why_not_whole(self, original: Original) -> str | None:
        """Why a source's content cannot come back, where that is known without trying."""
        record = self.record
        if original.lacks or original.digest or record is None:
            return original.lacks or None
        if len(record.originals) > 1 or not _HARMLESS.fullmatch(record.settings):
            return (
                f"radconv {record.release} merged or changed it, and did not record how to undo "
                "that"
            )
        return None

    def recipe_size(self, number: int) -> int | None:
        return self.recipes.size(number)

    def has_recipe(self, number: int) -> bool:
        return self.recipe_size(number) is not None

    def scans_of(self, original: Original) -> Sequence[Original]:
        """List the sources by whose sites and times a source is selected."""
        return [original]

    def choose(
        self,
        number: int,
        original: Original,
        by_recipe: Callable[[], T],
        by_content: Callable[[], T],
        exact: bool = False,
    ) -> T:
        """Call `by_recipe` or `by_content` for a source. This choice is made nowhere else.

        A recipe is always used if there is one, and its failure is final. The content serves if
        there is no recipe, or if the recipe needs a compressor that this machine lacks. In that
        case a failure by content says nothing about the recipe, so NoCompressorError is raised.
        """
        if not self.has_recipe(number):
            if exact:
                raise NoRecipeError(
                    "the output has no recipe (the data needed to restore the same bytes)"
                )
            return by_content()
        try:
            return by_recipe()
        except NoCompressorError:
            if original.digest and not original.lacks and not exact:
                with suppress(NotRestorableError):
                    return by_content()
            raise

    def _format(self, original: Original) -> Format:
        if why := self.why_not_whole(original):
            raise NotRestorableError(why)
        if (found := records.format_of(self.volume, original)) is None:
            raise NotRestorableError("its output has none of the metadata of its original format")
        return found

    @staticmethod
    @contextmanager
    def _as_not_restorable() -> Iterator[None]:
        try:
            yield
        except (LimitError, UnreadableError):
            raise  # these say nothing of the output
        except InputError as error:
            raise NotRestorableError(error.args[0]) from error

    def follow(self, number: int, path: str | None = None) -> Description:
        """Make the bytes within a source's compression, and check them."""
        with self._as_not_restorable():
            return self.recipes.follow(number, path)

    def prove_bytes(self, number: int) -> Proof:
        self.follow(number)
        return "bytes"

    def prove_content(self, number: int, original: Original, content: Content) -> Proof:
        source, limits = self._format(original), self._limits
        why = proof.why_not_restorable(self.volume, number, source, content, limits, self._scratch)
        if why:
            raise NotRestorableError(why)
        return "content"

    def prove(
        self, number: int, original: Original, content: Content | None = None, exact: bool = False
    ) -> Verdict | None:
        """Give a source the best proof possible; None if there is nothing to check it by."""
        if not (exact or content or original.digest or original.lacks or self.has_recipe(number)):
            return None
        by_recipe = functools.partial(self.prove_bytes, number)
        expected = content or original.content
        by_content = functools.partial(self.prove_content, number, original, expected)
        return verdict_of(lambda: self.choose(number, original, by_recipe, by_content, exact))

    def restore_bytes(self, number: int, original: Original, path: str) -> Restored:
        """Write a source by its recipe, and compress it to the same bytes if that is possible."""
        made = self.follow(number, path)
        if not original.layers:
            return Restored(Exactness.WHOLE, made.sha256)
        data, packed, advice, layers = Path(path).read_bytes(), None, "", made.layers
        # A recipe that has the file's checksum and no compressor has tried them all.
        if made.exactness == Exactness.WHOLE or not made.file_sha256:
            try:
                packed = wrapping.wrap_exactly(data, layers, original.checksum)
            except NoCompressorError as error:
                advice = error.args[0]
        Path(path).write_bytes(packed or wrapping.wrap(data, layers))
        return Restored(Exactness.WHOLE if packed else Exactness.DECOMPRESSED, made.sha256, advice)

    def _restore_content(self, number: int, original: Original, path: str) -> Restored:
        source, volume = self._format(original), proof.source_volume(self.volume, number)
        options = Options(limits=self._limits, compression=_COMPRESSION)
        content = proof.rebuild(volume, source, original.outline, path, options)
        if original.digest and (why := original.content.lacking_in(content)):
            raise NotRestorableError(why)
        if original.layers:
            Path(path).write_bytes(wrapping.wrap(Path(path).read_bytes(), original.layers))
        return Restored(Exactness.CONTENT, content.digest)

    def restore(self, number: int, original: Original, path: str) -> Restored:
        """Write a source at `path`, with its compression and its time.

        After an error, what is there is of no use.
        """
        by_recipe = functools.partial(self.restore_bytes, number, original, path)
        by_content = functools.partial(self._restore_content, number, original, path)
        restored = self.choose(number, original, by_recipe, by_content)
        if original.mtime_ns is not None:
            os.utime(path, ns=(original.mtime_ns, original.mtime_ns))
        return restored

    def try_exactness(self, number: int, original: Original, scratch: str) -> Exactness:
        """Follow a recipe, compress the result as the source was, and say how exact that is."""
        path = atomic.fresh_name(scratch)
        try:
            restored = self.restore_bytes(number, original, path)
        finally:
            atomic.remove(path)
        if restored.advice:
            raise NoCompressorError(restored.advice)
        return restored.exactness
