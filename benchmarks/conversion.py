"""radconv beside its peers, and where its own time goes."""

import itertools
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import warnings
from datetime import datetime, timedelta
from importlib.util import find_spec

import h5py
import numpy as np

import radconv
from benchmarks.measure import RADCONV, in_turn, table
from radconv import formats
from radconv.pipeline.summary import summarize
from testdata import synthetic, synthetic_vendors

_XRADAR = """
import sys, xradar
tree = getattr(xradar.io, f"open_{sys.argv[1]}_datatree")(sys.argv[2])
xradar.io.to_cfradial2(tree, sys.argv[3])
"""
_RECAST = """
import sys, recast_radar
for number, path in enumerate(sys.argv[2:]):
    recast_radar.convert(path, f"{sys.argv[1]}/{number}.nc", "fm301")
"""
_XRADAR_NAMES = {"odim": "odim", "cf1": "cfradial1", "cf2": "cfradial2"}
_PEERS = ("RadxConvert", "xradar", "recast-radar")
_BATCH = 40
_LEAST_SIZED = 150_000  # bytes


def synthetic_files(folder):
    elevations = [0.5 * 1.35**n for n in range(14)]
    synthetic.odim(folder / "one-sweep.h5", [0.5], ("DBZH", "TH", "VRADH"), 360, 500)
    synthetic.odim(folder / "typical.h5", elevations[:10], ("DBZH", "TH", "VRADH"), 360, 500)
    synthetic.odim(folder / "large.h5", elevations, tuple(synthetic.PACKING), 360, 800)
    synthetic.odim(folder / "ten-times.h5", elevations, tuple(synthetic.PACKING), 720, 4000)
    synthetic.cfradial1(folder / "flat.nc", elevations, 360, 1000)
    synthetic.rico(folder / "ship.rc", rays=82, gates=256)
    for name, cuts in (("nexrad", 2), ("nexrad-ten-times", 20)):
        radials = synthetic_vendors.radials(cuts, 720, 4000)
        synthetic_vendors.nexrad(folder / name, radials, np.arange(cuts) + 0.5)
    return sorted(folder.iterdir())


def polar(files):
    """Each file that radconv reads, with its format and the megabytes of its packed arrays."""
    for path in files:
        try:
            with warnings.catch_warnings(action="ignore"):
                found = summarize(path, radconv.Limits())
        except radconv.RadconvError:
            continue
        sizes = (
            s["rays"] * s["gates"] * np.dtype(f["type"]).itemsize
            for s in found["sweeps"]
            for f in s["fields"].values()
        )
        yield path, found["format"], sum(sizes) / 1e6


def _radx(paths, output):
    return ["RadxConvert", "-cf2", "-preserve_sweeps", "-outdir", output, "-f", *paths]


def _recast(paths, output):
    return [sys.executable, "-c", _RECAST, output, *paths]


def _output_size(path, work, **options):
    with warnings.catch_warnings(action="ignore"):
        radconv.convert(path, work / "x.nc", overwrite=True, **options)
    return (work / "x.nc").stat().st_size


def sizes(files, work):
    """Outputs over inputs, for the ODIM files of 150 kB or more."""
    odim = (path for path, kind, _ in polar(files) if kind == "odim")
    chosen = [path for path in odim if path.stat().st_size >= _LEAST_SIZED]
    before = np.array([path.stat().st_size for path in chosen])

    def ratios(after):
        found = after.sum() / before.sum(), np.median(after / before), max(after / before)
        return len(chosen), *(f"{ratio:.3f}" for ratio in found)

    def rows():
        for undetect in ("keep", "masked") if chosen else ():
            plain, exact = (
                np.array([_output_size(p, work, undetect=undetect, exact=e) for p in chosen])
                for e in (False, True)
            )
            added = (exact - plain) / before
            yield undetect, False, *ratios(plain), "-"
            yield undetect, True, *ratios(exact), f"{np.median(added):.1%} / {max(added):.1%}"

    head = "--undetect", "--exact", "files", "in all", "median", "worst", "added: median / worst"
    table(head, rows())


def recipes(files, work):
    """What --exact adds, and the whole output with it, over the source as it is kept."""

    def row(path, kind, _):
        size = path.stat().st_size
        plain, exact = (_output_size(path, work, exact=exact) for exact in (False, True))
        return path.name[:32], kind, size / 1e6, f"{(exact - plain) / size:.1%}", exact / size

    table(("file", "format", "MB", "added", "output"), itertools.starmap(row, polar(files)))


def beside_peers(files, work):
    """To CfRadial2. A ratio above 1 means that the peer needs more than radconv."""

    def row(path, kind, packed):
        output = work / "out"
        commands = {"radconv": [RADCONV, "convert", path, output / "x.nc"]}
        if shutil.which("RadxConvert") and kind != "rico":
            commands["RadxConvert"] = _radx([path], output)
        if kind in _XRADAR_NAMES:
            script = [sys.executable, "-c", _XRADAR]
            commands["xradar"] = [*script, _XRADAR_NAMES[kind], path, output / "x.nc"]
        if find_spec("recast_radar") and kind != "rico":
            commands["recast-radar"] = _recast([path], output)
        costs = in_turn(commands, output, 7 if packed < 100 else 3)
        ratios = dict.fromkeys(_PEERS, "not run")
        for peer in commands.keys() & ratios:
            pairs = zip(costs.get(peer, ()), costs["radconv"], strict=False)
            ratios[peer] = " / ".join(f"{theirs / ours:.2f}" for theirs, ours in pairs) or "fails"
        return path.name[:32], packed, *costs["radconv"], *ratios.values()

    peers = (f"{peer} time / memory / size" for peer in _PEERS)
    table(
        ("file", "arrays MB", "s", "peak MB", "output MB", *peers),
        (row(*found) for found in polar(files)),
    )


def phases(files, work):
    """Milliseconds on one thread, so that the parts add up."""

    def row(path):
        command = [sys.executable, "-W", "ignore", "-m", "benchmarks.phases", path, work / "x.nc"]
        one_thread = os.environ | {"RADCONV_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        runs = [json.loads(subprocess.check_output(command, env=one_thread)) for _ in range(5)]
        return path.name[:32], *(
            1000 * statistics.median(column) for column in zip(*runs, strict=True)
        )

    parts = ("imports", "reading", "of it inflating", "layout", "compression")
    table(("file", *parts, "total", "floor"), (row(path) for path, _, _ in polar(files)))


def directions(files, work):
    """From CfRadial2 back to the source's format, for the median file of each format."""

    def rows():
        by_format = {}
        for path, kind, _ in sorted(polar(files), key=lambda found: found[2]):
            if formats.get(kind).writes:
                by_format.setdefault(kind, []).append(path)
        for kind, paths in by_format.items():
            path, middle, output = paths[len(paths) // 2], work / f"{kind}.nc", work / "out"
            subprocess.run([RADCONV, "convert", "-q", path, middle], check=True)
            commands = {
                f"{kind} to cf2": [RADCONV, "convert", path, output / "x"],
                f"{kind} to cf2, verified": [RADCONV, "convert", "--verify", path, output / "x"],
                f"cf2 to {kind}": [RADCONV, "convert", "--to", kind, middle, output / "x"],
            }
            yield from (
                (name, path.name[:32], *cost) for name, cost in in_turn(commands, output, 5).items()
            )

    table(("direction", "file", "s", "peak MB", "output MB"), rows())


def later(path, step):
    """Make an ODIM file another of its radar's: some minutes later, with the weather turned."""
    with h5py.File(path, "r+") as file:
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        for node in nodes:
            if isinstance(node, h5py.Dataset) and node.ndim == 2:
                node[...] = np.roll(node[()], 7 * step, 0)
            for prefix in ("", "start", "end"):
                names = f"{prefix}date", f"{prefix}time"
                if set(names) <= node.attrs.keys():
                    given = "".join(np.ravel(node.attrs[name]).astype(str)[0] for name in names)
                    moment = datetime.strptime(given, "%Y%m%d%H%M%S") + timedelta(minutes=5 * step)
                    synthetic.set_odim(
                        node, **dict(zip(names, f"{moment:%Y%m%d %H%M%S}".split(), strict=True))
                    )
            for name in {"startazT", "stopazT", "startepochs", "endepochs"} & node.attrs.keys():
                node.attrs.modify(name, node.attrs[name] + 300 * step)
            if isinstance(clock := node.attrs.get("aztimes"), bytes):
                shifted = re.sub(
                    r"\b(\d\d)(\d\d)(?=\d\d\.)",
                    lambda m: f"{int(m[1]):02}{int(m[2]) + 5 * step:02}",
                    clock.decode(),
                )
                synthetic.set_odim(node, aztimes=shifted)


def series(files, folder):
    """Ten volumes, all different in times and data, from each of four smaller ODIM files."""
    chosen = [path for path, kind, packed in polar(files) if kind == "odim" and packed < 20][:4]
    folder.mkdir()
    for number in range(_BATCH if chosen else 0):
        step, path = number // len(chosen), chosen[number % len(chosen)]
        later(shutil.copyfile(path, folder / f"{step:02}_{path.name}"), step)
    return folder


def batch(files, work):
    """One process of each program, held to one core."""
    sources = series(files, work / "in")
    if not (copies := sorted(sources.iterdir())) or not shutil.which("taskset"):
        print("Not run: it needs ODIM files, and taskset.")
        return
    output, one_core = work / "out", ["taskset", "-c", min(os.sched_getaffinity(0))]
    commands = {"radconv migrate --jobs 1": [*one_core, RADCONV, "migrate", "-j1", sources, output]}
    if shutil.which("RadxConvert"):
        commands["RadxConvert"] = [*one_core, *_radx(copies, output)]
    if find_spec("recast_radar"):
        commands["recast-radar"] = [*one_core, *_recast(copies, output)]
    costs = in_turn(commands, output, 5)
    ours = next(iter(costs.values())).seconds
    table(
        ("program", f"s for {_BATCH} files", "files/s", "ratio"),
        ((name, c.seconds, _BATCH / c.seconds, c.seconds / ours) for name, c in costs.items()),
    )
