"""Give an output its name in DEST.

`templates` works out the name. `publishing` gathers the facts about whatever has it now, asks
`decision` what to do, and does it. `reworded` knows the refusals of earlier releases.
"""

__all__ = ["decision", "publishing", "reworded", "templates"]
