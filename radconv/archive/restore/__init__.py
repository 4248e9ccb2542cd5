"""`radconv restore`: make the sources again from their outputs.

The `coordinator` finds the outputs, with or without a ledger. A `worker` writes the sources of one,
and the `tally` remembers what has come back.
"""

from radconv.archive.restore.coordinator import Restoration
from radconv.archive.restore.worker import NO_RECORD, Request

__all__ = ["NO_RECORD", "Request", "Restoration"]
