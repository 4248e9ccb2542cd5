"""Runs on a Dask cluster on loopback. A fault of the cluster is never held against a file."""

import os
import signal
import sys
from pathlib import Path

import pytest

import radconv
from tests.helpers import process

distributed = pytest.importorskip("distributed")
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "silence_logs": 50,
    "threads_per_worker": 1,
}


@pytest.mark.slow
def test_a_result_that_dask_must_fetch_again_sends_no_mail(archive):
    archive.add(1)
    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        handlers = cluster.scheduler.handlers
        gather = handlers["gather"]

        def lose_once(keys, serializers=None):
            handlers["gather"] = gather
            return {"status": "error", "keys": keys}

        handlers["gather"] = lose_once
        result = process("migrate", "in", "out", "--scheduler", cluster.scheduler_address)
    assert handlers["gather"] is gather
    assert (result.returncode, result.stderr) == (0, b"")
    archive.assert_complete()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_outputs_though_it_loses_a_worker(archive, monkeypatch):
    monkeypatch.syspath_prepend(os.environ["PYTHONPATH"])
    archive.add(30)
    Path("in/z").write_text("crash")
    assert process("migrate", "in", "by-pool").returncode == 1
    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
        archive.start("--scheduler", cluster.scheduler_address) as run,
    ):
        victim = min(client.run(os.getpid).values())
        archive.until(archive.outputs)
        os.kill(victim, signal.SIGKILL)
        [line] = run.stderr.read().splitlines()
    assert "in/z: the worker process for this file crashed" in line
    archive.assert_complete()
    for name in archive.outputs("by-pool"):
        assert radconv.diff(f"by-pool/{name}", f"out/{name}") == []


def failing(cluster, *words):
    result = process(*words, "--scheduler", cluster.scheduler_address, text=True)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    return line


@pytest.fixture
def local_cluster():
    """In this process, so that a test can change what its nodes have and see."""
    settings = LOOPBACK | {"n_workers": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(**settings) as cluster:
        yield cluster


@pytest.mark.slow
@pytest.mark.parametrize("node", ["scheduler", "worker"])
def test_a_node_of_another_release(archive, monkeypatch, node):
    archive.add(1)
    with (
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        if node == "worker":
            client.run(exec, "import radconv; radconv.__version__ = '0.1.9'")
        else:
            monkeypatch.setattr(radconv, "__version__", "0.1.9")
        line = failing(cluster, "migrate", "in", "out")
    assert f"Dask {node} at" in line and "has radconv 0.1.9" in line and not archive.outputs()


@pytest.mark.slow
def test_a_scheduler_without_radconv(archive, local_cluster, monkeypatch):
    archive.add(1)
    monkeypatch.setitem(sys.modules, "radconv", None)
    assert "has no radconv" in failing(local_cluster, "migrate", "in", "out")


@pytest.mark.slow
@pytest.mark.parametrize(("hidden", "words"), [("in", ["migrate", "in"]), ("out", ["audit"])])
def test_a_worker_that_sees_an_empty_mount_point(
    archive, local_cluster, monkeypatch, hidden, words
):
    archive.add(1)
    radconv.migrate("in", "out", jobs=1)
    archive.add(2)
    exists, within = os.path.lexists, os.path.realpath(hidden) + os.sep
    monkeypatch.setattr(os.path, "lexists", lambda p: exists(p) and not str(p).startswith(within))
    assert f"cannot see {within}" in failing(local_cluster, *words, "out")
    assert radconv.status("out").outputs["sound"] == 1


@pytest.mark.slow
def test_a_cluster_without_workers(archive, monkeypatch):
    monkeypatch.setattr("radconv.archive.running.cluster._LEAST_PATIENCE", 1)
    archive.add(1)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        pytest.raises(radconv.ConversionError, match="has had no worker for 1 s"),
    ):
        radconv.migrate("in", "out", scheduler=cluster.scheduler_address, timeout=5)
    assert radconv.migrate("in", "out", jobs=1).counts == {"converted": 1}


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run(archive):
    archive.add(1)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        run = archive.start("--scheduler", cluster.scheduler_address, "--timeout", "50")
        archive.until(lambda: cluster.scheduler.tasks)
    with run:
        [line] = run.communicate(timeout=45)[1].splitlines()
    assert "no longer answers" in line and run.returncode == 1
    assert radconv.migrate("in", "out", jobs=1).counts == {"converted": 1}
