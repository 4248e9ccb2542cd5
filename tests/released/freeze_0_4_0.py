"""Writes the synthetic files of release 0.4.0: `python freeze_0_4_0.py FOLDER`.

It was run once, with that release installed. It works in /srv/radar, so that the paths in the
outputs and ledgers are nobody's own. `originals` has a copy of each source.
"""

import bz2
import gzip
import lzma
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ncompress
from freeze_0_1_0 import HOME, radconv
from freeze_0_2_0 import scan

# isort: split
import synthetic_vendors as vendors  # freeze_0_1_0 has put its folder on the path

COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "Z": ncompress.compress,
}


def sources():
    """Scans of 12:00 to 12:25, and after a gap one of 13:00; and NEXRAD with a split cut."""
    scan("in/0.h5", 0.5)
    subprocess.run(["gzip", scan("in/1.h5", 0.5, seed=1, seconds=300)], check=True)
    for number, (ending, compress) in enumerate(COMPRESSORS.items(), 2):
        plain = scan("plain.h5", 0.5, seed=number, seconds=300 * number)
        Path(f"in/{number}.h5.{ending}").write_bytes(compress(plain.read_bytes()))
    plain.unlink()
    scan("in/12.h5", 0.5, seed=12, seconds=3600)
    vendors.legacy_nexrad("in/KTLX")


def archive():
    radconv("convert", "in/KTLX", "converted/joined.nc", "--exact", "--join-split-cuts")
    radconv("convert", "in/0.h5", "converted/located.nc", "--gate-locations")
    radconv("migrate", "in", "dest", "--verify")
    shutil.copytree("in", "originals", dirs_exist_ok=True)
    radconv("prune", "dest", "--delete", "--exact")
    for name in ("0.h5", "twin.h5"):  # one scan under two paths, of which the output records both
        shutil.copy("originals/0.h5", f"split/{name}")
        radconv("migrate", "split", "merged", "--merge", "--verify")
        radconv("prune", "merged", "--delete", "--exact")
    os.rmdir("in")
    os.rmdir("split")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    for name in ("in", "split", "converted"):
        (HOME / name).mkdir(parents=True)
    os.chdir(HOME)
    sources()
    archive()
    shutil.move(HOME, target)
