"""Seeded damage to good files."""

import random

import h5py
import netCDF4
import numpy as np

ODD_VALUES = (
    *("", "text", "-1", "\x1b[31m/../{x}", -1, 0, 2**40, 1e300, np.nan, np.inf, np.float32(0.5)),
    *(np.arange(3.0), np.zeros(36), np.full(36, np.nan), np.ones((2, 2)), np.array([b"a", b"b"])),
)


def cut_short(path, rng):
    content = path.read_bytes()
    path.write_bytes(content[: rng.randrange(len(content))])


def flip_bytes(path, rng):
    content = bytearray(path.read_bytes())
    for _ in range(rng.choice((1, 2, 8))):
        content[rng.randrange(len(content))] ^= rng.randrange(1, 256)
    path.write_bytes(content)


def _as_hdf5(path):
    """netCDF-3 cannot be edited freely, so it is copied to netCDF-4, which readers also take."""
    if not h5py.is_hdf5(path):
        with (
            netCDF4.Dataset("old", memory=path.read_bytes()) as old,
            netCDF4.Dataset(path, "w") as new,
        ):
            old.set_auto_maskandscale(False)
            new.setncatts(old.__dict__)
            for name, dim in old.dimensions.items():
                new.createDimension(name, len(dim))
            for name, variable in old.variables.items():
                new.createVariable(name, variable.dtype, variable.dimensions)[...] = variable[...]
                new[name].setncatts(
                    {k: v for k, v in variable.__dict__.items() if k != "_FillValue"}
                )
    return h5py.File(path, "r+")


def _nodes(file):
    nodes = [file]
    file.visititems(lambda _, node: nodes.append(node))
    return nodes


def _attribute(file, rng):
    return rng.choice([(node, name) for node in _nodes(file) for name in node.attrs])


def remove_attribute(path, rng):
    with _as_hdf5(path) as file:
        node, name = _attribute(file, rng)
        del node.attrs[name]


def retype_attribute(path, rng):
    with _as_hdf5(path) as file:
        node, name = _attribute(file, rng)
        del node.attrs[name]
        node.attrs[name] = rng.choice(ODD_VALUES)


def remove_node(path, rng):
    with _as_hdf5(path) as file:
        del file[rng.choice(_nodes(file)[1:]).name]


def reshape_array(path, rng):
    with _as_hdf5(path) as file:
        old = rng.choice([node for node in _nodes(file) if isinstance(node, h5py.Dataset)])
        name, attrs = old.name, {k: old.attrs[k] for k in old.attrs if not k.endswith("_LIST")}
        shape = rng.choice(
            [(), (0,), (3,), (*old.shape, 2), tuple(n + 1 for n in old.shape), old.shape]
        )
        dtype = rng.choice([old.dtype, "f4", "u8", "S3"])
        del file[name]
        file.create_dataset(name, shape, dtype).attrs.update(attrs)


def spoil_values(path, rng):
    with _as_hdf5(path) as file:
        arrays = [n for n in _nodes(file) if isinstance(n, h5py.Dataset) and n.dtype.kind in "iuf"]
        array = rng.choice(arrays)
        with np.errstate(all="ignore"):
            array[...] = np.array(rng.choice([0, -1, -9999, 2e9, 1e37, np.nan])).astype(array.dtype)


MUTATIONS = (
    cut_short,
    flip_bytes,
    remove_attribute,
    retype_attribute,
    remove_node,
    reshape_array,
    spoil_values,
)


def mutate(original, path, seed):
    rng = random.Random(seed)
    path.write_bytes(original.read_bytes())
    mutation = MUTATIONS[seed % len(MUTATIONS)]
    mutation(path, rng)
    return mutation.__name__
