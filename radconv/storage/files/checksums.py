"""Recognise a file or a folder again: quickly by its stamp, surely by its SHA-256."""

import hashlib
import os
import stat
from collections.abc import Iterator
from typing import NamedTuple

from radconv.errors import UnreadableError


class Stamp(NamedTuple):
    """A file's size and `ctime`. The kernel sets that on each write, and no program can."""

    size: int
    ctime_ns: int


def files_of(path: str) -> Iterator[str]:
    """The file itself, or those within a folder in the order of their paths."""
    if not os.path.isdir(path):
        yield path
        return
    for name in sorted(os.listdir(path)):
        yield from files_of(os.path.join(path, name))


def names_within(path: str) -> list[str]:
    """List the files of a folder by their relative paths. A file has none."""
    return [os.path.relpath(file, path) for file in files_of(path) if file != path]


def stamp(path: str) -> Stamp | None:
    """Read the stamp of a file or folder; None if it is absent. Any other trouble is an OSError."""
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return Stamp(-1, 0) if os.path.islink(path) else None
    if not stat.S_ISDIR(status.st_mode):
        return Stamp(status.st_size, status.st_ctime_ns)
    inner = [os.stat(file) for file in files_of(path)]
    return Stamp(sum(s.st_size for s in inner), max(s.st_ctime_ns for s in (status, *inner)))


def sha256(path: str) -> str:
    """Hash a file; or for a folder, hash a line with the checksum and path of each of its files."""
    if os.path.isdir(path):
        lines = (f"{sha256(file)}  {os.path.relpath(file, path)}\n" for file in files_of(path))
        return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def evict(path: str) -> None:
    """Force a file onto the disk and out of memory, so that the next read is of the disk."""
    for name in files_of(path):
        with open(name, "rb") as file:
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def of_input(path: str) -> str:
    """The SHA-256 of an input. An OSError becomes an UnreadableError."""
    try:
        return sha256(path)
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from error
