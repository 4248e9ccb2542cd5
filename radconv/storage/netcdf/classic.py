"""Read and write netCDF-3 files as trees.

netCDF-C reads a cut-off file as zeros and will not say where a variable lies, so the header is
walked here to check the length; from there the arrays are one read each.
"""

import io
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Attrs, Group, Variable
from radconv.model.text import decode, hides_text
from radconv.model.variable import DType
from radconv.storage.hdf5 import native, stand_in
from radconv.storage.netcdf.plan import legal_attrs
from radconv.storage.source_map import SourceMap
from radconv.warnings import warn

T = TypeVar("T")
_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))


@dataclass
class _Stored:
    """A variable, and its place in the file."""

    name: str
    variable: Variable
    start: int
    is_record: bool

    @property
    def slab(self) -> int:
        """The bytes of one record, or of the whole of a variable that has none."""
        data = self.variable.data
        shape = data.shape[1:] if self.is_record else data.shape
        return math.prod(shape) * data.itemsize


class Netcdf3Reader:
    """Reads the classic, 64-bit offset and 64-bit data variants."""

    def __init__(self, stream: io.FileIO, limits: Limits) -> None:
        stream.seek(0)
        self._file = io.BufferedReader(stream)
        self._length = os.fstat(self._file.fileno()).st_size
        self._limits = limits
        self._stored: list[_Stored] = []
        self.end = 0
        """Where the last variable ends, with its padding."""
        self.leftovers: list[str] = []

    def close(self) -> None:
        self._file.close()

    def _bytes(self, size: int) -> bytes:
        if self._file.tell() + size > self._length:
            raise InputError("the netCDF header is cut off or damaged")
        return self._file.read(size + -size % 4)[:size]

    def _integer(self, size: int = 0) -> int:
        return int.from_bytes(self._bytes(size or self._count_size))

    def _list(self, item: Callable[[], T]) -> list[tuple[str, T]]:
        self._integer(4)
        count = self._integer()
        if count * 8 > self._length:
            raise InputError("the netCDF header is cut off or damaged")
        return [(decode(self._bytes(self._integer())), item()) for _ in range(count)]

    def _type(self) -> DType:
        if (number := self._integer(4)) not in _TYPES:
            raise InputError(f"the netCDF header is damaged: no type has the number {number}")
        return np.dtype(_TYPES[number])

    def _attribute(self) -> object:
        dtype = self._type()
        raw = self._bytes(self._integer() * dtype.itemsize)
        if dtype.kind == "S":
            if hides_text(raw):
                what = f"text follows a NUL in the attribute {decode(raw)[:40]!r}, and is left out"
                self.leftovers.append(what)
                warn(what, "unreadable-item")
            return decode(raw)
        data = native(np.frombuffer(raw, dtype.newbyteorder(">")))
        return data[0] if data.size == 1 else data

    def _declaration(self) -> tuple[list[int], Attrs, DType, int]:
        axes = [self._integer() for _ in range(self._integer())]
        attrs, dtype = dict(self._list(self._attribute)), self._type()
        self._integer()
        return axes, attrs, dtype, self._integer(self._offset_size)

    def structure(self) -> Group:
        """Read every attribute and variable. The arrays are stand-ins until `load`."""
        variant = self._bytes(4)[3]
        self._count_size, self._offset_size = (8 if variant == 5 else 4), (4 if variant == 1 else 8)
        records = self._integer()
        dims = self._list(self._integer)
        root, total = Group(dict(self._list(self._attribute))), 0
        for name, (axes, attrs, dtype, start) in self._list(self._declaration):
            if any(axis >= len(dims) for axis in axes):
                raise InputError(
                    f"{name}: the netCDF header is damaged: it gives this variable a dimension "
                    "that does not exist"
                )
            shape = tuple(dims[axis][1] or records for axis in axes)
            total += math.prod(shape) * dtype.itemsize
            self._limits.check("gates", max((math.prod(shape), *shape)), name)
            self._limits.check("bytes", total, name)
            variable = Variable(stand_in(shape, dtype), tuple(dims[a][0] for a in axes), attrs)
            root.variables[name] = variable
            self._stored.append(_Stored(name, variable, start, bool(axes) and not dims[axes[0]][1]))
        slabs = [stored.slab for stored in self._stored if stored.is_record]
        self._record_size = slabs[0] if len(slabs) == 1 else sum(s + -s % 4 for s in slabs)
        needed = max((self._end(stored) for stored in self._stored), default=0)
        self.end = max(needed + -needed % 4, self._file.tell())
        if needed > self._length:
            raise InputError(
                f"the file is cut off (truncated): {self._length:,} bytes of {needed:,}"
            )
        return root

    def _end(self, stored: _Stored) -> int:
        data = stored.variable.data
        earlier = (len(data) - 1) * self._record_size if stored.is_record else 0
        return stored.start + earlier + stored.slab if data.size else 0

    def load(self, wanted: Callable[[str, Variable], bool]) -> None:
        """Read the arrays of the variables that are `wanted`."""
        for stored in self._stored:
            variable = stored.variable
            if variable.data.size and wanted(stored.name, variable):
                data = np.empty(variable.data.shape, variable.data.dtype.newbyteorder(">"))
                slabs = data.reshape(-1).view("u1").reshape(-1, stored.slab)
                for index, slab in enumerate(slabs):
                    self._file.seek(stored.start + index * self._record_size)
                    self._file.readinto(slab.data)
                variable.data = native(data)

    def locate(self, source_map: SourceMap) -> None:
        """Say where the loaded arrays lie."""
        for stored in self._stored:
            data = stored.variable.data
            if not (stored.variable.is_numeric and data.ndim and data.size):
                continue
            dtype = data.dtype.newbyteorder(">")
            if data.ndim == 1 and not stored.is_record:
                source_map.add_vector(stored.variable, dtype, [stored.start], [0], [data.size])
            elif data.ndim > 1:
                slabs = np.arange(data.nbytes // stored.slab) * self._record_size
                rows = np.arange(0, stored.slab, data.shape[-1] * data.itemsize)
                source_map.add_rows(data, dtype, stored.start + np.add.outer(slabs, rows).ravel())


def write_classic(root: Group, path: str, unlimited: str) -> None:
    """Write a classic file."""
    import netCDF4

    # Built in memory, so that a full disk is an OSError here and not a state inside netCDF-C.
    file = netCDF4.Dataset("memory", "w", format="NETCDF3_CLASSIC", memory=1)
    try:
        file.setncatts(legal_attrs(root.attrs))
        for name, variable in root.variables.items():
            for dim, size in zip(variable.dims, variable.data.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, None if dim == unlimited else size)
            attrs = legal_attrs(variable.attrs)
            fill = attrs.pop("_FillValue", None)
            kind = variable.data.dtype.str[1:]
            stored = file.createVariable(name, kind, variable.dims, fill_value=fill)
            stored.setncatts(attrs)
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        for name, variable in root.variables.items():
            file[name][...] = variable.data
    finally:
        image = file.close()
    with open(path, "wb") as output:
        output.write(image)
