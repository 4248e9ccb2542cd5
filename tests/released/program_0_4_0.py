"""A user's program, written against all that release 0.4.0 added to the public surface.

It must pass as it stands in every later release. It runs in a copy of the folder `0.4.0`.
"""

import contextlib
import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

import radconv

SCAN, NEXRAD = "originals/0.h5", "originals/KTLX"
SPAN = {"since": "2024-06-01T12:04", "until": datetime.date(2024, 6, 1)}
ENTRY = {"path", "site", "identifiers", "start", "end", "scan", "angles", "fields"}


def run(line, code=0):
    result = subprocess.run([sys.executable, "-m", "radconv", *line.split()], capture_output=True)
    assert result.returncode == code, (line, result.stderr)
    return result.stdout


def objects(line):
    return list(map(json.loads, run(line).splitlines()))


def functions():
    import xarray

    assert radconv.read(NEXRAD, sweeps=[1], fields=["VRADH"]).field_names == ["VRADH"]
    assert len(radconv.read(SCAN, angles=[0.5]).sweeps) == 1
    sweep = xarray.open_dataset(NEXRAD, engine="radconv", group="sweep_1", fields=["VRADH"])
    assert "VRADH" in sweep and "WRADH" not in sweep
    assert radconv.Options(join_split_cuts=True).join_split_cuts
    radconv.convert(NEXRAD, "a.nc", join_split_cuts=True, to="cfradial1")
    assert len(radconv.read("a.nc").sweeps) == 1
    events = []
    choice = {"site": "xxsyn", "name": "{start:%H%M}.nc", "on_event": events.append, **SPAN}
    assert radconv.migrate("originals", "out", verify=True, **choice).counts["converted"] == 6
    assert os.path.exists("out/1300.nc") and not any(e.only_decompressed for e in events)
    with contextlib.suppress(radconv.UsageError):
        radconv.prune("out", delete=True, move_to="elsewhere")
        raise AssertionError("prune took two actions")


def catalogue_and_series():
    choice = {"site": "xxsyn", "angles": [0.5], "fields": ["DBZH"], "limits": radconv.Limits()}
    more = {"scan": None, "jobs": 1, "on_progress": lambda _done, _total: None}
    entries = radconv.catalogue(places="dest", **choice, **SPAN, **more)
    assert len(entries) == 6 and isinstance(entries[0], radconv.CatalogueEntry)
    assert all(hasattr(entries[0], name) for name in ENTRY)

    sweep = radconv.open_series(places=["dest"], chunks=2, **choice, **SPAN)["sweep_0"]
    assert sweep.DBZH.dims == sweep.DBZH_flag.dims == ("sweep_time", "azimuth", "range")
    assert sweep.DBZH.compute().shape == (6, 12, 6)
    for name in ("volume_time", "ray_time", "ray_azimuth", "ray_elevation", "sweep_fixed_angle"):
        assert name in sweep
    azimuth, distance = radconv.azimuth_and_range(sweep=sweep, latitude=52.1, longitude=5)
    assert azimuth % 360 < 0.01 and 11_000 < distance < 11_300


def commands():
    choice = "--site xxsyn --since 2024-06-01T12:04 --until 2024-06-01"
    found = objects(f"list dest --json {choice} --field DBZH --angle 0.5 -j 1 --limit gates=99999")
    assert len(found) == 6 and all(each.keys() >= ENTRY for each in found)
    assert objects("list dest --json --scan 21")[0]["site"] == "KTLX"
    [gap] = objects("list dest --json --gaps --site xxsyn")
    assert gap.keys() >= {"site", "start", "end"}
    [summary] = objects("list dest --json --summary --site xxsyn")
    assert summary.keys() >= {"site", "identifiers", "volumes", "start", "end", "interval"}
    assert summary.keys() >= {"scans", "fields", "gaps"}
    assert run("list dest --paths -0").count(b"\0") == run("list dest --null").count(b"\0") == 8
    [info] = objects(f"info --json {SCAN}")
    assert info.keys() >= {"identifiers", "scan"} and "nyquist_velocity" in info["sweeps"][0]

    run(f"convert {NEXRAD} a.nc --join-split-cuts --to cfradial2 --lossless --allow joined")
    Path("config.toml").write_text('join-split-cuts = true\nsite = "KTLX"\nsince = 2024-06-01\n')
    run("migrate originals joined --config config.toml")
    assert len(radconv.read("joined/KTLX.nc").sweeps) == 1
    run(f"migrate originals out {choice} --name {{start:%H%M}}.nc")
    assert os.path.exists("out/1205.nc")

    log = Path("dest/.radconv/deletions.jsonl")
    line = json.loads(next(each for each in log.read_text().splitlines() if "1.h5.gz" in each))
    assert line.keys() >= {"covers_compression", "mtime_ns", "sites", "scan_time"}
    log.unlink()
    run("audit dest", code=1)
    run("audit dest --accept .radconv/deletions.jsonl")


PARTS = (functions, catalogue_and_series, commands)

if __name__ == "__main__":
    {part.__name__: part for part in PARTS}[sys.argv[1]]()
