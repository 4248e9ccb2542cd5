"""NCAR's DORADE sweep files, of ground, ship and airborne radars."""

from radconv.formats.dorade.mapping import read

__all__ = ["read"]
