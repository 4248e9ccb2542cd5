"""Writes the synthetic files of release 0.1.0: `python freeze_0_1_0.py FOLDER`.

It was run once, with that release installed, and what it wrote is never changed. It works
in /srv/radar, so that the paths in the outputs and ledgers are nobody's own.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tarfile
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "testdata"))
import synthetic

HOME = Path("/srv/radar")
SMALL = {"rays": 12, "gates": 6}


def edit(path, place, **attrs):
    with h5py.File(path, "r+") as file:
        synthetic.set_odim(file.require_group(place), **attrs)


def odim_sources():
    with h5py.File(synthetic.odim("in/volume.h5", **SMALL), "r+") as file:
        quality = file.create_group("dataset1/quality1")
        synthetic.set_odim(quality.create_group("how"), task="xx.synthetic.blockage")
        synthetic.add_array(quality, np.arange(72, dtype="u1").reshape(12, 6))

    clock = [f"{120000 + n:010.3f}:{120001 + n:010.3f}" for n in np.roll(range(12), 3)]
    clock[7] = "000000.000:000000.000"
    edit(synthetic.odim("in/filler.h5", (0.5,), **SMALL), "dataset1/how", aztimes=",".join(clock))

    synthetic.odim("in/absurd.h5", (359.78,), **SMALL)
    edit("in/absurd.h5", "dataset1/how", rpm=181.5, NI=4e9, radconstH=5.26e-315, highprf=1e-3)
    edit("in/absurd.h5", "how", beamwH=950.0, antgainH=-4500.0)

    synthetic.odim("in/sector.h5", (0.5,), **SMALL)
    edit("in/sector.h5", "dataset1/what", product="AZIM")
    edit("in/sector.h5", "dataset1/where", startaz=300.0, stopaz=60.0, a1gate=0)
    edit("in/sector.h5", "dataset1/how", rpm=-1.0)

    synthetic.odim("split/dbzh.h5", (0.5,), ("DBZH",), **SMALL)
    synthetic.odim("split/vradh.h5", (0.5,), ("VRADH",), **SMALL)
    later = synthetic.START + timedelta(seconds=20)
    synthetic.odim("split/upper.h5", (1.5,), ("DBZH",), start=later, **SMALL)


def other_sources():
    synthetic.cfradial1("in/flat.nc", **SMALL)
    absurd = {"prt_ratio": np.inf, "pulse_width": -9.999e15, "scan_rate": 1089}
    by_ray = {name: ("f4", ("time",), np.full(12, value)) for name, value in absurd.items()}
    synthetic.cfradial1("in/flat-absurd.nc", (359.78,), **SMALL, **by_ray)
    synthetic.rico("in/ship.rc", rays=8, gates=4, cells=5)

    packed = Path(synthetic.odim("packed.h5", (2.5,), ("DBZH",), seed=1, **SMALL))
    Path("in/packed.h5.gz").write_bytes(gzip.compress(packed.read_bytes()))
    with tarfile.open("in/bundle.tar", "w") as bundle:
        bundle.add(synthetic.odim("member.h5", (3.5,), ("DBZH",), seed=2, **SMALL), "day/member.h5")
    Path("in/cut.h5").write_bytes(packed.read_bytes()[:999])
    Path("in/notes.txt").write_text("Synthetic files.\n")
    for path in (packed, "member.h5"):
        os.remove(path)


def radconv(*arguments, code=0):
    assert subprocess.run([sys.executable, "-m", "radconv", *arguments]).returncode == code


def outputs():
    for name in ("volume.h5", "filler.h5", "absurd.h5", "sector.h5", "flat.nc", "flat-absurd.nc"):
        radconv("convert", f"in/{name}", f"converted/{Path(name).stem}.nc")
    radconv("convert", "in/ship.rc", "converted/ship.nc")
    for profile in ("fm301", "lrose"):
        radconv("convert", "in/volume.h5", f"converted/volume.{profile}.nc", "--profile", profile)
    radconv("convert", "in/volume.h5", "converted/volume.cf1.nc", "--to", "cf1")
    radconv("convert", "in/flat.nc", "converted/flat.h5", "--set", "NOD=xxsyn")
    radconv("convert", "converted/ship.nc", "converted/ship.rc", "--to", "rico")
    radconv("convert", *sorted(map(str, Path("split").iterdir())), "converted/merged.nc")
    radconv("migrate", "in", "dest", "--verify", code=1)
    radconv("migrate", "split", "merged", "--merge", "--window", "5m", "--name", "{time}.nc")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    for folder in ("in", "split", "converted"):
        (HOME / folder).mkdir(parents=True)
    os.chdir(HOME)
    odim_sources()
    other_sources()
    outputs()
    shutil.move(HOME, target)
