"""A pool of worker processes on this machine, which a crash or a timeout cannot harm."""

import ctypes
import gc
import multiprocessing.context
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple

import pebble

from radconv.cores import THREADS

_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3
_STARTING = threading.Lock()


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


class _SpawnedProcess(multiprocessing.context.SpawnProcess):
    """A new interpreter that does not run the user's script again, as it otherwise would.

    No task needs the script, and a script without a `__main__` guard would start workers for ever.
    """

    def start(self) -> None:
        script = vars(sys.modules["__main__"])
        with _STARTING:
            origin: dict[str, Any] = {
                name: script[name] for name in ("__file__", "__spec__") if name in script
            }
            script.update(dict.fromkeys(origin))
            try:
                super().start()
            finally:
                script.update(origin)


class _Spawning(multiprocessing.context.SpawnContext):
    Process = _SpawnedProcess


def start(size: int, start_method: Literal["fork", "spawn"]) -> pebble.ProcessPool:
    context: Any = multiprocessing.get_context("fork") if start_method == "fork" else _Spawning()
    return pebble.ProcessPool(
        size, initializer=_start_worker, initargs=[os.getpid()], context=context
    )
