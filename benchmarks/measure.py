"""Whole-process time and memory."""

import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

RADCONV = str(Path(sys.executable).with_name("radconv"))
PATIENCE = 120  # seconds

# A child's peak memory starts from its parent's, so a bare interpreter does the spawning.
_LAUNCHER = """
import os, signal, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, n, os.devnull, os.O_WRONLY, 0) for n in (1, 2)]
pid = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=quiet)
signal.signal(signal.SIGALRM, lambda *_: os.kill(pid, signal.SIGKILL))
signal.alarm(int(sys.argv[1]))
_, status, usage = os.wait4(pid, 0)
print(status, time.perf_counter() - start, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: float
    """Megabytes written."""


def once(command, output):
    """The cost of a command that writes in the folder `output`; None if it fails."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir()
    return again(command, output)


def again(command, output, patience=PATIENCE):
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, str(patience), *map(str, command)]
    status, seconds, peak = map(float, subprocess.check_output(launcher).split())
    written = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    peak *= 1 if sys.platform == "darwin" else 1024
    return Cost(seconds, peak / 1e6, written / 1e6) if not status and written else None


def in_turn(commands, output, rounds=7):
    """Median costs. The commands take turns, so that a busy spell slows them all alike."""
    working = {name: c for name, c in commands.items() if once(c, output)}
    costs = {name: [] for name in working}
    for _ in range(rounds):
        for name, command in working.items():
            costs[name].append(once(command, output))
    return {n: Cost(*map(statistics.median, zip(*c, strict=True))) for n, c in costs.items()}


def table(header, rows):
    print("|", " | ".join(header), "|\n|", " | ".join("---" for _ in header), "|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) and cell < 1000 else cell for cell in row)
        print(
            "|",
            " | ".join(f"{c:,.0f}" if isinstance(c, float) else str(c) for c in cells),
            "|",
            flush=True,
        )
