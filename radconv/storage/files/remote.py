"""Download, upload and list the objects behind URLs, through fsspec.

A library's message may quote a signed URL or a key, so none is ever passed on.
"""

import errno
import functools
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from radconv import extras
from radconv.errors import InputError, OutputError, RadconvError, UnreadableError
from radconv.limits import Limits
from radconv.storage.files import atomic, checksums, stores, urls

T = TypeVar("T")
_PAUSES = (0.5, 2.0)  # seconds between attempts; s3fs makes several of its own within each
_WHOLE_OR_NOT = ("s3", "s3a", "gs", "gcs", "az", "abfs", "memory")
_BY_STATUS = {401: "access is refused", 403: "access is refused", 404: "no such object"}
_LASTING = {
    "FileNotFoundError": "no such object or bucket",
    "FileExistsError": "it already exists",
    "PermissionError": "access is refused",
    "NoCredentialsError": "no credentials; for a public bucket, add --storage-option anon=true",
    "TypeError": "a --storage-option is unknown or wrong",
    "ValueError": "the URL or a --storage-option is wrong",
    "NotImplementedError": "its protocol does not allow that",
}
_options: ContextVar[Mapping[str, object] | None] = ContextVar("storage options", default=None)


class Object(NamedTuple):
    """A remote object, as its listing describes it."""

    url: str
    size: int
    etag: str
    """Empty if the server gives none."""
    mtime_ns: int


@contextmanager
def using(options: Mapping[str, object] | None) -> Iterator[None]:
    """The options of fsspec's file systems within a block; with none, those of the outer one."""
    token = _options.set(options or _options.get())
    try:
        yield
    finally:
        _options.reset(token)


def _lasting(error: BaseException) -> str | None:
    """The cause of an error, if another attempt would not help."""
    if isinstance(error.__cause__, Exception) and type(error.__cause__).__module__.startswith(
        "aiohttp"
    ):
        error = error.__cause__  # fsspec calls any failure to reach a web server "not found"
    if isinstance(status := getattr(error, "status", None), int) and 400 <= status < 500:
        return None if status in (408, 429) else _BY_STATUS.get(status, f"HTTP status {status}")
    return next((_LASTING[k.__name__] for k in type(error).__mro__ if k.__name__ in _LASTING), None)


def _attempt(work: Callable[[], T], kind: type[RadconvError], verb: str) -> T:
    for pause in (*_PAUSES, None):
        try:
            return work()
        except RadconvError:
            raise
        except ImportError:
            why = extras.advice("cloud", "its protocol") + ", or a package of its own"
        except Exception as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            lasting = _lasting(error)
            why = lasting or f"the connection fails ({type(error.__cause__ or error).__name__})"
            if pause and not lasting:
                time.sleep(pause)
                continue
        break
    raise kind(f"cannot be {verb}: {why}")


def _locate(url: str) -> tuple[Any, str]:
    extras.require("cloud", "a URL", UnreadableError)
    from fsspec.core import url_to_fs

    if "::" in url:  # fsspec would take what follows for another URL
        raise ValueError
    system, path = url_to_fs(url, **{"use_listings_cache": False, **(_options.get() or {})})
    return system, path


def _object(url: str, details: Mapping[str, Any]) -> Object:
    given = (details.get(name) for name in ("LastModified", "mtime", "last_modified", "updated"))
    moment = next(filter(None, given), 0)
    seconds = moment.timestamp() if isinstance(moment, datetime) else moment
    etag = details.get("ETag") or details.get("etag") or details.get("Last-Modified") or ""
    mtime_ns = int(seconds * 1e9) if isinstance(seconds, int | float) else 0
    return Object(url, details.get("size") or 0, str(etag), mtime_ns)


def listing(url: str, options: Mapping[str, object] | None = None) -> Iterator[tuple[str, Object]]:
    """Each object under a URL, by its path within it; or the one at it, by an empty path.

    One folder is held at a time. A web page's links are not followed.
    """
    with using(options):
        system, root = _attempt(lambda: _locate(url), UnreadableError, "listed")
    details = _attempt(lambda: system.info(root), UnreadableError, "listed")
    if details["type"] != "directory":
        yield "", _object(url, details)
        return
    pending = [root := root.rstrip("/")]
    while pending:
        folder = pending.pop()
        work = functools.partial(system.ls, folder, detail=True)
        for entry in _attempt(work, UnreadableError, "listed"):
            name = entry["name"]
            if entry["type"] != "directory" and not name.endswith("/"):
                inner = name[len(root) + 1 :]
                yield inner, _object(f"{url.rstrip('/')}/{inner}", entry)
            elif len(name.rstrip("/")) > len(folder):
                pending.append(name.rstrip("/"))


def _fetch(url: str, target: str, limits: Limits) -> None:
    system, path = _locate(url)
    from fsspec.callbacks import Callback

    class Meter(Callback):  # type: ignore[misc]
        def call(self, *_: object, **__: object) -> None:
            limits.check("bytes", max(self.size or 0, self.value), "the download")

    atomic.remove(target)
    system.get_file(path, target, callback=Meter())
    if not os.path.isfile(target):
        raise InputError("is a folder; name an object, or use `radconv migrate`")


def fetch(url: str, target: str, limits: Limits) -> None:
    """An object as a local file; or a Zarr store as a local folder."""
    is_store = url.rstrip("/").lower().endswith(stores.ENDING)
    objects = {name: found.url for name, found in listing(url)} if is_store else {"": url}
    limits.check("members", len(objects), "the store")
    for name, source in objects.items():
        if ".." in name.split("/") or name.startswith("/"):
            raise InputError("the store has a key that leads out of it")
        with atomic.writing(file := os.path.join(target, name).rstrip("/")):
            os.makedirs(os.path.dirname(file), exist_ok=True)
            _attempt(functools.partial(_fetch, source, file, limits), UnreadableError, "read")


def exists(url: str) -> bool:
    def ask() -> bool:
        system, path = _locate(url)
        try:
            return bool(system.info(path))
        except (FileNotFoundError, PermissionError):  # some may write where they may not look
            return False

    if urls.is_web(url):
        raise OutputError("cannot be written: a web address can only be read")
    return _attempt(ask, OutputError, "written")


def _send(staged: str, url: str, overwrite: bool) -> None:
    system, path = _locate(url)
    if urls.scheme(url) in _WHOLE_OR_NOT:
        system.put_file(staged, path, mode="overwrite" if overwrite else "create")
        return
    temporary = f"{path}.{os.urandom(6).hex()}.tmp"
    try:
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
        system.put_file(staged, temporary)
        system.mv(temporary, path)
    except BaseException:
        with suppress(Exception):
            system.rm_file(temporary)
        raise


def _remove(url: str) -> None:
    system, path = _locate(url)
    for name in sorted(system.find(path), key=lambda name: name.count("/")):  # its root file first
        system.rm_file(name)


def send(staged: str, url: str, overwrite: bool) -> None:
    """A file; or the files of a folder. A store is none until its root file, the last, arrives."""
    if (is_store := stores.is_store(staged)) and overwrite:
        _attempt(lambda: _remove(url), OutputError, "replaced")
    files = sorted(checksums.files_of(staged), key=lambda f: f == f"{staged}/{stores.ROOT_FILE}")
    try:
        for file in files:
            place = url.rstrip("/") + file.removeprefix(staged)
            _attempt(functools.partial(_send, file, place, overwrite), OutputError, "written")
    except BaseException:
        if is_store:
            with suppress(Exception):
                _remove(url)
        raise
