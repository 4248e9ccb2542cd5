"""A user's program, written against every public name, option, flag and key of release 0.1.0.

It must pass as it stands in every later release. It runs in a copy of the folder `0.1.0`.
"""

import dataclasses
import datetime
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import radconv

VOLUME, FLAT, SHIP = "in/volume.h5", "in/flat.nc", "in/ship.rc"
LIMITS = {
    "gates": 10**6, "sweeps": 99, "bytes": 10**9, "expansion": 99, "depth": 9, "links": 9,
    "members": 9,
}  # fmt: skip
PLUG_IN = """
import numpy as np
import radconv

class Text(radconv.Format):
    name, title, extension = "text", "Text sweep", ".txt"

    def detect(self, source: radconv.Source):
        return source.head.startswith(b"# sweep") and not source.structure.variables

    def version(self, source):
        return "7"

    def read(self, source):
        source.limits.check("gates", 1, "text")
        assert source.load().groups == {}
        data = np.loadtxt(source.path)
        rays = np.arange(len(data), dtype=float)
        variables = {
            "time": radconv.Variable(rays, ("time",), {"units": "seconds since 2024-06-01"}),
            "azimuth": radconv.Variable(rays * 30, ("time",)),
            "elevation": radconv.Variable(rays * 0 + 1, ("time",)),
            "range": radconv.Variable(np.arange(data.shape[1]) + 1.0, ("range",)),
        }
        sweep = radconv.Sweep(variables=variables, fields={"DBZH": radconv.Field(data)})
        return radconv.Volume(sweeps=[sweep])

    def prepare(self, volume, options: radconv.Options):
        radconv.warn(f"only one sweep, at level {options.compression}")
        volume = volume.copy()
        del volume.sweeps[1:]
        return volume

    def split(self, volume):
        return {}

    def write(self, volume, path, options):
        np.savetxt(path, volume.sweeps[0].fields["DBZH"].values(), header="sweep")
        return ()

    def validate(self, source):
        return [radconv.Finding("warning", "/", "is text", "none")]

    def volume_id(self, volume):
        return None
"""


def run(line, code=0, **settings):
    command = [sys.executable, "-m", "radconv", *line.split()]
    result = subprocess.run(command, capture_output=True, **settings)
    assert result.returncode == code, (line, result.stderr)
    return result


def json_of(line, code=0):
    return json.loads(run(line, code).stdout)


def has(mapping, keys):
    assert set(keys.split()) <= mapping.keys(), mapping.keys()


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind as error:
        return isinstance(error, radconv.RadconvError)
    return False


def model():
    volume = radconv.read(path=VOLUME, limits=radconv.Limits(**LIMITS))
    assert isinstance(volume, radconv.Volume) and isinstance(volume, radconv.Group)
    assert (volume.site, volume.position, volume.is_moving) == ("xxsyn", (52, 5, 50), False)
    assert volume.nominal_time == datetime.datetime(2024, 6, 1, 12, tzinfo=datetime.UTC)
    assert 38 < volume.time_span[1] - volume.time_span[0] < 40
    assert volume.field_names[:2] == ["DBZH", "VRADH"]
    assert volume.attrs["site_name"] == "Synthetic" and "latitude" in volume.variables
    assert volume.groups["radar_parameters"].number("beam_width_h") == 1
    assert volume.child("new") is volume.peek("new")

    sweep = volume.copy().sweeps[0]
    assert isinstance(sweep, radconv.Sweep)
    assert (sweep.shape, sweep.mode, sweep.fixed_angle) == ((12, 6), "azimuth_surveillance", 0.5)
    assert sweep.text("sweep_mode") == sweep.mode and sweep.values("azimuth")[0] == 105
    assert (sweep.azimuth[0], sweep.elevation[0], round(sweep.range[0])) == (105, 0.5, 8333)
    assert sweep.time_span == (sweep.time[0], sweep.time[-1])

    field = sweep.fields["DBZH"]
    assert isinstance(field, radconv.Field) and isinstance(field, radconv.Variable)
    assert (field.scale, field.offset, field.nodata, field.undetect) == (0.5, -32, 255, 0)
    assert (field.dims, field.data.dtype, field.attrs["units"]) == (("time", "range"), "u1", "dBZ")
    assert field.is_numeric and not field.is_quality and field.default_fill is None
    assert (np.isnan(field.values()) == field.is_nodata() | field.is_undetect()).all()
    assert field.with_data(field.data[:1]).data.shape == (1, 6) and field.copy().data is field.data

    one = radconv.Variable(data=np.ones(1), dims=("x",), attrs={})
    assert radconv.Group(attrs={}, variables={"one": one}, groups={}).number("one") == 1


def functions():
    every = {
        "to": "cf2", "overwrite": True, "strict": True, "verify": True, "compression": 1,
        "fields": ["DBZH", "VRADH"], "exclude_fields": ["VRADH"], "sweeps": [1],
        "rename": {"DBZH": "Z"}, "set": {"altitude": 60.0}, "undetect": "missing", "profile": "2.1",
        "odim_version": None, "azimuth_bins": None, "georeference": "never", "primary_axis": None,
        "gate_locations": False, "correct_velocity": None, "limits": radconv.Limits(),
    }  # fmt: skip
    assert every.keys() <= {field.name for field in dataclasses.fields(radconv.Options(**every))}
    assert (radconv.Options().profile, radconv.Options().compression) == ("2.1", 2)
    radconv.convert(source=Path(VOLUME), output="a.nc", **every)
    assert radconv.read("a.nc").field_names == ["Z"]
    radconv.write(volume=radconv.read(FLAT), path="a.h5", odim_version="2.4", azimuth_bins=6)
    assert radconv.read("a.h5").sweeps[0].shape[0] == 6
    moving = {"georeference": "always", "primary_axis": "axis_z", "gate_locations": True}
    radconv.convert([SHIP], "b.nc", correct_velocity="VRADH", **moving)
    assert {"VRADH_corrected", "gate_altitude"} <= set(radconv.read("b.nc").field_names)

    parts = map(radconv.read, sorted(Path("split").iterdir()))
    assert [len(sweep.fields) for sweep in radconv.merge(volumes=parts).sweeps] == [2, 1]
    assert radconv.diff(a=VOLUME, b=radconv.read(VOLUME), limits=None) == []
    difference = radconv.diff(VOLUME, "a.nc")[0]
    assert isinstance(difference, radconv.Difference)
    has(vars(difference), "kind place name message only_in")
    finding = radconv.validate(path="in/absurd.h5", limits=None)[0]
    assert isinstance(finding, radconv.Finding)
    has(vars(finding), "severity place message section")
    assert isinstance(radconv.__version__, str)


def errors():
    assert raises(radconv.InputError, radconv.read, "in/cut.h5")
    assert raises(radconv.NotPolarError, radconv.read, "in/notes.txt")
    assert raises(radconv.LimitError, radconv.read, VOLUME, limits=radconv.Limits(gates=1))
    assert raises(radconv.ConversionError, radconv.convert, VOLUME, "x.nc", fields=["none"])
    assert raises(radconv.ConversionError, radconv.convert, VOLUME, "x.nc", to="cf1", strict=True)
    assert raises(radconv.OutputError, radconv.convert, VOLUME, FLAT)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        radconv.warn("a word")
        warnings.warn(radconv.RadconvWarning("another"), stacklevel=1)
    assert [(w.category, str(w.message)) for w in caught] == [
        (radconv.RadconvWarning, "a word"),
        (radconv.RadconvWarning, "another"),
    ]


def converting():
    assert run("--version").stdout.startswith(b"radconv ") and run("-h").stdout
    run(f"-q odim2cf2 {VOLUME} a.nc --strict --verify --compression 9 --limit bytes=1G --quiet")
    run(f"cf12cf2 {FLAT} a.nc --overwrite --profile lrose --undetect keep -v")
    run(f"rico2cf2 {SHIP} b.nc --georeference always --primary-axis axis_z --gate-locations")
    run("cf22odim a.nc a.h5 --odim-version 2.2 --azimuth-bins 6 --set NOD=xxsyn --verbose")
    run("cf22cf1 b.nc c.nc --correct-velocity VRADH --exclude-fields SQIH")
    run("cf22rico b.nc b.rc")
    run(
        f"convert {VOLUME} d.nc --to cf2 --profile fm301 --fields DBZH --sweeps 0-1 --rename DBZH=Z"
    )
    assert run("convert - -", input=Path(VOLUME).read_bytes()).stdout.startswith(b"\x89HDF")
    for name, kind in (("e.hdf", "odim"), ("e.hdf5", "odim"), ("e.rc", "cf2")):
        run(f"convert {VOLUME} {name}")
        assert json_of(f"info --json {name}")["format"] == kind
    run(f"convert {VOLUME} a.nc", 1)
    run(f"convert {VOLUME} z.nc --profile none", 2)


def inspecting():
    info = json_of(f"info --json --limit depth=9 {VOLUME}")
    has(info, "file format format_title version site site_name platform instrument latitude")
    has(info, "longitude altitude time start end fields sweeps warnings")
    has(info["sweeps"][0], "index mode fixed_angle start rays gates first_gate gate_spacing fields")
    field = info["sweeps"][0]["fields"]["DBZH"]
    has(field, "type units long_name scale offset nodata undetect is_quality")
    verdict = json_of("validate --json --limit depth=9 in/absurd.h5", 1)
    has(verdict, "file valid errors warnings")
    has(verdict["errors"][0], "severity place message section")
    compared = json_of(f"diff --json --data-only --limit depth=9 {VOLUME} {FLAT}", 1)
    has(compared, "a b same differences")
    has(compared["differences"][0], "kind place name message only_in")
    assert all(name in run("formats").stdout for name in (b"odim", b"cf1", b"cf2", b"rico"))
    run(f"plot {VOLUME} a.png --field DBZH --sweep 1 --view 2d --overwrite --limit depth=9")


def migrating():
    def outcomes(line, code=0, **settings):
        run(f"migrate {line} --report report", code, **settings)
        lines = list(map(json.loads, Path("report").read_text().splitlines()))
        for entry in lines:
            has(entry, "source outcome output message warnings checksum")
            assert all(isinstance(text, str) for text in entry["warnings"])
        return {entry["outcome"] for entry in lines}

    chosen = "in out --include *.h5 --include *.txt --exclude [afs]*"
    assert outcomes(f"{chosen} --dry-run", 1) == {"planned", "failed", "skipped"}
    assert outcomes(f"{chosen} --min-age 99999d") == {"waiting"}
    assert outcomes(f"{chosen} -j 1 --timeout 1m --verify", 1) == {"converted", "failed", "skipped"}
    assert outcomes(f"{chosen} --jobs 2 --verify") == {"unchanged", "known bad", "skipped"}
    os.remove("out/.radconv/ledger.sqlite")
    assert outcomes(f"{chosen} --retry-failed", 1) == {"recognised", "failed", "skipped"}
    assert outcomes("--files-from - -0 listed --to odim", input=VOLUME.encode()) == {"converted"}
    name = "{site}/{time:%Y}/{dir}/{stem}_{volume}{ext}"
    assert outcomes(f"split joined --merge --window 5m --name {name} --null") == {"converted"}
    assert os.listdir("joined/xxsyn/2024") == ["dbzh_0.nc"]
    assert b"--scheduler" in run("migrate --help").stdout


def plug_in():
    Path("text_sweep.py").write_text(PLUG_IN)
    os.mkdir("text-1.dist-info")
    Path("text-1.dist-info/METADATA").write_text("Name: text\nVersion: 1\n")
    Path("text-1.dist-info/entry_points.txt").write_text("[radconv.formats]\nt = text_sweep:Text\n")
    assert b"only one sweep, at level 2" in run(f"convert {VOLUME} a.txt --to text").stderr
    run(f"convert {VOLUME} b.txt --to text --strict", 1)
    assert json_of("info --json a.txt")["version"] == "7"
    assert json_of("validate --json a.txt")["warnings"][0]["message"] == "is text"
    run("migrate a.txt out --verify")
    assert os.path.exists("out/a.nc")


PARTS = (model, functions, errors, converting, inspecting, migrating, plug_in)

if __name__ == "__main__":
    {part.__name__: part for part in PARTS}[sys.argv[1]]()
