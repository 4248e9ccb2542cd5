"""Make the sources of an output again: by their recipes, or else from their content."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, Self

from radconv.archive.dest import record as records
from radconv.archive.dest.deletions import Deletion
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
from radconv.storage.recipe import CURE, NoStockZlibError, Packer, Recipes

_COMPRESSION = 6  # the level that most of the sources had
_HARMLESS = re.compile(r"to=\S+( (compression=\d|merge=True|window=\S+|name='[^']*'))*")
"""Settings that change nothing of what a source says."""


class Restored(NamedTuple):
    """A source that was written again, still without its compression."""

    proof: Proof
    identity: str
    """The SHA-256 of its bytes, or its content digest."""
    lacks_zlib: bool = False
    """Whether it has a recipe that this Python cannot follow."""


def as_deleted(original: Original, deletions: Iterable[Deletion]) -> list[Original]:
    """A source as `prune` found it, once for each path that it had; or else as recorded."""
    own = (each for each in deletions if each.checksum == original.checksum)
    return list({each.label: original.amended(each.amendments) for each in own}.values()) or [
        original
    ]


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
        """None if neither `migrate` nor `--exact` wrote it."""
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
            return f"release {record.release} merged or changed it without a record of how"
        return None

    def _format(self, original: Original) -> Format:
        if why := self.why_not_whole(original):
            raise ConversionError(why)
        if (found := records.format_of(self.volume, original)) is None:
            raise ConversionError("its output carries nothing of the format that it was in")
        return found

    def prove_bytes(self, number: int) -> Verdict | None:
        """None if the source has no recipe. Raises NoStockZlibError."""
        try:
            if self.recipes.size(number) is None:
                return None
            self.recipes.follow(number)
        except (LimitError, UnreadableError):
            raise  # these say nothing of the output
        except InputError as error:
            return Verdict(reason=error.args[0])
        return Verdict("bytes")

    def prove_content(self, number: int, original: Original, content: Content) -> Verdict:
        try:
            source = self._format(original)
        except ConversionError as error:
            return Verdict(reason=error.args[0])
        reason = proof.why_not_restorable(
            self.volume, number, source, content, self._limits, self._scratch
        )
        return Verdict(None if reason else "content", reason)

    def prove(
        self, number: int, original: Original, content: Content | None = None
    ) -> Verdict | None:
        """The best proof that can be had. None if there is nothing to check the source by.

        Raises NoStockZlibError if only the recipe could tell.
        """
        try:
            if verdict := self.prove_bytes(number):
                return verdict
        except NoStockZlibError:
            if original.digest and not original.lacks:
                verdict = self.prove_content(number, original, content or original.content)
                if verdict.proof:
                    return verdict
            raise
        if not (original.digest or original.lacks or content):
            return None
        return self.prove_content(number, original, content or original.content)

    def restore(self, number: int, original: Original, path: str) -> Restored:
        """Write a source at `path`. After an error, what is there is of no use."""
        lacks_zlib = False
        if self.recipes.size(number) is not None:
            try:
                return Restored("bytes", self.recipes.follow(number, path).sha256)
            except NoStockZlibError:
                if original.lacks or not original.digest:
                    raise
                lacks_zlib = True
        source, volume = self._format(original), proof.source_volume(self.volume, number)
        options = Options(limits=self._limits, compression=_COMPRESSION)
        content = proof.rebuild(volume, source, original.outline, path, options)
        if original.digest and (why := original.content.lacking_in(content)):
            raise ConversionError(f"{why}, and {CURE}" if lacks_zlib else why)
        return Restored("content", content.digest, lacks_zlib)
