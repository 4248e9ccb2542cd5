"""List and download remote sources, under keys that hold no credentials."""

import hashlib
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from radconv.archive.paths import STATE_FOLDER
from radconv.archive.running.events import Event
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.search import Search
from radconv.errors import blame
from radconv.storage.files import atomic, connections, remote, urls

_STORE = re.compile(r".*?://.*?/.*?\.zarr(?=/)", re.IGNORECASE)


def _key(source: str) -> str:
    """Make the key of a URL. A hash separates URLs that differ only in their queries."""
    query = urls.split_query(source)[1]
    mark = "#" + hashlib.sha256(query.encode()).hexdigest()[:8] if query else ""
    return urls.public(source).rstrip("/") + mark


def items(source: str, search: Search) -> Iterator[SourceFile | Event]:
    name, last_store = posixpath.basename(urls.public(source)), None
    with blame(urls.public(source)):
        for inner, found in remote.listing(source, search.options.storage_options):
            key = f"{_key(source)}/{inner}" if inner else _key(source)
            label = inner or (unquote(name) if urls.is_web(source) else name)
            if STATE_FOLDER in label.split("/"):
                continue
            if not (store := _STORE.match(key)):
                yield SourceFile(key, key, None, label, found.size, found.mtime_ns, found.etag)
            elif store[0] != last_store:
                advice = "`migrate` does not read a remote Zarr store; use `radconv convert` for it"
                yield Event(last_store := store[0], "skipped", message=f"{store[0]}: {advice}")


def _url(item: SourceFile, search: Search) -> str:
    for source in filter(urls.is_url, search.sources):
        if item.path == (key := _key(source)):
            return source
        if item.path.startswith(key + "/"):
            return source.rstrip("/") + item.path.removeprefix(key)
    return item.path


@contextmanager
def local(item: SourceFile, path: str, search: Search, scratch: str) -> Iterator[str]:
    """Where a source's bytes are, for the length of a block: at `path`, unless that is a URL."""
    if os.path.isabs(path):
        yield path
        return
    copy = atomic.fresh_name(scratch)
    try:
        with blame(item.path), connections.using(search.options.storage_options):
            remote.fetch(_url(item, search), copy, search.options.limits)
        os.utime(copy, ns=(item.mtime_ns, item.mtime_ns))
        yield copy
    finally:
        atomic.remove(copy)
