"""Real runs, really killed."""

import os
import random
import resource
import signal
import time
from pathlib import Path

import pytest
import synthetic

from tests.helpers import process


def migrate(*options, **settings):
    result = process("migrate", "in", "out", *options, text=True, **settings)
    return result.returncode, result.stderr.splitlines()


@pytest.mark.slow
def test_killed_again_and_again(archive):
    archive.add(40)
    rng = random.Random(0)
    for attempt in range(8):
        before = len(archive.outputs())
        with archive.start("--verify") as run:
            archive.until(
                lambda n=before, run=run: len(archive.outputs()) > n or run.poll() is not None
            )
            time.sleep(rng.uniform(0, 0.08))
            if run.poll() is None:
                (os.killpg if attempt % 2 else os.kill)(run.pid, signal.SIGKILL)
    assert migrate("--verify") == (0, [])
    archive.assert_complete()


@pytest.mark.slow
def test_a_crash_and_a_hang_each_fail_alone(archive):
    archive.add(4)
    Path("in/a").write_text("crash")
    Path("in/b").write_text("hang")
    code, lines = migrate("--timeout", "3", "-j2")
    assert code == 1
    assert "in/a: the worker process for this file crashed" in sorted(lines)[0]
    assert "in/b: not finished within the timeout" in sorted(lines)[1]
    archive.assert_complete()
    assert migrate("--timeout", "3") == (0, [])


@pytest.mark.slow
def test_a_second_run_leaves_at_once_and_a_killed_worker_fails_alone(archive):
    archive.add(2)
    Path("in/a").write_text("hang")
    with archive.start() as first:
        worker = archive.hung_worker()
        assert migrate() == (0, [])
        os.kill(worker, signal.SIGKILL)
        assert "crashed or was killed" in first.stderr.read()
    assert first.returncode == 1
    archive.assert_complete()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "code"),
    [
        (os.kill, signal.SIGTERM, 143),
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_no_worker_outlives_a_stopped_run(archive, send, number, code):
    Path("in/a").write_text("hang")
    with archive.start() as run:
        worker = archive.hung_worker()
        send(run.pid, number)
        archive.until_gone(worker)
        assert (run.stderr.read(), run.wait()) == ("", code)
    assert os.path.exists("out/.radconv/tmp") == (number == signal.SIGKILL)


@pytest.mark.slow
def test_a_failed_write_is_not_held_against_the_source(archive):
    archive.add(1)
    synthetic.odim("in/v1.h5", [1] * 20)
    code, [line] = migrate(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000,) * 2)
    )
    assert (code, archive.outputs()) == (1, ["day0/v0.nc"])
    assert "v1.nc: cannot be written" in line
    assert migrate() == (0, [])
    archive.assert_complete()


@pytest.mark.slow
def test_a_full_disk_stops_the_run_with_one_message(archive):
    archive.add(9)
    code, [line] = migrate("--to", "trouble")
    assert (code, archive.outputs()) == (1, [])
    assert "No space left" in line
