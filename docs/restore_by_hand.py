"""Restore the sources of a radconv output without radconv.

    python restore_by_hand.py OUTPUT FOLDER
    python restore_by_hand.py DEST/day.tar.gz.0123456789ab.bundle-recipe FOLDER

OUTPUT is a netCDF file or a Zarr store that has recipes; stored-formats.md defines them. This needs
h5py, NumPy and a Python whose zlib is the stock one. A source that was compressed as a whole, as by
gzip, is written without that compression. Use it on your own archive: unlike radconv, it sets no
limit on what a recipe may ask for.

A bundle is made from the outputs in DEST, in memory. That may also need the program GNU gzip.
"""

import bz2
import functools
import gzip
import hashlib
import itertools
import json
import lzma
import os
import re
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path
from urllib.parse import unquote_to_bytes

import h5py
import numpy as np


def read_hdf5(output, path):
    """An array as stored and its attributes; or None."""
    with h5py.File(output) as file:
        return (file[path][...], dict(file[path].attrs)) if path in file else None


def read_zarr(output, path):
    """The same from a store. radconv's chunks are whole rows, little-endian, gzipped or plain."""
    folder = Path(output, path.strip("/"))
    if not folder.is_dir():
        return None
    meta = json.loads((folder / "zarr.json").read_text())
    shape, rows = meta["shape"], meta["chunk_grid"]["configuration"]["chunk_shape"][0]
    data = b""
    for number in range(-(-shape[0] // rows)):
        chunk = folder.joinpath("c", str(number), *"0" * (len(shape) - 1)).read_bytes()
        data += gzip.decompress(chunk) if meta["codecs"][-1]["name"] == "gzip" else chunk
    array = np.frombuffer(data, np.dtype(meta["data_type"]).newbyteorder("<"), np.prod(shape))
    return array.reshape(shape), meta["attributes"]


def values_of(entry, read):
    """An array of the output as the source had it: in its type, and with its undetect."""
    values = read(entry["path"])[0]
    if "undetect" in entry:
        if "flags" in entry:
            where = read(entry["flags"])[0] == 1
        else:
            where = values == entry["fill"] if "fill" in entry else np.isnan(values)
        values = np.where(where, values.dtype.type(entry["undetect"]), values)
    return values.astype(entry["type"])


def pack(data, codec):
    if size := codec["shuffle"]:
        whole = len(data) - len(data) % size
        data = np.frombuffer(data[:whole], "u1").reshape(-1, size).T.tobytes() + data[whole:]
    if codec["compressor"] == "zlib":
        return zlib.compress(data, codec["level"])
    if codec["compressor"] == "bzip2":
        return bz2.compress(data, codec["level"])
    return data


def follow(recipe, read):
    """The bytes that a recipe makes."""
    line, _, rest = lzma.decompress(recipe).partition(b"\n")
    head = json.loads(line)
    planes = np.frombuffer(rest, "u1", 32 * head["pieces"]).reshape(32, -1)
    pieces = iter(np.ascontiguousarray(planes.T).view("<i8").tolist())
    arrays = [values_of(entry, read) for entry in head["arrays"]]
    ends = [0] * len(arrays)  # for each array, the place after the last value taken from it
    literal_at = planes.size

    def bytes_of(piece):
        nonlocal literal_at
        what, length, rows, skip = piece
        if what == 0:
            literal_at += length
            return rest[literal_at - length : literal_at]
        if what < 0:
            inner = b"".join(map(bytes_of, itertools.islice(pieces, length)))
            return pack(inner, head["codecs"][-what - 1])
        array, start = arrays[what - 1], ends[what - 1] + skip
        width = array.shape[-1]
        row, column = divmod(start, width)
        ends[what - 1] = start + (rows - 1) * width + length
        return array.reshape(-1, width)[row : row + rows, column : column + length].tobytes()

    return b"".join(map(bytes_of, pieces))


def write(folder, name, data, mtime_ns):
    """Never outside the folder, and never over another file."""
    parts = re.split(r"[/\\:]" if os.name == "nt" else "/", name)
    path = Path(folder, *(part for part in parts if part != ".."))
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.read_bytes() != data:  # two sources had the same name
        mark = hashlib.sha256(data).hexdigest()[:12]
        path = path.with_name(f"{path.stem[:50]}.{mark}{path.suffix[:8]}")
    if not (path.exists() and path.read_bytes() == data):
        with open(path, "xb") as file:
            file.write(data)
    if mtime_ns is not None:
        os.utime(path, ns=(mtime_ns, mtime_ns))
    print(ascii(str(path)))


def sources(output, checksum=None):
    """The description and the bytes of each source of an output, or of the one with a checksum."""
    read = functools.partial(read_zarr if os.path.isdir(output) else read_hdf5, output)
    for recipe, attrs in (read(f"/radconv_recipes/{name}") for name in recipe_names(output)):
        source = json.loads(attrs["description"])
        if checksum in (None, source.get("file_sha256", source["sha256"])):
            yield source, checked(follow(recipe.tobytes(), read), source["sha256"], source["name"])


def checked(data, checksum, name):
    if hashlib.sha256(data).hexdigest() != checksum:
        sys.exit(f"{name!a} has the wrong SHA-256: the output is damaged, or zlib is not stock")
    return data


def path_of(name):
    return os.fsdecode(unquote_to_bytes(name))


def compress(data, compressor):
    """Compressed data without their header and their trailer."""
    name, setting = compressor.split()
    if name == "zlib":
        return zlib.compress(data, int(setting))[2:-4]
    if name == "bzip2":
        return bz2.compress(data, int(setting))[4:]
    if name == "xz":
        preset = int(setting[0]) | (lzma.PRESET_EXTREME if setting.endswith("e") else 0)
        filters = [{"id": lzma.FILTER_LZMA2, "preset": preset}]
        return lzma.compress(data, lzma.FORMAT_RAW, filters=filters)
    if name == "stored":
        blocks, sizes = b"", [int(size) for size in setting.split(",")]
        for number, size in enumerate(sizes, 1):
            blocks += struct.pack("<?HH", number == len(sizes), size, 0xFFFF - size) + data[:size]
            data = data[size:]
        return blocks
    command = ["gzip", "-n", f"-{setting}"] if name == "gzip" else ["compress", "-f"]
    packed = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    return packed[10:-8] if name == "gzip" else packed[3:]


def member(checksum, dest, likeliest):
    """A member of a bundle, from whichever output holds it."""
    others = (path for pattern in ("*.nc", "*.zarr") for path in dest.rglob(pattern))
    for output in filter(Path.exists, itertools.chain([dest / likeliest], others)):
        for source, data in sources(output, checksum):
            layers = (source.get(key, []) for key in ("headers", "compressors", "trailers"))
            for header, compressor, trailer in reversed([*zip(*layers, strict=True)]):
                data = bytes.fromhex(header) + compress(data, compressor) + bytes.fromhex(trailer)
            return data
    sys.exit(f"no output in {dest} holds the member that was in {likeliest!a}")


def restore_bundle(path, folder):
    """The bundle itself; or if its recipe cannot make that, the members that the recipe stores."""
    with zipfile.ZipFile(path) as file, file.open("literals") as literals:
        head = json.loads(file.read("recipe.json"))
        bundle = head["bundle"]
        dest = Path(path).absolute().parents[path_of(bundle["label"]).count("/")]

        def bytes_of(piece):
            if isinstance(piece, int):
                return literals.read(piece)
            if isinstance(piece, dict):
                return compress(b"".join(map(bytes_of, piece["pieces"])), piece["compressor"])
            if piece in head["outputs"]:
                return member(piece, dest, path_of(head["outputs"][piece]))
            return file.read(f"members/{piece}")

        for source in head["stored"] if "lacks" in bundle else [bundle]:
            pieces = head["pieces"] if source is bundle else [source["checksum"]]
            data = checked(b"".join(map(bytes_of, pieces)), source["checksum"], source["label"])
            write(folder, path_of(source["label"]), data, source.get("mtime_ns"))


def restore(output, folder):
    if str(output).endswith(".bundle-recipe"):
        restore_bundle(output, folder)
        return
    if not recipe_names(output):
        sys.exit(f"{output} has no recipe")
    for source, data in sources(output):
        name = path_of(source["name"])
        if source.get("wrapping"):
            name = re.sub(r"(\.(gz|bz2|xz|Z))+$", "", name)
        at = 0
        for inner, size in source.get("files", [("", len(data))]):
            write(folder, f"{name}/{inner}", data[at : at + size], source.get("mtime_ns"))
            at += size


def recipe_names(output):
    if os.path.isdir(output):
        return [path.name for path in Path(output).glob("radconv_recipes/source_*")]
    with h5py.File(output) as file:
        return [name for name in file.get("radconv_recipes", ()) if name.startswith("source_")]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    restore(*sys.argv[1:])
