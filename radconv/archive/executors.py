"""Where tasks run: in local processes, or on a Dask cluster."""

import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NamedTuple

import pebble

from radconv.archive.job import Job
from radconv.archive.tasks import Fault, Result, Task
from radconv.errors import ConversionError, describe
from radconv.storage.cores import THREADS, allowed_cores

Work = Callable[[Task], Result]
_PR_SET_PDEATHSIG, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = 1, -1, -3
_IN_FLIGHT = 3  # tasks for each worker, so that none waits for its next
_per_thread = threading.local()


class Executor(NamedTuple):
    submit: Callable[[Work, Task], Future[Result]]
    capacity: Callable[[], int]
    """How many tasks may be in flight."""


def _start_worker(parent: int) -> None:
    os.environ[THREADS] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if sys.platform != "linux":
        return
    libc = ctypes.CDLL(None)
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # even a hung worker must not outlive its run
    if os.getppid() != parent:
        os._exit(1)
    if hasattr(libc, "mallopt"):  # keep one volume's memory for the next: it halves the page faults
        libc.mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def _pool(size: int, start_method: str) -> Any:
    context: Any = multiprocessing.get_context(start_method)
    return pebble.ProcessPool(
        size, initializer=_start_worker, initargs=[os.getpid()], context=context
    )


@contextmanager
def _processes(job: Job) -> Iterator[Executor]:
    size = job.jobs or allowed_cores()
    pool = _pool(size, "fork" if sys.platform == "linux" else "spawn")  # forks share the imports
    try:
        yield Executor(
            lambda work, task: pool.schedule(work, [task], timeout=job.timeout or None),
            lambda: _IN_FLIGHT * size,
        )
    finally:
        pool.stop()
        pool.join()


def _isolated(work: Work, task: Task) -> Result:
    """On a Dask worker: run in a child process, which a crash or a timeout can end."""
    if not hasattr(_per_thread, "pool"):
        multiprocessing.current_process().daemon = False  # a nanny's worker may not have children
        _per_thread.pool = _pool(1, "spawn")
    return _outcome(_per_thread.pool.schedule(work, [task], timeout=task.job.timeout or None), task)


@contextmanager
def _cluster(job: Job) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError as error:
        raise ConversionError(
            "--scheduler needs Dask: in radconv's folder, pip install '.[dask]'"
        ) from error
    # It warns on standard error of each result that a lost worker makes it fetch again.
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    try:
        client = distributed.Client(job.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConversionError(f"no Dask scheduler answers at {job.scheduler}") from error
    with client:
        executor = client.get_executor(pure=False)
        yield Executor(
            lambda work, task: executor.submit(_isolated, work, task),
            lambda: _IN_FLIGHT * (job.jobs or _threads(client) or 1),
        )


def _threads(client: Any) -> int:
    return int(client.scheduler_info().get("total_threads") or sum(client.nthreads().values()))


def _outcome(future: Future[Result], task: Task) -> Result:
    fault: Fault
    try:
        return future.result()
    except TimeoutError:
        fault = Fault(
            "failed", f"not done within the timeout of {task.job.timeout:g} s; see --timeout"
        )
    except pebble.ProcessExpired as error:
        how = signal.strsignal(-error.exitcode) if error.exitcode < 0 else f"exit {error.exitcode}"
        fault = Fault("failed", f"its worker crashed or was killed ({how})")
    except Exception as error:
        fault = Fault("unwritten", f"its worker was lost ({describe(error)})")
    return Result(
        {item.key: Fault(fault.kind, f"{item.key}: {fault.message}") for item in task.files}
    )


class Runner(AbstractContextManager["Runner"]):
    """Starts its workers only when there is work, and stops them however the run ends."""

    def __init__(self, job: Job) -> None:
        self._job, self._stack = job, ExitStack()
        self._executor: Executor | None = None

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, work: Work, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Results as they come, with a bounded number of tasks in flight."""
        flying: dict[Future[Result], Task] = {}
        capacity = 0

        def landed() -> Iterator[tuple[Task, Result]]:
            done = wait(flying, return_when=FIRST_COMPLETED).done
            for future in [future for future in flying if future in done]:
                task = flying.pop(future)
                yield task, _outcome(future, task)

        for count, task in enumerate(tasks):
            start = _cluster if self._job.scheduler else _processes
            self._executor = self._executor or self._stack.enter_context(start(self._job))
            if count % 20 == 0:  # a cluster grows and shrinks
                capacity = self._executor.capacity()
            flying[self._executor.submit(work, task)] = task
            while len(flying) >= capacity:
                yield from landed()
        while flying:
            yield from landed()
