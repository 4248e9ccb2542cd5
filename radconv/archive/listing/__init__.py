"""`radconv list`: find the volumes in some places.

`places` asks each DEST's catalogue, and the `coordinator` has a `worker` read every other file.
`catalogue_update` completes the catalogue of a DEST, for `migrate` and `audit`. `entries` has the
public function.
"""

__all__ = ["catalogue_update", "coordinator", "entries", "places", "worker"]
