"""Open an input file for a format's reader."""

import functools
import io
import math
import os
import posixpath
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from radconv import extras
from radconv.errors import InputError, UnreadableError
from radconv.limits import Limits
from radconv.model import Group, Variable
from radconv.selection.choice import Choice, fields_to_read, sweeps_to_read
from radconv.storage import content_digest
from radconv.storage.content_digest import Content
from radconv.storage.files import checksums, stores, streams
from radconv.storage.files.layers import Layers
from radconv.storage.hdf5 import Hdf5Reader, Peek, locate, user_block
from radconv.storage.netcdf import Netcdf3Reader, name_dimensions
from radconv.storage.source_map import SourceMap
from radconv.warnings import warn

if TYPE_CHECKING:
    from radconv.storage.zarr import ZarrReader

_NETCDF3_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


class Source:
    """An open input file, which radconv passes to the methods of a plug-in `Format`.

    It is always a plain local file or a Zarr store. If the input was compressed or was a URL,
    radconv has already decompressed or downloaded it.

    Parameters
    ----------
    path : str
        The local file.
    limits : Limits
        The safety limits. A reader should check them before it allocates memory.
    gates : bool, default True
        False if only the metadata are needed, so a reader may skip the values of the fields.
    surveys : bool, default False
        Used by radconv itself, to compute a checksum of the content while the file is read.
    choice : Choice, optional
        The sweeps and the fields that are wanted. By default, all are wanted.

    Attributes
    ----------
    head : bytes
        The first 8192 bytes of the file.
    data : bytes
        All bytes of the file.
    container : {"HDF5", "netCDF-3", "Zarr"} or None
        The type of the file. A netCDF-4 file is "HDF5".
    structure : Group
        The groups, attributes and variables of such a file, without the values of the arrays.
        `load()` returns the same with the values.
    map : object or None
        It is not None if a recipe is wanted. The reader may then say where the gates lie in the
        file, with `map.add_stream` and `map.add_rows`. The manual's page on plug-ins has details.

    Examples
    --------
    >>> with radconv.Source("testdata/volume.h5", radconv.Limits()) as source:
    ...     print(source.container, "dataset1" in source.structure.groups)
    HDF5 True
    """

    def __init__(
        self,
        path: str,
        limits: Limits,
        gates: bool = True,
        surveys: bool = False,
        choice: Choice | None = None,
    ) -> None:
        self.choice = choice or Choice()
        self.chosen_sweeps: list[int] | None = None
        """The answer of `wanted_sweeps`, if the reader asked: the sweeps that its volume has."""
        self.path = path
        self.limits = limits
        self.gates = gates
        """False when the caller wants only the metadata, so fields need not be unpacked."""
        self._is_store = stores.is_store(path)
        self._stream = io.FileIO(os.path.join(path, stores.ROOT_FILE) if self._is_store else path)
        self.head = self._stream.read(8192)
        """The first bytes of the file."""
        self._reader: Hdf5Reader | Netcdf3Reader | ZarrReader | None = None
        self._short: dict[int, tuple[int, ...]] = {}
        self._surveys = surveys
        self._content: Content | None = None
        self._leftovers: list[str] = []
        self.name = ""
        """What the user calls it: its path, URL or name in a bundle."""
        self.user_block = ""
        """The text that comes before HDF5's own bytes, such as a GTS heading; percent-encoded."""
        self.layers: Layers = ()
        """The compression that was taken off it."""
        self.skipped: Collection[str] = ()
        """The members of the root that `structure` leaves out, since they are not wanted."""
        self.unread: Collection[Variable] = ()
        """The arrays that `load` leaves as stand-ins, since their fields are not wanted."""
        self.map: SourceMap | None = None
        """If a recipe is wanted: for a reader to say where in the file it finds its gates."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stream:
            if self._reader:
                self._reader.close()

    def wanted_sweeps(self, fixed_angles: Sequence[float]) -> list[int]:
        """Ask which sweeps must be read. If you call this, return exactly those sweeps, in order.

        Parameters
        ----------
        fixed_angles : list of float
            The fixed angle of every sweep in the file, in degrees. Give NaN if it is not known.

        Returns
        -------
        list of int
            The positions in that list, in rising order.
        """
        self.chosen_sweeps = sweeps_to_read(self.choice, list(map(float, fixed_angles)))
        return list(self.chosen_sweeps)

    def wanted_fields(self, names: Iterable[str]) -> list[str]:
        """Ask which fields must be read.

        Parameters
        ----------
        names : list of str
            The names that the fields of the file would have in the volume.

        Returns
        -------
        list of str
            Those of the names that are wanted.
        """
        return fields_to_read(self.choice, names)

    @property
    def wrapping(self) -> Sequence[str]:
        """The codecs that the file was decompressed with, the outermost first."""
        return [layer.codec for layer in self.layers]

    @property
    def headers(self) -> Sequence[str]:
        """The header of each of those layers of compression, in hexadecimal."""
        return [layer.header.hex() for layer in self.layers]

    @property
    def container(self) -> str | None:
        """HDF5 (netCDF-4 too), netCDF-3, Zarr, or None for anything else."""
        if self._is_store:
            return "Zarr"
        if streams.bundle_of(self.head):  # a tar's first header would pass for a user block
            return None
        if user_block.start(self.head) is not None:
            return "HDF5"
        return "netCDF-3" if self.head.startswith(_NETCDF3_MAGIC) else None

    @functools.cached_property
    def structure(self) -> Group:
        """The groups, attributes and variables of an HDF5 or netCDF file; else an empty group.

        The arrays have their shapes and types, but not yet their values.
        """
        if self.container is None:
            return Group()
        if self._is_store:
            extras.require("zarr", "a Zarr store", UnreadableError)
            from radconv.storage.zarr import ZarrReader

            self._reader = ZarrReader(self.path, self.limits)
            return self._reader.structure()
        if self.container == "netCDF-3":
            self._reader = Netcdf3Reader(self._stream, self.limits)
            root = self._reader.structure()
            self._account_for_end(self._reader.end)
            return root
        reader = self._hdf5()
        root = reader.structure(self.skipped)
        self._short = name_dimensions(root, reader.datasets)
        if self._is_netcdf4(reader):
            reader.report_text_after_nul()
        start = user_block.start(self.head) or 0
        if (heading := user_block.heading(self.head[:start])) is None:
            self._lose(f"the {start:,} bytes before the data are not text")
        self.user_block = heading or ""
        self._account_for_end(user_block.end(self.head, start))
        return root

    def _hdf5(self) -> Hdf5Reader:
        if isinstance(self._reader, Hdf5Reader):
            return self._reader
        try:
            self._reader = Hdf5Reader(self._stream, self.limits)
        except OSError as error:
            if cut := re.search(r"truncated file: eof = (\d+).* = (\d+)", str(error)):
                has, needs = map(int, cut.groups())
                raise InputError(
                    f"the file is cut off (truncated): {has:,} bytes of {needs:,}"
                ) from error
            raise InputError(f"the HDF5 file is cut off or damaged: {error}") from error
        return self._reader

    def peek(self) -> Peek | None:
        """The root of an HDF5 or netCDF-4 file, before `structure` walks it."""
        return self._hdf5().peek() if self.container == "HDF5" else None

    @staticmethod
    def _is_netcdf4(reader: Hdf5Reader) -> bool:
        dims = (dim for dataset in reader.datasets for dim in dataset.variable.dims)
        return any(not dim.startswith("length_") for dim in dims)

    def _lose(self, what: str) -> None:
        self._leftovers.append(what)
        warn(f"{what}; left out", "stray-bytes")

    def _account_for_end(self, end: int) -> None:
        with io.FileIO(self.path) as stream:
            if count := user_block.count_after(stream, end):
                self._lose(
                    f"{count:,} bytes, which may be further files, follow the end of the data"
                )

    def load(self, needed: Callable[[str], bool] = lambda name: name == "range") -> Group:
        """Read the values of `structure`, and return it. Call it once.

        When `gates` is false, arrays the size of a field are read only if they are `needed`.
        """

        def is_wanted(path: str, variable: Variable) -> bool:
            if variable in self.unread:
                return False
            is_large = variable.data.ndim > 1 or variable.dims == ("n_points",)
            is_field = is_large and variable.is_numeric
            return self.gates or not is_field or needed(posixpath.basename(path))

        root = self.structure
        if self._reader:
            self._reader.load(is_wanted)
        if self.map:
            self._locate(self.map)
        if self._short:
            self._pad(root)
        if self._surveys and self._reader:  # now, since a format's reader takes the tree apart
            leftovers = [*self._leftovers, *self._reader.leftovers]
            self._content = content_digest.of_tree(root, self.user_block, leftovers)
        return root

    def _locate(self, source_map: SourceMap) -> None:
        if isinstance(self._reader, Netcdf3Reader):
            self._reader.locate(source_map)
        elif isinstance(self._reader, Hdf5Reader):
            for dataset in self._reader.datasets:
                locate(dataset, source_map)

    @functools.cached_property
    def data(self) -> bytes:
        """All the bytes of the file, once they are known to be within the limits."""
        self.limits.check("bytes", os.path.getsize(self.path), "the file")
        with open(self.path, "rb") as file:
            return file.read()

    def content(self) -> Content:
        """The digest of the file as stored. It must have been opened with `surveys`."""
        if self._content is None and self.container:
            self.load()
        return self._content or Content(checksums.sha256(self.path))

    def _pad(self, group: Group) -> None:
        """Pad with fill the variables that fall short of an unlimited dimension, as netCDF does."""
        for name, variable in group.variables.items():
            if shape := self._short.get(id(variable)):
                self.limits.check("gates", math.prod(shape), name)
                data = np.zeros(shape, variable.data.dtype)
                fill = variable.default_fill if variable.nodata is None else variable.nodata
                if fill is not None or data.dtype.hasobject:
                    data[...] = "" if fill is None else fill
                data[tuple(map(slice, variable.data.shape))] = variable.data
                variable.data = data
        for child in group.groups.values():
            self._pad(child)
