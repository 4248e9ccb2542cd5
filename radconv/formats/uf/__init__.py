"""The Universal Format of 1980: a record of 16-bit words for each ray."""

from radconv.formats.uf.mapping import read

__all__ = ["read"]
