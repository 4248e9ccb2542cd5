"""`radconv migrate`: convert whatever is new, changed or without an intact output.

One `coordinator` plans the run (`planning`, `survey`, `queue`), gives each finished output its
name (`promises`, `naming`) and writes the ledger. Each `worker` reads the sources of one volume
(`reading`) and writes its output in the scratch folder (`building`). `job` and `config` hold the
options.
"""

__all__ = ["config", "coordinator", "job", "naming"]
