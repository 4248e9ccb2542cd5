"""Run tasks in local processes or on a Dask cluster, each under a timeout."""

import functools
import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import pebble

from radconv import extras
from radconv.archive.running import pool
from radconv.cores import allowed_cores
from radconv.errors import (
    ClusterError,
    DiskFullError,
    IncompleteError,
    InputError,
    LimitError,
    NetworkError,
    NotPolarError,
    OutputError,
    RadconvError,
    UnreadableError,
    describe,
)

T = TypeVar("T")
R = TypeVar("R")
Kind = Literal["skipped", "waiting", "failed", "unreadable", "unwritten", "disk full", "rot"]
_IN_FLIGHT = 3  # tasks for each worker, so that none waits for its next
_CHECK_EVERY = 2.0  # seconds


@dataclass(frozen=True, kw_only=True)
class Workers:
    """The number of workers, their place, and the time that each may take over a file."""

    jobs: int | None = None
    timeout: float = 300
    scheduler: str | None = None
    paths: Sequence[str] = ()
    """The folders that they must see."""


class Failure(NamedTuple):
    """The reason why a file was not dealt with."""

    kind: Kind
    """`unwritten` is a failure that is not the source's own, and so is not held against it."""
    message: str
    code: str | None = None
    """The cause, by which a later run recognises the same failure whatever its wording."""

    def about(self, file: str) -> "Failure":
        return self._replace(message=f"{file}: {self.message}")

    def naming(self, file: str) -> str:
        """Return the message so that it starts with the name of a file, given once."""
        return (self if self.message.startswith(file) else self.about(file)).message


_FAILURES: dict[type[Exception], tuple[Kind, str]] = {
    DiskFullError: ("disk full", "unwritten"),
    OutputError: ("unwritten", "unwritten"),
    NetworkError: ("unwritten", "unreadable"),
    UnreadableError: ("unreadable", "unreadable"),
    IncompleteError: ("waiting", "not-polar"),
    NotPolarError: ("skipped", "not-polar"),
    LimitError: ("failed", "over-limit"),
    InputError: ("failed", "bad-input"),
    Exception: ("failed", "not-converted"),
}
"""The kind and the code for each class of error. The first row that fits is used."""
DEPEND_ON_OPTIONS = ("over-limit", "not-converted")
"""The codes that may stand for another cause when the options are different."""


def failure_of(error: Exception, file: str) -> Failure:
    is_named = isinstance(error, RadconvError) and error.file is not None
    message = describe(error) if is_named else f"{file}: {describe(error)}"
    kind, code = next(row for base, row in _FAILURES.items() if isinstance(error, base))
    return Failure(kind, message, code)


def stop_if_disk_is_full(fault: Failure) -> None:
    if fault.kind == "disk full":
        error = DiskFullError(
            f"{fault.message}; `migrate` has stopped. Free some space and run it again to continue"
        )
        error.file = ""
        raise error


def _tidily(work: Callable[[T], R], task: T) -> R:
    """Run a task, and then collect garbage.

    The collector counts objects and not bytes, so cycles could hold the arrays of many files.
    """
    try:
        return work(task)
    finally:
        gc.collect(0)


@contextmanager
def _processes(workers: Workers) -> Iterator[pool.Executor]:
    size = workers.jobs or allowed_cores()
    started = pool.start(
        size, "fork" if sys.platform == "linux" else "spawn"
    )  # forks share imports
    try:
        yield pool.Executor(
            lambda work, seconds: started.schedule(work, timeout=seconds or None), lambda: size
        )
    finally:
        started.stop()
        started.join()


def _sample(folder: str) -> str:
    """Something within a folder, which an empty mount point would not have."""
    with suppress(OSError), os.scandir(folder) as entries:
        return next((entry.path for entry in entries), folder)
    return folder


def _cluster(workers: Workers) -> AbstractContextManager[pool.Executor]:
    extras.require("dask", "--scheduler, which runs on Dask,")
    from radconv.archive.running import cluster

    roots = [path for path in workers.paths if os.path.lexists(path)]
    samples = list(map(_sample, roots))
    return cluster.connected(workers.scheduler or "", workers.timeout, roots, samples)


def _outcome(future: Future[R], seconds: float) -> R | Failure:
    try:
        return future.result()
    except ClusterError:
        raise
    except TimeoutError:
        return Failure(
            "failed",
            f"not finished within the timeout of {seconds:g} s; use --timeout to allow more time",
            "timeout",
        )
    except pebble.ProcessExpired as error:
        how = signal.strsignal(-error.exitcode) if error.exitcode < 0 else f"exit {error.exitcode}"
        return Failure(
            "failed", f"the worker process for this file crashed or was killed ({how})", "crash"
        )
    except Exception as error:
        return Failure(
            "unwritten",
            f"the worker process for this file was lost ({describe(error)}); run the command again",
        )


class Runner(AbstractContextManager["Runner"]):
    """Runs tasks. It starts its workers only when there is work, and always stops them."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._stack = workers, ExitStack()
        self._executor: pool.Executor | None = None

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(
        self,
        work: Callable[[T], R],
        tasks: Iterable[T],
        files: Callable[[T], int] = lambda task: 1,
    ) -> Iterator[tuple[T, R | Failure]]:
        """Run tasks, a bounded number at a time, and yield their results as they come.

        A task gets the timeout once for each of its `files`.
        """
        flying: dict[Future[R], tuple[T, float]] = {}
        capacity = 0
        for count, task in enumerate(tasks):
            executor = self._started()
            if count % 20 == 0:  # a cluster grows and shrinks
                capacity = _IN_FLIGHT * (self._workers.jobs or executor.size() or 1)
            seconds = self._workers.timeout * files(task)
            flying[executor.submit(functools.partial(_tidily, work, task), seconds)] = task, seconds
            while len(flying) >= capacity:
                yield from self._landed(flying)
        while flying:
            yield from self._landed(flying)

    def _started(self) -> pool.Executor:
        start = _cluster if self._workers.scheduler else _processes
        self._executor = self._executor or self._stack.enter_context(start(self._workers))
        return self._executor

    def _landed(self, flying: dict[Future[R], tuple[T, float]]) -> Iterator[tuple[T, R | Failure]]:
        executor, since = self._started(), time.monotonic()
        allowed = _IN_FLIGHT * max(seconds for _, seconds in flying.values())
        while not (done := wait(flying, _CHECK_EVERY, FIRST_COMPLETED).done):
            executor.check(time.monotonic() - since, allowed)
        for future in [future for future in flying if future in done]:
            task, seconds = flying.pop(future)
            if future.cancelled() or future.exception():
                executor.check(0, 0)  # before a file is named for the fault of a cluster
            yield task, _outcome(future, seconds)
