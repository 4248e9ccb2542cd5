"""List and extract the members of zip and tar bundles, never under their own names."""

import os
import posixpath
import stat
import struct
import tarfile
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import IO, NamedTuple

from radconv import formats
from radconv.archive import paths
from radconv.archive.sources.files import IN_BUNDLE, SourceFile
from radconv.errors import InputError, NotPolarError, RadconvError, blame, describe
from radconv.limits import Limits
from radconv.storage.files import compression, streams

_BLOCK = 2**20
_ZIP_HEADER, _ZIP_DESCRIPTOR, _ZIP_END = 30, 24, 22  # bytes; a descriptor may be absent
ENDINGS = (".tar", ".tgz", ".tbz2", ".txz", ".zip")
COMMENT = "(comment)"
_PLAIN_PAX = frozenset(
    ("path", "linkpath", "size", "mtime", "atime", "ctime", "uid", "gid", "uname", "gname",
     "hdrcharset", "LIBARCHIVE.creationtime", "SCHILY.dev", "SCHILY.ino", "SCHILY.nlink")
)  # fmt: skip
"""The keys of a tar's extended headers that say no more than its plain ones do."""


class Listing(NamedTuple):
    """The contents of a bundle."""

    members: list[tuple[int, str]]
    """The position and name of each file; of each link, device or comment, a position below 0."""
    fault: str | None
    """Why the list may be incomplete."""


def _open(path: str, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    codec = compression.codec_of(file.peek(8))
    return stack.enter_context(compression.unpacked(file, codec)) if codec else file


def kind_of(path: str) -> str | None:
    """By content: zip, tar (compressed or not) or None."""
    try:
        with ExitStack() as stack:
            kind = streams.bundle_of(_open(path, stack).read(512))
        return kind if kind != "zip" or _is_plain(path) else None
    except Exception:  # the worker will say what is wrong with it
        return None


def _is_plain(path: str) -> bool:
    with open(path, "rb") as file:
        return compression.codec_of(file.read(8)) is None


def _tar_members(tar: tarfile.TarFile, path: str, limits: Limits) -> Iterator[tarfile.TarInfo]:
    packed_size = os.path.getsize(path)
    for count, member in enumerate(tar, 1):
        limits.check("members", count, "the bundle")
        limits.check_expansion(member.offset_data + member.size, packed_size)
        if not member.isdir():
            yield member
    # tarfile takes a cut between two members, or a damaged header, for the end.
    assert tar.fileobj
    tar.fileobj.seek(tar.offset)
    if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise InputError("the bundle is cut off or damaged")
    while rest := tar.fileobj.read(_BLOCK):
        limits.check_expansion(tar.fileobj.tell(), packed_size)
        if rest.strip(b"\0"):
            raise InputError("data follow the end of the bundle; unpack it with tar --ignore-zeros")


def _require_no_gaps(archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """zipfile reads only the last of several zips that were joined, without a word."""
    end = 0
    for info in sorted(archive.infolist(), key=lambda info: info.header_offset):
        if info.header_offset > end:
            break
        file.seek(info.header_offset + _ZIP_HEADER - 4)
        header = _ZIP_HEADER + sum(struct.unpack("<HH", file.read(4)))
        end = info.header_offset + header + info.compress_size + _ZIP_DESCRIPTOR
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _ZIP_END - 2**16))
    after = file.read().rpartition(b"PK\x05\x06")[2][_ZIP_END - 4 + len(archive.comment) :]
    if archive.start_dir > end or after.strip(b"\0"):
        raise InputError("the bundle holds data that are in none of its members; try zip -FF")


def _contents(path: str, limits: Limits) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is that of a file."""
    with ExitStack() as stack:
        file = _open(path, stack)
        if kind_of(path) == "zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            limits.check("members", len(archive.infolist()), "the bundle")
            yield from ((info.filename, True) for info in archive.infolist() if not info.is_dir())
            if archive.comment or any(info.comment for info in archive.infolist()):
                yield COMMENT, False
            _require_no_gaps(archive, file)
        else:
            tar = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))
            for member in _tar_members(tar, path, limits):
                yield member.name, member.isfile()
            keys = {*tar.pax_headers}.union(*(each.pax_headers for each in tar.getmembers()))
            with open(path, "rb") as packed:
                if keys - _PLAIN_PAX or compression.has_comment(packed.read(8)):
                    yield COMMENT, False


def listing(path: str, limits: Limits) -> Listing:
    files: list[str] = []
    others: list[str] = []
    fault = None
    try:
        for name, is_file in _contents(path, limits):
            (files if is_file else others).append(name)
    except RadconvError as error:
        fault = str(error)
        files = [] if len(files) >= limits.members else files
    except Exception as error:
        fault = f"the bundle is cut off or damaged ({describe(error)})"
    return Listing([*enumerate(others, -len(others)), *enumerate(files)], fault)


def items(bundle: SourceFile, members: Iterable[tuple[int, str]]) -> Iterator[SourceFile]:
    """The members of a listing as sources, each with a key of its own."""
    seen = Counter[tuple[str, bool]]()
    for position, name in members:
        seen[name, position < 0] += 1
        count = seen[name, position < 0]
        key = f"{bundle.key}{IN_BUNDLE}{name}" + (f"#{count}" if count > 1 else "")
        label = posixpath.join(paths.stem(bundle.label), paths.contained(name))
        yield bundle._replace(key=key, position=position, label=label)


class _Member(NamedTuple):
    """A member of a bundle, open for reading."""

    stream: IO[bytes] | None
    size: int
    packed_size: int
    mtime: float


class Extractor:
    """Extracts members. It keeps the last bundle open, so that a tar is read only once."""

    def __init__(
        self,
        limits: Limits,
        local: Callable[[SourceFile], AbstractContextManager[str]] = lambda item: nullcontext(
            item.path
        ),
    ) -> None:
        self._limits, self._local = limits, local
        self._stack, self._path = ExitStack(), ""

    def close(self) -> None:
        self._stack.close()
        self._path = ""

    def _switch_to(self, item: SourceFile) -> None:
        self.close()
        path = self._stack.enter_context(self._local(item))
        file = _open(path, self._stack)
        self._archive: zipfile.ZipFile | tarfile.TarFile
        if kind_of(path) == "zip":
            self._archive = zipfile.ZipFile(file)
            self._zipped = [info for info in self._archive.infolist() if not info.is_dir()]
        else:
            self._archive = tarfile.open(fileobj=file, mode="r:")  # noqa: SIM115
            self._tarred: list[tarfile.TarInfo] = []
            self._rest = (m for m in _tar_members(self._archive, path, self._limits) if m.isfile())
        self._path = item.path

    def _member(self, item: SourceFile, position: int) -> _Member:
        if item.path != self._path:
            self._switch_to(item)
        if isinstance(self._archive, zipfile.ZipFile):
            info = self._zipped[position]
            if stat.S_ISLNK(info.external_attr >> 16):
                raise NotPolarError("a link within a bundle, not followed")
            local = time.mktime((*info.date_time, 0, 0, -1))
            return _Member(self._archive.open(info), info.file_size, info.compress_size, local)
        while len(self._tarred) <= position:
            self._tarred.append(next(self._rest))
        found = self._tarred[position]
        return _Member(self._archive.extractfile(found), found.size, item.size, found.mtime)

    def extract(self, item: SourceFile, position: int, target: str) -> None:
        """Write a member at `target`, with its own time."""
        with blame(item.key):
            try:
                member = self._member(item, position)
            except RadconvError:
                raise
            except Exception as error:
                self.close()
                raise InputError(f"cannot be taken from its bundle ({describe(error)})") from error
            assert member.stream
            with member.stream:
                self._limits.check("bytes", member.size, "unpacked")
                self._limits.check_expansion(member.size, member.packed_size)
                streams.copy(member.stream, target, self._limits)
            os.utime(target, (min(max(member.mtime, 0), 2**33),) * 2)


def is_named_as_data(label: str) -> bool:
    """Whether a path ends as a bundle does, or as a file of some format."""
    endings = (end for each in formats.all_formats() for end in (each.extension, *each.extensions))
    return paths.suffix(label) in (*ENDINGS, *endings)
