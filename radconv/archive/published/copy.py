"""Fetch the bytes that an index names, and make sure that they are those bytes."""

import functools
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from radconv.archive.published import parts
from radconv.archive.published.parts import Period, Shelf, Stored
from radconv.errors import InputError, NetworkError, UnreadableError, blame
from radconv.limits import Limits
from radconv.storage.files import checksums
from radconv.storage.files.ranges import RemoteFolder, Span, checksum_of

_LARGEST_ROOT, _MOST_CACHED, _MOST_PARSED = 2**26, 2**28, 256  # bytes, bytes and parts
_CHANGED = (
    "is not as the index describes it: it has been replaced, or its upload is not finished. Try "
    "again later. If that does not help, the keeper must run `radconv index` and upload again"
)


class Copy:
    """A published copy of a DEST. It keeps the bytes that it has fetched last."""

    def __init__(self, folder: RemoteFolder, limits: Limits) -> None:
        self.folder, self.limits = folder, limits
        self._lock, self._held, self._size = threading.Lock(), dict[Span, bytes](), 0
        self.part = functools.lru_cache(_MOST_PARSED)(self._part)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.folder, self.limits)

    def _keep(self, span: Span, data: bytes) -> None:
        with self._lock:
            self._size += len(data) - len(self._held.get(span, b""))
            self._held[span] = data
            while self._size > _MOST_CACHED:
                self._size -= len(self._held.pop(next(iter(self._held))))

    def get(self, spans: Sequence[Span]) -> list[bytes]:
        """Fetch all of these at once."""
        found = {span: self._held.get(span) for span in spans}
        lacking = [span for span, data in found.items() if data is None]
        with blame(self.folder.url):
            self.limits.check("bytes", sum(span.length for span in lacking), "one download")
        fetched = self.folder.read(span.range for span in lacking)
        for span in lacking:
            if checksum_of(data := fetched[span.range]) != span.checksum:
                with blame(self.folder.url_of(span.name)):
                    raise InputError(_CHANGED)
            found[span] = data
            self._keep(span, data)
        return [found[span] or b"" for span in spans]

    def parsing(self, span: Span) -> Any:
        return parts.parsing(self.folder.url_of(span.name))

    def _part(self, span: Span) -> Any:
        with self.parsing(span):
            return parts.unpacked(self.get([span])[0], self.limits)

    def parts(self, spans: Sequence[Span]) -> Iterator[tuple[Span, Any]]:
        for span, data in zip(spans, self.get(spans), strict=True):
            with self.parsing(span):
                content = parts.unpacked(data, self.limits)
            yield span, content

    @functools.cached_property
    def shelves(self) -> dict[str, Shelf]:
        """The root of the index."""
        try:
            with tempfile.TemporaryDirectory(prefix="radconv-") as folder:
                limits = replace(self.limits, bytes=min(self.limits.bytes, _LARGEST_ROOT))
                self.folder.download(parts.ROOT, (), path := os.path.join(folder, "root"), limits)
                root = Path(path).read_bytes()
        except UnreadableError as error:
            if isinstance(error, NetworkError) or error.file == self.folder.url:
                raise
            with blame(self.folder.url):
                raise UnreadableError(
                    f"its index {parts.ROOT} {error.args[0]}. The URL must be that of a whole "
                    "archive. To make the index, run `radconv index DEST`, and upload DEST again"
                ) from error
        with parts.parsing(self.folder.url_of(parts.ROOT)):
            return parts.shelves_of(root)

    def days(self, radars: Iterable[str], since: float, until: float) -> list[Period]:
        """List the days of some radars that have anything in a span of time."""

        def within(periods: dict[str, Period]) -> list[Period]:
            return [each for each in periods.values() if each.end >= since and each.start < until]

        days = []
        years = [year.part for name in radars for year in within(self.shelves[name].years)]
        for span, content in self.parts(years):
            with self.parsing(span):
                days += within(parts.periods_of(content))
        return days

    @contextmanager
    def local(self, output: Stored, scratch: str | None = None) -> Iterator[str]:
        """Download a whole output for the length of a block. It keeps the ending of its name."""
        with tempfile.TemporaryDirectory(None, "radconv-", scratch) as folder:
            path = os.path.join(folder, os.path.basename(output.name))
            with blame(self.folder.url_of(output.name)):
                self.limits.check("bytes", output.size, "the download")
                self.limits.check("members", len(output.files), "the store")
                self.folder.download(output.name, output.files, path, self.limits)
                if checksums.sha256(path) != output.checksum:
                    raise InputError(_CHANGED)
            yield path


class Downloads(NamedTuple):
    """The outputs of a published copy that one task may need, by name."""

    copy: Copy
    outputs: Mapping[str, Stored]
