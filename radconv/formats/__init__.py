"""The Format protocol and the registry. Each sub-package is one format."""

from radconv.formats.base import Finding, Format
from radconv.formats.registry import (
    UnknownKindError,
    all_formats,
    built_in,
    carriers,
    detect,
    for_output,
    get,
    plug_ins,
    writable,
)

__all__ = [
    "Finding",
    "Format",
    "UnknownKindError",
    "all_formats",
    "built_in",
    "carriers",
    "detect",
    "for_output",
    "get",
    "plug_ins",
    "writable",
]
