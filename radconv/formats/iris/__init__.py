"""The RAW product of Vaisala's (Sigmet's) IRIS."""

from radconv.formats.iris.mapping import read

__all__ = ["read"]
