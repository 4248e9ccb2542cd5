"""Run tasks on a Dask cluster, and stop the run when the cluster is not fit for it."""

import functools
import logging
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from radconv._version import __version__
from radconv.archive.running import pool
from radconv.errors import ClusterError
from radconv.storage.files import urls

Probe = Callable[[], str | None]
_USUAL_PATIENCE, _LEAST_PATIENCE = 60.0, 10.0  # seconds
_per_thread = threading.local()


def _probe(paths: Sequence[str]) -> Probe:
    """A function that says what a node lacks. It is sent whole, and so needs no radconv."""
    ours = __version__

    def lack() -> str | None:
        import os

        try:
            import radconv
        except ImportError:
            return f"has no radconv; install {ours} there"
        if radconv.__version__ != ours:
            return f"has radconv {radconv.__version__}, not {ours}"
        unseen = (path for path in paths if not os.path.lexists(path))
        return next(
            (f"cannot see {path}; check that it is mounted on that machine" for path in unseen),
            None,
        )

    return lack


def _isolated(work: Callable[[], object], seconds: float, probe: Probe) -> object:
    """Run work in a child process of a worker, so that a crash or a timeout can end it.

    The worker is probed first, because it may have joined late.
    """
    if lack := probe():
        raise ClusterError(f"a Dask worker {lack}")
    if not hasattr(_per_thread, "pool"):
        multiprocessing.current_process().daemon = False  # a nanny's worker may not have children
        _per_thread.pool = pool.start(1, "spawn")
    return _per_thread.pool.schedule(work, timeout=seconds or None).result()


class _Cluster:
    def __init__(self, client: Any, address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._had_workers = time.monotonic()

    def _ask(self, question: Callable[..., Any], *arguments: object) -> Any:
        """Ask the cluster from another thread: a client waits for ever on a frozen scheduler."""
        answer: Future[Any] = Future()

        def ask() -> None:
            try:
                answer.set_result(question(*arguments))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=ask, daemon=True).start()
        with suppress(Exception):
            if self._client.status == "running":
                return answer.result(self._patience)
        raise ClusterError(f"the Dask cluster at {self._address} no longer answers")

    def require(self, paths: Sequence[str]) -> None:
        client = self._client
        on_workers = functools.partial(client.run, on_error="ignore")
        if lack := self._ask(client.run_on_scheduler, _probe(())):
            raise ClusterError(f"the Dask scheduler at {self._address} {lack}")
        for worker, lack in self._ask(on_workers, _probe(paths)).items():
            if lack:
                raise ClusterError(f"the Dask worker at {worker} {lack}")

    def size(self) -> int:
        return sum(self._ask(self._client.nthreads).values())

    def check(self, waited: float, allowed: float) -> None:
        if self.size():
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > self._patience:
            raise ClusterError(
                f"the Dask cluster at {self._address} has had no worker for {self._patience:g} s; "
                "start a worker, or wait longer with --timeout"
            )
        if allowed and waited > allowed + self._patience:
            raise ClusterError(
                f"the Dask cluster at {self._address} has given no result for {waited:.0f} s"
            )


@contextmanager
def connected(
    address: str, timeout: float, roots: Sequence[str], samples: Sequence[str]
) -> Iterator[pool.Executor]:
    """Connect to a Dask cluster for a block, and yield its executor.

    Every worker must see the `roots`. Those there now must also see the `samples`.
    """
    # It logs each result that a lost worker makes it fetch again, and faults that we report.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    shown = urls.public(address)
    patience = max(timeout / 5, _LEAST_PATIENCE) if timeout else _USUAL_PATIENCE
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"no Dask scheduler answers at {shown}; check the address, and that the scheduler is "
            "running"
        ) from error
    try:
        cluster, executor = _Cluster(client, shown, patience), client.get_executor(pure=False)
        cluster.require([*roots, *samples])
        submit = functools.partial(executor.submit, _isolated, probe=_probe(roots))
        yield pool.Executor(submit, cluster.size, cluster.check)
    finally:
        with suppress(Exception):
            client.close(timeout=_LEAST_PATIENCE)
