"""The raw data of Leonardo's (Selex's, Gematronik's) Rainbow 5: XML, and then blobs."""

from radconv.formats.rainbow.mapping import read

__all__ = ["read"]
