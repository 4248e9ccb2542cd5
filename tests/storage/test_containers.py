"""What we write, netCDF-C reads and extends; what it and h5py write, we read."""

import h5py
import netCDF4
import numpy as np
import pytest

import radconv
from radconv.storage.netcdf import writer
from radconv.storage.source import Source
from tests.helpers import convert, raw, stored

pytestmark = pytest.mark.threads

DATA = np.random.default_rng(0).integers(0, 3000, (700, 300))


def tree(path):
    with Source(str(path), radconv.Limits()) as source:
        return source.load()


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4", "i8"])
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (700, 300), "compression": "gzip"},
        {"chunks": (256, 128), "compression": "gzip", "shuffle": True},
        {"chunks": (256, 128), "compression": "gzip", "fletcher32": True},
        {"chunks": (10, 10), "compression": "lzf"},
    ],
    ids=["contiguous", "one chunk", "edge chunks", "checksum", "lzf"],
)
def test_any_filter_pipeline(dtype, storage):
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file.create_dataset("x", data=DATA.astype(dtype), **storage)
    np.testing.assert_array_equal(tree("in.h5").variables["x"].data, DATA.astype(dtype))


def test_unwritten_chunks_and_short_records_read_as_fill():
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", None)
        file.createDimension("range", 5000)
        file.createVariable("time", "f8", ("time",))[:] = [1, 2, 3]
        file.createVariable("x", "i2", ("time", "range"), zlib=True, fill_value=-1)[1] = 7
        file.createVariable("text", "S1", ("time",))[0] = b"a"
    assert tree("in.nc").variables["text"].data.tolist() == [b"a", b"", b""]
    variable = tree("in.nc").variables["x"]
    assert (variable.dims, variable.data[:, 0].tolist()) == (("time", "range"), [-1, 7, -1])


def test_a_lone_record_variable_of_netcdf3_is_not_padded():
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", None)
        file.createVariable("x", "i1", ("time",))[:] = [1, 2, 3]
    assert tree("in.nc").variables["x"].data.tolist() == [1, 2, 3]


@pytest.mark.parametrize("threads", ["1", "3"])
def test_netcdf_c_reads_every_kind_of_variable(monkeypatch, threads):
    monkeypatch.setenv("RADCONV_THREADS", threads)
    variables = {
        "many_chunks": radconv.Variable(np.tile(DATA, (3, 1))[:-1].astype("f8"), ("a", "b")),
        "few_values": radconv.Variable((DATA % 9 * 50).astype("i2"), ("c", "b")),
        "blank": radconv.Variable(np.full(300, -9, "i2"), ("b",), {"_FillValue": -9}),
        "b": radconv.Variable(np.arange(700), ("c",)),
        "none": radconv.Variable(np.zeros(0, "f4"), ("nothing",)),
        "text": radconv.Variable(
            np.array(["å", ""], object), ("d",), {"list": ["x", "y"], "empty": ""}
        ),
        "clash": radconv.Variable(np.arange(3), ("d",)),
    }
    writer.write(radconv.Group({"a/b": "ü"}, variables), "out.nc", 2)
    for name, variable in variables.items():
        np.testing.assert_array_equal(stored(name), variable.data)
        np.testing.assert_array_equal(tree("out.nc").variables[name].data, variable.data)
    with raw("out.nc") as file:
        assert (file.a_b, file["text"].list, file["text"].empty) == ("ü", ["x", "y"], "")


def test_netcdf_c_appends(odim):
    convert(odim)
    with raw("out.nc", "a") as file:
        file["sweep_0"].createDimension("more", 2)
        file["sweep_0"].createVariable("new", "f4", ("time", "more"))[:] = 5
        file["sweep_0"].createVariable("RATE", "f4", ("time", "range"))[:] = 2
    assert (radconv.read("out.nc").sweeps[0].fields["RATE"].data == 2).all()


def test_the_dimension_scales_are_what_hdf5_would_write(odim):
    convert(odim)
    with h5py.File("out.nc") as file:
        assert h5py.h5ds.is_attached(file["sweep_1/DBZH"].id, file["sweep_1/range"].id, 1)


def test_a_file_that_the_caller_has_open_can_be_read(odim):
    with h5py.File(odim):
        assert len(radconv.read(odim).sweeps) == 2
