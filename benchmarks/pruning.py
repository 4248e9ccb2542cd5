"""What a compressed source costs, and how `--merge` and `prune` grow with a volume's parts."""

import shutil
import subprocess
import tarfile
from datetime import timedelta

from benchmarks.conversion import series
from benchmarks.measure import RADCONV, again, in_turn, once, table
from testdata import synthetic


def compressed(files, work):
    """`migrate --verify` on `.gz` files, over the same on those files decompressed."""
    packed = work / "gz"
    if given := [path for path in files if path.suffix == ".gz" and ".tar" not in path.name]:
        packed.mkdir()
        for path in given:
            shutil.copy(path, packed)
    else:
        subprocess.run(["gzip", "-r", series(files, packed)], check=True)
    subprocess.run(["gzip", "-dr", shutil.copytree(packed, work / "plain")], check=True)
    migrate = [RADCONV, "migrate", "-j1"]
    commands = {
        "decompressed, --verify": [*migrate, "--verify", work / "plain", work / "out"],
        ".gz": [*migrate, packed, work / "out"],
        ".gz, --verify": [*migrate, "--verify", packed, work / "out"],
    }
    costs = in_turn(commands, work / "out", 3)
    base = costs["decompressed, --verify"].seconds
    head = f"{len(list(packed.iterdir()))} files", "s", "ratio"
    table(head, ((name, cost.seconds, cost.seconds / base) for name, cost in costs.items()))


def _one_volume(parts, work):
    (source := work / f"in{parts}").mkdir()
    for number in range(parts):
        synthetic.odim(source / f"{number}.h5", [0.5 + number / 5], ("DBZH",), 90, 100, seed=number)
    merging = once(
        [RADCONV, "migrate", "-j1", "--merge", "--verify", source, work / "out"], work / "out"
    )
    pruning = again([RADCONV, "prune", "-j1", "--delete", "--exact", work / "out"], work / "out")
    return merging.seconds, pruning.seconds


def _tar_by_sweep(parts, work):
    with tarfile.open(path := work / f"{parts}.tar.bz2", "w:bz2") as tar:
        for angle in (0.5, 1.5):
            for number in range(parts // 2):
                start = synthetic.START + timedelta(minutes=5 * number)
                synthetic.odim(work / "part.h5", [angle], ("DBZH",), 360, 400, start, number)
                tar.add(work / "part.h5", f"{angle}/{number:03}.h5")
    return once([RADCONV, "migrate", "-j1", "--merge", path, work / "out"], work / "out").seconds


def parts(_files, work):
    """Seconds at 20 parts and at ten times as many."""
    few, many = ((*_one_volume(count, work), _tar_by_sweep(count, work)) for count in (20, 200))
    names = "--merge --verify, one volume", "prune, one volume", "--merge, a tar sorted by sweep"
    rows = zip(names, few, many, strict=True)
    table(("command", "20 parts", "200 parts", "ratio"), ((n, a, b, b / a) for n, a, b in rows))
