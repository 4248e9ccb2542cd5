"""Open HDF5 on a Python stream, so that it takes no lock and shares no state."""

import io
import os
from typing import Any

from h5py import h5f, h5fd, h5p

Handle = Any
"""One of h5py's low-level identifiers, which have no type annotations."""


def _access() -> Handle:
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    access.set_cache(0, 1, 0, 0.75)  # each chunk passes once
    access.set_sieve_buf_size(0)  # and so does each array
    return access


def open_copy(stream: io.FileIO) -> Handle:
    """A whole file, to be read from memory with no further call back into Python."""
    access = _access()
    access.set_fapl_core(backing_store=False)
    access.set_file_image(stream.readall())
    return h5f.open(os.urandom(12).hex().encode(), h5f.ACC_RDONLY, access)  # a name no file has


def open_file(
    stream: io.FileIO | io.BytesIO, creation: Handle = None, writes: bool = False
) -> Handle:
    """Open a file; or, given its creation properties, make one. Writing is in the 1.8 format."""
    access = _access()
    access.set_fileobj_driver(h5fd.fileobj_driver, stream)
    try:
        if creation is None and not writes:
            return h5f.open(repr(stream).encode(), h5f.ACC_RDONLY, access)
        access.set_libver_bounds(h5f.LIBVER_V18, h5f.LIBVER_V18)
        if creation is None:
            return h5f.open(repr(stream).encode(), h5f.ACC_RDWR, access)
        return h5f.create(repr(stream).encode(), h5f.ACC_TRUNC, creation, access)
    finally:
        # Were a traceback to keep it, HDF5 would release the stream after Python has shut down.
        del access
