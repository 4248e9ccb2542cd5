"""Writes the synthetic files of release 0.2.0: `python freeze_0_2_0.py FOLDER`.

It was run once, with that release installed. It works in /srv/radar, so that the paths in the
outputs and ledgers are nobody's own. `originals` has a copy of each source that was pruned.
"""

import gzip
import os
import shutil
import sys
import tarfile
from datetime import timedelta
from pathlib import Path

from freeze_0_1_0 import HOME, SMALL, radconv, synthetic

HALO = """\
Filename:\tstare.hpl
System ID:\t7
Number of gates:\t2
Range gate length (m):\t30.0
Gate length (pts):\t10
Pulses/ray:\t100
No. of rays in file:\t2
Scan type:\tStare
Focus range:\t65535
Start time:\t20240601 12:00:00.00
Resolution (m/s):\t0.0382
-
-
-
-
-
****
12.0010 0.00 90.00 0.00 0.00
0 0.5000 1.100000 1.000000E-6
1 -0.2500 1.200000 2.000000E-6
12.0020 0.00 90.00 0.00 0.00
0 1.5000 1.100000 1.000000E-6
1 -1.2500 1.200000 2.000000E-6
"""


def scan(path, elevation, quantity="DBZH", seed=0, seconds=0):
    start = synthetic.START + timedelta(seconds=seconds)
    return Path(synthetic.odim(path, (elevation,), (quantity,), start=start, seed=seed, **SMALL))


def sources():
    synthetic.odim("in/volume.h5", **SMALL)
    synthetic.cfradial1("in/flat.nc", **SMALL)
    synthetic.rico("in/ship.rc", rays=8, gates=4, cells=5)
    Path("in/stare.hpl").write_text(HALO)
    scan("in/touched.h5", 0.5, seed=1)
    scan("in/reused.h5", 0.5, seed=2)
    packed = scan("packed.h5", 2.5, seed=3)
    Path("in/packed.h5.gz").write_bytes(gzip.compress(packed.read_bytes()))
    with tarfile.open("in/bundle.tar", "w") as bundle:
        bundle.add(scan(packed, 3.5, seed=4), "day/member.h5")
    packed.unlink()
    scan("split/dbzh.h5", 0.5)
    scan("split/vradh.h5", 0.5, "VRADH")
    scan("split/upper.h5", 1.5, seconds=20)


def conversions():
    radconv("convert", "in/volume.h5", "converted/masked.nc", "--undetect", "masked")
    radconv("convert", "in/volume.h5", "converted/fm301.nc", "--profile", "fm301")
    radconv("convert", "in/touched.h5", "converted/touched.zarr")
    radconv("convert", "in/stare.hpl", "converted/stare.nc")


def archives():
    radconv("migrate", "in", "dest", "--verify")
    shutil.copy2("in/reused.h5", "originals/reused-first.h5")
    scan("in/reused.h5", 0.5, seed=5, seconds=300)  # its first output is superseded
    os.utime("in/touched.h5", (1e9, 1e9))  # `prune` amends its output with the new time
    radconv("migrate", "in", "dest", "--verify")
    edits = "--set", "altitude=62.5", "--rename", "DBZH=Z", "--undetect", "masked"
    radconv("migrate", "split", "merged", "--merge", "--window", "5m", "--verify", *edits)
    for folder in ("in", "split"):
        shutil.copytree(folder, "originals", dirs_exist_ok=True)
    for dest in ("dest", "merged"):
        radconv("prune", dest, "--delete")
    os.rmdir("split")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    for name in ("in", "split", "converted", "originals"):
        (HOME / name).mkdir(parents=True)
    os.chdir(HOME)
    sources()
    conversions()
    archives()
    shutil.move(HOME, target)
