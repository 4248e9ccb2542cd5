"""Read and write HDF5 files as trees of groups.

`reader` and `writer` walk a tree with h5py's low-level calls, `chunks` inflates and deflates the
arrays, `extents` finds their bytes, and `user_block` deals with what is around the HDF5 data.
"""

from radconv.storage.hdf5 import user_block
from radconv.storage.hdf5.datatypes import native
from radconv.storage.hdf5.handles import Handle
from radconv.storage.hdf5.locations import locate
from radconv.storage.hdf5.peek import Peek
from radconv.storage.hdf5.properties import DatasetStorage
from radconv.storage.hdf5.reader import Dataset, Hdf5Reader, stand_in
from radconv.storage.hdf5.writer import Hdf5Writer, create, identity, layout_of, write, writing

__all__ = [
    "Dataset",
    "DatasetStorage",
    "Handle",
    "Hdf5Reader",
    "Hdf5Writer",
    "Peek",
    "create",
    "identity",
    "layout_of",
    "locate",
    "native",
    "stand_in",
    "user_block",
    "write",
    "writing",
]
