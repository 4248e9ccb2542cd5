"""What radconv raises and warns."""

from collections.abc import Iterator
from contextlib import contextmanager

from radconv.codes import KINDS, UNCLASSIFIED, Kind


class RadconvError(Exception):
    """The base class of the errors about files and their data.

    The message is one line, which names the file and the cause.

    Attributes
    ----------
    file : str or None
        The file that the error is about, if it is known.

    Examples
    --------
    >>> try:
    ...     radconv.read("absent.h5")
    ... except radconv.RadconvError as error:
    ...     print(error.file)
    absent.h5
    """

    file: str | None = None

    def __str__(self) -> str:
        cause = super().__str__()
        return f"{self.file}: {cause}" if self.file else cause


class InputError(RadconvError):
    """An input cannot be read, because it is missing, incomplete, damaged or malformed.

    Examples
    --------
    >>> try:
    ...     radconv.read("absent.h5")
    ... except radconv.InputError as error:
    ...     print("cannot read", error.file)
    cannot read absent.h5
    """


class UnreadableError(InputError):
    """The system does not hand over an input's bytes, so nothing is known of what it holds."""


class NetworkError(UnreadableError):
    """A connection fails or stalls, which says nothing of the file behind it."""


class NotPolarError(InputError):
    """An input is not polar radar or lidar data in a format that radconv knows.

    This is a kind of `InputError`. The file itself is not damaged.

    Examples
    --------
    >>> try:
    ...     radconv.read("testdata/synthetic.py")
    ... except radconv.NotPolarError:
    ...     print("not radar data")
    not radar data
    """


class IncompleteError(NotPolarError):
    """An input holds no rays by itself, and is of use only with other files of its volume."""


class LimitError(InputError):
    """An input exceeds one of the safety limits in `Limits`.

    This is a kind of `InputError`.

    Examples
    --------
    >>> try:
    ...     radconv.read("testdata/volume.h5", limits=radconv.Limits(gates=1000))
    ... except radconv.LimitError:
    ...     print("too large")
    too large
    """


class ConversionError(RadconvError):
    """The data cannot be merged, selected or written as you asked.

    Examples
    --------
    >>> try:
    ...     radconv.convert("testdata/volume.h5", "out.nc", sweeps=[99])
    ... except radconv.ConversionError:
    ...     print("no such sweep")
    no such sweep
    """


class ClusterError(ConversionError):
    """A Dask cluster cannot do a run's work, which says nothing of any file."""


class OutputError(RadconvError):
    """An output cannot be written, for example because it exists or the disk is full.

    Examples
    --------
    >>> try:
    ...     radconv.convert("testdata/volume.h5", "testdata/cfrad.nc")
    ... except radconv.OutputError:
    ...     print("the output exists")
    the output exists
    """


class DiskFullError(OutputError):
    """There is no room for an output."""


class UsageError(ValueError):
    """The arguments of a call cannot be used together.

    `prune` raises this error if it gets both `delete` and `move_to`. `migrate` raises it if it gets
    no source, or `window` without `merge`. It is a `ValueError`, and not a `RadconvError`.

    Examples
    --------
    >>> try:
    ...     radconv.prune("archive", delete=True, move_to="old")
    ... except radconv.UsageError as error:
    ...     print(error)
    give either --delete or --move-to, not both
    """


class RadconvWarning(UserWarning):
    """A warning that radconv had to guess, repair or leave out something.

    Parameters
    ----------
    message : str
        What happened.
    code : str, optional
        A fixed name for this type of warning, which the option `allow` accepts. It is also an
        attribute.
    kind : {"guessed", "repaired", "lost"}, optional
        What radconv did. By default the kind follows from the code. It is also an attribute.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     radconv.convert("testdata/volume.h5", "out.nc", odim_version="2.4")
    >>> caught[0].message.code
    'idle-option'
    """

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
    """Describe any exception in one line."""
    if isinstance(error, RadconvError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
