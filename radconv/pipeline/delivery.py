"""Deliver a finished output to a path, a stream, a file object or a URL."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Literal

from radconv.errors import OutputError, blame
from radconv.storage.files import atomic, remote, stores, streams, urls
from radconv.storage.files.streams import STANDARD_STREAM, Place

Shape = Literal["file", "files", "store"]
"""`files` may be one file, or several in a folder. A store is a folder that is replaced whole."""
_IS_INPUT = "is also an input, and radconv never overwrites an input; choose another output name"


def is_folder(path: str) -> bool:
    return os.path.isdir(path) or path.endswith(("/", os.sep))


def _is_stream(place: Place) -> bool:
    if not isinstance(place, str) or place == STANDARD_STREAM:
        return True
    with suppress(OSError):
        mode = os.stat(place).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
    return False


def is_same(place: Place, other: Place) -> bool:
    def status(each: Place) -> os.stat_result:
        return os.stat(
            0 if each == STANDARD_STREAM else each if isinstance(each, str) else each.fileno()
        )

    with suppress(OSError, AttributeError, ValueError):
        return os.path.samestat(status(place), status(other))
    return place is other or str(place).rstrip("/") == str(other).rstrip("/")


def _check_nesting(place: str, sources: Sequence[Place], shape: Shape) -> None:
    def is_within(inner: str, outer: str) -> bool:
        return inner.startswith((outer + "/", outer + os.sep))

    output = urls.canonical(place)
    for source in (urls.canonical(each) for each in sources if isinstance(each, str)):
        if output == source:
            raise OutputError(_IS_INPUT)
        holds_files = not urls.is_url(source) or source.lower().endswith(stores.ENDING)
        if holds_files and is_within(output, source):
            raise OutputError(
                "is inside an input, and radconv never changes an input; choose another place "
                "for the output"
            )
        if shape == "store" and is_within(source, output):
            raise OutputError(
                "contains an input, and radconv never overwrites an input; choose another output "
                "name"
            )


def _check_url(url: str, overwrite: bool, shape: Shape) -> None:
    if url.endswith("/") and shape == "file":
        raise OutputError("is a folder; add a file name to the URL")
    if remote.exists(url) and not (shape == "files" and url.endswith("/")):
        if not overwrite:
            raise atomic.refuse_existing(urls.public(url))
        if shape == "store" and not remote.exists(f"{url.rstrip('/')}/{stores.ROOT_FILE}"):
            raise OutputError(
                "exists and is not a Zarr store, so it is not replaced; choose another output name"
            )


def _check_path(path: str, overwrite: bool, shape: Shape) -> None:
    if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise OutputError("its folder does not exist; create the folder first")
    if shape == "store" and os.path.isdir(path) and not stores.is_store(path):
        raise OutputError(
            "is a folder that is not a Zarr store, so it is not replaced; choose another output "
            "name"
        )
    if shape != "store" and is_folder(path):
        if shape == "file":
            raise OutputError("is a folder; give a file name, or use `radconv migrate`")
    elif os.path.lexists(path) and not overwrite:
        raise atomic.refuse_existing(path)


def check(place: Place, sources: Sequence[Place], overwrite: bool, shape: Shape = "file") -> None:
    """Refuse an output before any work is done for it."""
    if place == STANDARD_STREAM and sys.stdout.isatty():
        raise OutputError("standard output is a terminal; redirect it, or give a file name")
    with blame(streams.name_of(place)):
        if _is_stream(place) and shape == "store":
            raise OutputError(
                "a Zarr store is a folder, and cannot be written to a stream; give a path for it"
            )
        if isinstance(place, str) and _is_stream(place):
            return
        if any(is_same(place, source) for source in sources):
            raise OutputError(_IS_INPUT)
        if isinstance(place, str):
            _check_nesting(place, sources, shape)
        if isinstance(place, str) and urls.is_url(place):
            _check_url(place, overwrite, shape)
        elif isinstance(place, str):
            _check_path(place, overwrite, shape)


def _pour(staged: str, place: Place) -> None:
    if os.path.isdir(staged):
        raise OutputError(
            "the result is several files; give a folder as the output, or choose one sweep with "
            "--sweeps"
        )
    place = sys.stdout.buffer if place == STANDARD_STREAM else place
    with (
        open(staged, "rb") as file,
        open(place, "wb") if isinstance(place, str) else nullcontext(place) as stream,
    ):
        shutil.copyfileobj(file, stream)
        stream.flush()


def _publish(staged: str, path: str, sources: Sequence[Place], overwrite: bool) -> None:
    if not os.path.isdir(staged) or stores.is_store(staged):
        atomic.publish(staged, path, overwrite)
    elif not os.path.lexists(path):
        os.rename(staged, path)
    elif not os.path.isdir(path):
        with blame(path):
            raise OutputError(
                "is a file, but the result is several files; give a folder as the output"
            )
    else:
        names = sorted(os.listdir(staged))
        for name in names:
            check(os.path.join(path, name), sources, overwrite)
        for name in names:
            atomic.publish(os.path.join(staged, name), os.path.join(path, name), overwrite)


@contextmanager
def delivering(place: Place, sources: Sequence[Place], overwrite: bool) -> Iterator[str]:
    """Yield a temporary name to write at. If the block ends well, deliver the result to `place`."""
    name = "standard output" if place == STANDARD_STREAM else streams.name_of(place)
    if not isinstance(place, str) or _is_stream(place) or urls.is_url(place):
        with atomic.writing(name), tempfile.TemporaryDirectory(prefix="radconv-") as folder:
            yield (staged := os.path.join(folder, "output"))
            with blame(name):
                if isinstance(place, str) and urls.is_url(place):
                    remote.send(staged, place, overwrite)
                else:
                    _pour(staged, place)
        return
    real = os.path.realpath(place)
    is_within = os.path.isdir(real) and not stores.is_store(real)
    with (
        atomic.writing(name),
        atomic.beside(os.path.join(real, "part") if is_within else real) as staged,
    ):
        yield staged
        _publish(staged, real, sources, overwrite)
