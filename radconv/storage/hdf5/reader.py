"""Read an HDF5 file as a tree: first its structure, then, within the limits, its arrays.

h5py's low-level calls are used throughout; its high-level objects cost several times as much.
"""

import functools
import io
import itertools
import math
import posixpath
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import TypeVar

import h5py
import numpy as np
from h5py import h5, h5a, h5d, h5g, h5l, h5o, h5s, h5t, h5z

from radconv import cores
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Array, Attrs, Group, Variable
from radconv.model.text import decode
from radconv.model.variable import DType, same
from radconv.storage.hdf5 import chunks, handles
from radconv.storage.hdf5.datatypes import (
    PLAIN_TYPES,
    Types,
    has_cut_text,
    has_text_after_nul,
    is_cut_short,
    is_exactly_native,
    is_narrowed,
    is_supported,
    native,
    plain_attribute,
    text_of_item,
)
from radconv.storage.hdf5.handles import Handle
from radconv.storage.hdf5.peek import Peek
from radconv.warnings import warn

_SMALLEST_FAST_CHUNK = 8192  # below this, the calls for each chunk cost more than they save
_LARGEST_IN_MEMORY = 8 * 2**20  # bytes: below it, one read beats a read for each object
T = TypeVar("T")
_SCALE_ATTRS = (b"DIMENSION_LIST", b"REFERENCE_LIST")
_decoded_name = functools.lru_cache(maxsize=1024)(decode)


@dataclass
class Dataset:
    """A dataset whose array may not have been read yet."""

    path: str
    id: Handle
    variable: Variable
    dtype: DType
    shape: tuple[int, ...]
    creation: Handle
    is_native: bool
    """Whether its bytes as stored are an array of `dtype`."""


def _storage_size(attribute: Handle) -> int:
    try:
        return int(attribute.get_storage_size())
    except RuntimeError:  # h5py takes a size of 0 for an error
        return 0


class Hdf5Reader:
    """Reads one file. It follows no link out of the file, and no cycle within it."""

    def __init__(self, stream: io.FileIO, limits: Limits) -> None:
        is_small = stream.seek(0, io.SEEK_END) <= _LARGEST_IN_MEMORY
        stream.seek(0)
        self._file = (handles.open_copy if is_small else handles.open_file)(stream)
        self._root = h5g.open(self._file, b"/")
        tracked = self._root.get_create_plist().get_link_creation_order()
        self._index = h5.INDEX_CRT_ORDER if tracked else h5.INDEX_NAME
        self._limits, self._types = limits, Types()
        self._seen: set[int] = set()
        self._revisits = self._bytes = 0
        self.datasets: list[Dataset] = []
        self.leftovers: list[str] = []
        """The items that the tree does not hold as the file does."""
        self._past_nul: list[str] = []

    def _leave_out(self, what: str, why: str) -> None:
        self.leftovers.append(f"{what.rstrip(': ')} is left out")
        warn(f"{what} {why}; left out", "unreadable-item")

    def _lose(self, what: str) -> None:
        self.leftovers.append(what)
        warn(what, "unreadable-item")

    def report_text_after_nul(self) -> None:
        """Report text after a NUL as lost. netCDF-4 reads past a NUL, where HDF5 ends a text."""
        for name in self._past_nul:
            self._lose(f"text follows a NUL in the attribute {name}, and is left out")

    def close(self) -> None:
        self.datasets.clear()
        self._file.close()

    def peek(self) -> Peek:
        return Peek(self._root, "", self._attrs, self.variable)

    def structure(self, skipped: Container[str] = ()) -> Group:
        """Read every group, attribute and dataset, except the `skipped` members of the root.

        The arrays are stand-ins until `load`.
        """
        if self._root.get_comment(b"."):
            self._lose("the comment on / is left out")
        return self._group(self._root, "", (h5o.get_info(self._root).addr,), skipped)

    def root_attrs(self) -> Attrs:
        return self._attrs(self._root, "/")

    def variable(self, path: str) -> Variable | None:
        """One dataset with its values, without a walk through the others. None if it is absent."""
        if self._address(path) is None:
            return None
        node = h5o.open(self._root, path.encode())
        if not isinstance(node, h5d.DatasetID) or not (variable := self._dataset(node, path)):
            return None
        self._load([self.datasets.pop()], cores.run_now)
        return variable

    def _in_order(self, iterate: Callable[[list[T], int], object]) -> list[T]:
        found: list[T] = []
        try:
            iterate(found, self._index)
        except (RuntimeError, ValueError, KeyError):  # this one object does not track its order
            found.clear()
            iterate(found, h5.INDEX_NAME)
        return found

    def _attrs(self, node: Handle, path: str) -> Attrs:
        attrs: Attrs = {}
        names: list[bytes] = self._in_order(
            lambda found, by: h5a.iterate(node, found.append, index_type=by)
        )
        for name in names:
            if name not in _SCALE_ATTRS:
                if (value := plain_attribute(node, name)) is None:
                    value = self._attribute(h5a.open(node, name))
                if value is None:
                    self._leave_out(
                        f"{path}: attribute {decode(name)}",
                        "has a type that netCDF does not support",
                    )
                else:
                    attrs[self._name(name, attrs, path)] = value
        return attrs

    def _name(self, raw: bytes, taken: Container[str], path: str) -> str:
        if (name := _decoded_name(raw)) in taken:  # once in UTF-8 and once in Latin-1
            self._leave_out(f"{path}: {name}", "is there twice")
        return name

    def _attribute(self, attribute: Handle) -> object:
        dtype, memory_type = self._types.of(attribute.get_type())
        is_single = dtype.char in PLAIN_TYPES and _storage_size(attribute) == dtype.itemsize
        shape = () if is_single else attribute.shape  # asking for it costs as much as the read
        if dtype.subdtype:
            dtype, shape = dtype.base, (*shape, *dtype.shape)
        if dtype.names or not is_supported(dtype):
            return None
        is_text = dtype.kind in "SO"
        if shape is None or 0 in shape:
            return "" if is_text else np.empty(0, dtype.str[1:])
        if shape:
            self._limits.check("bytes", math.prod(shape) * dtype.itemsize, "an attribute")
        data = np.empty(shape, dtype)
        attribute.read(data, memory_type)
        is_cut = dtype.kind == "S" and is_cut_short(data, memory_type)
        if is_cut or is_narrowed(dtype) or (is_text and data.ndim > 1):
            self._lose(f"only part of the attribute {decode(attribute.name)} is read")
        elif dtype.kind == "S" and has_text_after_nul(data):
            self._past_nul.append(decode(attribute.name))
        if is_single:
            return decode(data.tobytes()) if is_text else data[()]
        if is_text:
            texts = [text_of_item(item or b"") for item in data.ravel().tolist()]
            return texts[0] if len(texts) == 1 else texts
        data = native(data)
        return data.flat[0] if data.size == 1 else data

    def _address(self, path: str) -> int | None:
        """Where a soft link leads, if it gets there by hard links alone."""
        parts, address = path.strip("/").split("/"), None
        for depth in range(len(parts)):
            prefix = "/".join(parts[: depth + 1]).encode()
            if not prefix or not self._root.links.exists(prefix):
                return None
            info = self._root.links.get_info(prefix)
            if info.type != h5l.TYPE_HARD:
                return None
            address = info.u
        return address

    def _group(
        self, node: Handle, path: str, ancestors: tuple[int, ...], skipped: Container[str] = ()
    ) -> Group:
        self._limits.check("depth", len(ancestors) - 1, path)
        group = Group(self._attrs(node, path or "/"))
        links: list[tuple[bytes, int, int | None]] = self._in_order(
            lambda found, by: node.links.iterate(
                lambda name, info: found.append((name, info.type, info.u)), info=True, idx_type=by
            )
        )
        names: set[str] = set()
        for raw_name, kind, address in links:
            names.add(name := self._name(raw_name, names, path))
            if name in skipped:
                continue
            place, parent = f"{path}/{name}", node
            if kind == h5l.TYPE_SOFT:
                target = posixpath.join(path or "/", decode(node.links.get_val(raw_name)))
                target = posixpath.normpath(target)
                parent, raw_name, address = self._root, target.encode(), self._address(target)
            elif kind != h5l.TYPE_HARD:
                raise InputError(
                    f"{place}: a link to another file; radconv never follows such links, so copy "
                    "the data into this file"
                )
            if address is None or address in ancestors:
                self._leave_out(f"{place}:", "a link that leads nowhere or in a circle")
                continue
            self._revisits += address in self._seen
            self._limits.check("links", self._revisits, place)
            self._seen.add(address)
            child = h5o.open(parent, raw_name)
            is_group = isinstance(child, h5g.GroupID)
            if child.get_comment(b".") if is_group else parent.get_comment(raw_name):
                self._lose(f"the comment on {place} is left out")
            if is_group:
                group.groups[name] = self._group(child, place, (*ancestors, address))
            elif isinstance(child, h5d.DatasetID) and (variable := self._dataset(child, place)):
                group.variables[name] = variable
            elif isinstance(child, h5t.TypeID):
                self.leftovers.append(f"{place} is a named HDF5 type, which radconv does not keep")
        return group

    def _dataset(self, node: Handle, path: str) -> Variable | None:
        creation = node.get_create_plist()
        layout = creation.get_layout()
        if layout == h5d.VIRTUAL or creation.get_external_count():
            raise InputError(
                f"{path}: its data are stored in another file; radconv never follows such "
                "references, so copy the data into this file"
            )
        stored = node.get_type()
        dtype, shape = self._types.of(stored)[0], node.shape
        if shape is None or not is_supported(dtype):
            self._leave_out(f"{path}:", "its type or shape is one that radconv cannot hold")
            return None
        members = [dtype[name] for name in dtype.names or ()]
        if dtype.kind == "f":
            members.append(dtype)
        if any(map(is_narrowed, members)):
            self._lose(f"{path} is read without some of its digits or labels")
        size = math.prod(shape)
        chunk = math.prod(creation.get_chunk()) if layout == h5d.CHUNKED else 0
        self._limits.check("gates", max(size, chunk, *shape), path)
        self._bytes += size * dtype.itemsize
        self._limits.check("bytes", max(self._bytes, chunk * dtype.itemsize), path)
        variable = Variable(stand_in(shape, native(np.zeros(0, dtype)).dtype))
        variable.attrs = self._attrs(node, path)
        if labels := h5py.check_enum_dtype(dtype):
            self._label(variable, labels, path)
        is_native = dtype.kind in "iufb" and is_exactly_native(stored)
        self.datasets.append(Dataset(path, node, variable, dtype, shape, creation, is_native))
        return variable

    def _label(self, variable: Variable, labels: dict[str, int], path: str) -> None:
        """Carry an enumeration's labels as CF's flags."""
        values = np.array([*labels.values()], variable.data.dtype)
        meanings = " ".join(label.replace(" ", "_") for label in labels)
        kept_values = variable.attrs.setdefault("flag_values", values)
        kept_meanings = variable.attrs.setdefault("flag_meanings", meanings)
        if str(kept_meanings).split(" ") != [*labels] or not same(np.ravel(kept_values), values):
            self._lose(f"{path}: the labels of its enumeration are not kept as they are")

    def load(self, wanted: Callable[[str, Variable], bool]) -> None:
        """Read the arrays of the datasets that are `wanted`."""
        with cores.threads() as submit:
            self._load([d for d in self.datasets if wanted(d.path, d.variable)], submit)

    def _load(self, datasets: list[Dataset], submit: cores.Submit) -> None:
        pending = []
        for stored in datasets:
            if (pieces := _raw_chunks(stored)) is None:
                self._read_plainly(stored)
            else:
                # Made on this thread, since malloc reuses only what was taken on the same one.
                data = np.empty(stored.shape, stored.dtype)
                chunk, shuffle = stored.creation.get_chunk(), stored.creation.get_nfilters() > 1
                work = functools.partial(_inflate, data, pieces, chunk, shuffle)
                pending.append((stored, submit(work)))
        for stored, future in pending:
            if future.exception():
                self._read_plainly(stored)  # HDF5 may make sense of it, or will say why not
            else:
                stored.variable.data = future.result()

    def _read_plainly(self, stored: Dataset) -> None:
        data = np.zeros(stored.shape, stored.dtype)
        try:
            if data.size:
                stored.id.read(h5s.ALL, h5s.ALL, data, self._types.of(stored.id.get_type())[1])
        except OSError as error:
            creation = stored.creation
            for code in (creation.get_filter(i)[0] for i in range(creation.get_nfilters())):
                if not h5z.filter_avail(code):
                    raise InputError(
                        f"{stored.path}: compressed with HDF5 filter {code}, which is not "
                        "installed; install the filter's plug-in, and set HDF5_PLUGIN_PATH to "
                        "its folder"
                    ) from error
            raise InputError(f"{stored.path}: the data are damaged ({error})") from error
        if has_cut_text(data, stored.id.get_type()):
            self._lose(f"text follows a NUL in {stored.path}, and is left out")
        stored.variable.data = native(data)


def stand_in(shape: tuple[int, ...], dtype: DType) -> Array:
    """An array of the right shape and type that takes no memory."""
    one = np.zeros(1, dtype)
    if dtype.hasobject:
        return np.broadcast_to(one.reshape(()), shape)
    return np.ndarray(shape, dtype, one, strides=(0,) * len(shape))


def _raw_chunks(stored: Dataset) -> list[tuple[tuple[int, ...], bytes]] | None:
    """Each chunk as stored, if libdeflate can take it from there."""
    creation = stored.creation
    if not stored.is_native or creation.get_layout() != h5d.CHUNKED:
        return None
    chunk = creation.get_chunk()
    pipeline = [creation.get_filter(i)[0] for i in range(creation.get_nfilters())]
    corners = [range(0, size, step) for size, step in zip(stored.shape, chunk, strict=True)]
    is_small = math.prod(chunk) * stored.dtype.itemsize < _SMALLEST_FAST_CHUNK
    if pipeline not in chunks.PIPELINES or is_small:
        return None
    if stored.id.get_num_chunks() != math.prod(map(len, corners)):
        return None
    pieces = []
    for corner in itertools.product(*corners):
        skipped_filters, raw = stored.id.read_direct_chunk(corner)
        if skipped_filters:
            return None
        pieces.append((corner, raw))
    return pieces


def _inflate(
    data: Array, pieces: list[tuple[tuple[int, ...], bytes]], chunk: tuple[int, ...], shuffle: bool
) -> Array:
    for corner, raw in pieces:
        chunks.put(data, corner, chunks.unpack(raw, chunk, data.dtype, shuffle))
    return native(data)
