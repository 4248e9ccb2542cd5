"""Writes the synthetic files of release 0.3.0: `python freeze_0_3_0.py FOLDER`.

It was run once, with that release installed. It works in /srv/radar, so that the paths in the
outputs and ledgers are nobody's own. `originals` has a copy of each source.
"""

import bz2
import gzip
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import h5py
from freeze_0_1_0 import HOME, SMALL, radconv, synthetic
from freeze_0_2_0 import scan

# isort: split
import synthetic_vendors as vendors  # freeze_0_1_0 has put its folder on the path


def shuffled(path):
    """An ODIM_H5 file whose gates have 16 bits, and are shuffled before they are deflated."""
    with h5py.File(scan(path, 0.5, seed=6), "r+") as file:
        group = file["dataset1/data1"]
        gates = group.pop("data")[...].astype("u2")
        group.create_dataset("data", data=gates, compression="gzip", shuffle=True)


def sources():
    synthetic.odim("in/volume.h5", **SMALL)
    synthetic.cfradial1("in/flat.nc", **SMALL)
    shuffled("in/shuffled.h5")
    vendors.nexrad("in/KTST_V06", vendors.radials(rays=12, gates=8))
    vendors.dorade("in/swp.1")
    scan("in/reused.h5", 0.5, seed=2)
    packed = scan("packed.h5", 2.5, seed=3)
    Path("in/zlib.h5.gz").write_bytes(gzip.compress(packed.read_bytes()))
    Path("in/bzip2.h5.bz2").write_bytes(bz2.compress(scan(packed, 3.5, seed=7).read_bytes()))
    subprocess.run(["gzip", scan("in/gnu.h5", 4.5, seed=8)], check=True)
    with tarfile.open("in/bundle.tar", "w") as bundle:
        bundle.add(scan(packed, 3.5, seed=4), "day/member.h5")
    packed.unlink()
    scan("split/dbzh.h5", 0.5)
    scan("split/vradh.h5", 0.5, "VRADH")
    scan("split/upper.h5", 1.5, seconds=20)


def conversions():
    radconv("convert", "in/volume.h5", "converted/exact.nc", "--exact")
    radconv("convert", "in/volume.h5", "converted/masked.nc", "--exact", "--undetect", "masked")
    radconv("convert", "in/volume.h5", "converted/subset.nc", "--exact", "--angles", "1.5")
    radconv("convert", "in/shuffled.h5", "converted/shuffled.zarr", "--exact")
    radconv("convert", "in/KTST_V06", "converted/nexrad.nc", "--exact")
    radconv("convert", *sorted(Path("split").iterdir()), "converted/merged.nc", "--exact")


def archives():
    radconv("migrate", "in", "dest", "--verify")
    shutil.copy2("in/reused.h5", "originals/reused-first.h5")
    radconv("prune", "dest", "--delete", "--exact", "--include", "reused.h5")
    scan("in/reused.h5", 0.5, seed=5, seconds=300)  # its first output is superseded
    os.utime("in/flat.nc", (1e9, 1e9))  # the log amends its entry with the new time
    radconv("migrate", "in", "dest", "--verify")
    edits = "--set", "altitude=62.5", "--undetect", "masked"
    radconv("migrate", "split", "merged", "--merge", "--window", "5m", "--verify", *edits)
    for folder in ("in", "split"):
        shutil.copytree(folder, "originals", dirs_exist_ok=True)
    for dest in ("dest", "merged"):
        radconv("prune", dest, "--delete", "--exact")
    os.rmdir("in")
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
