"""Read parts of the objects under one URL, many at once, and never by a listing."""

import errno
import functools
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self
from urllib.parse import quote

from radconv.errors import InputError, UnreadableError, blame
from radconv.limits import Limits
from radconv.storage.files import atomic, connections, remote, urls
from radconv.storage.files.connections import AT_ONCE, Options, attempt

_GAP = 2**14  # bytes: to fetch so many for nothing is cheaper than another request
_OUT_OF_RANGE = 416  # an HTTP status


class Range(NamedTuple):
    name: str
    offset: int
    length: int


def _joined(ranges: Iterable[Range]) -> Iterator[tuple[Range, list[Range]]]:
    """Join the ranges that lie close together. Yields each request, and the ranges in it."""
    by_name = defaultdict[str, list[Range]](list)
    for each in sorted(set(ranges)):
        by_name[each.name].append(each)
    for name, own in by_name.items():
        first, end = 0, own[0].offset
        for number, each in enumerate([*own, Range(name, 2**64, 0)]):
            if each.offset > end + _GAP:
                yield Range(name, own[first].offset, end - own[first].offset), own[first:number]
                first = number
            end = max(end, each.offset + each.length)


def require_inside(name: str) -> str:
    """Refuse a name that could lead out of its folder."""
    if {"", ".", ".."} & {*re.split(r"[/\\]", name)} or "\0" in name:
        raise InputError(f"the name {name!r} leads outside the archive, so it is refused")
    return name


def checksum_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class Span(NamedTuple):
    """Some bytes of a file, and their checksum."""

    name: str
    offset: int
    length: int
    checksum: str

    @classmethod
    def from_json(cls, given: Any) -> Self:
        name, offset, length, checksum = given
        if not (type(offset) is type(length) is int and min(offset, length) >= 0):
            raise ValueError
        return cls(require_inside(name), offset, length, str(checksum))

    @property
    def range(self) -> Range:
        return Range(*self[:3])


class RemoteFolder:
    """The objects under a URL. It can be pickled, and then has its options with it."""

    def __init__(self, url: str, options: Options | None = None) -> None:
        self._url, self._options = url, connections.options_in_use(options)
        self.url = urls.public(url).rstrip("/")
        """Without credentials."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._url, self._options)

    def _spelled(self, name: str) -> str:
        return quote(os.fsencode(name)) if urls.is_web(self._url) else name

    def url_of(self, name: str) -> str:
        return f"{self.url}/{self._spelled(name)}"

    @functools.cached_property
    def _place(self) -> tuple[Any, str]:
        with blame(self.url), connections.using(self._options):
            return attempt(lambda: connections.locate(self._url), UnreadableError, "read")

    def _path_of(self, name: str) -> str:
        """Join a name to the folder. A web address keeps its query, which may be a signature."""
        root = self._place[1]
        root, mark, query = root.partition("?") if urls.is_web(self._url) else (root, "", "")
        return f"{root.rstrip('/')}/{self._spelled(require_inside(name))}{mark}{query}"

    def _get(self, wanted: Range) -> bytes:
        name, offset, length = wanted

        def request() -> bytes:
            try:
                return bytes(self._place[0].cat_file(path, start=offset, end=offset + length))
            except Exception as error:
                causes = getattr(error, "status", None), getattr(error, "errno", None)
                if causes[0] == _OUT_OF_RANGE or causes[1] == errno.EINVAL:
                    return b""
                raise

        with blame(self.url_of(name)):
            path = self._path_of(name)
            data = attempt(request, UnreadableError, "read")
        return data[offset : offset + length] if len(data) > length else data  # it ignored `Range`

    def read(self, ranges: Iterable[Range]) -> dict[Range, bytes]:
        """Fetch some ranges. One that reaches beyond the end of its object comes back shorter."""
        if not (requests := list(_joined(ranges))):
            return {}
        assert self._place  # on this thread, since fsspec has a file system for each
        pool = ThreadPoolExecutor(AT_ONCE)
        try:
            answers = pool.map(self._get, (whole for whole, _ in requests))
            return {
                each: data[each.offset - whole.offset :][: each.length]
                for (whole, parts), data in zip(requests, answers, strict=True)
                for each in parts
            }
        finally:
            pool.shutdown(cancel_futures=True)

    def download(self, name: str, files: Iterable[str], target: str, limits: Limits) -> None:
        """Download an object; or if `files` names any, those files of a folder."""
        for inner in [f"/{require_inside(each)}" for each in files] or [""]:
            with blame(self.url_of(name + inner)), atomic.writing(target):
                os.makedirs(os.path.dirname(target + inner), exist_ok=True)
                given = self._place[0], self._path_of(name + inner), target + inner, limits
                attempt(functools.partial(remote.get_file, *given), UnreadableError, "read")
