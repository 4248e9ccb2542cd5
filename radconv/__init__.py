"""Lossless conversion of weather radar and lidar files to and from CfRadial2.

Start with `convert` to convert a file, `read` to work with its data, or `migrate` to convert a
whole archive. `Options` describes the conversion options. The names that this package exports are
its public API. The modules inside the package may change between releases.

Examples
--------
>>> import radconv
>>> radconv.convert("testdata/volume.h5", "out.nc")
>>> radconv.read("out.nc").field_names
['DBZH', 'VRADH', 'ZDR']
"""

import importlib
from typing import TYPE_CHECKING

from radconv._version import __version__
from radconv.errors import (
    ConversionError,
    InputError,
    LimitError,
    NotPolarError,
    OutputError,
    RadconvError,
    RadconvWarning,
    UsageError,
)

if TYPE_CHECKING:
    from radconv.archive.api import audit, index, migrate, prune, restore, status
    from radconv.archive.listing.entries import CatalogueEntry, catalogue
    from radconv.archive.running.events import Event, Summary
    from radconv.archive.status import Status
    from radconv.formats import Finding, Format
    from radconv.limits import Limits
    from radconv.model import Field, Group, Sweep, Variable, Volume
    from radconv.operations.diff import Difference
    from radconv.options import FormatOption, Options
    from radconv.pipeline.api import convert, diff, merge, read, validate, write
    from radconv.selection.choice import Choice
    from radconv.series.api import azimuth_and_range, open_series, open_volume, values_at
    from radconv.storage.source import Source
    from radconv.trees.api import from_datatree, to_datatree
    from radconv.warnings import warn

__all__ = [
    "CatalogueEntry", "Choice", "ConversionError", "Difference", "Event", "Field", "Finding",
    "Format", "FormatOption", "Group", "InputError", "LimitError", "Limits", "NotPolarError",
    "Options", "OutputError", "RadconvError", "RadconvWarning", "Source", "Status", "Summary",
    "Sweep", "UsageError", "Variable", "Volume", "__version__", "audit", "azimuth_and_range",
    "catalogue", "convert", "diff", "from_datatree", "index", "merge", "migrate", "open_series",
    "open_volume", "prune", "read", "restore", "status", "to_datatree", "validate", "values_at",
    "warn", "write",
]  # fmt: skip

_HOMES = {
    "archive.api": ("audit", "index", "migrate", "prune", "restore", "status"),
    "archive.listing.entries": ("CatalogueEntry", "catalogue"),
    "archive.running.events": ("Event", "Summary"),
    "archive.status": ("Status",),
    "formats": ("Finding", "Format"),
    "limits": ("Limits",),
    "model": ("Field", "Group", "Sweep", "Variable", "Volume"),
    "warnings": ("warn",),
    "operations.diff": ("Difference",),
    "options": ("FormatOption", "Options"),
    "pipeline.api": ("convert", "diff", "merge", "read", "validate", "write"),
    "selection.choice": ("Choice",),
    "series.api": ("azimuth_and_range", "open_series", "open_volume", "values_at"),
    "storage.source": ("Source",),
    "trees.api": ("from_datatree", "to_datatree"),
}


def _load(name: str) -> object:
    """Import on first use, so that the command line starts without NumPy and HDF5."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"radconv.{module}"), name)
    raise AttributeError(f"module 'radconv' has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
