"""The lock that admits one run at a time to a DEST.

A POSIX lock dies with its process, is not inherited by workers, and holds across NFS.
"""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import IO

from radconv.errors import ConversionError

_POLL = 0.2  # seconds
_BUSY = (errno.EACCES, errno.EAGAIN)
_guard = threading.Lock()


@dataclass(frozen=True)
class Holder:
    """The run that has a DEST. A release that did not sign the lock leaves these empty."""

    command: str = ""
    host: str = ""
    pid: int = 0
    since: float | None = None


_ours: dict[str, Holder] = {}
"""The locks of this process. It must not open their files again: a close would release them."""


def require_posix() -> None:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise ConversionError(
            "the archive commands need a POSIX system, such as Linux, macOS or WSL; "
            "`radconv convert` works here"
        ) from None


def _take(path: str, command: str) -> IO[str] | None:
    import fcntl

    with _guard:
        if path in _ours and _ours[path].pid == os.getpid():
            return None
        file = open(path, "a")  # noqa: SIM115
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            file.close()
            if error.errno not in _BUSY:
                raise
            return None
        _ours[path] = Holder(command, socket.gethostname(), os.getpid(), time.time())
        return file


@contextmanager
def exclusive(path: str, command: str, wait: float) -> Iterator[bool]:
    """Whether the lock was had within `wait` seconds."""
    deadline = time.monotonic() + wait
    while (file := _take(path, command)) is None and time.monotonic() < deadline:
        time.sleep(_POLL)
    if file is None:
        yield False
        return
    try:
        file.truncate(0)
        print(json.dumps(asdict(_ours[path])), file=file, flush=True)
        yield True
        file.truncate(0)
    finally:
        with _guard:
            del _ours[path]
            file.close()


def holder(path: str) -> Holder | None:
    """Who has the lock, without taking it even for a moment."""
    with _guard:
        if path in _ours or not os.path.exists(path):
            return _ours.get(path)
        with open(path) as file:
            try:
                os.lockf(file.fileno(), os.F_TEST, 0)
            except OSError as error:
                if error.errno not in _BUSY:
                    raise
                try:
                    return Holder(**json.load(file))
                except (ValueError, TypeError):
                    return Holder()
    return None
