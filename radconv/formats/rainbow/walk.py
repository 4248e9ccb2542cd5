"""Parse a Rainbow file's XML, and find and unpack the blobs that follow it."""

import math
import re
import zlib
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding.gates import Budget
from radconv.model import Array
from radconv.model.text import decode_whole
from radconv.storage.source import Source

_END_OF_XML = b"<!-- END XML -->"
_BLOB = re.compile(rb"<BLOB\s([^<>]{1,200})>\r?\n")
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_QT_LENGTH = 4  # bytes before a blob's zlib stream
_ELEMENT_BYTES = 200  # of memory


class DamagedBlobError(InputError):
    """A blob is missing, cut off or not what the XML says. Other slices may be intact."""


class _Blob(NamedTuple):
    offset: int
    size: int
    is_packed: bool


def _parse(header: bytes, budget: Budget) -> Element:
    if re.search(rb"<!(DOCTYPE|ENTITY)", header):
        raise InputError(
            "its XML declares a document type or entities, which a Rainbow file never does; "
            "it is refused for safety"
        )
    budget.take(header.count(b"<") * _ELEMENT_BYTES, "its XML")
    text = re.sub(r"^\ufeff?\s*(<\?xml[^>]*>)?", "", decode_whole(header))
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged: {error}") from error


def _find_blobs(data: bytes, at: int, budget: Budget) -> dict[str, _Blob]:
    blobs = {}
    while tag := _BLOB.search(data, at):
        budget.take(_ELEMENT_BYTES, "its blobs")
        attrs, at = dict(_ATTRIBUTE.findall(tag[1])), tag.end()
        if (size := attrs.get(b"size", b"")).isdigit():
            blob = _Blob(at, int(size), attrs.get(b"compression") == b"qt")
            blobs[attrs.get(b"blobid", b"").decode("latin-1")] = blob
            at = min(at + blob.size, len(data))
    return blobs


class RainbowFile:
    def __init__(self, source: Source) -> None:
        self._data, self._map = source.data, source.map
        self.budget = Budget(source.limits, len(self._data))
        if (end := self._data.find(_END_OF_XML)) < 0:
            raise InputError(f"byte {len(self._data):,}: the file is cut off in its XML")
        self.root = _parse(self._data[:end], self.budget)
        self._blobs = _find_blobs(self._data, end, self.budget)

    def _bytes(self, blob: _Blob, size: int) -> tuple[bytes, int]:
        """What a blob holds, up to one byte more than it should; and its address."""
        stored = self._data[blob.offset : blob.offset + blob.size]
        if not blob.is_packed:
            return stored, blob.offset
        unpacker = zlib.decompressobj()
        try:
            data = unpacker.decompress(stored[_QT_LENGTH:], size + 1)
        except zlib.error:
            return b"", 0
        if self._map and unpacker.eof:
            length = len(stored) - _QT_LENGTH - len(unpacker.unused_data)
            return data, self._map.add_stream(blob.offset + _QT_LENGTH, length, len(data), "zlib")
        return data if unpacker.eof else b"", 0

    def array(self, element: Element, *dimensions: str) -> Array:
        """The codes of a `rayinfo` or a `rawdata`, in the shape that those attributes give."""
        name, depth = element.get("blobid", ""), element.get("depth")
        sizes = [element.get(dimension, "") for dimension in dimensions]
        if depth not in ("8", "16", "32") or not all(
            re.fullmatch(r"[1-9]\d{0,9}", n) for n in sizes
        ):
            raise DamagedBlobError(f"blob {name!r} has no usable depth or size")
        shape, dtype = tuple(map(int, sizes)), np.dtype(f">u{int(depth) // 8}")
        self.budget.take_array(shape, dtype, f"blob {name!r}")
        if name not in self._blobs:
            raise DamagedBlobError(f"blob {name!r} is missing, or is named twice")
        size = math.prod(shape) * dtype.itemsize
        data, address = self._bytes(blob := self._blobs.pop(name), size)
        if len(data) != size:
            raise DamagedBlobError(f"blob {name!r} at byte {blob.offset:,} is cut off or damaged")
        codes = np.frombuffer(data, dtype).reshape(shape).astype(dtype.newbyteorder("="))
        if self._map and codes.ndim == 2:
            self._map.add_rows(codes, dtype, address + np.arange(shape[0]) * codes[0].nbytes)
        return codes
