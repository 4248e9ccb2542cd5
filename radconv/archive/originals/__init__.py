"""Make the original files again from an output, for every command that proves or restores them.

`rebuilding` makes the one choice between a source's recipe and its content. `bundles` makes a
bundle from its members. `promises` compares an output with the deletion log.
Import these modules by name, since they need NumPy and a plain `audit` starts without it.
"""

__all__ = ["bundles", "promises", "rebuilding"]
