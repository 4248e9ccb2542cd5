"""The time and the memory that a bundle needs, as it grows."""

import shutil
import subprocess

from benchmarks.conversion import later, polar
from benchmarks.measure import RADCONV, again, table

_MEGABYTES, _PATIENCE = (100, 1000), 3600


def _bundle(path, megabytes, work):
    """Copies of one volume at other times, and a README, by `tar czf`."""
    (loose := work / "loose").mkdir()
    for step in range(round(megabytes * 1e6 / path.stat().st_size)):
        later(shutil.copyfile(path, loose / f"{step:04}.h5"), step)
    (loose / "README").write_text("Copies of one volume.\n")
    (work / "in").mkdir()
    subprocess.run(["tar", "czf", work / "in/day.tar.gz", "-C", loose, "."], check=True)
    shutil.rmtree(loose)
    return (work / "in/day.tar.gz").stat().st_size / 1e6


def run(files, work):
    """The largest ODIM volume below 10 MB."""
    odim = [(size, path) for path, kind, size in polar(files) if kind == "odim" and size < 10]
    rows = []
    for megabytes in _MEGABYTES:
        (own := work / str(megabytes)).mkdir()
        size, dest = _bundle(max(odim)[1], megabytes, own), own / "out"
        for name, command in {
            "migrate --verify": ["migrate", own / "in", dest, "--verify"],
            "prune --delete --exact": ["prune", dest, "--delete", "--exact"],
            "restore --bundles": ["restore", dest, own / "back", "--bundles"],
        }.items():
            cost = again([RADCONV, *command], dest, _PATIENCE)
            rows.append((size, name, cost.seconds, cost.megabytes))
        assert (own / "back/day.tar.gz").stat().st_size / 1e6 == size
        shutil.rmtree(own)
    table(("MB", "command", "s", "peak MB"), rows)
