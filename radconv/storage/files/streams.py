"""Turn a pipe, a URL or a compressed file into a plain file that HDF5 can seek in."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple

from radconv.errors import InputError, NotPolarError, RadconvError, UnreadableError
from radconv.limits import Limits
from radconv.storage.files import compression, remote, stores, urls
from radconv.storage.files.atomic import writing
from radconv.storage.files.layers import Layer, Layers

STANDARD_STREAM, NAMELESS = "-", "the file object"
Place = str | IO[bytes]
"""A path, a URL, `-`, or a binary file object."""
_BLOCK = 2**20
_MOST_LAYERS = 3
_LONGEST_HEADER = 2**17


class Plain(NamedTuple):
    """An uncompressed local file."""

    path: str
    layers: Layers
    """The compression that was taken off it."""


def place_of(given: str | os.PathLike[str] | IO[bytes]) -> Place:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(given, io.TextIOBase) or not (hasattr(given, "read") or hasattr(given, "write")):
        raise TypeError(
            f"expected a path, a URL or a binary file object, not {type(given).__name__}"
        )
    return given


def name_of(place: Place) -> str:
    """Name a place without its credentials, for use in a message or to look at its ending."""
    name = place if isinstance(place, str) else getattr(place, "name", None)
    return urls.public(name) if isinstance(name, str) else NAMELESS


def bundle_of(head: bytes) -> str | None:
    """The kind of bundle that starts with these bytes: zip or tar."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    is_tar = head.startswith((b"ustar\0", b"ustar  \0"), 257) or _has_tar_checksum(head)
    return "tar" if is_tar else None


def _has_tar_checksum(head: bytes) -> bool:
    """Whether a header holds the sum of its bytes, as in the oldest tar, which has no signature."""
    total = sum(head[:148]) + 8 * ord(" ") + sum(head[156:512])
    return len(head) >= 512 and head[148:156].strip(b"\0 ").lstrip(b"0") == b"%o" % total


def copy(
    stream: IO[bytes], path: str, limits: Limits, packed_size: Callable[[], int] = int
) -> None:
    """Copy a stream to a file, within the limits. `packed_size` is how much input is used up."""
    size = 0
    with writing(path), open(path, "wb") as file:
        while block := _read(stream):
            size += len(block)
            limits.check("bytes", size, "unpacked")
            limits.check_expansion(size, packed_size())
            file.write(block)


def _read(stream: IO[bytes]) -> bytes:
    try:
        return stream.read(_BLOCK)
    except (RadconvError, MemoryError):
        raise
    except EOFError as error:
        raise InputError("the compressed data are cut off") from error
    except Exception as error:  # each codec has an exception of its own
        raise InputError(f"the compressed data are damaged ({error})") from error


@contextmanager
def plain_file(place: Place, limits: Limits, scratch: str | None = None) -> Iterator[Plain]:
    """A regular, uncompressed file with the content of `place`; or a store as it is."""
    with ExitStack() as stack:

        def fresh() -> str:
            folder = stack.enter_context(tempfile.TemporaryDirectory(None, "radconv-", scratch))
            return os.path.join(folder, "input")

        def spool(stream: IO[bytes], packed_size: Callable[[], int] = int) -> str:
            copy(stream, spooled := fresh(), limits, packed_size)
            return spooled

        place = sys.stdin.buffer if place == STANDARD_STREAM else place
        path = place if isinstance(place, str) else spool(place)
        if urls.is_url(path):
            url, path = path, fresh()
            remote.fetch(url, path, limits)
        if stores.is_store(path):
            yield Plain(path, ())
            return
        if stores.is_version_2(path):
            raise NotPolarError(stores.VERSION_2)
        try:
            file = stack.enter_context(open(path, "rb"))
        except OSError as error:
            why = error.strerror
            if os.path.isdir(path):
                why = "it is a folder; `radconv migrate` converts all the files in one"
            raise UnreadableError(f"cannot be read: {why}") from error
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            path = spool(file)
        first_size, layers = os.path.getsize(path), []
        for _ in range(_MOST_LAYERS):
            packed = stack.enter_context(open(path, "rb"))
            if (codec := compression.codec_of(packed.peek(8))) is None:
                break
            header = compression.header_of(packed.read(_LONGEST_HEADER), codec)
            layers.append(Layer(codec, header, path=path))
            packed.seek(0)
            with compression.unpacked(packed, codec, limits, scratch) as stream:
                path = spool(stream, lambda file=packed: min(first_size, file.tell()))  # type: ignore[misc]
        if not os.path.getsize(path):
            raise InputError("the file is empty")
        yield Plain(path, tuple(layers))
