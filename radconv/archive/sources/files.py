"""The type of one source: a file, a member of a bundle or a remote object."""

import os
from typing import NamedTuple

IN_BUNDLE = "::"
CLOCK_SKEW = 300
"""The seconds by which the clocks of two machines may differ before one is taken to be wrong."""
ROT = (
    "may be corrupted: its content changed, but its size and modification time did not. Use "
    "`radconv restore` to get the original back, or `touch` the file if the change was intended"
)


class SourceFile(NamedTuple):
    """A file, or a member of a bundle. Size and time are those of the file on disk."""

    key: str
    """Its absolute path or its URL, and for a member `::` and its name."""
    path: str
    position: int | None
    """Its place among the members of a bundle."""
    label: str
    """Its path within its SOURCE."""
    size: int
    mtime_ns: int
    etag: str = ""
    """Of a remote object."""

    @property
    def is_remote(self) -> bool:
        return not os.path.isabs(self.path)

    def has_stamp_of(self, other: "SourceFile") -> bool:
        """Whether two stamps match. They never do for a remote object with no ETag and no time."""
        if self.is_remote and not (self.etag or self.mtime_ns):
            return False
        if self.etag:
            return (self.size, self.etag) == (other.size, other.etag)
        return (self.size, self.mtime_ns) == (other.size, other.mtime_ns)

    def is_as_found(self) -> bool:
        """Whether the file is still there, with the same size and time."""
        try:
            status = os.stat(self.path)
        except OSError:
            return False
        return (status.st_size, status.st_mtime_ns) == (self.size, self.mtime_ns)


def is_present(key: str) -> bool:
    return os.path.exists(key) or (IN_BUNDLE in key and os.path.isfile(key.partition(IN_BUNDLE)[0]))
