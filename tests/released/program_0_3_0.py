"""A user's program, written against all that release 0.3.0 added to the public surface.

It must pass as it stands in every later release. It runs in a copy of the folder `0.3.0`.
"""

import dataclasses
import datetime
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import radconv

VOLUME, FLAT, DORADE = "originals/volume.h5", "originals/flat.nc", "originals/swp.1"
PLUG_IN = """
import zlib

import numpy as np
import radconv


class Rows(radconv.Format):
    '''Each file is a chunk: ROWS, the number of its first ray, and deflated rows of 64 gates.'''

    name, title = "rows", "Deflated rows"
    holds_recipes = reuses_volume_ids = False

    def detect(self, source):
        return source.head.startswith(b"ROWS")

    def chunk_of(self, source):
        assert source.name.endswith(".rows") and list(source.headers) == []
        return "the only volume"

    def read(self, source):
        volume = self.join([source.data], source.limits)
        gates = volume.sweeps[0].fields["DBZH"].data
        if source.map is not None:
            size = len(source.data) - 5
            address = source.map.add_stream(5, size, gates.nbytes, "zlib", level=6, shuffle=0)
            addresses = address + 64 * np.arange(len(gates))
            source.map.add_rows(gates, "u1", addresses, rows=None, columns=0, counts=None)
        return volume

    def join(self, chunks, limits):
        data = b"".join(zlib.decompress(chunk[5:]) for chunk in sorted(chunks))
        gates = np.frombuffer(data, "u1").reshape(-1, 64)
        rays = np.arange(len(gates), dtype=float)
        variables = {
            "time": radconv.Variable(rays, ("time",), {"units": "seconds since 2024-06-01"}),
            "azimuth": radconv.Variable(rays * 10, ("time",)),
            "elevation": radconv.Variable(rays * 0 + 1, ("time",)),
            "range": radconv.Variable(np.arange(64) + 1.0, ("range",)),
        }
        sweep = radconv.Sweep(variables=variables, fields={"DBZH": radconv.Field(gates)})
        return radconv.Volume(sweeps=[sweep])
"""


def run(line, code=0):
    result = subprocess.run([sys.executable, "-m", "radconv", *line.split()], capture_output=True)
    assert result.returncode == code, (line, result.stderr)
    return result


def reported(line, code=0):
    run(f"{line} --report report", code)
    return list(map(json.loads, Path("report").read_text().splitlines()))


def same(a, b):
    assert Path(a).read_bytes() == Path(b).read_bytes()


def new_source(*names):
    os.mkdir("new")
    for name in names:
        shutil.copy(name, "new")


def functions():
    added = {"exact": True, "angles": [1.5]}
    assert added.keys() <= {field.name for field in dataclasses.fields(radconv.Options(**added))}
    radconv.convert(VOLUME, "a.nc", verify=True, **added)
    assert [sweep.fixed_angle for sweep in radconv.read("a.nc").sweeps] == [1.5]
    assert radconv.restore("a.nc", "back").proofs == {"bytes": 1}
    same(VOLUME, "back/volume.h5")
    assert radconv.read(DORADE).sweeps


def archive_functions():
    new_source(VOLUME, FLAT)
    events = []
    summary = radconv.migrate("new", "out", exact=True, verify=True, on_event=events.append)
    assert summary.proofs == {"bytes": 2}
    assert all(event.proof == "bytes" and event.recipe_size > 0 for event in events)
    status = radconv.status("out")
    assert (status.recipes, status.bytes_recipes) == (2, sum(e.recipe_size for e in events))

    shutil.copytree("out", "copy")
    assert radconv.prune("out", converted_before=3600).counts == {"stays": 2}
    span = {"site": "xxsyn", "since": "2024-06-01", "until": datetime.date(2024, 6, 1)}
    choice = {"sources": ["new"], "include": "*.h5", "exact": True, "backup": "copy", **span}
    assert radconv.prune(dest="out", delete=True, **choice).counts == {"removed": 1}
    assert os.listdir("new") == ["flat.nc"]
    assert radconv.audit("out", deep=True).proofs == {"bytes": 2}
    radconv.restore("out", "back")
    same(VOLUME, "back/volume.h5")


def converting():
    run(f"odim2cf2 {VOLUME} a.nc --exact --verify --angles 0.5,1.5")
    run(f"cf12cf2 {FLAT} a.zarr --exact")
    for output, source in (("a.nc", VOLUME), ("a.zarr", FLAT)):
        run(f"restore {output} back")
        same(source, f"back/{os.path.basename(source)}")
    assert json.loads(run(f"info --json {DORADE}").stdout)["format"] == "dorade"
    assert b"dorade" in run("formats").stdout
    run(f"plot {VOLUME} a.png --angle 1.5")


def archive_commands():
    new_source(VOLUME, FLAT)
    Path("config.toml").write_text("exact = true\nangles = [0.5]\n")
    lines = reported("migrate new out --config config.toml --verify")
    assert [(line["proof"], line["recipe_size"] > 0) for line in lines] == [("bytes", True)] * 2
    assert {"recipes", "bytes_recipes"} <= json.loads(run("status out --json").stdout).keys()
    shutil.copytree("out", "copy")
    assert {line["outcome"] for line in reported("prune out --converted-before 7d")} == {"stays"}
    choice = "--include *.h5 --site xxsyn --since 2024-06-01 --until 2024-06-01"
    [line] = reported(f"prune out new --delete --exact --backup copy {choice}")
    assert (line["outcome"], line["proof"]) == ("removed", "bytes")
    [deletion] = map(json.loads, Path("out/.radconv/deletions.jsonl").read_text().splitlines())
    keys = "time action path key label checksum output output_checksum proof amendments backup"
    assert set(keys.split()) <= deletion.keys()
    assert {line["proof"] for line in reported("audit out --deep")} == {"bytes"}
    assert {line["proof"] for line in reported("restore out back")} == {"bytes"}
    same(VOLUME, "back/volume.h5")


def plug_in():
    import zlib

    import numpy as np

    Path("deflated_rows.py").write_text(PLUG_IN)
    os.mkdir("rows-1.dist-info")
    Path("rows-1.dist-info/METADATA").write_text("Name: rows\nVersion: 1\n")
    Path("rows-1.dist-info/entry_points.txt").write_text(
        "[radconv.formats]\nrows = deflated_rows:Rows\n"
    )
    os.mkdir("new")
    gates = np.random.default_rng(0).integers(0, 255, (36, 64), "u1")
    for first in (0, 18):
        rows = zlib.compress(gates[first : first + 18].tobytes())
        Path(f"new/{first}.rows").write_bytes(b"ROWS" + bytes([first]) + rows)
    lines = reported("migrate new out --merge --verify")
    assert all(line["proof"] == "bytes" and line["recipe_size"] < 500 for line in lines)
    np.testing.assert_array_equal(radconv.read("out/0.nc").sweeps[0].fields["DBZH"].data, gates)
    run("restore out back")
    same("new/18.rows", "back/18.rows")


PARTS = (functions, archive_functions, converting, archive_commands, plug_in)

if __name__ == "__main__":
    {part.__name__: part for part in PARTS}[sys.argv[1]]()
