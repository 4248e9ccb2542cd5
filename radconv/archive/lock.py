"""One run at a time in a DEST."""

import errno
import fcntl
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def exclusive(path: str) -> Iterator[bool]:
    """Whether the lock was free.

    A POSIX lock dies with its process, is not inherited by workers, and holds across NFS.
    """
    with open(path, "a") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                raise
            is_free = False
        else:
            is_free = True
        yield is_free
