"""Recognise zip and tar bundles, and list their members."""

import os
import posixpath
import struct
import tarfile
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, NamedTuple

from radconv import formats
from radconv.archive import paths
from radconv.archive.sources.files import IN_BUNDLE, SourceFile
from radconv.errors import InputError, RadconvError, describe
from radconv.limits import Limits
from radconv.storage.files import compression, streams
from radconv.storage.source import Source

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


def open_bundle(
    path: str, limits: Limits, stack: ExitStack, scratch: str | None = None
) -> IO[bytes]:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if codec := compression.codec_of(file.peek(8)):
        return stack.enter_context(compression.unpacked(file, codec, limits, scratch))
    return file


def kind_of(path: str) -> str | None:
    """Detect the kind of a bundle by its content: zip, tar (compressed or not) or None."""
    try:
        with open(path, "rb") as file:
            codec = compression.codec_of(file.peek(8))
            head = compression.first_bytes(file, codec, 512) if codec else file.read(512)
    except Exception:  # the worker will say what is wrong with it
        return None
    kind = streams.bundle_of(head)
    return None if kind == "zip" and codec else kind


def is_of_a_plug_in(path: str, limits: Limits, scratch: str) -> bool:
    """Whether a plug-in reads this zip or tar file as one radar file, so that it is no bundle."""
    with suppress(Exception):  # the listing will say what is wrong with it
        if plug_ins := formats.plug_ins():
            with (
                streams.plain_file(path, limits, scratch) as plain,
                Source(plain.path, limits) as source,
            ):
                source.name, source.layers = path, plain.layers
                return any(each.detect(source) for each in plug_ins)
    return False


def tar_members(tar: tarfile.TarFile, path: str, limits: Limits) -> Iterator[tarfile.TarInfo]:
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
            raise InputError(
                "more data follow the end of the bundle and were not read; unpack it with tar "
                "--ignore-zeros"
            )


def zip_data_start(info: zipfile.ZipInfo, file: IO[bytes]) -> int:
    """Find where the data of a zip's member begin, which only its local header says."""
    file.seek(info.header_offset + _ZIP_HEADER - 4)
    return int(info.header_offset + _ZIP_HEADER + sum(struct.unpack("<HH", file.read(4))))


def _require_no_gaps(archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """Refuse a zip that has data which belong to none of its files.

    zipfile reads only the last of several zips that were joined, and does not say so.
    """
    end = 0
    for info in sorted(archive.infolist(), key=lambda info: info.header_offset):
        if info.header_offset > end:
            break
        end = zip_data_start(info, file) + info.compress_size + _ZIP_DESCRIPTOR
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _ZIP_END - 2**16))
    after = file.read().rpartition(b"PK\x05\x06")[2][_ZIP_END - 4 + len(archive.comment) :]
    if archive.start_dir > end or after.strip(b"\0"):
        raise InputError(
            "the bundle contains data that belong to none of its files; try to repair it with "
            "zip -FF"
        )


def _contents(path: str, limits: Limits) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is that of a file."""
    with ExitStack() as stack:
        file = open_bundle(path, limits, stack)
        if kind_of(path) == "zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            limits.check("members", len(archive.infolist()), "the bundle")
            yield from ((info.filename, True) for info in archive.infolist() if not info.is_dir())
            if archive.comment or any(info.comment for info in archive.infolist()):
                yield COMMENT, False
            _require_no_gaps(archive, file)
        else:
            tar = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))
            for member in tar_members(tar, path, limits):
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
        label = posixpath.join(
            paths.stem(bundle.label), *(p for p in name.split("/") if p not in ("", ".", ".."))
        )
        yield bundle._replace(key=key, position=position, label=label)


def is_named_as_data(label: str) -> bool:
    """Whether a path ends as a bundle does, or as a file of some format."""
    endings = (end for each in formats.all_formats() for end in (each.extension, *each.extensions))
    return paths.suffix(label) in (*ENDINGS, *endings)
