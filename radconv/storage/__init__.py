"""Files as trees of groups, with no knowledge of radar formats.

There is a sub-package for each container: `hdf5`, `netcdf` and `zarr`. `files` deals with bytes:
atomic output, checksums, compression and URLs. `source` opens an input for a format's reader, and
`content_digest` hashes a tree. `recipe` gives a source's bytes back, from the hints in a
`source_map`.
"""
