"""How a source comes back from an output.

`originals` makes the one choice between a source's recipe and its content, for every command that
proves, restores or recovers a source. `promises` holds an output against the deletion log. Import
these modules by name, since they need NumPy and a plain `audit` starts without it.
"""

__all__ = ["originals", "promises"]
