"""Read and write a Zarr 3 store, with the names and dimensions that netCDF would give it."""

import json
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import zarr
from zarr.codecs import GzipCodec
from zarr.storage import LocalStore

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Attrs, Group, Variable
from radconv.storage.files import atomic
from radconv.storage.files.stores import ROOT_FILE, is_store
from radconv.storage.hdf5 import native, stand_in
from radconv.storage.netcdf import NOT_A_COORDINATE, Node, plan_objects
from radconv.storage.zarr import attributes


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide zarr's warning that consolidated metadata are not yet in the spec. xarray wants them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Zarr format 3|Zarr V3) specification")
        yield


def _write_array(store: LocalStore, node: Node, data: Any, level: int) -> None:
    is_text, fill = data.dtype.kind in "OU", node.attrs.get("_FillValue")
    has_fill = isinstance(fill, np.number) and fill.dtype == data.dtype
    array = zarr.create_array(
        store,
        name=f"{node.parent}/{node.name.removeprefix(NOT_A_COORDINATE)}",
        shape=data.shape,
        dtype=str if is_text else data.dtype,
        chunks=node.layout.chunk or data.shape,
        compressors=GzipCodec(level=level) if node.layout.level else None,
        **({"fill_value": fill} if has_fill else {}),  # type: ignore[arg-type]
        dimension_names=[axis.name for axis in ([node.scale_of] if node.scale_of else node.axes)],
        attributes=attributes.encode(node.attrs, data.dtype),
        config={"write_empty_chunks": True},  # so that a chunk that is absent is one that was lost
    )
    array[...] = data


def _sync(path: str) -> None:
    for folder, _, files in os.walk(path, topdown=False):
        for name in (*files, ""):
            atomic.sync(os.path.join(folder, name))


def write(root: Group, path: str, level: int) -> None:
    store, nodes = LocalStore(path), plan_objects(root, level)
    members = defaultdict[str, dict[str, Attrs]](dict)
    for node in nodes[1:]:
        if node.data is not None or node.scale_of is None:
            name = node.name.removeprefix(NOT_A_COORDINATE)
            members[node.parent][name] = {} if node.data is None else node.attrs
    with _quietly():
        for node in nodes:
            if node.data is not None:
                _write_array(store, node, node.data, level)
            elif node.scale_of is None:
                attrs = attributes.encode(node.attrs)
                attrs |= attributes.type_table(node.attrs, members[node.path])
                zarr.create_group(store, path=node.path, attributes=attrs)
        zarr.consolidate_metadata(store)
    _sync(path)


class ZarrReader:
    """Reads version 3 alone, whose codecs cannot run code from the store."""

    def __init__(self, path: str, limits: Limits) -> None:
        self._path, self._limits, self._bytes = path, limits, 0
        self._arrays: list[tuple[Any, Variable]] = []
        self.leftovers: list[str] = []
        for folder, folders, files in os.walk(self._path):
            if any(os.path.islink(os.path.join(folder, name)) for name in (*folders, *files)):
                raise InputError(
                    "the store contains a link; radconv never follows such links, so replace it "
                    "with a copy"
                )
        store = LocalStore(path, read_only=True)
        with _quietly():
            self._root = zarr.open_group(store, mode="r", zarr_format=3, use_consolidated=False)
        self._ours: set[str] = set()
        """The arrays that we wrote, and so wrote every chunk of."""
        self._is_consolidated = self._check_consolidated()

    def _check_consolidated(self) -> bool:
        """Whether the root lists every group and array. Each of those must be there."""
        with open(os.path.join(self._path, ROOT_FILE), "rb") as file:
            listed = (json.load(file).get("consolidated_metadata") or {}).get("metadata")
        for name in listed or ():
            if ".." not in name.split("/") and not is_store(f"{self._path}/{name}"):
                raise InputError(
                    f"/{name} is missing; if you removed it on purpose, run "
                    "zarr.consolidate_metadata on the store again"
                )
        return listed is not None

    def close(self) -> None:
        self._arrays.clear()

    def structure(self) -> Group:
        """Read every group, attribute and array. The arrays are stand-ins until `load`."""
        with _quietly():
            return self._group(self._root)

    def root_attrs(self) -> Attrs:
        return attributes.decode(self._root.attrs, {})

    def variable(self, path: str) -> Variable | None:
        """One array with its values, without a walk through the others. None if it is absent."""
        with _quietly():
            if not isinstance(array := self._root.get(path.strip("/")), zarr.Array):
                return None
            variable = self._variable(array, {})
        self._ours.add(array.path)
        self._load(*self._arrays.pop())
        return variable

    def _group(self, stored: zarr.Group) -> Group:
        self._limits.check("depth", stored.path.count("/"), stored.path)
        types, listed = attributes.read_type_table(stored.attrs)
        group, members = Group(attributes.decode(stored.attrs, types)), dict(stored.members())
        if not self._is_consolidated and (lost := listed.keys() - members.keys()):
            raise InputError(f"{stored.name.rstrip('/')}/{min(lost)} is missing")
        for name in [*filter(members.__contains__, listed), *sorted(members.keys() - listed)]:
            if isinstance(member := members[name], zarr.Group):
                group.groups[name] = self._group(member)
            else:
                group.variables[name] = self._variable(member, listed.get(name, {}))
                if name in listed and all(isinstance(c, GzipCodec) for c in member.compressors):
                    self._ours.add(member.path)
        return group

    def _variable(self, array: Any, types: attributes.Types) -> Variable:
        dtype = np.dtype(object) if array.dtype.kind in "TUO" else array.dtype
        size = max(math.prod(array.shape), math.prod(array.shards or array.chunks))
        self._limits.check("gates", size, array.path)
        self._bytes += size * dtype.itemsize
        self._limits.check("bytes", self._bytes, array.path)
        names = array.metadata.dimension_names or [None] * array.ndim
        dims = tuple(n or f"length_{size}" for n, size in zip(names, array.shape, strict=True))
        attrs = attributes.decode(array.attrs, types, dtype)
        variable = Variable(stand_in(array.shape, native(np.zeros(0, dtype)).dtype), dims, attrs)
        self._arrays.append((array, variable))
        return variable

    def load(self, wanted: Callable[[str, Variable], bool]) -> None:
        for array, variable in self._arrays:
            if wanted(array.path, variable):
                self._load(array, variable)

    def _lacks_a_chunk(self, array: Any) -> bool:
        keys = map(array.metadata.encode_chunk_key, np.ndindex(array.cdata_shape))
        return not all(os.path.isfile(os.path.join(self._path, array.path, key)) for key in keys)

    def _load(self, array: Any, variable: Variable) -> None:
        if array.path in self._ours and array.size and self._lacks_a_chunk(array):
            raise InputError(f"/{array.path}: a chunk is missing")
        data = np.asarray(array[...])
        variable.data = data.astype(object) if data.dtype.kind in "TUO" else native(data)
