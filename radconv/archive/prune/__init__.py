"""`radconv prune`: delete the sources that can be restored.

`policy` screens the sources by the options and the ledger. A `worker` proves from the disk that one
comes back from its output. The `coordinator` then logs and removes it, and is the only code in
radconv that removes a source. `reasons` has the reasons for keeping one.
"""

from radconv.archive.prune.coordinator import Pruning
from radconv.archive.prune.policy import Policy

__all__ = ["Policy", "Pruning"]
