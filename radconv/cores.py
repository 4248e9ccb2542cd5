"""Count the cores that this process may use, and run work on threads."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol, TypeVar

T = TypeVar("T")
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


class Submit(Protocol):
    """Starts some work, and returns its future."""

    def __call__(self, work: Callable[[], T], /) -> Future[T]: ...


def run_now(work: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def threads(spare: int = 0) -> Iterator[Submit]:
    """Yield a `submit` that uses all but `spare` of the cores. With one core it works at once."""
    count = thread_count(os.environ)
    if count == 1:
        yield run_now
        return
    pool = ThreadPoolExecutor(count - spare)
    try:
        yield pool.submit
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(work: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The results of some work, done on threads that stay only a little ahead of the caller."""
    ahead = 2 * thread_count(os.environ) - 1
    pending: deque[Future[T]] = deque()
    with threads() as submit:
        for each in work:
            pending.append(submit(each))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
