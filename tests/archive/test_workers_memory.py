"""A worker keeps nothing of one file while it does the next."""

import gc
import weakref

import numpy as np
import pytest

from radconv.archive.running.executors import Runner, Workers

_arrays = []


def leave_a_cycle(_task):
    """Returns how many arrays of earlier tasks are still in memory."""
    gc.disable()
    alive = sum(array() is not None for array in _arrays)
    cycle = [np.zeros(10)]
    cycle.append(cycle)
    _arrays.append(weakref.ref(cycle[0]))
    return alive


@pytest.mark.processes
def test_cycles_are_freed_after_each_task():
    with Runner(Workers(jobs=1)) as runner:
        assert [alive for _, alive in runner.run(leave_a_cycle, range(3))] == [0, 0, 0]
