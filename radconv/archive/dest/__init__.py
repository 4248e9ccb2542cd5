"""The state that a DEST keeps.

`folder` opens a DEST under its `lock` and walks its files. `ledger` is the index of sources and
outputs, `record` is the description that each output has of its own sources, and `existing` reads
the file that is now at an output's path. Import these modules by name: only `record` needs NumPy.
"""

__all__ = ["existing", "folder", "ledger", "lock", "record"]
