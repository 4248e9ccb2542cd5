"""Read a copy of a DEST from a bucket or a web server, by its static index.

`parts` defines the index, and `arrays` the block that it has for each output. `copy` fetches and
checks them. `outputs` reads one output, and `searching` finds the outputs for a search.
"""

__all__ = ["arrays", "copy", "outputs", "parts", "searching"]
