"""From a path to a volume."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from radconv import formats
from radconv.errors import ConversionError, InputError, RadconvError, blame, describe
from radconv.formats import Format
from radconv.limits import Limits
from radconv.model import Volume, carried
from radconv.notes import about
from radconv.operations.normalise import normalise
from radconv.storage import streams
from radconv.storage.source import Source

Path = str | os.PathLike[str]


class Input(NamedTuple):
    volume: Volume
    format: Format
    version: str


def label(path: Path) -> str:
    return "standard input" if os.fspath(path) == streams.STANDARD_STREAM else os.fspath(path)


@contextmanager
def opened(
    path: Path, limits: Limits, *, gates: bool = True, name: str = "", scratch: str | None = None
) -> Iterator[tuple[Source, Format]]:
    """A file and its format. Whatever goes wrong in the block is put down to the file."""
    name = name or label(path)
    with blame(name), about(name), np.errstate(all="ignore"):
        try:
            with (
                streams.plain_file(os.fspath(path), limits, scratch) as plain,
                Source(plain, limits, gates) as source,
            ):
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
    name: str = "",
    scratch: str | None = None,
) -> Input:
    with opened(path, limits, gates=gates, name=name, scratch=scratch) as (source, found):
        if expected and found.name != expected:
            wanted = formats.get(expected).title
            raise InputError(f"this is {found.title}, not {wanted}; `radconv convert` takes either")
        version = found.version(source)
        volume = found.read(source)
        if found.carried_group:
            carried.mark(volume, found.carried_group)
        return Input(normalise(volume, limits), found, version)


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
