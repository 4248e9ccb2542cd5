"""The state that a DEST keeps.

`folder` opens a DEST under its `lock` and walks its files. `ledger` is the index of sources and
outputs, `deletions` the log of what `prune` removed, and `record` the description that each output
has of its own sources. `existing` reads the file that is now at an output's path. `reconcile`
compares the log with the ledger, and `catalogue` says what is in each output.
Import these modules by name: only `record` needs NumPy.
"""

__all__ = ["catalogue", "deletions", "existing", "folder", "ledger", "lock", "reconcile", "record"]
