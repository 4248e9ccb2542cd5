"""Independent readers and editors: h5py and netCDF4 alone."""

import io
import json
import lzma
import os
import shutil
import subprocess
import sys
import tarfile
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import synthetic

import radconv

ROOT = Path(__file__).parents[1]
RADCONV = [sys.executable, "-m", "radconv"]
NOON = synthetic.START.timestamp()
SHARED = Path(os.environ.get("RADCONV_SHARED", ROOT.parent / "shared"))
CORPUS = SHARED / "corpus"
WHOLE = bool(os.environ.get("RADCONV_WHOLE_CORPUS"))


def sample(paths):
    """The small files and every third large one; all of them if RADCONV_WHOLE_CORPUS is set."""
    large = [path for path in paths if path.stat().st_size > 10**6]
    chosen = large[2::3] or large[-1:]
    return [path for path in paths if WHOLE or path not in large or path in chosen]


def process(*arguments, **settings):
    return subprocess.run(
        [*RADCONV, *map(str, arguments)], capture_output=True, timeout=120, **settings
    )


def convert(source, output="out.nc", **options):
    """Converts with --verify, and returns the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", radconv.RadconvWarning)
        radconv.convert(source, output, **{"overwrite": True, "verify": True} | options)
    return "\n".join(str(w.message) for w in caught if w.category is radconv.RadconvWarning)


def caught(work):
    """The result of some work, and radconv's warnings."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        return work(), [w.message for w in seen if isinstance(w.message, radconv.RadconvWarning)]


def edit_odim(path, place, **attrs):
    with h5py.File(path, "r+") as file:
        synthetic.set_odim(file.require_group(place), **attrs)


def odim_attrs(path, place):
    with h5py.File(path) as file:
        return {name: _plain(value) for name, value in file[place].attrs.items()}


def odim_array(path, place="dataset1/data1/data"):
    with h5py.File(path) as file:
        return file[place][()]


@contextmanager
def raw(path, mode="r"):
    with netCDF4.Dataset(path, mode) as file:
        file.set_auto_maskandscale(False)
        yield file


def stored(place, path="out.nc"):
    with raw(path) as file:
        return file[place][...]


def physical(place, path="out.nc"):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[place][...].astype("f8"), np.nan)


def attrs_of(place, path="out.nc"):
    with raw(path) as file:
        return (file[place] if place else file).__dict__


def ray_seconds(group="sweep_0", path="out.nc"):
    """Seconds after the start of the synthetic volumes, as cftime reads them."""
    with netCDF4.Dataset(path) as file:
        time = file[f"{group}/time"]
        moments = netCDF4.num2date(time[:], time.units)
    return netCDF4.date2num(moments, "seconds since 2024-06-01 12:00:00").astype(float)


def _plain(value):
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    return value


def inventory(path):
    """Every attribute and array of an ODIM or a flat netCDF file."""
    items = {}
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            if "what" in file:
                nodes = {"": file}
                file.visititems(nodes.__setitem__)
                for name, node in nodes.items():
                    items |= {f"{name}@{key}": _plain(value) for key, value in node.attrs.items()}
                    items |= {name: node[()]} if isinstance(node, h5py.Dataset) else {}
                return items
    with raw(path) as file:
        for name, node in {"": file, **file.variables}.items():
            items |= {f"{name}@{k}": v for k, v in node.__dict__.items() if k != "history"}
            if name:
                is_text = node.dtype == "S1"
                items[name] = (
                    np.char.strip(netCDF4.chartostring(node[...])) if is_text else node[...]
                )
                items[f"{name}()"] = str(node.dtype), *node.dimensions[: -1 if is_text else None]
    return items


def assert_whole(original, returned):
    theirs = inventory(returned)
    for key, value in inventory(original).items():
        assert key in theirs, f"lost {key}"
        np.testing.assert_array_equal(theirs[key], value, err_msg=key)


def round_trip(source, to, **options):
    """Converts to out.nc and back, checks that all returns, and gives the first warnings."""
    said = convert(source, **options)
    convert("out.nc", "back", to=to)
    assert_whole(source, "back")
    return said


def errors_in(path):
    return [str(finding) for finding in radconv.validate(path) if finding.severity == "error"]


def moving(path, axis="axis_z", platform="ship", rays=4, extra=None, **navigation):
    """A one-sweep CfRadial1 file of a platform that is, by default, level and heading north."""
    given = dict.fromkeys(("roll", "pitch", "heading", "tilt"), 0) | {"rotation": 90} | navigation
    by_ray = {
        name: ("f4", ("time",), np.broadcast_to(values, rays), {"_FillValue": -9999})
        for name, values in given.items()
        if values is not None
    }
    labels = {"platform_type": ("S1", (), platform), "primary_axis": ("S1", (), axis)}
    return synthetic.cfradial1(path, (0.5,), rays, **labels, **by_ray, **(extra or {}))


def bundle(path, members):
    if path.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members.items():
                file.writestr(name, content)
        return
    with tarfile.open(path, "w:gz" if path.endswith("gz") else "w") as file:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            file.addfile(member, io.BytesIO(content))


def flip_bit(path):
    """In the gates of a file, as a disk would: the size and the time stay."""
    status, content = os.stat(path), bytearray(Path(path).read_bytes())
    with h5py.File(io.BytesIO(content)) as file:
        field = file.visititems(lambda _, node: node.id if getattr(node, "ndim", 0) == 2 else None)
        at = field.get_offset() or field.get_chunk_info(0).byte_offset
        content[at + field.get_storage_size() // 2] ^= 1
    Path(path).write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def files(folder):
    return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file())


def contents(folder):
    """The bytes of each file in a folder, by its path."""
    return {name: Path(folder, name).read_bytes() for name in files(folder)}


def recipe_of(path="out.nc", number=0):
    """The head, the pieces and the literals of a recipe, read as docs/stored-formats.md says."""
    with h5py.File(path) as file:
        packed = file[f"radconv_recipes/source_{number}"][...].tobytes()
    line, _, rest = lzma.decompress(packed).partition(b"\n")
    head = json.loads(line)
    planes = np.frombuffer(rest, "u1", 32 * head["pieces"]).reshape(32, -1)
    return head, planes.T.copy().view("<i8"), rest[planes.size :]


def restores_exactly(source, **options):
    """Converts to out.nc with --exact, checks the way back, and returns the bytes of literals."""
    convert(source, exact=True, **options)
    shutil.rmtree("restored", ignore_errors=True)
    assert radconv.restore("out.nc", "restored", jobs=1).proofs == {"bytes": 1}
    assert contents("restored") == {Path(source).name: Path(source).read_bytes()}
    return len(recipe_of()[2])
