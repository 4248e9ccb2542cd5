"""`radconv list`: find the volumes in some places.

The `coordinator` asks each DEST's catalogue, and has a `worker` read every other file.
`catalogue_update` completes the catalogue of a DEST, for `migrate` and `audit`. `entries` has the
public function.
"""

__all__ = ["catalogue_update", "coordinator", "entries", "worker"]
