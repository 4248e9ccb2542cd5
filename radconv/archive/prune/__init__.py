"""`radconv prune`: delete the sources that can be restored.

A `worker` proves from the disk that a source comes back from its output. The `coordinator` then
removes it, and is the only code in radconv that removes a source.
"""

from radconv.archive.prune.coordinator import Policy, Pruning

__all__ = ["Policy", "Pruning"]
