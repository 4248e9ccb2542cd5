"""Walk the folders, lists and URLs that a migration names."""

import codecs
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import IO

from radconv.archive.paths import STATE_FOLDER, resolved
from radconv.archive.running.events import Event
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.filters import Globs
from radconv.archive.sources.search import Search
from radconv.errors import InputError, blame
from radconv.storage.files import atomic, checksums, stores, urls

_BLOCK = 2**16


def _is_one_source(folder: str) -> bool:
    return stores.is_store(folder) or stores.is_version_2(folder)


def _item(path: str, label: str) -> Iterator[SourceFile | Event]:
    """Yield the source at a path, or an event that says why it is skipped.

    A file that cannot be examined is a source too, so that its failure is remembered.
    """
    try:
        status = os.stat(path)
    except OSError:
        yield SourceFile(path, path, None, label, -1, 0)
        return
    if stat.S_ISREG(status.st_mode):
        yield SourceFile(path, path, None, label, status.st_size, status.st_mtime_ns)
    elif stores.is_store(path) and (stamp := checksums.stamp(path)):
        yield SourceFile(path, path, None, label, *stamp)
    elif stores.is_version_2(path):
        yield Event(path, "skipped", message=f"{path}: {stores.VERSION_2}")
    elif not stat.S_ISDIR(status.st_mode):
        yield Event(path, "skipped", message=f"{path}: not a regular file")
    elif os.path.islink(path):
        advice = "to convert the files in it, give it as a SOURCE"
        yield Event(path, "skipped", message=f"{path}: a link to a folder, not followed; {advice}")


def _walk(
    folder: str, exclude: Globs, enters: Callable[[str], bool]
) -> Iterator[SourceFile | Event]:
    """Find the files below a folder. Links to files are followed, and links to folders are not."""
    pending = [(folder, "")]
    while pending:
        folder, label = pending.pop()
        try:
            entries = os.scandir(folder)
        except OSError:
            yield SourceFile(folder, folder, None, label, -1, 0)
            continue
        with entries:
            for entry in entries:
                inner = f"{label}/{entry.name}" if label else entry.name
                if exclude.match(inner) or atomic.is_temporary(entry.name):
                    continue
                if not entry.is_dir(follow_symlinks=False) or _is_one_source(entry.path):
                    yield from _item(entry.path, inner)
                elif entry.name != STATE_FOLDER and enters(entry.path):
                    pending.append((entry.path, inner))


def _listed(stream: IO[bytes], null: bool) -> Iterator[str]:
    """Read paths from a list, which may have Windows's byte-order mark and CR LF."""
    block = stream.read(_BLOCK)
    is_utf16 = block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if is_utf16:
        block = (block + stream.read()).decode("utf-16", "replace").encode()
    block, rest = block.removeprefix(codecs.BOM_UTF8), b""
    if not null and b"\0" in block:
        raise InputError("the list contains NUL characters; if they separate the paths, add -0")
    while block:
        *lines, rest = re.split(b"\0" if null else b"[\r\n]", rest + block)
        yield from map(os.fsdecode, lines)
        block = stream.read(_BLOCK)
    yield os.fsdecode(rest)


def _from_list(search: Search, path: str, exclude: Globs) -> Iterator[SourceFile | Event]:
    roots = [os.path.realpath(source) + os.sep for source in search.sources]
    with blame(path), nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        for line in filter(str.strip, _listed(stream, search.null)):
            given = line if search.null or os.path.lexists(line) else line.strip().strip('"')
            if urls.is_url(given):
                shown = urls.public(given)
                yield Event(
                    shown,
                    "failed",
                    message=f"{shown}: a URL cannot be in a list of files; give it as a SOURCE",
                )
                continue
            real = resolved(given)
            label = next(
                (real[len(r) :] for r in roots if real.startswith(r)), os.path.normpath(given)
            )
            if not exclude.match(label) and not real.startswith(search.root + os.sep):
                yield from _item(real, label)


def _remote(source: str, search: Search, exclude: Globs) -> Iterator[SourceFile | Event]:
    """Yield the sources at a URL.

    A listing that fails is reported in every run, and the other sources go on.
    """
    from radconv.archive.sources import downloads

    try:
        for item in downloads.items(source, search):
            parts = item.label.split("/") if isinstance(item, SourceFile) else []
            if not any(exclude.match("/".join(parts[: n + 1])) for n in range(len(parts))):
                yield item
    except InputError as error:
        yield Event(urls.public(source), "failed", message=str(error))


def discover(
    search: Search, enters: Callable[[str], bool] = lambda folder: True
) -> Iterator[SourceFile | Event]:
    """Find the files of a search. `enters` is asked about the real path of each subfolder."""
    exclude = Globs(search.exclude)
    for source in search.sources:
        if urls.is_url(source):
            yield from _remote(source, search, exclude)
        elif os.path.isdir(source) and not _is_one_source(source):
            yield from _walk(
                os.path.realpath(source), exclude, lambda each: each != search.root and enters(each)
            )
        elif not exclude.match(name := os.path.basename(source.rstrip("/"))):
            yield from _item(resolved(source), name)
    if search.files_from:
        yield from _from_list(search, search.files_from, exclude)
