"""A series beside a loop with xradar, and what it costs to open one."""

import gzip
import shutil
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import h5py
import numpy as np
import xarray

import radconv
from benchmarks.conversion import later, polar
from benchmarks.measure import RADCONV, again, table
from radconv.archive.dest import catalogue, ledger
from radconv.cataloguing.describing import describe

_VOLUMES, _NEXRAD_VOLUMES, _YEAR = 200, 10, 105_000
_ANALYSES = {
    "quasi-vertical profile": (
        lambda sweep: sweep.mean("azimuth"),
        lambda steps: xarray.concat(steps, "step", join="override"),
        lambda field: field.mean("azimuth"),
    ),
    "rain sum": (
        lambda sweep: (10 ** (sweep / 10) / 200) ** 0.625,
        lambda steps: sum(np.nan_to_num(step.values) for step in steps),
        lambda field: ((10 ** (field / 10) / 200) ** 0.625).sum("sweep_time"),
    ),
    "one gate": (
        lambda sweep: sweep.sel(azimuth=45, range=30_000, method="nearest"),
        lambda steps: [float(step) for step in steps],
        lambda field: field.sel(azimuth=45, range=30_000, method="nearest"),
    ),
}
"""For the loop, what is done with each sweep and then with all; and the same for a series."""
_CHUNKED = """
import sys, radconv
sweep = radconv.open_series(sys.argv[1], until=sys.argv[2], chunks=10)["sweep_0"]
sweep.DBZH.mean("azimuth").compute()
"""


def _in_turn(works, rounds=3):
    """The median seconds of each function, in this process and after the imports."""
    seconds = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, seconds, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


def odim_sources(path, folder, count=_VOLUMES):
    folder.mkdir()
    for step in range(count):
        later(shutil.copyfile(path, folder / f"{step:04}.h5"), step)
    return folder


def _nexrad_sources(paths, folder):
    """xradar does not open `.gz` files, so it is given them decompressed."""
    folder.mkdir()
    for path in paths[:_NEXRAD_VOLUMES]:
        opener = gzip.open if path.suffix == ".gz" else open
        with opener(path, "rb") as file:
            (folder / path.stem).write_bytes(file.read())
    return folder


def _beside_xradar(kind, engine, sources, dest):
    subprocess.run([RADCONV, "migrate", sources, dest], check=True)
    paths = sorted(sources.iterdir())
    angle = radconv.read(paths[0], sweeps=[0]).sweeps[0].fixed_angle

    def loop(each, combine):
        def steps():
            for path in paths:
                with xarray.open_dataset(str(path), engine=engine, group="sweep_0") as sweep:
                    yield each(sweep.DBZH).load()

        return combine(steps())

    def series(whole, chunks):
        tree = radconv.open_series(dest, angles=angle, fields="DBZH", chunks=chunks)
        return whole(tree["sweep_0"].DBZH).compute()

    for name, (each, combine, whole) in _ANALYSES.items():
        ways = partial(loop, each, combine), *(partial(series, whole, c) for c in (None, "auto"))
        theirs, plain, chunked = _in_turn(ways)
        yield f"{len(paths)} {kind}", name, theirs, plain, theirs / plain, chunked, theirs / chunked


def _points(dest):
    """The seconds for `values_at` and for `extract`, by the number of points."""
    [entry, *_] = radconv.catalogue(dest)
    angle, table_path = min(entry.angles), dest.parent / "points.csv"
    for count in (1, 1000):
        spread = np.random.default_rng(0).uniform(-0.7, 0.7, (2, count))
        north, east = spread + np.array([[entry.latitude], [entry.longitude]])
        np.savetxt(table_path, np.c_[north, east], "%.5f", ",", header="lat,lon", comments="")

        def in_python(north=north, east=east):
            sweep = radconv.open_series(dest, angles=angle)["sweep_0"]
            radconv.values_at(sweep, north, east).load()

        command = _extract(dest, "--points", table_path, "--angles", angle)
        yield f"{count:,}", *_in_turn([in_python, partial(again, command, dest)], 5)


def _extract(dest, *options):
    return [RADCONV, "extract", dest, dest.parent / "values.csv", "--overwrite", *options]


def _extract_peaks(path, work):
    """The lowest sweep alone is kept, so that the archive is quickly made."""
    radconv.convert(path, work / "lowest.h5", sweeps=[0])
    sources = odim_sources(work / "lowest.h5", work / "scans", 10 * _VOLUMES)
    subprocess.run([RADCONV, "migrate", sources, work / "long"], check=True)
    entries = radconv.catalogue(work / "long")
    for count in (_VOLUMES, 10 * _VOLUMES):
        options = "--points", work / "points.csv", "--until", entries[count - 1].start.isoformat()
        cost = again(_extract(work / "long", *options), work / "long")
        yield f"{count:,}", cost.seconds, cost.megabytes


def _one_sweep(path):
    count = len(radconv.read(path).sweeps)
    for group in ("sweep_0", f"sweep_{count - 1}"):

        def load(engine, group=group):
            with xarray.open_dataset(path, engine=engine, group=group) as sweep:
                sweep.load()

        theirs, ours = _in_turn([lambda: load("odim"), lambda: load("radconv")], 15)
        yield path.name[:24], f"open and load {group}", theirs, ours, theirs / ours


def _megabytes_of_tree(path):
    tracemalloc.start()
    tree = xarray.open_datatree(path, engine="radconv")
    held = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    del tree
    return held


def _catalogue(path, dest, count):
    """Ledger rows alone: there is no output that opening the series could touch."""
    (dest / ".radconv").mkdir(parents=True)
    first = describe(radconv.read(path), None, "")
    with ledger.opened(str(dest / ".radconv/ledger.sqlite"), "write") as book:
        book.is_complete = True
        for step in range(count):
            name, shift = f"site/{step // 288:04}/site_{step:09}.nc", 300.0 * step
            output = ledger.OutputRow(name, 10**6, 0, f"{step:064}", "sound", "", None, None, {})
            times = (np.frombuffer(first.times) + shift).tobytes()
            book.record_output(output)
            moved = first._replace(start=first.start + shift, end=first.end + shift, times=times)
            catalogue.record(book, output, moved)
    return _in_turn([lambda: radconv.open_series(dest)])[0]


def _peaks(dest):
    starts = [entry.start.isoformat() for entry in radconv.catalogue(dest)]
    for count in (_VOLUMES // 10, _VOLUMES):
        yield (
            count,
            again([sys.executable, "-c", _CHUNKED, dest, starts[count - 1]], dest).megabytes,
        )


def run(files, work):
    """The smallest and the largest ODIM volume that have several sweeps, and the NEXRAD files."""
    found = sorted(polar(files), key=lambda each: each[2])
    volumes = odim_volumes(files)
    nexrad = [path for path, kind, size in found if kind == "nexrad" and size < 100]
    with warnings.catch_warnings(action="ignore"):
        rows = [
            *_beside_xradar("ODIM", "odim", odim_sources(volumes[0], work / "in"), work / "odim")
        ]
        is_synthetic = not nexrad or nexrad[0].name.startswith("nexrad")  # xradar fails on those
        if not is_synthetic:
            sources = _nexrad_sources(nexrad, work / "level2")
            rows += _beside_xradar("NEXRAD", "nexradlevel2", sources, work / "nexrad")
        heads = "files", "task", "xradar s", "radconv s", "ratio"
        table((*heads, 'with chunks="auto" s', "ratio"), rows)
        print()
        table(heads, _one_sweep(volumes[-1]))
        held = _megabytes_of_tree(volumes[-1])
        print(f"\nThe open tree of {volumes[-1].name} holds {held:.1f} MB.\n")
        counts = (_YEAR // 10, _YEAR, 2 * _YEAR)
        opening = ((f"{n:,}", _catalogue(volumes[0], work / str(n), n)) for n in counts)
        table(("volumes in the catalogue", "s to open the series"), opening)
        print()
        table(("volumes in a profile with chunks", "peak MB"), _peaks(work / "odim"))
        print()
        table(("points", "values_at s", "extract s"), _points(work / "odim"))
        print()
        table(("volumes to extract", "s", "peak MB"), _extract_peaks(volumes[0], work))


def odim_volumes(files):
    """Those that have several sweeps, the smallest first."""
    found = sorted(polar(files), key=lambda each: each[2])
    return [
        path for path, kind, size in found if kind == "odim" and size < 100 and _is_volume(path)
    ]


def _is_volume(path):
    with h5py.File(path) as file:
        return "dataset2" in file
