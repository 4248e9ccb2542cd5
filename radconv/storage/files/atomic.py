"""Write outputs so that they are either whole or absent."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from radconv.errors import DiskFullError, OutputError


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an OutputError."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as cause:
        kind = DiskFullError if cause.errno in (errno.ENOSPC, errno.EDQUOT) else OutputError
        error = kind(f"cannot be written: {cause.strerror or cause}")
        error.file = path
        raise error from cause


def refuse_existing(path: str) -> OutputError:
    error = OutputError("already exists; use --overwrite to replace it")
    error.file = path
    return error


def remove(path: str) -> None:
    """Remove a file or a folder, if it is there."""
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(FileNotFoundError, NotADirectoryError):
            os.unlink(path)


def fresh_name(folder: str) -> str:
    """A path in a scratch folder that no other process will choose."""
    return os.path.join(folder, os.urandom(12).hex())


@contextmanager
def beside(path: str, mark: str = "") -> Iterator[str]:
    """A hidden name in the folder of `path`. Whatever is left under it is removed.

    With the same `mark`, a checksum, the name is the same; so a rerun clears what a kill has left.
    """
    folder, name = os.path.split(os.path.abspath(path))
    temporary = os.path.join(folder, f".{name[:50]}.{mark[:12] or os.urandom(6).hex()}.tmp")
    try:
        if mark:
            remove(temporary)
        yield temporary
    finally:
        remove(temporary)


def is_temporary(name: str) -> bool:
    """Whether `beside` made this name."""
    return name.endswith(".tmp") and bool(re.fullmatch(r"\..*\.[0-9a-f]{12}\.tmp", name, re.DOTALL))


def make_folders(path: str) -> None:
    """Make a folder and those above it, so that a power cut does not take them away again."""
    if not os.path.isdir(path):
        make_folders(parent := os.path.dirname(os.path.abspath(path)))
        os.makedirs(path, exist_ok=True)
        _sync_folder(parent)


def _sync_folder(path: str) -> None:
    """Force a folder's entries onto the disk. Windows opens none, nor can a drop folder be read."""
    with suppress(PermissionError):
        _flush(os.open(path, os.O_RDONLY))


def _flush(descriptor: int) -> None:
    """Flush a file and close it. On macOS, `fsync` alone leaves the data in the drive's cache."""
    try:
        with suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined,unused-ignore]
            return
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def sync(path: str) -> None:
    """Force a file that we wrote, or the entries of a folder, onto the disk."""
    if os.path.isdir(path):
        _sync_folder(path)
        return
    try:
        descriptor = os.open(path, os.O_RDWR)  # Windows syncs no other
    except PermissionError:
        descriptor = os.open(path, os.O_RDONLY)
    _flush(descriptor)


def publish(temporary: str, path: str, overwrite: bool) -> None:
    """Give a finished, synced file or folder its name."""
    if overwrite and os.path.lexists(path) and (os.path.isdir(temporary) or os.path.isdir(path)):
        with beside(path) as former:  # a rename cannot replace a folder
            os.rename(path, former)
            try:
                os.rename(temporary, path)
            except BaseException:
                os.rename(former, path)
                raise
    elif overwrite:
        os.replace(temporary, path)
    else:
        try:
            os.link(temporary, path)  # unlike a rename, fails if someone else got there first
        except OSError:  # that, or a file system without hard links
            if os.path.lexists(path):
                raise refuse_existing(path) from None
            os.rename(temporary, path)
        else:
            os.unlink(temporary)
    _sync_folder(os.path.dirname(os.path.abspath(path)))


def require_space(folder: str, size: int, purpose: str) -> None:
    """Refuse long work before it starts, if its result would not fit in a folder."""
    if (free := shutil.disk_usage(folder).free) < size:
        error = DiskFullError(f"has {free:,} bytes free, but {purpose} needs {size:,}")
        error.file = folder
        raise error
