"""`radconv extract`: the values of a series at places, as a table or as maps.

`steps` lists the sweeps that are wanted. `table` writes their values at the points that
`points_file` reads, and `maps` writes each as a GeoTIFF. None of this needs xarray.
"""

__all__ = ["maps", "points_file", "steps", "table"]
