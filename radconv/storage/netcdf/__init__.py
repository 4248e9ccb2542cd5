"""Read and write netCDF files as trees of groups.

netCDF-3 is read directly (`classic`). netCDF-4 is HDF5 with conventions: `dimensions` recovers them
on reading; on writing, `plan` lists the HDF5 objects, `definition` creates them, and `image` keeps
a laid-out file to copy for the next volume.
"""

from radconv.storage.netcdf.classic import Netcdf3Reader, write_classic
from radconv.storage.netcdf.dimensions import NOT_A_COORDINATE, name_dimensions
from radconv.storage.netcdf.plan import Node, legal_name, plan_objects
from radconv.storage.netcdf.writer import expect_many, write

__all__ = [
    "NOT_A_COORDINATE",
    "Netcdf3Reader",
    "Node",
    "expect_many",
    "legal_name",
    "name_dimensions",
    "plan_objects",
    "write",
    "write_classic",
]
