"""Give an output its name in DEST.

`templates` works out the name. `publishing` gathers the facts about whatever has it now, asks
`decision` what to do, and does it.
"""

__all__ = ["decision", "publishing", "templates"]
