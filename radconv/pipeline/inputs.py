"""Read an input of any format as a volume."""

import hashlib
import os
import pathlib
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, NamedTuple
from urllib.parse import quote

import numpy as np

from radconv import formats
from radconv.errors import (
    ConversionError,
    IncompleteError,
    InputError,
    RadconvError,
    blame,
    describe,
)
from radconv.formats import Format
from radconv.limits import Limits
from radconv.model import Volume, carried, times
from radconv.operations.checks.normalise import normalise
from radconv.pipeline import partial
from radconv.selection.choice import Choice
from radconv.storage.content_digest import Content
from radconv.storage.files import checksums, streams
from radconv.storage.files.layers import Layers
from radconv.storage.source import Source
from radconv.storage.source_map import SourceMap
from radconv.warnings import about, discard_warnings

if TYPE_CHECKING:
    from radconv.storage.recipe import SourceBytes

Path = str | os.PathLike[str] | IO[bytes]
"""Or a URL, or a binary file object."""
_DECODERS = ("h5py", "deflate", "zlib", "gzip", "zarr", "numcodecs", "json")
_NO_RAYS = (
    "this chunk of a volume has no rays; convert it together with the other chunks of its "
    "volume, or use `migrate --merge`"
)


class Chunk(NamedTuple):
    """A file that its format decodes together with the other chunks of its volume."""

    volume: str
    """What those share, besides their site."""
    data: bytes


class Input(NamedTuple):
    """A volume, and the format and version that it was read from."""

    volume: Volume
    format: Format
    version: str
    content: Content | None = None
    """The digest of the file as stored, if that was asked for."""
    layers: Layers = ()
    """The compression around the file."""
    bytes: "SourceBytes | None" = None
    """The file itself, if a recipe for it was asked for."""
    chunk: Chunk | None = None
    """If it is one, its volume has only a site and a time until it is `merged`."""


def label(path: Path) -> str:
    place = streams.place_of(path)
    return "standard input" if place == streams.STANDARD_STREAM else streams.name_of(place)


def _unforeseen(error: Exception) -> str:
    """Write the message for an unexpected error in reading.

    An error from a library that decodes a container means damage. Any other may well be ours.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    library = frame.f_globals.get("__name__", "").partition(".")[0]
    if library in _DECODERS or type(error).__module__.partition(".")[0] in _DECODERS:
        return f"damaged or malformed ({describe(error)})"
    return (
        f"radconv could not read it ({describe(error)}); if other programs can, "
        "please report that to radconv's maintainers, with the file and the output of -vv"
    )


@contextmanager
def opened(
    path: Path,
    limits: Limits,
    *,
    gates: bool = True,
    surveys: bool = False,
    name: str = "",
    scratch: str | None = None,
    choice: Choice | None = None,
) -> Iterator[tuple[Source, Format]]:
    """Open a file and detect its format. Any error in the block is blamed on the file."""
    name = name or label(path)
    with blame(name), about(name), np.errstate(all="ignore"):
        try:
            with (
                streams.plain_file(streams.place_of(path), limits, scratch) as plain,
                Source(plain.path, limits, gates, surveys, choice) as source,
            ):
                source.name, source.layers = name, plain.layers
                partial.skip_sweeps(source)
                yield source, formats.detect(source)
        except RadconvError:
            raise
        except MemoryError as error:
            raise InputError("there is not enough memory to read it") from error
        except Exception as error:
            raise InputError(_unforeseen(error)) from error


def bytes_of(source: Source, name: str, mtime_ns: int | None = None) -> "SourceBytes":
    """Describe an open source for a recipe, to be restored under the relative path `name`."""
    from radconv.storage.recipe import Description, SourceBytes, wrapping

    files = {}
    if os.path.isdir(source.path):
        for file in map(pathlib.Path, checksums.files_of(source.path)):
            files[file.relative_to(source.path).as_posix()] = file.read_bytes()
    data = b"".join(files.values()) if files else source.data
    description = Description(
        name=quote(os.fsencode(name), "/ "),
        size=len(data),
        sha256=hashlib.sha256(data).hexdigest(),
        mtime_ns=mtime_ns,
        layers=wrapping.find(source.layers, data),
        files=tuple((inner, len(content)) for inner, content in files.items()),
        file_sha256=checksums.sha256(source.layers[0].path) if source.layers else None,
    )
    return SourceBytes(description, data, source.map or SourceMap(len(data)))


def _mtime_ns(path: Path) -> int | None:
    is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
    return os.stat(path).st_mtime_ns if is_file else None  # type: ignore[arg-type]


def _site_and_time(chunk: Source, found: Format) -> Volume:
    """Read a chunk alone for its site and time. That also shows the recipe where its rows lie."""
    with discard_warnings():
        volume = found.read(chunk)
    start = times.iso(volume.nominal_time.timestamp())
    return Volume({"instrument_name": volume.site, "nominal_time": start})


def _volume(source: Source, found: Format) -> Volume:
    volume = found.read(source)
    if not volume.sweeps and found.chunk_of(source) is not None:
        raise IncompleteError(_NO_RAYS)
    if found.carried_group:
        carried.mark(volume, found.carried_group)
    if source.user_block:
        volume.attrs[carried.USER_BLOCK] = source.user_block
    return volume


def read(
    path: Path,
    limits: Limits,
    *,
    expected: str | None = None,
    gates: bool = True,
    surveys: bool = False,
    restored_as: str | None = None,
    will_merge: bool = False,
    name: str = "",
    scratch: str | None = None,
) -> Input:
    """Read one input. With `restored_as`, its relative path, keep what a recipe needs of it.

    With `will_merge`, the caller promises to pass the result to `merged`.
    """
    opening = opened(path, limits, gates=gates, surveys=surveys, name=name, scratch=scratch)
    with opening as (source, found):
        if expected and not isinstance(found, type(formats.get(expected))):
            wanted = formats.get(expected).title
            raise InputError(
                f"this is {found.title}, not {wanted}; use `radconv convert`, which detects the "
                "format"
            )
        if restored_as:
            source.map = SourceMap(os.path.getsize(source.path))
        version = found.version(source)
        chunk = None
        if will_merge and (whole := found.chunk_of(source)) is not None:
            chunk, volume = Chunk(whole, source.data), _site_and_time(source, found)
        else:
            volume = _volume(source, found)
        content = source.content() if surveys else None
        kept = bytes_of(source, restored_as, _mtime_ns(path)) if restored_as else None
        volume = volume if chunk else normalise(volume, limits)
        return Input(volume, found, version, content, source.layers, kept, chunk)


def read_part(
    path: Path, limits: Limits, choice: Choice, keeps_empty_sweeps: bool = False
) -> Volume:
    """Read only some sweeps or fields of an input, as far as its format allows that."""
    with opened(path, limits, choice=choice) as (source, found):
        partial.skip_fields(source, found)
        volume = _volume(source, found)
        partial.number_sweeps(volume, source)
        partial.finish(volume := normalise(volume, limits), source, keeps_empty_sweeps)
        return volume


def sha256_within(path: str, limits: Limits, scratch: str | None = None) -> str:
    """The checksum that a recipe ends in: that of a file's bytes within its compression."""
    with streams.plain_file(path, limits, scratch) as plain, Source(plain.path, limits) as source:
        return bytes_of(source, "").description.sha256


def content_of(path: Path, limits: Limits, scratch: str | None = None) -> Content:
    """A file's content digest. No format's reader takes part."""
    with discard_warnings(), opened(path, limits, surveys=True, scratch=scratch) as (source, _):
        return source.content()


def merge(volumes: Sequence[Volume], joins_only_alike: bool = False) -> Volume:
    """Several volumes as one, with each format merging what it carries."""
    from radconv.operations.edits import merge as merging

    return merging.merge(volumes, formats.carriers(volumes), joins_only_alike)


def _joined(parts: Sequence[Input], limits: Limits) -> list[Input]:
    """The parts, with their chunks made one."""
    wholes = [part for part in parts if not part.chunk]
    for name in sorted({part.format.name for part in parts if part.chunk}):
        own = [part for part in parts if part.chunk and part.format.name == name]
        with np.errstate(all="ignore"):
            volume = own[0].format.join([part.chunk.data for part in own if part.chunk], limits)
        if not volume.sweeps:
            raise IncompleteError(_NO_RAYS)
        wholes.append(own[0]._replace(volume=normalise(volume, limits), chunk=None))
    return wholes


def merged(parts: Sequence[Input], limits: Limits) -> Input:
    if len(parts := _joined(parts, limits)) == 1:
        return parts[0]
    volumes = sorted(set(filter(None, (part.format.volume_id(part.volume) for part in parts))))
    if len(volumes) > 1:
        raise ConversionError(
            f"cannot merge {volumes[0]} with {volumes[1]}, because they are different volumes; "
            "use `migrate --merge` to sort the files into volumes"
        )
    volume = merge([part.volume for part in parts])
    limits.check("sweeps", len(volume.sweeps), "the merged volume")
    return parts[0]._replace(volume=volume)
