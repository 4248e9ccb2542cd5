"""List, download and upload the objects behind URLs."""

import functools
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from radconv.errors import InputError, NetworkError, OutputError, UnreadableError
from radconv.limits import Limits
from radconv.storage.files import atomic, checksums, stores, urls
from radconv.storage.files.connections import Options, attempt, locate, using

_WHOLE_OR_NOT = ("s3", "s3a", "gs", "gcs", "az", "abfs", "memory")
_TIMES = ("LastModified", "mtime", "last_modified", "updated", "Last-Modified")
_VALIDATORS = ("ETag", "etag", "Content-MD5", "Digest", "Last-Modified")
Entry = tuple[str, Mapping[str, Any]]
"""An object's path within a prefix, and what its listing says of it."""


class Object(NamedTuple):
    """A remote object, as its listing describes it."""

    url: str
    size: int
    etag: str
    """Empty if the server gives none."""
    mtime_ns: int
    """Likewise 0."""


def _seconds(moment: object) -> float:
    if isinstance(moment, str):
        from email.utils import parsedate_to_datetime

        for parse in (parsedate_to_datetime, datetime.fromisoformat):
            with suppress(ValueError):
                return parse(moment).timestamp()
    if isinstance(moment, datetime):
        return moment.timestamp()
    return moment if isinstance(moment, int | float) else 0


def _object(url: str, details: Mapping[str, Any]) -> Object:
    moment, etag = (next(filter(None, map(details.get, n)), "") for n in (_TIMES, _VALIDATORS))
    size = details.get("size") or details.get("Size") or 0
    return Object(url, size, str(etag), int(_seconds(moment) * 1e9))


def _keys(system: Any, root: str) -> Iterator[Entry]:
    """List S3 keys flat, a page at a time. By folders, fsspec misses keys that hold `//`."""
    bucket, _, prefix = f"{root}/".partition("/")
    page = {"Bucket": bucket, "Prefix": prefix}
    while True:
        work = functools.partial(system.call_s3, "list_objects_v2", **page)
        found = attempt(work, UnreadableError, "listed")
        for entry in found.get("Contents", ()):
            if entry["Size"] or not entry["Key"].endswith("/"):  # else a folder's mark
                yield entry["Key"].removeprefix(prefix), entry
        if not found.get("IsTruncated"):
            return
        page["ContinuationToken"] = found["NextContinuationToken"]


def _files(system: Any, root: str) -> Iterator[Entry]:
    pending = [root]
    while pending:
        folder = pending.pop()
        work = functools.partial(system.ls, folder, detail=True)
        for entry in attempt(work, UnreadableError, "listed"):
            name = entry["name"]
            if entry["type"] != "directory" and not name.endswith("/"):
                yield name[len(root) + 1 :], entry
            elif len(name.rstrip("/")) > len(folder):
                pending.append(name.rstrip("/"))


def _under(url: str, system: Any, root: str) -> Iterator[tuple[str, Object]]:
    entries = _keys if hasattr(system, "call_s3") else _files
    for inner, entry in entries(system, root.rstrip("/")):
        yield inner, _object(f"{url.rstrip('/')}/{inner}", entry)


def listing(url: str, options: Options | None = None) -> Iterator[tuple[str, Object]]:
    """The object at a URL, by an empty path; and each one under it, by its path within it.

    A web page's links are not followed.
    """
    with using(options):
        system, root = attempt(lambda: locate(url), UnreadableError, "listed")
    details = attempt(lambda: system.info(root), UnreadableError, "listed")
    if details["type"] == "directory":
        yield from _under(url, system, root)
        return
    may_be_prefix = hasattr(system, "call_s3")
    if not (may_be_prefix and url.endswith("/")):
        yield "", _object(url, details)
    try:
        yield from _under(url, system, root) if may_be_prefix else ()
    except UnreadableError as error:
        if isinstance(error, NetworkError) or url.endswith("/"):  # some may read and not list
            raise


def get_file(system: Any, path: str, target: str, limits: Limits) -> None:
    from fsspec.callbacks import Callback

    class Meter(Callback):  # type: ignore[misc]
        def call(self, *_: object, **__: object) -> None:
            limits.check("bytes", max(self.size or 0, self.value), "the download")

    atomic.remove(target)
    system.get_file(path, target, callback=Meter())
    if not os.path.isfile(target):
        raise InputError("is a folder; give the URL of one file, or use `radconv migrate`")


def _fetch(url: str, target: str, limits: Limits) -> None:
    get_file(*locate(url), target, limits)


def fetch(url: str, target: str, limits: Limits) -> None:
    """Download an object to a local file, or a Zarr store to a local folder."""
    objects = {"": url}
    if urls.public(url).rstrip("/").lower().endswith(stores.ENDING):
        if urls.is_web(url):
            raise InputError(
                "a Zarr store cannot be read from a web server, which cannot list its files; "
                "download the store, or use its s3:// URL"
            )
        objects = {name: found.url for name, found in listing(url) if name} or objects
    limits.check("members", len(objects), "the store")
    for name, source in objects.items():
        if ".." in name.split("/") or name.startswith("/"):
            raise InputError(
                "the store has a key (a file name) that points outside the store, so it is refused"
            )
        with atomic.writing(file := os.path.join(target, name).rstrip("/")):
            os.makedirs(os.path.dirname(file), exist_ok=True)
            attempt(functools.partial(_fetch, source, file, limits), UnreadableError, "read")


def exists(url: str) -> bool:
    def ask() -> bool:
        system, path = locate(url)
        try:
            return bool(system.info(path))
        except (FileNotFoundError, PermissionError):  # some may write where they may not look
            return False

    if urls.is_web(url):
        raise OutputError("cannot be written: a web address can only be read")
    return attempt(ask, OutputError, "written")


def _send(staged: str, url: str, overwrite: bool) -> None:
    system, path = locate(url)
    if urls.scheme(url) in _WHOLE_OR_NOT:
        system.put_file(staged, path, mode="overwrite" if overwrite else "create")
        return
    temporary = f"{path}.{os.urandom(6).hex()}.tmp"
    try:
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
        system.put_file(staged, temporary)
        if not overwrite and system.exists(path):
            raise FileExistsError
        system.mv(temporary, path)
    except BaseException:
        with suppress(Exception):
            system.rm_file(temporary)
        raise


def _remove(url: str) -> None:
    system, path = locate(url)
    system.rm_file(path)


def _remove_store(url: str) -> None:
    if exists(root := f"{url.rstrip('/')}/{stores.ROOT_FILE}"):
        attempt(lambda: _remove(root), OutputError, "replaced")
        for _, found in list(_under(url, *locate(url))):
            attempt(functools.partial(_remove, found.url), OutputError, "replaced")


def send(staged: str, url: str, overwrite: bool) -> None:
    """Upload a file, or the files of a folder.

    A store is not valid until its root file arrives, which is sent last. If the upload fails, only
    the objects that this call made are removed: any others may be another writer's.
    """
    is_store, root = stores.is_store(staged), os.path.join(staged, stores.ROOT_FILE)
    if is_store and overwrite:
        _remove_store(url)
    elif is_store and exists(url):
        raise atomic.refuse_existing(urls.public(url))
    sent = []
    try:
        for file in sorted(checksums.files_of(staged), key=lambda file: file == root):
            place = url.rstrip("/") + file.removeprefix(staged).replace(os.sep, "/")
            work = functools.partial(_send, file, place, overwrite and not is_store)
            attempt(work, OutputError, "written")
            sent.append(place)
    except BaseException:
        with suppress(Exception):
            for place in sent if is_store else ():
                _remove(place)
        raise
