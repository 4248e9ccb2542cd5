"""How `migrate` scales with the number of files and of workers. Needs Linux's /proc."""

import os
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.measure import RADCONV, again, in_turn, table
from radconv.archive import ledger
from radconv.archive.discovery import discover
from radconv.archive.job import Job
from testdata import synthetic

_FINISHED = 100_000


def _copies(volume, folder, count):
    for index in range(count):
        (day := folder / f"{index // 288:04}").mkdir(parents=True, exist_ok=True)
        shutil.copyfile(volume, day / f"{index}.h5")
    return folder


def _peaks(command):
    """The most memory in MB and the most open files, summed over the run and its workers."""
    memory = files = 0
    with subprocess.Popen(command) as run:
        while run.poll() is None:
            with suppress(OSError):
                children = Path(f"/proc/{run.pid}/task").glob("*/children")
                pids = [run.pid, *(pid for file in children for pid in file.read_text().split())]
                pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
                memory = max(memory, pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
                files = max(files, sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in pids))
            time.sleep(0.05)
    return memory, files


def _finished_archive(work):
    """Empty stand-ins, entered in the ledger as converted: a rerun opens neither side."""
    (work / "empty").touch()
    job = Job(
        sources=[str(_copies(work / "empty", work / "done", _FINISHED))], dest=str(work / "dest")
    )
    _copies(work / "empty", work / "dest", _FINISHED)
    (work / "dest/.radconv").mkdir()
    with ledger.opened(str(work / "dest/.radconv/ledger.sqlite"), False) as record:
        for item in discover(job):
            record.record(ledger.Entry(item, "converted", job.recipe, "0" * 64, item.label, 0))
    return [RADCONV, "migrate", *job.sources, job.dest]


def run(_files, work):
    volume = synthetic.odim(
        work / "volume.h5", [0.5, 1, 2, 4, 8], ("DBZH", "TH", "VRADH"), 360, 250
    )
    sources = {count: _copies(volume, work / str(count), count) for count in (200, 2000)}
    rows = (
        (n, *_peaks([RADCONV, "migrate", "-j2", folder, work / f"out{n}"]))
        for n, folder in sources.items()
    )
    table(("volumes", "peak MB, all processes", "open files"), rows)
    print()
    commands = {
        jobs: [RADCONV, "migrate", f"-j{jobs}", sources[200], work / "out"] for jobs in (1, 2)
    }
    costs = in_turn(commands, work / "out", 5)
    table(
        ("jobs", "volumes/s", "ratio"),
        ((j, 200 / c.seconds, costs[1].seconds / c.seconds) for j, c in costs.items()),
    )
    print()
    cost = again(_finished_archive(work), work / "dest")
    table(("rerun over", "s", "peak MB", "ledger MB"), [(f"{_FINISHED:,} finished files", *cost)])
