"""Make a bundle again from its recipe and its members, or a member that the recipe stores."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from types import MappingProxyType
from typing import NamedTuple, Self

from radconv.archive import paths
from radconv.archive.dest.bundle_recipe import LITERALS, Piece, RecipeFile, Stream, entry_of
from radconv.archive.dest.record import Original, Record
from radconv.archive.originals.rebuilding import NotRestorableError, Originals
from radconv.archive.published.copy import Downloads
from radconv.archive.sources.extraction import Extractor
from radconv.archive.sources.files import SourceFile
from radconv.errors import InputError, LimitError, RadconvError, UnreadableError
from radconv.limits import Limits
from radconv.model import Volume
from radconv.storage.files import atomic
from radconv.storage.files.layers import Exactness
from radconv.storage.recipe import Description, NoCompressorError, wrapping

Fetch = Callable[[Original, str], None]
"""Writes a converted member of a bundle at a path."""
Holders = Mapping[str, Sequence[str]]
"""By checksum, the names of the outputs that may hold a member."""
BUNDLE = 0
"""The bundle's own number among the sources of its recipe."""
_BLOCK = 2**20


class _Literals:
    """Hands out the literals in pieces of any length."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def take(self, length: int) -> Iterator[bytes]:
        while length:
            self._rest = self._rest or memoryview(next(self._blocks, b""))
            if not self._rest:
                raise InputError("the bundle's recipe is damaged (it has too few literals)")
            part, self._rest = self._rest[:length], self._rest[length:]
            length -= len(part)
            yield bytes(part)


class BundleOriginals(Originals):
    """The sources of a bundle's recipe: the bundle, and the members that are not radar files."""

    def __init__(self, path: str, limits: Limits, scratch: str | None, fetch: Fetch) -> None:
        super().__init__(path, limits, scratch)
        self._fetch = fetch

    def __enter__(self) -> Self:
        self._file = RecipeFile(self._path, self._limits)
        self.recipe = self._file.recipe
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    @functools.cached_property
    def record(self) -> Record:
        return self.recipe.record

    def recipe_size(self, number: int) -> int | None:
        """The whole file counts as the bundle's recipe."""
        if number != BUNDLE:
            return 0
        return None if self.recipe.bundle.lacks else os.path.getsize(self._path)

    def scans_of(self, original: Original) -> Sequence[Original]:
        return self.recipe.converted

    def _bundle(self, folder: str) -> Iterator[bytes]:
        """Follow the pieces. Only one member at a time is on the disk, and none is in memory."""
        recipe, literals = self.recipe, _Literals(self._file.blocks(LITERALS))
        members = {each.checksum: each for each in (*recipe.converted, *recipe.stored)}
        stored, made = {each.checksum for each in recipe.stored}, 0

        def member(checksum: str) -> Iterator[bytes]:
            if checksum in stored:
                yield from self._file.blocks(entry_of(checksum))
                return
            with atomic.beside(os.path.join(folder, "member")) as path:
                self._fetch(members[checksum], path)
                with open(path, "rb") as file:
                    yield from iter(lambda: file.read(_BLOCK), b"")

        def blocks(pieces: Iterable[Piece]) -> Iterator[bytes]:
            nonlocal made
            for piece in pieces:
                if isinstance(piece, Stream):
                    yield from wrapping.compress(blocks(piece.pieces), piece.compressor)
                    continue
                if isinstance(piece, str) and piece not in members:
                    raise InputError("the bundle's recipe is damaged (a member is not listed)")
                for block in member(piece) if isinstance(piece, str) else literals.take(piece):
                    self._limits.check_expansion(made := made + len(block), recipe.bundle.size)
                    yield block

        return blocks(recipe.pieces)

    def follow(self, number: int, path: str | None = None) -> Description:
        source, checksum, size = self.record.originals[number], hashlib.sha256(), 0
        blocks = self._file.blocks(entry_of(source.checksum))
        if number == BUNDLE:
            folder = os.path.dirname(path) if path else self._scratch or "."
            largest = max((each.size for each in self.recipe.converted), default=0)
            atomic.require_space(folder, largest + (source.size if path else 0), source.label)
            blocks = self._bundle(folder)
        with self._as_not_restorable(), open(path or os.devnull, "wb") as file:
            for block in blocks:
                if (size := size + len(block)) > source.size:
                    break
                checksum.update(block)
                file.write(block)
        if (size, checksum.hexdigest()) != (source.size, source.checksum):
            raise NotRestorableError("the bundle's recipe does not give the same bytes")
        return Description(name=source.label, size=size, sha256=source.checksum)

    def try_exactness(self, number: int, original: Original, scratch: str) -> Exactness:
        self.follow(number)
        return Exactness.WHOLE


class Outputs(NamedTuple):
    """Where the outputs of an archive are: in a folder, or else behind a URL."""

    root: str
    limits: Limits
    scratch: str | None = None
    holders: Holders = MappingProxyType({})
    downloads: Downloads | None = None

    def has(self, name: str) -> bool:
        if self.downloads:
            return name in self.downloads.outputs
        is_inside = not name.startswith("/") and ".." not in name.split("/")
        return is_inside and os.path.lexists(os.path.join(self.root, name))

    @contextmanager
    def open(self, name: str, volume: Volume | None = None) -> Iterator[Originals]:
        """Open the sources of a file, whether it is an output or a bundle's recipe."""
        with ExitStack() as stack:
            path = os.path.join(self.root, name)
            if remote := self.downloads:
                path = stack.enter_context(remote.copy.local(remote.outputs[name], self.scratch))
            found = Originals(path, self.limits, self.scratch, volume)
            if paths.is_bundle_recipe(name):
                fetch = stack.enter_context(closing(_FromOutputs(self)))
                found = BundleOriginals(path, self.limits, self.scratch, fetch)
            yield stack.enter_context(found)


class _FromOutputs:
    """Restores members. The last output stays open, since it may hold the next member too."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs, self._stack, self._open = outputs, ExitStack(), dict[str, Originals]()

    def close(self) -> None:
        self._open.clear()
        self._stack.close()

    def _restore(self, name: str, member: Original, path: str) -> None:
        if name not in self._open:
            self.close()
            if not self._outputs.has(name):
                raise NotRestorableError("it is missing")
            self._open[name] = self._stack.enter_context(
                self._outputs._replace(holders={}).open(name)
            )
        output = self._open[name]
        if not output.record or (number := output.record.number_of(member.checksum, "")) is None:
            raise NotRestorableError("it was made from another file")
        restored = output.restore_bytes(number, output.record.originals[number], path)
        if restored.advice:
            raise NoCompressorError(restored.advice)
        if restored.exactness < Exactness.WHOLE:
            raise NotRestorableError("it does not give the same compressed file")

    def __call__(self, member: Original, path: str) -> None:
        faults: list[RadconvError] = []
        for name in self._outputs.holders.get(member.checksum, ()):
            try:
                return self._restore(name, member, path)
            except (NoCompressorError, LimitError, UnreadableError) as error:
                faults.insert(0, error)  # these say nothing of the output
            except (NotRestorableError, InputError) as error:
                why = f"it needs {member.label} from {os.path.join(self._outputs.root, name)}, but "
                faults.append(NotRestorableError(why + error.args[0]))
        raise faults[0] if faults else NotRestorableError(f"no output holds {member.label}")


def prove(path: str, bundle: SourceFile, limits: Limits, scratch: str) -> str:
    """Follow a recipe with the members of the bundle itself, and return the bundle's checksum.

    Together with a proof of the bytes of each converted member, that proves the bundle.
    """
    with closing(Extractor(limits, scratch)) as extractor:

        def fetch(member: Original, target: str) -> None:
            extractor.extract(bundle, member.position or 0, target)

        with BundleOriginals(path, limits, scratch, fetch) as originals:
            return originals.follow(BUNDLE).sha256
