"""Recipes: a source's bytes from its output, whatever the source's layout."""

import gzip
import hashlib
import json
import lzma
import os
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import synthetic
from h5py import h5d, h5p, h5s, h5t, h5z
from hypothesis import given
from hypothesis import strategies as st

import radconv
from radconv.storage.recipe import compressors
from tests.helpers import ROOT, contents, convert, physical, recipe_of, restores_exactly, stored

pytestmark = pytest.mark.threads


FIELD = "dataset1/data1/data"
NOISE = np.random.default_rng(0).integers(1, 100, (36, 300))


def with_field(data=NOISE, path="in.h5", **storage):
    synthetic.odim(path, (0.5,), ("DBZH",), *np.shape(data))
    with h5py.File(path, "r+") as file:
        del file[FIELD]
        file.create_dataset(FIELD, data=data, **storage)
    return path


def taken(path="out.nc"):
    """The values that a recipe takes from the output's arrays."""
    what, length, rows, _ = recipe_of(path)[1].T
    return (length * rows)[what > 0].sum()


def by_hand(output):
    command = [sys.executable, ROOT / "docs/restore_by_hand.py", output, "by-hand"]
    subprocess.run(command, check=True, capture_output=True)
    return contents("by-hand")


chunk_shapes = st.tuples(st.integers(1, 36), st.integers(20, 300))


@pytest.mark.slow
@given(
    dtype=st.sampled_from(["u1", "i1", "<u2", ">i2", ">u4", "<f4", ">f8"]),
    storage=st.fixed_dictionaries(
        {},
        optional={
            "chunks": chunk_shapes,
            "compression": st.sampled_from([1, 2, 5, 6, 9]),
            "shuffle": st.just(True),
            "fletcher32": st.just(True),
        },
    ),
    before=st.sampled_from([b"", b"heading".ljust(512, b"\0"), b"\0\1\2".ljust(1024, b"\xff")]),
    after=st.binary(max_size=9),
    undetect=st.sampled_from(["keep", "masked"]),
)
def test_any_hdf5_layout_comes_back_from_the_gates(dtype, storage, before, after, undetect):
    data = NOISE.astype(dtype)
    data[3, 5:9] = 0
    path = Path(with_field(data, **storage))
    path.write_bytes(before + path.read_bytes() + after)
    restores_exactly(path, undetect=undetect)
    assert taken() >= 0.98 * data.size  # a sliver of an edge chunk is cheaper as a literal


@pytest.mark.slow
@given(
    model=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"]),
    is_unlimited=st.booleans(),
    chunks=chunk_shapes,
    filters=st.fixed_dictionaries(dict.fromkeys(("zlib", "shuffle", "fletcher32"), st.booleans())),
    is_ragged=st.booleans(),
)
def test_any_netcdf_layout_comes_back_from_the_gates(
    model, is_unlimited, chunks, filters, is_ragged
):
    counts = 300 - np.arange(36) % 3 if is_ragged else np.full(36, 300)
    synthetic.cfradial1("plain.nc", (0.5, 1.5), 18, 300, omit=["DBZ", "VEL"])
    with netCDF4.Dataset("plain.nc") as old, netCDF4.Dataset("in.nc", "w", format=model) as new:
        old.set_auto_maskandscale(False)
        new.createDimension("time", None if is_unlimited else 36)
        for name, variable in old.variables.items():
            is_text = variable.dtype == "S1"
            dims, values = variable.dimensions, variable[...]
            if is_text:
                dims, values = dims[:-1], netCDF4.chartostring(values)
            dtype = "S1" if is_text else variable.dtype
            synthetic.put(new, name, dtype, dims, values, **variable.__dict__)
        data, dims = NOISE, ("time", "range")
        if is_ragged:
            data, dims, chunks = NOISE[np.arange(300) < counts[:, None]], ("n_points",), [4001]
            new.createDimension("n_points", data.size)
            synthetic.put(new, "ray_n_gates", "i4", ("time",), counts)
            synthetic.put(new, "ray_start_index", "i4", ("time",), np.cumsum(counts) - counts)
        storage = {"chunksizes": chunks, **filters} if model == "NETCDF4" else {}
        new.createVariable("DBZ", "i2", dims, fill_value=-1, **storage)[:] = data
    restores_exactly("in.nc")
    assert taken() >= 0.98 * counts.sum()


def twelve_bits(stored_type, offset, values, filters):
    stored_type = stored_type.copy()
    stored_type.set_precision(12)
    stored_type.set_offset(offset)
    with h5py.File(with_field(values), "r+") as file:
        del file[FIELD]
        creation = h5p.create(h5p.DATASET_CREATE)
        creation.set_chunk(values.shape)
        filters(creation)
        space = h5s.create_simple(values.shape)
        dataset = h5d.create(file.id, FIELD.encode(), stored_type, space, creation)
        dataset.write(h5s.ALL, h5s.ALL, values)
        one = h5py.h5a.create(file["how"].id, b"odd", stored_type, h5s.create(h5s.SCALAR))
        one.write(np.array(values[0, 0]))


@pytest.mark.parametrize(
    ("stored_type", "offset", "values", "filters"),
    [
        (h5t.STD_I16LE, 0, (NOISE - 100).astype("i2"), lambda c: c.set_filter(h5z.FILTER_NBIT)),
        (h5t.STD_U16BE, 4, NOISE.astype("u2"), lambda c: c.set_deflate(6)),
    ],
    ids=["signed", "offset"],
)
def test_twelve_bit_gates_are_right_in_the_middle_too(stored_type, offset, values, filters):
    twelve_bits(stored_type, offset, values, filters)
    restores_exactly("in.h5")
    np.testing.assert_array_equal(np.roll(stored("sweep_0/DBZH"), 9, axis=0), values)
    convert("out.nc", "back.h5")
    with h5py.File("back.h5") as file:
        assert file["how"].attrs["odd"] == values[0, 0]


@pytest.mark.parametrize("storage", [{"compression": "lzf"}, {"scaleoffset": 0}], ids=str)
def test_other_filters_cost_space_and_no_data(storage):
    restores_exactly(with_field(**storage))
    assert taken() == 0


def test_a_chunk_that_skipped_its_filter():
    with h5py.File(with_field(NOISE.astype("u1"), chunks=(18, 300), compression=6), "r+") as file:
        file[FIELD].id.write_direct_chunk((18, 0), NOISE[18:].astype("u1").tobytes(), 1)
    restores_exactly("in.h5")
    assert taken() == NOISE.size


def test_text_after_a_nul_in_netcdf_is_reported(cf1):
    with netCDF4.Dataset(cf1, "r+") as file:
        file.setncattr("log", b"first\0second")
    assert "text follows a NUL in the attribute log" in convert(cf1, verify=False)
    restores_exactly(cf1)


@pytest.mark.parametrize(
    "options",
    [
        {"undetect": "masked", "profile": "lrose"},
        {"undetect": "masked", "profile": "fm301"},
        {"set": {"altitude": 7}, "rename": {"DBZH": "Z"}},
    ],
    ids=str,
)
def test_options_that_keep_the_gates_keep_them_out_of_the_recipe(odim, options):
    restores_exactly(odim, **options)
    assert taken() == 4 * 36 * 20


def test_gates_that_the_options_leave_out_are_carried(odim):
    restores_exactly(odim, fields=["DBZH"], sweeps=[0], max_range=50e3)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_by_hand(output):
    parts = [synthetic.odim(f"{q}.h5", quantities=[q], gates=200) for q in ("DBZH", "VRADH")]
    Path("ZDR.h5.gz").write_bytes(
        gzip.compress(Path(synthetic.odim("ZDR.h5", quantities=["ZDR"], gates=200)).read_bytes())
    )
    convert([*parts, "ZDR.h5.gz"], output, exact=True, undetect="masked")
    assert by_hand(output) == {name: Path(name).read_bytes() for name in (*parts, "ZDR.h5")}
    assert os.path.getmtime("by-hand/DBZH.h5") == os.path.getmtime("DBZH.h5")


@pytest.mark.slow
def test_a_store_as_a_source(odim):
    convert(odim, "in.zarr", sweeps=[0], verify=False)
    convert("in.zarr", exact=True)
    radconv.restore("out.nc", "back", jobs=1)
    assert contents("back/in.zarr") == contents("in.zarr")
    assert by_hand("out.nc") == contents("back")


def write_recipe(pieces, literals=b"", size=None, data=b"", arrays=(), codecs=(), cut=None):
    """Put another recipe in out.nc, written as docs/stored-formats.md says."""
    head = json.dumps({"arrays": arrays, "codecs": codecs, "pieces": len(pieces)}).encode()
    table = np.array(pieces, "<i8").view("u1").T.tobytes()
    packed = lzma.compress(head + b"\n" + table + literals, preset=0)[:cut]
    source = {"version": 1, "name": "../made", "sha256": hashlib.sha256(data).hexdigest()}
    with h5py.File("out.nc", "r+") as file:
        del file["radconv_recipes"]
        made = file.create_dataset("radconv_recipes/source_0", data=np.frombuffer(packed, "u1"))
        made.attrs["description"] = json.dumps(source | {"size": size or len(data)})


DBZH = {"path": "/sweep_0/DBZH", "type": ">u2"}
ZLIB = {"compressor": "zlib", "level": 6, "shuffle": 2}


@pytest.mark.slow
def test_the_language_is_as_the_docs_define_it(odim):
    convert(odim, exact=True)
    gates = stored("sweep_0/DBZH").astype(">u2")
    inner = gates[1:3, 2:5].tobytes() + b"!"
    shuffled = inner[:-1:2] + inner[1::2] + b"!"
    data = b"ab" + zlib.compress(shuffled, 6) + gates[2, 4:6].tobytes()
    pieces = [(0, 2, 0, 0), (-1, 2, 0, 0), (1, 3, 2, 22), (0, 1, 0, 0), (1, 2, 1, -1)]
    write_recipe(pieces, b"ab!", data=data, arrays=[DBZH], codecs=[ZLIB])
    assert radconv.restore("out.nc", "back", jobs=1).ok
    assert contents("back") == by_hand("out.nc") == {"made": data}


@pytest.mark.parametrize(
    ("recipe", "complaint"),
    [
        (
            {"pieces": [(0, 2, 0, 0)], "literals": b"ab", "data": b"ac"},
            "does not give the same bytes",
        ),
        ({"pieces": [(0, 2, 0, 0)], "literals": b"ab", "data": b"ab", "cut": -9}, "damaged"),
        ({"pieces": [(1, 21, 1, 0)], "arrays": [DBZH]}, "outside its array"),
        ({"pieces": [(1, 1, 1, -1)], "arrays": [DBZH]}, "outside its array"),
        ({"pieces": [(2, 1, 1, 0)], "arrays": [DBZH]}, "damaged"),
        ({"pieces": [(1, 1, 1, 0)], "arrays": [DBZH | {"type": "|O"}]}, "no type"),
        ({"pieces": [(1, 1, 1, 0)], "arrays": [DBZH | {"path": "/none"}]}, "/none"),
        ({"pieces": [(-1, 1, 0, 0)] * 2, "codecs": [ZLIB]}, "within a stream"),
        ({"pieces": [(-1, 0, 0, 0)], "codecs": [ZLIB | {"compressor": "os"}]}, "no codec"),
        ({"pieces": [(0, 1, 0, 0)], "size": 10**7}, "limit"),
        ({"pieces": [(0, 1, 0, 0)], "literals": bytes(4 * 10**6)}, "limit"),
        ({"pieces": [(1, 20, 36, 0)] + [(1, 20, 36, -720)] * 9999, "arrays": [DBZH]}, "limit"),
    ],
)
def test_a_damaged_recipe_gives_an_error_and_no_file(odim, refused, recipe, complaint):
    convert(odim, exact=True, verify=False)
    write_recipe(**recipe)
    assert complaint in refused("restore", "out.nc", "back", "--limit", "bytes=1M", "-j1")
    assert contents("back") == {}


def test_an_edited_gate_gives_an_error_and_no_file(odim, refused):
    convert(odim, exact=True)
    with h5py.File("out.nc", "r+") as file:
        file["sweep_1/VRADH"][3, 4] ^= 1
    assert "damaged or was edited" in refused("restore", "out.nc", "back")
    assert contents("back") == {}


def test_a_further_conversion_drops_the_recipe(odim):
    convert(odim, exact=True)
    for output in ("again.nc", "again.h5"):
        convert("out.nc", output)
        assert b"radconv_recipes" not in Path(output).read_bytes()
    assert radconv.diff(odim, "out.nc") == []
    np.testing.assert_array_equal(physical("sweep_0/DBZH"), physical("sweep_0/DBZH", "again.nc"))


def test_exact_needs_cfradial2_and_a_source(odim, refused):
    assert "no place for a recipe" in refused("convert", odim, "out.h5", "--exact")
    with pytest.raises(radconv.ConversionError, match="bytes of a source"):
        radconv.write(radconv.read(odim), "out.nc", exact=True)


@pytest.mark.parametrize("has_another", [True, False])
def test_zlib_ng_is_told_from_stock_zlib(monkeypatch, has_another):
    zlib_ng = pytest.importorskip("zlib_ng.zlib_ng")
    stock = zlib.compress(compressors._sample(), 5)
    monkeypatch.setattr(compressors, "zlib", zlib_ng)
    if not has_another:
        monkeypatch.setattr(
            compressors, "_through", lambda path: compressors._by(zlib_ng.compressobj)
        )
    found = compressors._stock_zlib.__wrapped__()
    assert b"".join(found([compressors._sample()], 5)) == stock if has_another else found is None
