"""Bounds on what an input may ask for."""

from dataclasses import dataclass

from radconv.errors import LimitError

_FREE_EXPANSION = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each is far above any real file, and is checked before memory is allocated."""

    gates: int = 250_000_000
    """Values in one array."""
    sweeps: int = 20_000
    """Sweeps in one volume."""
    bytes: int = 4 * 2**30
    """Unpacked bytes in one file."""
    expansion: int = 1100
    """How many times over a compressed file or bundle member may grow, once past 100 MB.

    One layer of deflate reaches at most 1032, so every ordinary `.gz` file passes.
    """
    depth: int = 16
    """Groups within groups."""
    links: int = 2_000
    """Visits to an HDF5 object that has already been read under another name."""
    members: int = 200_000
    """Files in one zip or tar bundle."""

    def check(self, name: str, amount: float, place: str) -> None:
        """Refuse an `amount` that is past the limit called `name`."""
        limit = getattr(self, name)
        if amount > limit:
            raise LimitError(
                f"{place}: {amount:,.0f} is past the limit of {limit:,} on {name}; "
                f"if the file is intact, raise it with --limit {name}=N"
            )

    def check_expansion(
        self, size: int, packed_size: int, place: str = "unpacked size over packed size"
    ) -> None:
        """Refuse what has grown past the limit on `expansion`."""
        if packed_size and size > _FREE_EXPANSION:
            self.check("expansion", size / packed_size, place)
