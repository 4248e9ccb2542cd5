"""Files as trees of groups: HDF5, netCDF, compressed streams and atomic output."""
