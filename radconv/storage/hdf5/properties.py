"""The creation properties that make files, groups and datasets small."""

import functools
from typing import NamedTuple

import numpy as np
from h5py import h5p

from radconv.model.variable import DType
from radconv.storage.hdf5.c_api import set_property
from radconv.storage.hdf5.handles import Handle

_ORDERED = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED
_IN_HEADER = 200, 150  # so many links or attributes: smaller and faster than in a B-tree
# A node of the chunk index holds twice this many. At 1 the tree grows a level with each chunk, and
# netCDF-C cannot add a variable of more than 256.
_INDEX_RANK = 2


@functools.cache
def smallest_packed() -> int:
    """The bytes from which an array gains more by deflate than its chunk index costs."""
    return (
        600 if set_property("H5Pset_istore_k", h5p.create(h5p.FILE_CREATE), _INDEX_RANK) else 4096
    )


def _creation(kind: Handle, netcdf: bool) -> Handle:
    """Make creation properties. netCDF-C appends only to files that track the order of creation."""
    creation = h5p.create(kind)
    creation.set_obj_track_times(False)
    if netcdf:
        creation.set_attr_creation_order(_ORDERED)
    if netcdf and kind is not h5p.DATASET_CREATE:
        creation.set_link_creation_order(_ORDERED)
    if netcdf and kind is not h5p.FILE_CREATE:  # pyfive and jsfive stop at this
        creation.set_attr_phase_change(*_IN_HEADER)
    return creation


def _keep_links_in_header(creation: Handle, links: int) -> bool:
    """Have a group keep its links in its header, and return whether that was set.

    It is not set if they will outgrow the header: HDF5 takes over a second to move them out of a
    full one.
    """
    return links <= _IN_HEADER[0] and set_property(
        "H5Pset_link_phase_change", creation, *_IN_HEADER
    )


def of_file(netcdf: bool, links: int) -> Handle:
    creation = _creation(h5p.FILE_CREATE, netcdf)
    if netcdf:
        _keep_links_in_header(creation, links)
        set_property("H5Pset_istore_k", creation, _INDEX_RANK)
        set_property("H5Pset_attr_phase_change", creation, *_IN_HEADER)
    return creation


@functools.lru_cache(maxsize=256)
def of_group(netcdf: bool, links: int, name_length: int) -> Handle:
    """Make the creation properties of a group.

    It has room for its links from the start, since each piece added to a header costs 28 bytes.
    """
    creation = _creation(h5p.GROUP_CREATE, netcdf)
    if netcdf and _keep_links_in_header(creation, links):
        set_property("H5Pset_est_link_info", creation, links, name_length)
    return creation


class DatasetStorage(NamedTuple):
    """The storage of a dataset. It is never compact, which VirtualiZarr reads as zeros."""

    chunk: tuple[int, ...] = ()
    level: int = 0
    shuffle: bool = False
    fill: tuple[DType, bytes] | None = None
    is_blank: bool = False
    """All fill, so there is nothing to write."""

    def creation(self, netcdf: bool) -> Handle:
        creation = _creation(h5p.DATASET_CREATE, netcdf)
        set_property(
            "H5Pset_dset_no_attrs_hint", creation, netcdf
        )  # or each header takes 256 bytes
        if self.chunk:
            creation.set_chunk(self.chunk)
        if self.shuffle:
            creation.set_shuffle()
        if self.level:
            creation.set_deflate(self.level)
        if self.fill:
            creation.set_fill_value(np.frombuffer(self.fill[1], self.fill[0]).copy())
        return creation
