"""Divide a bundle into pieces: its members, the bytes between them, and their compression.

Nothing is believed. Each member must have its checksum, and each compressor the bundle's bytes.
"""

import functools
import hashlib
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import IO, NamedTuple

from radconv.archive.dest.bundle_recipe import Piece, Stream
from radconv.archive.sources import bundles
from radconv.limits import Limits
from radconv.storage.files import compression
from radconv.storage.files.layers import Layer
from radconv.storage.recipe import NoCompressorError, wrapping

_BLOCK = 2**18
_ZIP_LEVELS, _ZIP_UNIX = (6, 9, 2, 1), 3  # by bits 1 and 2 of a member's flags; and a "made by"


class InexactError(Exception):
    """The bundle cannot be made again. The argument says why."""


class Region(NamedTuple):
    """The place of one member within a bundle, inside any compression of the whole."""

    position: int
    start: int
    end: int
    size: int
    """Its size when it is extracted."""
    info: zipfile.ZipInfo | None = None
    """Given if the member is compressed by the zip."""


def _blocks(file: IO[bytes], size: int = sys.maxsize) -> Iterator[bytes]:
    while block := file.read(min(size, _BLOCK)):
        size -= len(block)
        yield block


class Cutter:
    """One open bundle."""

    def __init__(self, path: str, limits: Limits, scratch: str, stack: ExitStack) -> None:
        self._last = ""
        self._file = bundles.open_bundle(path, limits, stack, scratch)
        self._packed = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if bundles.kind_of(path) == "zip":
            self._zip = stack.enter_context(zipfile.ZipFile(path))
            files = (info for info in self._zip.infolist() if not info.is_dir())
            self.regions = [self._zipped(*each) for each in enumerate(files)]
        else:
            tar = tarfile.open(fileobj=self._file, mode="r:")  # noqa: SIM115
            members = (m for m in bundles.tar_members(tar, path, limits) if m.isfile())
            self.regions = [
                Region(n, m.offset_data, m.offset_data + m.size, m.size)
                for n, m in enumerate(members)
            ]

    def _zipped(self, position: int, info: zipfile.ZipInfo) -> Region:
        start, is_stored = bundles.zip_data_start(info, self._file), not info.compress_type
        end = start + info.compress_size
        return Region(position, start, end, info.file_size, None if is_stored else info)

    def _matches(self, data: Iterator[bytes], compressor: str, start: int) -> bool:
        """Whether a compressor makes the bytes from `start` on. A wrong one is soon given up."""
        self._packed.seek(start)
        made = (block for block in wrapping.compress(data, compressor))
        with closing(made):
            return all(self._packed.read(len(block)) == block for block in made)

    def _compressor(
        self, data: Callable[[], Iterator[bytes]], candidates: Sequence[str], start: int, what: str
    ) -> str:
        """Find the compressor of a stream. `_packed` is then at the end of that stream."""
        advice = ""
        for compressor in sorted(candidates, key=lambda each: each != self._last):
            try:
                if self._matches(data(), compressor, start):
                    self._last = compressor
                    return compressor
            except NoCompressorError as error:
                advice = f"; {error.args[0]}, and run `migrate --refresh`"
        raise InexactError(
            f"no compressor that radconv tried makes the same bytes for {what}{advice}"
        )

    def _header(self, start: int, codec: str) -> Layer:
        self._packed.seek(start)
        return Layer(codec, compression.header_of(self._packed.read(_BLOCK), codec))

    def _unzipped(self, info: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._zip.open(info) as member:
            yield from _blocks(member)

    def _stream(self, region: Region, info: zipfile.ZipInfo, checksum: str) -> tuple[int, Stream]:
        """Find how a zip has compressed a member. Also returns the length of the header."""
        header, candidates = 0, []
        if info.compress_type == zipfile.ZIP_DEFLATED:
            level = _ZIP_LEVELS[info.flag_bits >> 1 & 3]
            candidates = wrapping.deflaters(level, info.create_system == _ZIP_UNIX)
        elif info.compress_type == zipfile.ZIP_BZIP2:
            layer = self._header(region.start, "bz2")
            header, candidates = len(layer.header), wrapping.candidates(layer)
        data, what = functools.partial(self._unzipped, info), f"its member {info.filename}"
        compressor = self._compressor(data, candidates, region.start + header, what)
        if self._packed.tell() != region.end:
            raise InexactError(f"other bytes follow the compressed data of {what}")
        return header, Stream(compressor, [checksum])

    def _inside(self, checksums: Mapping[int, str], literals: IO[bytes]) -> Iterator[Piece]:
        """Cut the zip, or the tar without its compression."""
        self._file.seek(at := 0)

        def literal(size: int) -> int:
            return sum(map(literals.write, _blocks(self._file, size)))

        for region in sorted(self.regions, key=lambda each: each.start):
            if (checksum := checksums.get(region.position)) is None:  # a link, in a zip
                continue
            header, piece = (
                self._stream(region, region.info, checksum) if region.info else (0, None)
            )
            if region.start < at:
                raise InexactError("some of its members overlap")
            yield literal(region.start + header - at)
            found = hashlib.sha256()
            for block in (
                self._unzipped(region.info) if region.info else _blocks(self._file, region.size)
            ):
                found.update(block)
            if found.hexdigest() != checksum:
                raise InexactError("a member is stored in an unusual way, as a sparse file is")
            self._file.seek(at := region.end)
            yield piece or checksum
        yield literal(sys.maxsize)

    def _whole(self) -> Iterator[bytes]:
        self._file.seek(0)
        return _blocks(self._file)

    def cut(self, checksums: Mapping[int, str], literals: IO[bytes]) -> list[Piece]:
        """Write the literals, and list the pieces. `checksums` are by members' positions."""
        self._packed.seek(0)
        if (codec := compression.codec_of(self._packed.read(8))) is None:
            return list(self._inside(checksums, literals))
        layer = self._header(0, codec)
        start = literals.write(layer.header)
        compressor = self._compressor(self._whole, wrapping.candidates(layer), start, "the bundle")
        if (
            len(trailer := self._packed.read(wrapping.LONGEST_TRAILER + 1))
            > wrapping.LONGEST_TRAILER
        ):
            raise InexactError("other bytes follow its compressed data")
        inside = list(self._inside(checksums, literals))
        return [start, Stream(compressor, inside), literals.write(trailer)]
