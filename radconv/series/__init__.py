"""Many files of one radar as one lazy tree over time.

`kinds` sorts the catalogue's sweeps into groups, and `steps` gives each group its time axis. `grid`
has the regular azimuths and ranges, and `reading` puts one measured sweep on them. `arrays` is the
lazy array that xarray indexes, `tree` assembles the DataTree, and `api` has the public functions.
"""

__all__ = ["api"]
