import bz2
import gzip
import itertools
import os
import resource
import socket
from pathlib import Path

import h5py
import pytest
import synthetic

import radconv
from tests import mutations
from tests.helpers import convert, process, stored


def under_memory_cap(*arguments):
    cap = (800 * 2**20,) * 2
    result = process(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap))
    assert result.returncode == 1
    [line] = result.stderr.decode().splitlines()
    return line


@pytest.mark.parametrize(
    ("shape", "count", "limit"), [((10**5, 10**5), 1, "gates"), ((10**4, 10**4), 9, "bytes")]
)
def test_a_small_file_that_declares_vast_arrays(odim, shape, count, limit):
    with h5py.File(odim, "r+") as file:
        for index in range(count):
            file.create_dataset(f"dataset1/data{index + 3}/data", shape, "f8", chunks=True)
    assert f"--limit {limit}=N" in under_memory_cap("convert", odim, "out.nc")


@pytest.mark.slow
def test_a_small_file_that_unpacks_to_a_vast_size():
    Path("in.bz2").write_bytes(bz2.compress(bytes(10**7)) * 1000)
    assert "--limit expansion=N" in under_memory_cap("convert", "in.bz2", "out.nc")
    Path("in.gz").write_bytes(gzip.compress(bytes(10**7)) * 1000)  # deflate is within that limit
    said = under_memory_cap("convert", "in.gz", "out.nc", "--limit", "bytes=2e8")
    assert "--limit bytes=N" in said


@pytest.mark.parametrize("limit", ["gates=700", "sweeps=1", "bytes=2k", "depth=2"])
def test_each_limit_holds_and_can_be_raised(cli, refused, odim, limit):
    name = limit.partition("=")[0]
    assert f"on {name}" in refused("convert", odim, "out.nc", "--limit", limit)
    cli("convert", odim, "out.nc", "--limit", f"{name}=1e6")


def _external_link(file):
    file["dataset1/data1/data"] = h5py.ExternalLink("other.h5", "/dataset1/data1/data")


def _soft_link_through_an_external_one(file):
    file["dataset1/data1/data"] = h5py.SoftLink("/zz/dataset1/data1/data")
    file["zz"] = h5py.ExternalLink("other.h5", "/")


def _external_storage(file):
    file.create_dataset("dataset1/data1/data", (36, 20), "u1", external=[("other.h5", 0, 720)])


def _virtual_dataset(file):
    layout = h5py.VirtualLayout((36, 20), "u1")
    layout[:] = h5py.VirtualSource("other.h5", "dataset1/data1/data", (36, 20))
    file.create_virtual_dataset("dataset1/data1/data", layout)


@pytest.mark.parametrize(
    "lead_out",
    [_external_link, _soft_link_through_an_external_one, _external_storage, _virtual_dataset],
)
def test_nothing_outside_the_file_is_followed(refused, odim, lead_out):
    synthetic.odim("other.h5")
    with h5py.File(odim, "r+") as file:
        del file["dataset1/data1/data"]
        lead_out(file)
    assert "never follows such" in refused("convert", odim, "out.nc")


def test_link_cycles_end_and_other_links_are_read(odim):
    with h5py.File(odim, "r+") as file:
        file["how/up"], file["how/loop"] = file, h5py.SoftLink("/how/loop")
        file["dataset3"] = h5py.SoftLink("/dataset1")
    assert convert(odim).count("in a circle") == 2
    assert stored("sweep_fixed_angle").tolist() == [0.5, 1.5, 0.5]


def test_links_that_multiply_end(refused, odim):
    with h5py.File(odim, "r+") as file:
        levels = [file.create_group(f"how/level{depth}") for depth in range(12)]
        for upper, lower in itertools.pairwise(levels):
            upper.update(dict.fromkeys("abcdefgh", lower))
    assert "on links" in refused("info", odim)


def test_a_url_within_a_file_opens_no_connection(cli, refused, odim):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x.nc"
        with open("list", "w") as listed:
            listed.write(url)
        said = cli("migrate", "--files-from", "list", "out", code=1).stderr
        assert "a URL cannot be in a list of files; give it as a SOURCE" in said
        with h5py.File(odim, "r+") as file:
            file["dataset3"] = h5py.ExternalLink(url, "/")
        assert "never follows such" in refused("info", odim)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["odim", "cf1", "netcdf3", "rico", "cf2"])
def test_mutations_end_in_a_result_or_one_line(tmp_path, kind):
    makers = {
        "cf1": synthetic.cfradial1,
        "netcdf3": lambda path: synthetic.cfradial1(path, model="NETCDF3_CLASSIC"),
        "rico": synthetic.rico,
    }
    original, mutant = makers.get(kind, synthetic.odim)(tmp_path / "original"), tmp_path / "mutant"
    if kind == "cf2":
        convert(original, original := tmp_path / "converted")
    convert(original, "first.h5")  # PROJ opens its database once, and keeps it open
    before, descriptors, outcomes = {*os.listdir(), "mutant"}, len(os.listdir("/dev/fd")), set()
    for seed in range(int(os.environ.get("RADCONV_MUTATIONS", 70))):
        mutations.mutate(original, mutant, seed)
        try:
            radconv.convert(mutant, "out", to=("cf2", "cf1", "odim")[seed % 3])
            os.remove("out")
            radconv.validate(mutant)
            outcomes.add("result")
        except radconv.RadconvError as error:
            assert "\n" not in str(error), seed
            outcomes.add("error")
        assert set(os.listdir()) == before, seed
    assert outcomes == {"result", "error"}
    assert len(os.listdir("/dev/fd")) <= descriptors
