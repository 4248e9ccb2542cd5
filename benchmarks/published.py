"""A series from a web server that delays each request, beside a Zarr copy and xradar."""

import io
import statistics
import subprocess
import sys
import time
import urllib.request
import warnings
from concurrent.futures import ThreadPoolExecutor

import fsspec
import h5py
import numpy as np
import xarray

import radconv
from benchmarks import series
from benchmarks.measure import RADCONV, table
from radconv.storage.files.connections import AT_ONCE
from testdata import web_server

_DELAY = 0.05  # seconds
_TASKS = {
    "quasi-vertical profile": lambda field: field.mean("azimuth"),
    "one gate": lambda field: field.sel(azimuth=45, range=30_000, method="nearest"),
}


def _count(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{url}/?count") as answer:
        requests, size = map(int, answer.read().split())
    return requests, size / 1e6


def _ways(url, angle, names):
    def ours(task, chunks="auto"):
        tree = radconv.open_series(f"{url}/archive", angles=angle, fields="DBZH", chunks=chunks)
        return task(tree["sweep_0"].DBZH).compute()

    def zarr(task, name):
        return task(xarray.open_zarr(f"{url}/{name}", consolidated=True).DBZH).compute()

    def xradar(task):
        """The originals are downloaded whole, and as many at once as radconv has requests."""
        web = fsspec.filesystem("http")
        with ThreadPoolExecutor(AT_ONCE) as pool:
            for data in pool.map(web.cat_file, (f"{url}/in/{name}" for name in names)):
                with xarray.open_dataset(io.BytesIO(data), engine="odim", group="sweep_0") as sweep:
                    task(sweep.DBZH).load()

    return {
        "radconv": ours,
        "radconv, no chunks": lambda task: ours(task, None),
        "Zarr, a chunk for each step": lambda task: zarr(task, "steps.zarr"),
        "Zarr, chunks of 32 MB": lambda task: zarr(task, "auto.zarr"),
        "xradar": xradar,
    }


def _vary(folder):
    """Shift the echoes of each copy, or a chunk of many steps would compress to almost nothing."""
    for step, path in enumerate(sorted(folder.iterdir())):
        with h5py.File(path, "r+") as file:
            codes = file["dataset1/data1/data"]
            codes[...] = np.where(codes[()] % 255, codes[()] + step % 16, codes[()])


def run(files, work):
    sources, dest = (
        series.odim_sources(series.odim_volumes(files)[0], work / "in"),
        work / "archive",
    )
    _vary(sources)
    subprocess.run([RADCONV, "migrate", sources, dest], check=True)
    started = time.perf_counter()
    subprocess.run([RADCONV, "index", dest], check=True)
    sizes = (sum(p.stat().st_size for p in dest.rglob(name)) for name in ("*.bin", "*.nc"))
    print(f"index: {time.perf_counter() - started:.1f} s,", "{:,} bytes of {:,}\n".format(*sizes))
    angle = min(radconv.catalogue(dest)[0].angles)
    command = sys.executable, web_server.__file__, work, str(_DELAY)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with warnings.catch_warnings(action="ignore"), subprocess.Popen(command, **pipes) as server:
        for name, chunks in (("steps.zarr", 1), ("auto.zarr", "auto")):
            tree = radconv.open_series(dest, angles=angle, fields="DBZH", chunks=chunks)
            tree["sweep_0"].to_dataset()[["DBZH"]].to_zarr(work / name, consolidated=True)
        url, rows = server.stdout.readline().strip(), []
        ways = _ways(url, angle, sorted(path.name for path in sources.iterdir()))
        for title, task in _TASKS.items():
            seconds, counts = {name: [] for name in ways}, {}
            for name, way in [*ways.items()] * 3:
                started = time.perf_counter()
                way(task)
                seconds[name].append(time.perf_counter() - started)
                counts[name] = _count(url)
            rows += ((title, n, statistics.median(seconds[n]), *counts[n]) for n in ways)
    table(("task", "way", "s", "requests", "MB"), rows)
