"""How netCDF-4 is laid out: small, right for every reader, and the same from an image."""

import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

import radconv
from radconv import Group, Variable, formats
from radconv.storage.hdf5 import c_api, chunks, properties
from radconv.storage.netcdf import writer
from radconv.storage.netcdf.writer import Images
from tests.helpers import convert, edit_odim, raw, stored

pytestmark = pytest.mark.threads


def listing(path):
    """All that netCDF-C finds in a file, in its order and with its types."""

    def attrs(node):
        return [(name, repr(value)) for name, value in node.__dict__.items()]

    def within(group):
        yield group.path, attrs(group), [(n, len(d)) for n, d in group.dimensions.items()]
        for name, v in group.variables.items():
            yield name, attrs(v), v.dimensions, str(v.dtype), repr(np.asarray(v[...]).tolist())
        for child in group.groups.values():
            yield from within(child)

    with raw(path) as file:
        return list(within(file))


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    odim = synthetic.odim(tmp_path_factory.mktemp("tree") / "in.h5", [0.5], rays=180, gates=8)
    edit_odim(odim, "dataset1/how", TXpower=np.linspace(200, 250, 180), azangles="0:2," * 5)
    return formats.get("cf2").build(radconv.read(odim), radconv.Options())[0]


def items(group):
    """A place for each attribute and array."""
    for owner in (group, *group.variables.values()):
        yield from ((owner.attrs, name) for name in owner.attrs)
    yield from ((vars(variable), "data") for variable in group.variables.values())
    for child in group.groups.values():
        yield from items(child)


def altered(value, way):
    """Another value: of the same size, longer, or of another type."""
    if isinstance(value, str):
        return (value[:-1] + "~", value + "~", value[:-1] + "é")[way]
    if (array := np.array(value)).dtype.kind == "O":
        return np.full(array.shape, "~" * (way + 1), object)
    if way == 2 and array.size > 1:
        return np.full_like(array, 3)
    array.flat[-min(way, 1)] = 3 if array.flat[-min(way, 1)] != 3 else 4
    return array


def warm():
    images = Images()
    images.is_wanted = True
    return images


@pytest.mark.slow
def test_no_one_item_stays_behind_from_the_volume_before(tree):
    for number in range(len(list(items(tree)))):
        holder, name = list(items(other := tree.copy()))[number]
        holder[name], images = altered(holder[name], 0), warm()
        writer.write(other, "before.nc", 2, images)
        writer.write(tree, "warm.nc", 2, images)
        if number == 0:
            writer.write(tree, "cold.nc", 2, Images())
            expected = listing("cold.nc")
            assert listing("before.nc") != expected
        assert listing("warm.nc") == expected, name


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 2)), min_size=2, max_size=5))
def test_warm_and_cold_are_the_same_over_a_series(tree, changes):
    images = warm()
    for number, way in changes:
        places = list(items(volume := tree.copy()))
        holder, name = places[number % len(places)]
        holder[name] = altered(holder[name], way)
        writer.write(volume, "warm.nc", 2, images)
        writer.write(volume, "cold.nc", 2, Images())
        assert listing("warm.nc") == listing("cold.nc")


@pytest.mark.parametrize("later", ["other!", "a longer one"])
def test_nothing_stays_in_the_spare_bytes_either(later):
    images = warm()
    for text in ("secret", later):
        numbers = np.frombuffer(text[:6].encode(), "u1")
        variables = {"t": Variable(np.array(text, object)), "n": Variable(numbers, ("n",))}
        root = Group(groups={"g": Group({"a": text, "b": [text, text]}, variables)})
        writer.write(root, "out.nc", 2, images)
        assert (b"secret" in Path("out.nc").read_bytes()) == (text == "secret")


def test_an_image_is_used_again_and_the_images_are_bounded(tree, monkeypatch):
    made, image = [], writer.Image
    monkeypatch.setattr(writer, "Image", lambda *given: made.append(1) or image(*given))
    images = Images(most_bytes=400_000)
    images.is_wanted = True
    for name in "aaabcdefghij":
        writer.write(Group({name: 1}, tree.variables, tree.groups), "out.nc", 2, images)
        assert 0 < images.weight <= 400_000
    assert len(made) == 10


@pytest.fixture
def many_sweeps():
    return synthetic.odim("in.h5", np.arange(10) + 0.5, ["DBZH"], rays=360)


def test_a_sweep_costs_little_beside_its_gates(many_sweeps):
    convert(many_sweeps)
    with h5py.File("out.nc") as file:
        gates = sum(file[f"sweep_{n}/DBZH"].id.get_storage_size() for n in range(10))
        assert file["sweep_0/azimuth"].compression == "gzip"
    assert os.path.getsize("out.nc") - gates < 10 * 14_000


@pytest.mark.slow
def test_without_the_unwrapped_calls_the_file_is_only_larger(many_sweeps, monkeypatch):
    convert(many_sweeps, "small.nc")
    monkeypatch.setattr(c_api, "library", lambda: None)
    monkeypatch.setattr(writer._IMAGES, "is_wanted", False)
    for name in ("smallest_packed", "of_group"):
        monkeypatch.setattr(properties, name, getattr(properties, name).__wrapped__)
    convert(many_sweeps)
    assert os.path.getsize("out.nc") > 1.5 * os.path.getsize("small.nc")
    assert listing("out.nc")[1:] == listing("small.nc")[1:]


def test_a_recipe_added_to_an_image_costs_little_beside_its_bytes(odim, monkeypatch):
    monkeypatch.setattr(writer._IMAGES, "is_wanted", True)
    convert(odim, "plain.nc")
    convert(odim, exact=True)
    with h5py.File("out.nc") as file:
        recipe = file["radconv_recipes/source_0"].size
    assert os.path.getsize("out.nc") - os.path.getsize("plain.nc") - recipe < 2000


def test_netcdf_c_adds_a_variable_of_many_chunks(odim):
    convert(odim)
    with netCDF4.Dataset("out.nc", "a") as file:
        dims = "time", "range"
        added = file["sweep_0"].createVariable("X", "i2", dims, zlib=True, chunksizes=(1, 1))
        added[:] = np.arange(720).reshape(36, 20)
    assert stored("sweep_0/X").ravel().tolist() == list(range(720))


def test_it_is_hdf5_1_8_and_has_no_compact_array(odim):
    convert(odim)
    with h5py.File("out.nc") as file:
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        layouts = {n.id.get_create_plist().get_layout() for n in nodes if hasattr(n, "shape")}
    assert layouts == {h5py.h5d.CONTIGUOUS, h5py.h5d.CHUNKED}
    assert Path("out.nc").read_bytes()[8] == 2  # the superblock's version; 1.10's is 3


@pytest.mark.parametrize("count", [150, 260])
def test_a_group_of_many_members(odim, count):
    """Past 200, links are no longer kept in a group's header."""
    volume = radconv.read(odim)
    for group in (volume, volume.sweeps[0]):
        group.variables |= {f"v{n}": radconv.Variable(np.array(n / 2)) for n in range(count)}
    radconv.write(volume, "out.nc")
    for name in (f"v{count - 1}", f"sweep_0/v{count - 1}"):
        assert stored(name) == (count - 1) / 2


def test_nccopy(many_sweeps):
    convert(many_sweeps)
    program = shutil.which("nccopy") or pytest.skip("nccopy is not on PATH")
    subprocess.run([program, "out.nc", "copy.nc"], check=True)
    assert radconv.diff(many_sweeps, "copy.nc") == []


@pytest.mark.parametrize("level", [1, 2, 9])
@pytest.mark.parametrize("kind", ["weather", "repeated rays", "periodic"])
def test_8_bit_gates_pack_about_as_well_as_zlib_does(kind, level):
    dbz = synthetic.weather(np.arange(360), np.ones(360), np.arange(400) * 250)["DBZH"]
    gates = {
        "weather": np.nan_to_num(dbz * 2 + 64),
        "repeated rays": np.tile(np.arange(400) // 7, (360, 1)),
        "periodic": np.arange(360 * 400).reshape(360, 400) % 251,
    }[kind].astype("u1")
    packed = chunks.pack(gates, level, True)
    assert zlib.decompress(packed) == gates.tobytes()
    assert len(packed) < 1.02 * len(zlib.compress(gates, 6)) + 1000


def test_without_h5pys_private_lock_the_slower_way_is_taken(odim):
    program = f"""
import h5py, radconv
del h5py._objects.phil
from radconv.storage.hdf5 import c_api
assert c_api.library() is None
radconv.convert({str(odim)!r}, "out.nc", verify=True)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert radconv.diff(odim, "out.nc") == []
