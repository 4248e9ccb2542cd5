"""Read a copy of a DEST from a bucket or a web server, by its static index.

`parts` defines the files of the index, and `copy` fetches and checks them. `outputs` reads one
output, and `searching` finds the outputs for a search.
"""

__all__ = ["copy", "outputs", "parts", "searching"]
