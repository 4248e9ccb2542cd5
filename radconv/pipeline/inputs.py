"""Read an input of any format as a volume."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from radconv import formats
from radconv.errors import ConversionError, InputError, RadconvError, blame, describe
from radconv.formats import Format
from radconv.limits import Limits
from radconv.model import Volume, carried
from radconv.operations.normalise import normalise
from radconv.storage.content_digest import Content
from radconv.storage.files import streams
from radconv.storage.source import Source
from radconv.warnings import about, collect

Path = str | os.PathLike[str] | IO[bytes]
"""Or a URL, or a binary file object."""


class Input(NamedTuple):
    """A volume, and the format and version that it was read from."""

    volume: Volume
    format: Format
    version: str
    content: Content | None = None
    """The digest of the file as stored, if that was asked for."""
    wrapping: Sequence[str] = ()


def label(path: Path) -> str:
    place = streams.place_of(path)
    return "standard input" if place == streams.STANDARD_STREAM else streams.name_of(place)


@contextmanager
def opened(
    path: Path,
    limits: Limits,
    *,
    gates: bool = True,
    surveys: bool = False,
    name: str = "",
    scratch: str | None = None,
) -> Iterator[tuple[Source, Format]]:
    """A file and its format. Whatever goes wrong in the block is put down to the file."""
    name = name or label(path)
    with blame(name), about(name), np.errstate(all="ignore"):
        try:
            with (
                streams.plain_file(streams.place_of(path), limits, scratch) as plain,
                Source(plain.path, limits, gates, surveys) as source,
            ):
                source.wrapping = plain.wrapping
                yield source, formats.detect(source)
        except RadconvError:
            raise
        except MemoryError as error:
            raise InputError("there is not enough memory to read it") from error
        except Exception as error:
            raise InputError(f"damaged or malformed ({describe(error)})") from error


def read(
    path: Path,
    limits: Limits,
    *,
    expected: str | None = None,
    gates: bool = True,
    surveys: bool = False,
    name: str = "",
    scratch: str | None = None,
) -> Input:
    with opened(path, limits, gates=gates, surveys=surveys, name=name, scratch=scratch) as (
        source,
        found,
    ):
        if expected and not isinstance(found, type(formats.get(expected))):
            wanted = formats.get(expected).title
            raise InputError(f"this is {found.title}, not {wanted}; `radconv convert` takes either")
        version = found.version(source)
        volume = found.read(source)
        if found.carried_group:
            carried.mark(volume, found.carried_group)
        if source.user_block:
            volume.attrs[carried.USER_BLOCK] = source.user_block
        content = source.content() if surveys else None
        return Input(normalise(volume, limits), found, version, content, source.wrapping)


def content_of(
    path: Path, limits: Limits, scratch: str | None = None
) -> tuple[Content, Format, Sequence[str]]:
    """A file's content digest, its format and its wrapping. No format's reader takes part."""
    with collect(), opened(path, limits, surveys=True, scratch=scratch) as (source, found):
        return source.content(), found, source.wrapping


def merge(volumes: Sequence[Volume]) -> Volume:
    """Several volumes as one, with each format merging what it carries."""
    from radconv.operations import merge as merging

    return merging.merge(volumes, formats.carriers(volumes))


def merged(parts: Sequence[Input], limits: Limits) -> Input:
    if len(parts) == 1:
        return parts[0]
    volumes = sorted(set(filter(None, (part.format.volume_id(part.volume) for part in parts))))
    if len(volumes) > 1:
        raise ConversionError(f"cannot merge {volumes[0]} with {volumes[1]}; try `migrate --merge`")
    volume = merge([part.volume for part in parts])
    limits.check("sweeps", len(volume.sweeps), "the merged volume")
    return parts[0]._replace(volume=volume)
