"""A pool of worker processes on this machine, which a crash or a timeout cannot harm."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import pebble

from radconv.cores import THREADS

_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3


class Executor(NamedTuple):
    """Some workers, local or remote."""

    submit: Callable[[Callable[[], object], float], Future[Any]]
    """Takes some work, and the seconds that it may take."""
    size: Callable[[], int]
    """The number of workers that there now are."""
    check: Callable[[float, float], None] = lambda waited, allowed: None
    """Raises an error if there is no hope of a result, after so many seconds without one."""


def _start_worker(parent: int) -> None:
    os.environ[THREADS] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.freeze()  # what it inherited need not be searched for garbage
    if sys.platform != "linux":
        return
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # even a hung worker must not outlive its run
    if os.getppid() != parent:
        os._exit(1)
    if hasattr(libc, "mallopt"):  # keep one volume's memory for the next: it halves the page faults
        libc.mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def start(size: int, start_method: str) -> pebble.ProcessPool:
    context: Any = multiprocessing.get_context(start_method)
    return pebble.ProcessPool(
        size, initializer=_start_worker, initargs=[os.getpid()], context=context
    )
