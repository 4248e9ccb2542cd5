"""`radconv index`: write the static files by which a copy of DEST can be read from a URL.

`days` sorts the ledger's outputs by radar and day. `coordinator` writes the parts of each day that
has changed, and `worker` finds the arrays of one output. `files` keeps the index's folder.
"""

from radconv.archive.index.coordinator import Indexing

__all__ = ["Indexing"]
