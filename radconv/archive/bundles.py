"""The members of zip and tar bundles. None is ever written under its own name."""

import importlib
import os
import tarfile
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from radconv.archive.job import Item
from radconv.errors import InputError, RadconvError, blame, describe
from radconv.limits import Limits
from radconv.storage import streams

_BLOCK = 2**20


def kind_of(path: str) -> str | None:
    """By content: zip, tar (compressed or not) or None."""
    try:
        with open(path, "rb") as file:
            head = file.read(512)
        if codec := streams.codec_of(head):
            with importlib.import_module(codec).open(path) as stream:
                head = stream.read(512)
    except Exception:  # the worker will say what is wrong with it
        return None
    kind = streams.bundle_of(head)
    return None if codec and kind == "zip" else kind


def _tar_members(tar: tarfile.TarFile, path: str, limits: Limits) -> Iterator[tarfile.TarInfo]:
    packed_size = os.path.getsize(path)
    for count, member in enumerate(tar, 1):
        limits.check("members", count, "the bundle")
        streams.check_expansion(member.offset_data + member.size, packed_size, limits)
        if member.isfile():
            yield member
    # tarfile takes a cut between two members, or a damaged header, for the end.
    assert tar.fileobj
    tar.fileobj.seek(tar.offset)
    if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise InputError("the bundle is cut off or damaged")
    while rest := tar.fileobj.read(_BLOCK):
        streams.check_expansion(tar.fileobj.tell(), packed_size, limits)
        if rest.strip(b"\0"):
            raise InputError("data follow the end of the bundle; unpack it with tar --ignore-zeros")


def members(path: str, limits: Limits) -> tuple[list[str], str | None]:
    """The names of the files in a bundle, and why the list may be incomplete."""
    names: list[str] = []
    try:
        if kind_of(path) == "zip":
            with zipfile.ZipFile(path) as archive:
                limits.check("members", len(archive.infolist()), "the bundle")
                return [info.filename for info in archive.infolist() if not info.is_dir()], None
        with tarfile.open(path) as tar:
            for member in _tar_members(tar, path, limits):
                names.append(member.name)
    except RadconvError as error:
        return ([] if len(names) >= limits.members else names), f"{path}: {error}"
    except Exception as error:
        return names, f"{path}: the bundle is cut off or damaged ({describe(error)})"
    return names, None


class Extractor:
    """Keeps the last bundle open, so that a compressed tar is read through only once."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._path = ""
        self._archive: zipfile.ZipFile | tarfile.TarFile | None = None
        self._members: list[Any] = []
        self._rest: Iterator[tarfile.TarInfo] = iter(())

    def close(self) -> None:
        if self._archive:
            self._archive.close()
        self._path, self._archive = "", None

    def _open(self, path: str, position: int) -> tuple[IO[bytes] | None, int, int]:
        """A member's stream, its size, and the size of what it is unpacked from."""
        if path != self._path:
            self.close()
            if kind_of(path) == "zip":
                self._archive = zipfile.ZipFile(path)
                self._members = [info for info in self._archive.infolist() if not info.is_dir()]
            else:
                self._archive, self._members = tarfile.open(path), []  # noqa: SIM115
                self._rest = _tar_members(self._archive, path, self._limits)
            self._path = path
        if isinstance(self._archive, zipfile.ZipFile):
            info = self._members[position]
            return self._archive.open(info), info.file_size, info.compress_size
        while len(self._members) <= position:
            self._members.append(next(self._rest))
        assert self._archive
        member = self._members[position]
        return self._archive.extractfile(member), member.size, os.path.getsize(path)

    def extract(self, item: Item, position: int, target: str) -> None:
        with blame(item.key):
            try:
                stream, size, packed_size = self._open(item.path, position)
            except RadconvError:
                raise
            except Exception as error:
                self.close()
                raise InputError(f"cannot be taken from its bundle ({describe(error)})") from error
            assert stream
            with stream:
                self._limits.check("bytes", size, "unpacked")
                streams.check_expansion(size, packed_size, self._limits)
                streams.copy(stream, target, self._limits)
