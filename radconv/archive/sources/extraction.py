"""Extract the members of bundles, never under their own names."""

import os
import stat
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import IO, NamedTuple

from radconv.archive.sources.bundles import kind_of, open_bundle, tar_members
from radconv.archive.sources.files import SourceFile
from radconv.errors import InputError, NotPolarError, RadconvError, blame, describe
from radconv.limits import Limits
from radconv.storage.files import atomic, compression, streams

_BLOCK = 2**20
_MOST_OPEN, _IDLE = 64, 256  # bundles; and extractions, after which an unused bundle is closed


class _Member(NamedTuple):
    """A member of a bundle, open for reading."""

    stream: IO[bytes] | None
    size: int
    packed_size: int
    mtime: float


class _OpenBundle:
    """A bundle that is being read."""

    def __init__(self, path: str, limits: Limits, scratch: str | None, stack: ExitStack) -> None:
        self._scratch, self._stack, self._size = scratch, stack, os.path.getsize(path)
        self._file = open_bundle(path, limits, stack, scratch)
        with open(path, "rb") as packed:
            self._is_compressed = compression.codec_of(packed.read(8)) is not None
        self._archive: zipfile.ZipFile | tarfile.TarFile
        if kind_of(path) == "zip":
            self._archive = zipfile.ZipFile(self._file)
            self._zipped = [info for info in self._archive.infolist() if not info.is_dir()]
        else:
            self._archive = tarfile.open(fileobj=self._file, mode="r:")  # noqa: SIM115
            self._tarred: list[tarfile.TarInfo] = []
            self._rest = (m for m in tar_members(self._archive, path, limits) if m.isfile())

    def close(self) -> None:
        self._stack.close()

    def _decompress(self, tar: tarfile.TarFile) -> None:
        """Decompress a tar into a temporary file, and read from that file from now on.

        Each step back in a compressed stream starts it again, so this is done at the first one.
        """
        with suppress(Exception):  # the listing has reported it, and what came before can be read
            self._tarred += self._rest
        folder, last = self._scratch or tempfile.gettempdir(), self._tarred[-1]
        atomic.require_space(folder, last.offset_data + last.size, "decompressing a bundle")
        copy = self._stack.enter_context(tempfile.TemporaryFile(dir=self._scratch))  # noqa: SIM115
        self._file.seek(0)
        with atomic.writing(folder):
            while (left := last.offset_data + last.size - copy.tell()) > 0 and (
                block := _read_on(self._file, min(left, _BLOCK))
            ):
                copy.write(block)
            copy.flush()
        tar.fileobj, self._is_compressed = copy, False

    def member(self, position: int) -> _Member:
        if isinstance(self._archive, zipfile.ZipFile):
            info = self._zipped[position]
            if stat.S_ISLNK(info.external_attr >> 16):
                raise NotPolarError("a link within a bundle, not followed")
            local = time.mktime((*info.date_time, 0, 0, -1))
            return _Member(self._archive.open(info), info.file_size, info.compress_size, local)
        if self._is_compressed and position < len(self._tarred):
            self._decompress(self._archive)
        while len(self._tarred) <= position:
            self._tarred.append(next(self._rest))
        found = self._tarred[position]
        return _Member(self._archive.extractfile(found), found.size, self._size, found.mtime)


def _read_on(file: IO[bytes], size: int) -> bytes:
    """Read the next bytes; none once the data are damaged. Later members then fail one by one."""
    with suppress(Exception):
        return file.read1(size)  # type: ignore[attr-defined,no-any-return]
    return b""


class Extractor:
    """Extracts members. It keeps bundles open, so that each is read only once or twice.

    `is_interleaved` says that the members of several bundles will be asked for in turn.
    """

    def __init__(
        self,
        limits: Limits,
        scratch: str,
        local: Callable[[SourceFile], AbstractContextManager[str]] | None = None,
        is_interleaved: bool = False,
    ) -> None:
        self._limits, self._scratch = limits, scratch
        self._local = local or (lambda item: nullcontext(item.path))
        self._most, self._count = _MOST_OPEN if is_interleaved else 1, 0
        self._bundles: dict[str, tuple[_OpenBundle, int]] = {}
        """By path, the least recently used first; each with the count when it was used."""

    def close(self) -> None:
        while self._bundles:
            self._bundles.popitem()[1][0].close()

    def _bundle(self, item: SourceFile) -> _OpenBundle:
        self._count += 1
        bundle, _ = self._bundles.pop(item.path, (None, 0))
        for path, (_, used) in list(self._bundles.items()):
            if len(self._bundles) >= self._most or used < self._count - _IDLE:
                self._bundles.pop(path)[0].close()
        if bundle is None:
            with ExitStack() as stack:
                own = stack.enter_context(ExitStack())
                path = own.enter_context(self._local(item))
                bundle = _OpenBundle(path, self._limits, self._scratch, own)
                stack.pop_all()
        self._bundles[item.path] = bundle, self._count
        return bundle

    def extract(self, item: SourceFile, position: int, target: str) -> None:
        """Write a member at `target`, with its own time."""
        with blame(item.key):
            try:
                member = self._bundle(item).member(position)
            except RadconvError:
                raise
            except Exception as error:
                self.close()
                raise InputError(
                    f"cannot be extracted from its bundle ({describe(error)})"
                ) from error
            assert member.stream
            with member.stream:
                self._limits.check("bytes", member.size, "unpacked")
                self._limits.check_expansion(member.size, member.packed_size)
                streams.copy(member.stream, target, self._limits)
            os.utime(target, (min(max(member.mtime, 0), 2**33),) * 2)
