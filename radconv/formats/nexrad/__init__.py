"""NEXRAD Level II, of the WSR-88D and the TDWR: whole volumes and real-time chunks."""

from radconv.formats.nexrad.chunks import chunk_of, join
from radconv.formats.nexrad.mapping import read

__all__ = ["chunk_of", "join", "read"]
