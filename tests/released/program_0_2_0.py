"""A user's program, written against all that release 0.2.0 added to the public surface.

It must pass as it stands in every later release. It runs in a copy of the folder `0.2.0`.
"""

import dataclasses
import datetime
import io
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import radconv

VOLUME, FLAT, HALO = "originals/volume.h5", "originals/flat.nc", "originals/stare.hpl"
EVENT = "source outcome output message warnings checksum restorable reason size"
STATUS = """sources outputs bytes_in bytes_out bytes_pruned losses failures last_run last_audit
            last_prune lock"""
PLUG_IN = """
import numpy as np
import radconv

GAIN = radconv.FormatOption(name="flat_gain", help="A factor.", type=float, default=1.0, choices=())


class Flat(radconv.Format):
    name, title, extension, extensions = "flat", "Flat sweep", ".flat", (".flat",)
    options = (GAIN,)
    carried_group = None
    is_exact = is_folder = masks_undetect = keeps_platform_angles = False

    def detect(self, source):
        assert source.gates in (True, False) and list(source.wrapping) == []
        return source.container == "HDF5" and "flat_gates" in source.structure.variables

    def read(self, source):
        data = source.load().variables["flat_gates"].data
        rays = np.arange(len(data), dtype=float)
        variables = {
            "time": radconv.Variable(rays, ("time",), {"units": "seconds since 2024-06-01"}),
            "azimuth": radconv.Variable(rays * 30, ("time",)),
            "elevation": radconv.Variable(rays * 0 + 1, ("time",)),
            "range": radconv.Variable(np.arange(data.shape[1]) + 1.0, ("range",)),
        }
        sweep = radconv.Sweep(variables=variables, fields={"DBZH": radconv.Field(data)})
        return radconv.Volume(sweeps=[sweep])

    def build(self, volume, options):
        assert GAIN.flag == "--flat-gain" and self.builds and self.writes and self.is_installed
        radconv.warn("one sweep", code="flat.one-sweep", kind="lost")
        gates = volume.sweeps[0].fields["DBZH"].data * GAIN.value(options)
        return radconv.Group(variables={"flat_gates": radconv.Variable(gates, ("a", "b"))}), ()

    def store(self, tree, path, options):
        super().store(tree, path, options)

    def is_lossless(self, options):
        return False

    def merge_carried(self, merged, part):
        super().merge_carried(merged, part)

    def pool_carried(self, first, other):
        return super().pool_carried(first, other)
"""


def run(line, code=0):
    result = subprocess.run([sys.executable, "-m", "radconv", *line.split()], capture_output=True)
    assert result.returncode == code, (line, result.stderr)
    return result


def has(mapping, keys):
    assert set(keys.split()) <= mapping.keys(), mapping.keys()


def outcomes(line, code=0):
    run(f"{line} --report report", code)
    lines = list(map(json.loads, Path("report").read_text().splitlines()))
    for entry in lines:
        has(entry, f"{EVENT} warning_details")
    return {entry["outcome"] for entry in lines}


def new_source(*names):
    os.mkdir("new")
    for name in names:
        shutil.copy(name, "new")


def functions():
    added = {
        "lossless": True, "allow": ["undetect"], "shift_time": 60, "max_range": 50e3,
        "undetect": "masked", "format_options": {}, "storage_options": {},
    }  # fmt: skip
    assert added.keys() <= {field.name for field in dataclasses.fields(radconv.Options(**added))}
    radconv.convert(VOLUME, "a.nc", **added)
    volume = radconv.read("a.nc", storage_options={})
    assert (volume.nominal_time.minute, volume.sweeps[0].shape) == (1, (12, 3))
    field = volume.sweeps[0].fields["DBZH"]
    assert (field.is_fill() == field.is_nodata()).all() and not field.is_invalid().any()

    radconv.convert(io.BytesIO(Path(VOLUME).read_bytes()), held := io.BytesIO())
    assert radconv.diff(VOLUME, io.BytesIO(held.getvalue()), storage_options={}) == []
    radconv.write(radconv.read(VOLUME), "memory://a.nc", storage_options={})
    assert all(
        f.severity == "warning" for f in radconv.validate("memory://a.nc", storage_options={})
    )
    radconv.convert(VOLUME, "a.zarr", to="zarr")
    assert radconv.diff(VOLUME, "a.zarr") == []

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lidar = radconv.read(HALO)
        radconv.warn(text="a word", code="my.word", kind="guessed")
    assert {"mean_doppler_velocity", "intensity", "backscatter"} <= set(lidar.field_names)
    assert (caught[-1].message.code, caught[-1].message.kind) == ("my.word", "guessed")
    assert radconv.RadconvWarning("another", code="unit").kind == "repaired"


def trees():
    import xarray

    volume = radconv.read(VOLUME)
    assert radconv.to_datatree(volume=volume)["sweep_0"].DBZH.dims == ("azimuth", "range")
    tree = radconv.to_datatree(volume, first_dim="time")
    assert radconv.diff(VOLUME, radconv.from_datatree(tree=tree, limits=None)) == []
    keywords = {"first_dim": "time", "limits": None, "storage_options": None}
    opened = xarray.open_datatree(VOLUME, engine="radconv", drop_variables="VRADH", **keywords)
    assert "DBZH" in opened["sweep_1"] and "VRADH" not in opened["sweep_1"]
    sweep = xarray.open_dataset(VOLUME, engine="radconv", group="sweep_1", **keywords)
    np.testing.assert_array_equal(sweep.DBZH, volume.sweeps[1].fields["DBZH"].values())
    assert "radconv_ray" in sweep.coords and "/sweep_0" in xarray.open_groups(
        FLAT, engine="radconv"
    )


def archive_functions():
    new_source(VOLUME, FLAT)
    events, progress = [], []
    each_run = {
        "jobs": 1, "timeout": 60, "scheduler": None, "report": "report", "on_event": events.append,
        "on_progress": lambda done, total: progress.append((done, total)),
    }  # fmt: skip
    choice = {
        "files_from": None, "null": False, "include": ["*"], "exclude": ["*.txt"], "min_age": 0,
        "name": "{stem}{ext}", "merge": False, "window": None, "retry_failed": True,
        "refresh": True, "existing": False, "dry_run": False, "wait": 1, "config": None,
    }  # fmt: skip
    summary = radconv.migrate(sources=["new"], dest="out", verify=True, **choice, **each_run)
    assert isinstance(summary, radconv.Summary) and isinstance(events[0], radconv.Event)
    assert (summary.counts, summary.ok, summary.busy) == ({"converted": 2}, True, False)
    assert summary.bytes["converted"] > 0 and summary.problems == [] and summary.warned >= 0
    has(vars(events[0]), EVENT)
    assert json.loads(events[0].as_json())["restorable"] is True and progress[-1] == (2, 2)

    rest = {"wait": 1, "limits": radconv.Limits(), **each_run}
    checked = radconv.audit(dest="out", share=1.0, deep=True, manifest="SUMS", accept=(), **rest)
    assert checked.counts == {"sound": 2} and len(Path("SUMS").read_text().splitlines()) == 2
    assert radconv.prune(dest="out", older_than=1e9, **rest).counts == {"stays": 2}
    assert radconv.prune("out", delete=False, move_to="moved").counts == {"moved": 2}
    span = {"site": "xxsyn", "since": "2024-06-01", "until": datetime.date(2024, 6, 1)}
    back = radconv.restore(dest="out", out="back", include="*.h5", limits=None, **span, **each_run)
    assert back.counts == {"restored": 1} and radconv.diff(VOLUME, "back/volume.h5") == []

    status = radconv.status(dest="out")
    assert isinstance(status, radconv.Status) and not status.is_stale(max_age=600)
    has(vars(status), STATUS)
    assert status.last_run.counts == {"converted": 2} and status.sources["pruned"] == 2
    assert status.last_run.started <= status.last_run.ended


def converting():
    edits = "--shift-time -1h --max-range 50km --undetect masked --storage-option anon=true"
    run(f"odim2cf2 {VOLUME} a.zarr --lossless --allow undetect {edits}")
    run("cf22cf1 a.zarr a.nc --lossless", 1)
    for command in ("info --json", "validate", f"diff {VOLUME}"):
        run(f"{command} {VOLUME} --storage-option anon=true")
    info = json.loads(run(f"info --json {HALO}").stdout)
    assert info["format"] == "halo"
    has(info["warning_details"][0], "message code kind")
    listed = run("formats").stdout.split()
    assert set(b"zarr nexrad iris rainbow gamic uf furuno halo".split()) <= set(listed)
    colours = "--vmin 0 --vmax 50 --cmap viridis --max-range 80 --max-height 12"
    run(f"plot {VOLUME} a.png --field DBZH,VRADH {colours} --storage-option anon=true")


def archive_commands():
    new_source(VOLUME, FLAT)
    Path("config.toml").write_text(
        'verify = true\n[set]\ninstitution = "Example"\n[limit]\ndepth = 9\n'
        '[[site]]\nname = "xxsyn"\nsince = 2024-01-01\nuntil = 2024-12-31\nset = {altitude = 62}\n'
    )
    run("migrate new out --existing", 1)
    assert outcomes("migrate new out --config config.toml --refresh --wait 1s") == {"converted"}
    workers = "-j 1 --timeout 1m --limit depth=9"
    assert outcomes(f"audit out --share 50% --deep --manifest SUMS --wait 1s {workers}") == {
        "sound"
    }
    Path("out/notes.txt").write_text("Synthetic files.\n")
    assert outcomes("audit out", 1) == {"sound", "unknown"}
    assert outcomes("audit out --accept notes.txt") == {"sound", "accepted"}
    assert outcomes("prune out --older-than 9999d") == {"stays"}
    assert outcomes(f"prune out --wait 1s {workers}") == {"removable"}
    assert outcomes("prune out --delete") == {"removed"} and not os.listdir("new")
    choice = f"--include *.h5 --site xxsyn --since 2024-06-01 --until 2024-06-01 {workers}"
    assert outcomes(f"restore out back {choice}") == {"restored"}
    assert outcomes("restore out back") == {"restored", "present"}
    assert radconv.read("back/volume.h5").position[2] == 50
    status = json.loads(run("status out --json --max-age 1h").stdout)
    has(status, STATUS)
    assert status["sources"] == status["sources"] | {"converted": 2, "restorable": 2, "pruned": 2}
    has(status["sources"], "skipped failed unproved")
    has(status["outputs"], "sound missing damaged")
    has(status["last_prune"], "started ended counts")
    assert b"--move-to" in run("prune --help").stdout


def plug_in():
    Path("flat_sweep.py").write_text(PLUG_IN)
    os.mkdir("flat-1.dist-info")
    Path("flat-1.dist-info/METADATA").write_text("Name: flat\nVersion: 1\n")
    Path("flat-1.dist-info/entry_points.txt").write_text("[radconv.formats]\nf = flat_sweep:Flat\n")
    run(f"convert {VOLUME} a.flat --lossless", 1)
    run(f"convert {VOLUME} a.flat --lossless --allow flat.one-sweep --flat-gain 2")
    run("migrate a.flat out --verify")
    theirs, ours = (radconv.read(path).sweeps[0].fields["DBZH"] for path in (VOLUME, "out/a.nc"))
    np.testing.assert_array_equal(ours.data, theirs.data * 2.0)


PARTS = (functions, trees, archive_functions, converting, archive_commands, plug_in)

if __name__ == "__main__":
    {part.__name__: part for part in PARTS}[sys.argv[1]]()
