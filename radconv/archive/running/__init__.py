"""Run an archive command's tasks, and report on them.

`executors` has the pools of local processes and of Dask workers. `events` says what became of each
file, and `report` writes that as JSON.
"""

__all__ = ["events", "executors", "report"]
