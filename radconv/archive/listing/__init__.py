"""`radconv list`: find the volumes in some places.

The `coordinator` asks each DEST's catalogue, and has a `worker` read every other file. `filling`
completes the catalogue of a DEST, for `migrate` and `audit`. `entries` has the public function.
"""

__all__ = ["coordinator", "entries", "filling", "worker"]
