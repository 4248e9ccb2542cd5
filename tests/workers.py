"""Workers that run in the test's own process, which saves a fork for each run of a command.

Tasks and results are still pickled, and a task still has a context of its own.
"""

import contextvars
import os
import pickle
from contextlib import contextmanager

from radconv import cores
from radconv.archive.migrate import estimate
from radconv.archive.running import executors, pool

_REAL = executors._processes


def _copy(value):
    return pickle.loads(pickle.dumps(value))


def _submit(work, _seconds):
    return cores.run_now(lambda: _copy(contextvars.Context().run(_copy(work))))


def run_here(monkeypatch):
    """A run with its own timeout gets real workers, and so does a child that is to be killed."""
    test = os.getpid()

    @contextmanager
    def here(workers):
        try:
            yield pool.Executor(_submit, lambda: workers.jobs or 2)
        finally:
            estimate._samples_of.cache_clear()  # what a worker remembers ends with its run

    def start(workers):
        is_plain = os.getpid() == test and workers.timeout == executors.Workers.timeout
        return here(workers) if is_plain else _REAL(workers)

    monkeypatch.setattr(executors, "_processes", start)
