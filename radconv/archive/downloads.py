"""Remote sources. Ledgers and outputs know them by a URL with no credentials in it."""

import hashlib
import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from radconv.archive.items import STATE_FOLDER, Item
from radconv.archive.job import Job
from radconv.errors import blame
from radconv.storage import atomic, remote, urls


def _key(source: str) -> str:
    """Web addresses that differ only in their queries are told apart by a hash."""
    query = source.partition("?")[2] if urls.is_web(source) else ""
    mark = "#" + hashlib.sha256(query.encode()).hexdigest()[:8] if query else ""
    return urls.public(source).rstrip("/") + mark


def items(source: str, job: Job) -> Iterator[Item]:
    name = posixpath.basename(urls.public(source))
    with blame(urls.public(source)):
        for inner, found in remote.listing(source, job.options.storage_options):
            key = f"{_key(source)}/{inner}" if inner else _key(source)
            label = inner or (unquote(name) if urls.is_web(source) else name)
            if STATE_FOLDER not in label.split("/"):
                yield Item(key, key, None, label, found.size, found.mtime_ns, found.etag)


def _url(item: Item, job: Job) -> str:
    for source in filter(urls.is_url, job.sources):
        if item.path == (key := _key(source)):
            return source
        if item.path.startswith(key + "/"):
            return source.rstrip("/") + item.path.removeprefix(key)
    return item.path


@contextmanager
def local(item: Item, path: str, job: Job, scratch: str) -> Iterator[str]:
    """Where a source's bytes are, for the length of a block: at `path`, unless that is a URL."""
    if os.path.isabs(path):
        yield path
        return
    copy = atomic.fresh_name(scratch)
    try:
        with blame(item.path), remote.using(job.options.storage_options):
            remote.fetch(_url(item, job), copy, job.options.limits)
        os.utime(copy, ns=(item.mtime_ns, item.mtime_ns))
        yield copy
    finally:
        atomic.remove(copy)
