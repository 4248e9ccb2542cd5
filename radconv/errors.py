"""What radconv raises and warns."""

from collections.abc import Iterator
from contextlib import contextmanager

from radconv.codes import KINDS, UNCLASSIFIED, Kind


class RadconvError(Exception):
    """A failure that one line explains: the file, the place in it, the cause, what to try."""

    file: str | None = None

    def __str__(self) -> str:
        cause = super().__str__()
        return f"{self.file}: {cause}" if self.file else cause


class InputError(RadconvError):
    """An input cannot be read: it is missing, cut off, damaged or malformed."""


class UnreadableError(InputError):
    """The system does not hand over an input's bytes, so nothing is known of what it holds."""


class NetworkError(UnreadableError):
    """A connection fails or stalls, which says nothing of the file behind it."""


class NotPolarError(InputError):
    """An input is intact, but is not polar radar or lidar data in a known format."""


class IncompleteError(NotPolarError):
    """An input holds no rays by itself, and is of use only with other files of its volume."""


class LimitError(InputError):
    """An input asks for more than the limits allow."""


class ConversionError(RadconvError):
    """The data cannot be merged, selected or written as asked."""


class ClusterError(ConversionError):
    """A Dask cluster cannot do a run's work, which says nothing of any file."""


class OutputError(RadconvError):
    """An output cannot be written."""


class DiskFullError(OutputError):
    """There is no room for an output."""


class UsageError(ValueError):
    """Options that are each in order make no sense together."""


class RadconvWarning(UserWarning):
    """Something was guessed, repaired or lost. `kind` says which, and `code` says what."""

    def __init__(
        self, message: object = "", code: str = UNCLASSIFIED, kind: Kind | None = None
    ) -> None:
        super().__init__(message)
        self.code = code
        self.kind: Kind = kind or KINDS.get(code, "lost")


@contextmanager
def blame(file: str) -> Iterator[None]:
    """Name `file` in any error that does not yet name one."""
    try:
        yield
    except RadconvError as error:
        error.file = file if error.file is None else error.file
        raise


def describe(error: BaseException) -> str:
    """Any exception as one line."""
    if isinstance(error, RadconvError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
