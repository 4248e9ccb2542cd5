"""Bounds on what an input may ask for."""

from dataclasses import dataclass

from radconv.errors import LimitError

_FREE_EXPANSION = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Safety limits on the size of an input.

    The limits stop a damaged or malicious file from using all the memory. The defaults are far
    above what real files need. An input that exceeds a limit raises `LimitError`.

    Parameters
    ----------
    gates : int, default 250,000,000
        The number of values in one array.
    sweeps : int, default 20,000
        The number of sweeps in one volume.
    bytes : int, default 4 GiB
        The size of one file after decompression.
    expansion : int, default 1100
        The compression ratio of a file, or of a member of a zip or tar file. It is checked only
        above 100 MB. An ordinary .gz file always passes, because its ratio is at most 1032.
    depth : int, default 16
        The number of levels of groups inside groups.
    links : int, default 2,000
        The number of links to HDF5 objects that were already read under another name.
    members : int, default 200,000
        The number of files in one zip or tar file.

    Examples
    --------
    >>> volume = radconv.read("testdata/volume.h5", limits=radconv.Limits(bytes=16 * 2**30))
    """

    gates: int = 250_000_000
    sweeps: int = 20_000
    bytes: int = 4 * 2**30
    expansion: int = 1100
    depth: int = 16
    links: int = 2_000
    members: int = 200_000

    def check(self, name: str, amount: float, place: str) -> None:
        """Raise `LimitError` if an amount exceeds a limit. A reader calls it before it allocates.

        Parameters
        ----------
        name : str
            The name of the limit, such as "gates".
        amount : float
            The number that the file asks for.
        place : str
            The part of the file that the message names, such as "sweep 3".
        """
        limit = getattr(self, name)
        if amount > limit:
            raise LimitError(
                f"{place}: {amount:,.0f} exceeds the safety limit of {limit:,} on {name}. "
                f"The file may be damaged; if you trust it, raise the limit with --limit {name}=N"
            )

    def check_expansion(
        self, size: int, packed_size: int, place: str = "the compression ratio"
    ) -> None:
        """Refuse what has grown past the limit on `expansion`."""
        if packed_size and size > _FREE_EXPANSION:
            self.check("expansion", size / packed_size, place)
