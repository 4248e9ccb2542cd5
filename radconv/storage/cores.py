"""How much of the machine this process may use."""

import math
import os
from collections.abc import Mapping

THREADS = "RADCONV_THREADS"


def allowed_cores() -> int:
    """The cores that affinity and a container's CPU quota leave to this process."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    try:
        with open("/sys/fs/cgroup/cpu.max") as file:
            quota, period = map(int, file.read().split())
    except (OSError, ValueError):
        return cores
    return min(cores, math.ceil(quota / period))


def thread_count(environment: Mapping[str, str]) -> int:
    asked = environment.get(THREADS, "")
    return max(1, int(asked)) if asked.isdigit() else min(allowed_cores(), 8)
