"""How the archive's commands scale with the number of files and of workers. Needs Linux's /proc."""

import os
import shutil
import statistics
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.conversion import series
from benchmarks.measure import RADCONV, again, in_turn, table
from radconv.archive.dest import catalogue, ledger
from radconv.archive.migrate.job import Job
from radconv.archive.sources.discovery import discover
from radconv.archive.sources.files import SourceFile
from testdata import synthetic

_FINISHED, _ROWS = 100_000, 1_000_000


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


def _enter(record, item, job, size, ctime_ns):
    checksum, losses = "0" * 64, "left out [lost: unheld]" * (item.size % 50 == 1)
    entry = ledger.SourceRow(
        item, "converted", job.settings, checksum, item.label, size, warnings=losses
    )
    record.record(entry._replace(restorable=True, sites="xxsyn", time=0))
    made = job.settings, None, "0.2.0", {item.key: checksum}
    record.record_output(
        output := ledger.OutputRow(item.label, size, ctime_ns, checksum, "sound", *made)
    )
    catalogue.record(record, output, None)


def _finished_archive(work):
    """Empty stand-ins, entered in the ledger as converted: a rerun opens neither side."""
    (work / "empty").touch()
    sources = _copies(work / "empty", work / "done", _FINISHED)
    job = Job(sources=[str(sources)], dest=str(work / "dest"))
    _copies(work / "empty", work / "dest", _FINISHED)
    (work / "dest/.radconv").mkdir()
    with ledger.opened(str(work / "dest/.radconv/ledger.sqlite"), "write") as record:
        for item in discover(job):
            _enter(record, item, job, 0, (work / "dest" / item.label).stat().st_ctime_ns)
    return [RADCONV, "migrate", *job.sources, job.dest]


def _long_ledger(dest):
    (dest / ".radconv").mkdir(parents=True)
    job = Job(sources=[], dest=str(dest))
    with ledger.opened(str(dest / ".radconv/ledger.sqlite"), "write") as record:
        for index in range(_ROWS):
            label = f"xxsyn/{index // 288:05}/xxsyn_pvol_{index:09}.h5"
            item = SourceFile(
                f"/data/odim/{label}", f"/data/odim/{label}", None, label, 10**6 + index, 0
            )
            _enter(record, item, job, 10**6, 0)
    return [RADCONV, "status", dest]


def keeping(files, work):
    """What the proof, an audit and a status cost, and whether memory grows with the archive."""
    sources = series(files, work / "in")
    migrate = [RADCONV, "migrate", "-j1", sources, work / "out"]
    costs = in_turn({"migrate": migrate, "with --verify": [*migrate, "--verify"]}, work / "out", 5)
    table(
        ("one job", "s", "ratio"),
        ((n, c.seconds, c.seconds / costs["migrate"].seconds) for n, c in costs.items()),
    )
    print()

    many = work / "many"
    for copy in range(10):
        shutil.copytree(sources, many / str(copy))
    subprocess.run([RADCONV, "migrate", many, work / "audited"], check=True)
    outputs = sorted((work / "audited").rglob("*.nc"))
    commands = {"sha256sum": ["sha256sum", *outputs], "audit": [RADCONV, "audit", work / "audited"]}
    seconds = {
        n: statistics.median(again(c, work / "audited").seconds for _ in range(5))
        for n, c in commands.items()
    }
    table(
        (f"{len(outputs)} outputs", "s", "ratio"),
        ((n, s, s / seconds["sha256sum"]) for n, s in seconds.items()),
    )
    print()

    status = _long_ledger(work / "long")
    table(
        ("status of", "s", "peak MB", "ledger MB"),
        [(f"{_ROWS:,} sources", *sorted(again(status, work / "long") for _ in range(3))[1])],
    )
    print()

    volume = synthetic.odim(work / "small.h5", [0.5], ("DBZH",), 360, 250)
    peaks = {}
    for count in (200, 2000):
        source, dest = _copies(volume, work / f"in{count}", count), work / f"dest{count}"
        commands = {
            "migrate --verify": ["migrate", "--verify", source, dest],
            "audit --deep": ["audit", "--deep", dest],
            "prune --delete": ["prune", "--delete", dest],
            "restore": ["restore", dest, source],
        }
        for name, command in commands.items():
            peaks.setdefault(name, []).append(_peaks([RADCONV, *command, "-j2"])[0])
    table(
        ("peak MB, all processes", "200 files", "2,000 files"), ((n, *p) for n, p in peaks.items())
    )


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
