"""Read and write Zarr 3 stores as trees of groups. Importing this needs the `zarr` extra."""

from radconv.storage.zarr.store import ZarrReader, write

__all__ = ["ZarrReader", "write"]
