"""`radconv audit`: check that each output is there, and is as it was written.

A `worker` reads outputs. The `coordinator` holds what it finds against the ledger, and builds a
lost ledger again. `promises` holds the outputs against the deletion log. `manifest` writes the
checksums for `sha256sum`.
"""

from radconv.archive.audit import manifest
from radconv.archive.audit.coordinator import Audit

__all__ = ["Audit", "manifest"]
