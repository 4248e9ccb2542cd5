"""Write a tree as an HDF5 1.8 file, deflating its arrays on threads meanwhile.

h5py's low-level calls are used throughout; its high-level objects cost several times as much.
"""

import functools
import io
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5o, h5p, h5s, h5t

from radconv import cores
from radconv.model import Array, Attrs, Group
from radconv.model.variable import Code, DType
from radconv.storage.hdf5 import c_api, chunks, handles, properties
from radconv.storage.hdf5.handles import Handle
from radconv.storage.hdf5.properties import DatasetStorage

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_FEWEST_COPIED = 3  # attributes
_CHUNK_BYTES = 2 * 2**20
_STRING = h5py.string_dtype()


class _Sink(io.FileIO):
    """A file that holds back a failed write: after one, HDF5 may crash at exit."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@functools.lru_cache(maxsize=512)
def _space(shape: tuple[int, ...] | None) -> Handle:
    if shape is None:
        return h5s.create(h5s.NULL)
    if not shape:
        return h5s.create(h5s.SCALAR)
    return h5s.create_simple(shape, tuple(size or h5s.UNLIMITED for size in shape))


@functools.lru_cache(maxsize=512)
def _types(dtype: DType, utf8: bool = False) -> tuple[Handle, Handle]:
    """The type in the file, and the type in memory."""
    if dtype.kind == "S":
        text = h5t.C_S1.copy()
        text.set_size(dtype.itemsize)
        text.set_cset(h5t.CSET_UTF8 if utf8 else h5t.CSET_ASCII)
        return text, text
    if dtype.names and not dtype.hasobject:
        record = h5t.create(h5t.COMPOUND, dtype.itemsize)
        for name, (member, offset, *_) in (dtype.fields or {}).items():
            record.insert(name.encode(), offset, _types(member)[0])
        return record, record
    dtype = _STRING if dtype.kind == "O" else dtype
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


def _encode(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


@functools.lru_cache(maxsize=2048)
def _text_attribute(text: str, terminated: bool) -> tuple[Array, Handle, Handle]:
    raw = _encode(text)
    data = np.array(raw, f"S{max(1, len(raw) + terminated)}")
    return data, _types(data.dtype, not raw.isascii())[0], _space(() if raw or terminated else None)


def identity(value: object) -> object:
    """An attribute as a key, by its type and its bytes."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.number):
        return value.dtype, (), value.tobytes()
    array = np.asarray(value)
    return (
        array.dtype,
        array.shape,
        repr(array.tolist()) if array.dtype.hasobject else array.tobytes(),
    )


class Hdf5Writer:
    """Writes groups, datasets and attributes the way netCDF-4 does, or else as plain HDF5."""

    def __init__(self, file: Handle, templates: Handle, netcdf: bool, submit: cores.Submit) -> None:
        self.root = h5g.open(file, b"/")
        self._netcdf, self._submit = netcdf, submit
        self._dataset_creations: dict[DatasetStorage, Handle] = {}
        self._pending: list[chunks.PendingChunk] = []
        self._templates: dict[object, bytes | None] = {}
        self._templates_file = templates

    def group(self, parent: Handle, name: str, members: Sequence[str] = ()) -> Handle:
        length = math.ceil(sum(map(len, members)) / max(1, len(members)))
        creation = properties.of_group(self._netcdf, len(members), length)
        return h5g.create(parent, _encode(name), gcpl=creation)

    def attributes(self, node: Handle, attrs: Attrs) -> None:
        for name, value in attrs.items():
            c_api.add_attribute(node, _encode(name), *self._attribute(value))

    def typed_attribute(self, node: Handle, name: str, data: Array, kind: Handle) -> None:
        """An attribute whose bytes are already those of an HDF5 type."""
        c_api.add_attribute(node, _encode(name), data, kind, kind, _space(data.shape))

    def overwrite(self, node: Handle, name: str, value: object) -> None:
        """Give an attribute another value of the same type and size."""
        data, _, memory, _ = self._attribute(value)
        h5a.open(node, _encode(name)).write(data, memory)

    def _attribute(self, value: object) -> tuple[Array, Handle, Handle, Handle]:
        if isinstance(value, str):
            data, stored, space = _text_attribute(value, not self._netcdf)
            return data, stored, stored, space
        data = self._array_attribute(value)
        return data, *_types(data.dtype), _space(data.shape if data.size else None)

    def _array_attribute(self, value: object) -> Array:
        data = np.asarray(value, order="C")
        if data.dtype.kind in "UO":
            data = self._texts(data)
        elif data.dtype.kind == "b":
            data = data.view("u1")
        return data.reshape(-1) if self._netcdf else data

    def _texts(self, data: Array) -> Array:
        raw = [_encode(str(text)).replace(b"\0", b"") for text in data.flat]
        dtype = _STRING if self._netcdf else f"S{max(map(len, raw), default=0) + 1}"
        return np.array(raw, dtype).reshape(data.shape)

    def empty_dataset(self, parent: Handle, name: str, size: int) -> Handle:
        """A dataset that takes no room, as netCDF uses for a dimension with no variable."""
        creation = DatasetStorage(() if size else (1,)).creation(self._netcdf)
        return h5d.create(parent, _encode(name), h5t.IEEE_F32BE, _space((size,)), creation)

    def define(
        self, parent: Handle, name: str, data: Array, layout: DatasetStorage, attrs: Attrs
    ) -> Handle:
        """A dataset of the type and shape of `data`, still without its values."""
        data = self._texts(data) if data.dtype.kind in "UO" else data
        if template := self._template(data, layout, attrs):
            h5o.copy(self._templates_file, template, parent, _encode(name))
            return h5d.open(parent, _encode(name))
        return self._create(parent, _encode(name), data, layout, attrs)

    def put(self, node: Handle, data: Array, layout: DatasetStorage) -> None:
        """Write a dataset's values. Chunks are packed on threads, and written by `finish`."""
        if layout.level:
            rows = layout.chunk[0]
            for start in range(0, len(data), rows):
                work = functools.partial(_pack, data[start:], rows, layout.level, layout.shuffle)
                corner = (start, *[0] * (data.ndim - 1))
                self._pending.append(chunks.PendingChunk(node, corner, work, self._submit))
        elif data.size and not layout.is_blank:
            data = self._texts(data) if data.dtype.kind in "UO" else data
            node.write(h5s.ALL, h5s.ALL, np.asarray(data, order="C"), _types(data.dtype)[1])

    def _create(
        self, parent: Handle, name: bytes, data: Array, layout: DatasetStorage, attrs: Attrs
    ) -> Handle:
        if layout not in self._dataset_creations:
            self._dataset_creations[layout] = layout.creation(self._netcdf)
        creation = self._dataset_creations[layout]
        node = h5d.create(parent, name, _types(data.dtype)[0], _space(data.shape), creation)
        self.attributes(node, attrs)
        return node

    def _template(self, data: Array, layout: DatasetStorage, attrs: Attrs) -> bytes | None:
        """Find a template to copy for a repeated dataset; None at its first use.

        Sweeps repeat their variables, and a copy is much faster than a definition.
        """
        if len(attrs) < _FEWEST_COPIED or data.dtype.kind not in "iuf":
            return None
        key = data.dtype, data.shape, layout, *attrs, *map(identity, attrs.values())
        if key not in self._templates:
            self._templates[key] = None
        elif self._templates[key] is None:
            self._templates[key] = name = os.urandom(8).hex().encode()
            self._create(self._templates_file, name, data, layout, attrs)
        return self._templates[key]

    def finish(self) -> None:
        """Write the chunks. This thread packs those, from the last, that no other has begun."""
        for chunk in reversed(self._pending):
            chunk.pack_here_unless_begun()
        for chunk in self._pending:
            chunk.write()


def _pack(data: Array, rows: int, level: int, shuffle: bool) -> bytes | bytearray:
    block = data[:rows]
    if len(block) < rows:
        block = np.pad(block, [(0, rows - len(block))] + [(0, 0)] * (data.ndim - 1))
    return chunks.pack(block, level, shuffle)


def layout_of(data: Array, fill: Code | None, level: int, netcdf: bool) -> DatasetStorage:
    filled = None if fill is None else (fill.dtype, fill.tobytes())
    if not data.size:
        return DatasetStorage(tuple(max(1, size) for size in data.shape), fill=filled)
    if fill is not None and data.ndim == 1 and (data == fill).all():
        return DatasetStorage(fill=filled, is_blank=True)
    is_small = netcdf and data.nbytes < properties.smallest_packed()
    if is_small or data.dtype.kind not in "iuf" or not (level and data.ndim):
        return DatasetStorage(fill=filled)
    rows = math.ceil(len(data) / math.ceil(data.nbytes / _CHUNK_BYTES))
    return DatasetStorage(
        (rows, *data.shape[1:]), level, netcdf and chunks.shuffling_helps(data), filled
    )


@contextmanager
def writing(
    stream: io.FileIO | io.BytesIO, netcdf: bool, is_new: bool, links: int = 0
) -> Iterator[Hdf5Writer]:
    """Open a writer of the file in a stream, or of a new file with so many `links` in its root."""
    with cores.threads(spare=1) as submit:
        creation = properties.of_file(netcdf, links) if is_new else None
        file = handles.open_file(stream, creation, writes=True)
        templates = handles.open_file(io.BytesIO(), h5p.create(h5p.FILE_CREATE)) if is_new else None
        try:
            writer = Hdf5Writer(file, templates, netcdf, submit)
            yield writer
            writer.finish()
        finally:
            if templates:
                templates.close()
            file.close()


@contextmanager
def create(path: str, netcdf: bool, image: bytes = b"", links: int = 0) -> Iterator[Hdf5Writer]:
    """Open a writer of a new file, which may start as a copy of the `image` of another."""
    with _Sink(path, "w+") as sink:
        try:
            sink.write(image)
            with writing(sink, netcdf, is_new=not image, links=links) as writer:
                yield writer
        finally:
            if sink.failure:
                raise sink.failure


def _fill(writer: Hdf5Writer, node: Handle, group: Group, level: int) -> None:
    writer.attributes(node, group.attrs)
    for name, variable in group.variables.items():
        layout = layout_of(variable.data, None, level, netcdf=False)
        dataset = writer.define(node, name, variable.data, layout, variable.attrs)
        writer.put(dataset, variable.data, layout)
    for name, child in group.groups.items():
        _fill(writer, writer.group(node, name), child, level)


def write(root: Group, path: str, level: int) -> None:
    """Write plain HDF5, with fixed-length, null-terminated strings and no dimensions."""
    with create(path, netcdf=False) as writer:
        _fill(writer, writer.root, root, level)
