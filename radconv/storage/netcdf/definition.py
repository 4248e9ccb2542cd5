"""Create the planned HDF5 objects, with dimension scales as netCDF-C lays them out."""

from collections import defaultdict
from collections.abc import Container, Sequence

import h5py
import numpy as np
from h5py import h5o, h5t

from radconv._version import __version__
from radconv.storage.hdf5 import Handle, Hdf5Writer
from radconv.storage.netcdf.dimensions import NOT_A_VARIABLE, SCALES, dimension_list
from radconv.storage.netcdf.plan import Dimension, Node

# The two lists as they lie in C's memory, since h5py converts a reference at a time in Python.
_RAW_SCALES = np.dtype([("count", np.uintp), ("pointer", np.uintp)])
_RAW_USERS = np.dtype([("dataset", "u8"), ("dimension", "i4")], align=True)
_SCALES_TYPE = h5t.py_create(SCALES, logical=True)
_USERS_TYPE = h5t.py_create(
    np.dtype([("dataset", h5py.ref_dtype), ("dimension", "i4")], align=True), logical=True
)


class _Scale:
    """A dimension scale. Unlike H5DSattach_scale, it writes its list of users only once."""

    def __init__(self, writer: Hdf5Writer, handle: Handle, label: str, number: int) -> None:
        # HDF5's dimension-scale calls expect these two with their terminating NUL.
        writer.attributes(handle, {"CLASS": "DIMENSION_SCALE\0", "NAME": label + "\0"})
        writer.attributes(handle, {"_Netcdf4Dimid": np.int32(number)})
        self.handle = handle
        self._reference = np.array(h5o.get_info(handle).addr, "u8")  # `as_list` points into it
        self.as_list = 1, self._reference.ctypes.data
        self.users: list[tuple[int, int]] = []


def _attach(writer: Hdf5Writer, handle: Handle, scales: list[_Scale]) -> None:
    reference = h5o.get_info(handle).addr
    for axis, scale in enumerate(scales):
        scale.users.append((reference, axis))
    listed = np.array([scale.as_list for scale in scales], _RAW_SCALES)
    writer.typed_attribute(handle, "DIMENSION_LIST", listed, _SCALES_TYPE)


def recall_heap(writer: Hdf5Writer, nodes: Sequence[Node]) -> None:
    """Read the last list of scales. HDF5 adds to a heap that it has read, or else takes 4 kB."""
    if last := next((node for node in reversed(nodes) if node.axes), None):
        dimension_list(h5o.open(writer.root, last.path.encode()))


def root_links(nodes: Sequence[Node]) -> int:
    return sum(not node.parent for node in nodes[1:])


def define(writer: Hdf5Writer, nodes: Sequence[Node], unwritten: Container[int] = ()) -> None:
    """Write the nodes; of those whose numbers are `unwritten`, all but the arrays."""
    properties = f"version=2,radconv={__version__},hdf5={h5py.version.hdf5_version}"
    writer.attributes(writer.root, {"_NCProperties": properties} | nodes[0].attrs)
    define_members(writer, nodes, unwritten)


def define_members(
    writer: Hdf5Writer, nodes: Sequence[Node], unwritten: Container[int] = ()
) -> None:
    """Write all nodes but the first, which is the root and is already there."""
    groups, scales = {"": writer.root}, dict[Dimension, _Scale]()
    members = defaultdict(list)
    for node in nodes[1:]:
        members[node.parent].append(node.name)
    for number, node in enumerate(nodes[1:], 1):
        parent, dimension, label = groups[node.parent], node.scale_of, node.name
        if node.data is not None:
            handle = writer.define(parent, node.name, node.data, node.layout, node.attrs)
            if number not in unwritten:
                writer.put(handle, node.data, node.layout)
        elif dimension:
            handle = writer.empty_dataset(parent, node.name, dimension.size)
            label = f"{NOT_A_VARIABLE}{dimension.size:10d}"
        else:
            handle = groups[node.path] = writer.group(parent, node.name, members[node.path])
            writer.attributes(handle, node.attrs)
        if dimension:
            scales[dimension] = _Scale(writer, handle, label, dimension.id)
        if node.axes:
            _attach(writer, handle, [scales[axis] for axis in node.axes])
    for scale in scales.values():
        if scale.users:
            users = np.array(scale.users, _RAW_USERS)
            writer.typed_attribute(scale.handle, "REFERENCE_LIST", users, _USERS_TYPE)
