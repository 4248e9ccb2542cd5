"""The built-in formats and those of other packages, told apart by content."""

import functools
import importlib
import os
from collections.abc import Iterable, Iterator

from radconv.errors import ConversionError, InputError, NotPolarError, describe
from radconv.formats import unsupported
from radconv.formats.base import Format
from radconv.model import Volume, carried
from radconv.storage.files import compression, streams
from radconv.storage.source import Source
from radconv.warnings import listing, warn

ENTRY_POINT_GROUP = "radconv.formats"
_CONTAINERS = {
    "HDF5": "an HDF5 or netCDF-4 file",
    "netCDF-3": "a netCDF-3 file",
    "Zarr": "a Zarr store",
}
_DEFAULT = "cf2"
_OTHER_NAMES = {"cfradial1": "cf1", "cfradial2": "cf2", "odim_h5": "odim"}
_UNWRITTEN = {
    "For a picture, use `radconv plot`": "png jpg jpeg gif bmp webp svg pdf html htm",
    "For a map or a table of values at points, use `radconv extract`": "tif tiff geotiff csv",
    "The manual's page passing-data-on.md shows how to make other formats": (
        "gpkg shp kml kmz geojson json tsv txt xls xlsx parquet npy npz mat "
        "grb grib grb2 grib2 bufr uf mdv"
    ),
    "Its outputs are already compressed inside": "gz bz2 xz zst zip tar",
}
"""Endings that name a format which radconv does not write, by the advice for them."""
_BUILT_IN = {
    "odim": ("odim", "FORMAT"),
    "cf2": ("cfradial2", "FORMAT"),
    "zarr": ("cfradial2", "IN_ZARR"),
    "cf1": ("cfradial1", "FORMAT"),
    "rico": ("rico", "FORMAT"),
}


@functools.cache
def plug_ins() -> list[Format]:
    from importlib.metadata import entry_points

    found = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            found.append(entry.load()())
        except Exception as error:
            warn(f"the format plug-in {entry.name} does not load: {describe(error)}", "plug-in")
    return found


def _built_in(name: str) -> Format:
    package, attribute = _BUILT_IN[name]
    found: Format = getattr(importlib.import_module(f"radconv.formats.{package}"), attribute)
    return found


def built_in() -> Iterator[Format]:
    return map(_built_in, _BUILT_IN)


def all_formats() -> Iterator[Format]:
    """Yield the built-in formats, then the plug-ins, and then the vendors' formats.

    The search for plug-ins takes longer than a small conversion, so it is not first. The vendors'
    formats are last, so that a plug-in for one of them takes precedence.
    """
    yield from built_in()
    yield from plug_ins()
    from radconv.formats.vendors import FORMATS

    yield from FORMATS


def get(name: str) -> Format:
    if name in _BUILT_IN:
        return _built_in(name)
    for candidate in all_formats():
        if candidate.name == name:
            return candidate
    known = listing(candidate.name for candidate in all_formats())
    raise ConversionError(f"no format is called {name!r}; there are {known}")


def writable(name: str) -> Format:
    """The format that `--to` names, in any case."""
    if (usual := _OTHER_NAMES.get(name.lower(), name.lower())) in _BUILT_IN:
        return _built_in(usual)
    found = next((each for each in all_formats() if each.name in (name, usual)), None)
    if found and found.writes:
        return found
    fault = f"no format is called {name!r}"
    fault = f"{found.title} can be read but not written" if found else fault
    known = listing(each.name for each in all_formats() if each.writes)
    raise ConversionError(f"{fault}. radconv writes {known}")


def for_output(name: str | None, path: str = "") -> Format:
    """The format that `--to` names; else the one that the ending of `path` chooses.

    An ending may also choose another container for the format that is named.
    """
    path = path.rstrip("/")
    if name:
        named = writable(name)
        kin = (each for each in built_in() if isinstance(each, type(named)) and each.is_folder)
        return next((each for each in kin if path.lower().endswith(each.extension)), named)
    if ending := os.path.splitext(path)[1].lower():
        for candidate in all_formats():
            if path.lower().endswith(tuple(candidate.extensions)):
                return candidate
        for advice, endings in _UNWRITTEN.items():
            if ending[1:] in endings.split():
                raise ConversionError(
                    f"radconv does not write {ending} files. {advice}. "
                    "To write CfRadial2 under this name, add --to cf2"
                )
    return get(_DEFAULT)


def carriers(volumes: Iterable[Volume]) -> dict[str, Format]:
    """The format of each group that some volumes carry, by the group's name."""
    names = {name for volume in volumes for name in carried.groups_of(volume)}
    owners = {
        name: next((f for f in all_formats() if f.carried_group == name), None) for name in names
    }
    return {name: owner for name, owner in sorted(owners.items()) if owner}


class UnknownKindError(NotPolarError):
    """An input is neither HDF5 nor netCDF, nor in any other format that is read."""

    is_blank = False
    """Whether it starts with nothing but zeros."""


def detect(source: Source) -> Format:
    for candidate in all_formats():
        if candidate.detect(source):
            return candidate
    if bundle := streams.bundle_of(source.head):
        raise InputError(
            f"a {bundle} bundle; unpack it first, or use `migrate`, which reads a bundle unless "
            "it is inside another bundle"
        )
    if packer := compression.unsupported(source.head):
        raise InputError(
            f"compressed with {packer}, which radconv cannot decompress; decompress it first"
        )
    if name := unsupported.name_of(source):
        raise NotPolarError(f"this is {name}, which radconv does not read")
    known = listing(candidate.title for candidate in all_formats())
    refusal = f"and not in a format that radconv reads ({known})"
    if source.container:
        raise NotPolarError(f"{_CONTAINERS[source.container]}, {refusal}")
    error = UnknownKindError(f"neither HDF5 nor netCDF, {refusal}")
    error.is_blank = not source.head.strip(b"\0")
    raise error
