"""Run tasks in local processes or on a Dask cluster, each under a timeout."""

import ctypes
import functools
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import pebble

from radconv import extras
from radconv.cores import THREADS, allowed_cores
from radconv.errors import (
    ConversionError,
    DiskFullError,
    IncompleteError,
    NotPolarError,
    OutputError,
    RadconvError,
    UnreadableError,
    describe,
)

T = TypeVar("T")
R = TypeVar("R")
_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3
_IN_FLIGHT = 3  # tasks for each worker, so that none waits for its next
_per_thread = threading.local()


@dataclass(frozen=True, kw_only=True)
class Workers:
    """The number of workers, their place, and the time that each may take over a file."""

    jobs: int | None = None
    timeout: float = 300
    scheduler: str | None = None


class Failure(NamedTuple):
    """The reason why a file was not dealt with."""

    kind: Literal["skipped", "waiting", "failed", "unreadable", "unwritten", "disk full", "rot"]
    """`unwritten` is a failure that is not the source's own, and so is not held against it."""
    message: str

    def about(self, file: str) -> "Failure":
        return self._replace(message=f"{file}: {self.message}")


def failure_of(error: Exception, file: str) -> Failure:
    is_named = isinstance(error, RadconvError) and error.file is not None
    message = describe(error) if is_named else f"{file}: {describe(error)}"
    if isinstance(error, OutputError):
        return Failure("disk full" if isinstance(error, DiskFullError) else "unwritten", message)
    if isinstance(error, UnreadableError):
        return Failure("unreadable", message)
    if isinstance(error, IncompleteError):
        return Failure("waiting", message)
    return Failure("skipped" if isinstance(error, NotPolarError) else "failed", message)


class _Executor(NamedTuple):
    """A pool of workers, local or remote."""

    submit: Callable[[Callable[[], object], float], Future[Any]]
    """Takes some work, and the seconds that it may take."""
    capacity: Callable[[], int]
    """How many tasks may be in flight."""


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


def _tidily(work: Callable[[T], R], task: T) -> R:
    """The collector counts objects and not bytes, so cycles could hold the arrays of many files."""
    try:
        return work(task)
    finally:
        gc.collect(0)


def _pool(size: int, start_method: str) -> pebble.ProcessPool:
    context: Any = multiprocessing.get_context(start_method)
    return pebble.ProcessPool(
        size, initializer=_start_worker, initargs=[os.getpid()], context=context
    )


@contextmanager
def _processes(workers: Workers) -> Iterator[_Executor]:
    size = workers.jobs or allowed_cores()
    pool = _pool(size, "fork" if sys.platform == "linux" else "spawn")  # forks share the imports
    try:
        yield _Executor(
            lambda work, seconds: pool.schedule(work, timeout=seconds or None),
            lambda: _IN_FLIGHT * size,
        )
    finally:
        pool.stop()
        pool.join()


def _isolated(work: Callable[[], object], seconds: float) -> object:
    """On a Dask worker: run in a child process, which a crash or a timeout can end."""
    if not hasattr(_per_thread, "pool"):
        multiprocessing.current_process().daemon = False  # a nanny's worker may not have children
        _per_thread.pool = _pool(1, "spawn")
    return _outcome(_per_thread.pool.schedule(work, timeout=seconds or None), seconds)


@contextmanager
def _cluster(workers: Workers) -> Iterator[_Executor]:
    extras.require("dask", "--scheduler, which runs on Dask,")
    import distributed

    # It warns on standard error of each result that a lost worker makes it fetch again.
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    try:
        client = distributed.Client(workers.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConversionError(f"no Dask scheduler answers at {workers.scheduler}") from error
    with client:
        executor = client.get_executor(pure=False)
        yield _Executor(
            lambda work, seconds: executor.submit(_isolated, work, seconds),
            lambda: _IN_FLIGHT * (workers.jobs or _threads(client) or 1),
        )


def _threads(client: Any) -> int:
    return int(client.scheduler_info().get("total_threads") or sum(client.nthreads().values()))


def _outcome(future: Future[R], seconds: float) -> R | Failure:
    try:
        return future.result()
    except TimeoutError:
        return Failure("failed", f"not done within the timeout of {seconds:g} s; see --timeout")
    except pebble.ProcessExpired as error:
        how = signal.strsignal(-error.exitcode) if error.exitcode < 0 else f"exit {error.exitcode}"
        return Failure("failed", f"its worker crashed or was killed ({how})")
    except Exception as error:
        return Failure("unwritten", f"its worker was lost ({describe(error)})")


class Runner(AbstractContextManager["Runner"]):
    """Runs tasks. It starts its workers only when there is work, and always stops them."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._stack = workers, ExitStack()
        self._executor: _Executor | None = None

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(
        self,
        work: Callable[[T], R],
        tasks: Iterable[T],
        files: Callable[[T], int] = lambda task: 1,
    ) -> Iterator[tuple[T, R | Failure]]:
        """Results as they come, with a bounded number of tasks in flight.

        A task gets the timeout once for each of its `files`.
        """
        flying: dict[Future[R], tuple[T, float]] = {}
        capacity = 0

        def landed() -> Iterator[tuple[T, R | Failure]]:
            done = wait(flying, return_when=FIRST_COMPLETED).done
            for future in [future for future in flying if future in done]:
                task, seconds = flying.pop(future)
                yield task, _outcome(future, seconds)

        for count, task in enumerate(tasks):
            start = _cluster if self._workers.scheduler else _processes
            self._executor = self._executor or self._stack.enter_context(start(self._workers))
            if count % 20 == 0:  # a cluster grows and shrinks
                capacity = self._executor.capacity()
            seconds = self._workers.timeout * files(task)
            future = self._executor.submit(functools.partial(_tidily, work, task), seconds)
            flying[future] = task, seconds
            while len(flying) >= capacity:
                yield from landed()
        while flying:
            yield from landed()
