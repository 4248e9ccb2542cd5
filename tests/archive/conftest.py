import json
import os
import subprocess
import time
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic

import radconv
from tests.helpers import RADCONV

# A format whose files do to a worker what a bad file can do to the HDF5 library.
TROUBLE = """
import errno, os, pathlib, signal, time, radconv

class Trouble(radconv.Format):
    name = title = "trouble"

    def detect(self, source):
        return source.head in (b"crash", b"hang")

    def read(self, source):
        if source.head == b"crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        pathlib.Path("hung.tmp").write_text(str(os.getpid()))
        os.rename("hung.tmp", "hung.pid")
        time.sleep(600)

    def write(self, volume, path, options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
"""


class Archive:
    """Synthetic volumes in `in/`, five minutes apart, on their way to `out/`."""

    def add(self, count):
        for index in range(count):
            os.makedirs(f"in/day{index % 2}", exist_ok=True)
            start = synthetic.START + timedelta(minutes=5 * index)
            synthetic.odim(f"in/day{index % 2}/v{index}.h5", start=start, seed=index)

    def outputs(self, folder="out"):
        """`os.walk` passes over a scratch folder that a running command has just removed."""
        files = (
            Path(at, name).relative_to(folder) for at, _, here in os.walk(folder) for name in here
        )
        return sorted(str(path) for path in files if path.parts[0] != ".radconv")

    def assert_complete(self, *kept):
        sources = sorted(Path("in").rglob("v*.h5"))
        names = [str(source.relative_to("in").with_suffix(".nc")) for source in sources]
        assert self.outputs() == names
        for source, name in zip(sources, names, strict=True):
            assert radconv.diff(source, Path("out", name)) == []
        assert sorted(os.listdir("out/.radconv")) == ["ledger.sqlite", "lock", *kept]

    def start(self, *options):
        return subprocess.Popen(
            [*RADCONV, "migrate", "in", "out", *options],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def hung_worker(self):
        self.until(Path("hung.pid").exists)
        pid = int(Path("hung.pid").read_text())
        os.remove("hung.pid")
        return pid

    def until_gone(self, pid):
        state = ["ps", "-o", "stat=", "-p", str(pid)]
        self.until(
            lambda: subprocess.run(state, capture_output=True).stdout.strip()[:1] in (b"", b"Z")
        )


@pytest.fixture
def archive(tmp_path, monkeypatch):
    plug_in = tmp_path / "plug-in"
    (plug_in / "trouble-1.dist-info").mkdir(parents=True)
    (plug_in / "trouble.py").write_text(TROUBLE)
    (plug_in / "trouble-1.dist-info/METADATA").write_text("Name: trouble\nVersion: 1\n")
    (plug_in / "trouble-1.dist-info/entry_points.txt").write_text(
        "[radconv.formats]\ntrouble = trouble:Trouble\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(plug_in))
    os.mkdir("in")
    return Archive()


@pytest.fixture
def migrate(cli):
    """Returns each file's outcome by its base name, and keeps what was printed."""

    def run(*options, code=0, paths=("in", "out"), **settings):
        run.result = cli(
            "migrate", *paths, "-j1", "--report", "report", *options, code=code, **settings
        )
        lines = map(json.loads, Path("report").read_text().splitlines())
        return {os.path.basename(line["source"]): line["outcome"] for line in lines}

    return run


@pytest.fixture
def keep(cli):
    """Runs audit, prune or restore on `out`. Returns the outcomes, by the base names of `key`."""

    def run(command, *options, code=0, key="source"):
        run.result = cli(command, "out", *options, "-j1", "--report", "report", code=code)
        run.lines = list(map(json.loads, Path("report").read_text().splitlines()))
        return {os.path.basename(line[key] or ""): line["outcome"] for line in run.lines}

    return run
