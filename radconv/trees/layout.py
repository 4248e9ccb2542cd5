"""A volume's CfRadial2 tree with xradar's dimensions and coordinates, and back."""

import dataclasses
from collections.abc import Hashable, Iterator

import numpy as np
import xarray

from radconv.formats.cfradial2 import profiles, reader, writer
from radconv.limits import Limits
from radconv.model import Array, Field, Group, Sweep, Variable, Volume, carried
from radconv.model.standard import POSITION
from radconv.model.variable import same
from radconv.operations.checks.normalise import normalise
from radconv.operations.checks.scan_pattern import is_rhi
from radconv.operations.edits.georeference import georeference
from radconv.storage.netcdf import NOT_A_COORDINATE, plan_objects
from radconv.trees import coding, parts, shapes
from radconv.warnings import about, warn

_PROFILE = dataclasses.replace(profiles.CFRADIAL_21, text_coverage=True)
_COORDINATES = ("time", "range", "azimuth", "elevation", *POSITION, parts.RAY)
_FIXED_ANGLE = "sweep_fixed_angle"
_COPY = "radconv_copy"
_ONE_WORD = "radconv_group_"
"""Before the name of a group in the root that has no underscore, at which xradar would fail."""
_SORTED_MODES = ("azimuth_surveillance", "sector", "manual_ppi", "rhi", "manual_rhi")


def _sorting(sweep: Sweep) -> tuple[str, Array] | None:
    """The angle that is to be the first dimension, and the order of the rays along it."""
    name = "elevation" if is_rhi(sweep) else "azimuth"
    angles = sweep.variables[name].values()
    is_sortable = sweep.mode in _SORTED_MODES and np.isfinite(angles).all()
    return (name, np.argsort(angles, kind="stable")) if is_sortable else None


def _datasets(root: Group) -> dict[str, xarray.Dataset]:
    """Make the datasets by netCDF's plan, which settles the dimensions that groups disagree on."""
    attrs, variables = {}, dict[str, dict[str, coding.Decoded]]()
    nodes = plan_objects(root, 0)
    flags = {f"{n.parent}/{n.attrs[carried.FLAGS]}" for n in nodes if carried.FLAGS in n.attrs}
    for node in nodes:
        if node.data is not None:
            dims = tuple(axis.name for axis in ([node.scale_of] if node.scale_of else node.axes))
            kind = Field if dims == ("time", "range") else Variable
            name = node.name.removeprefix(NOT_A_COORDINATE)
            is_time = (name, dims) == ("time", ("time",)) and node.parent.count("/") == 1
            stored = kind(node.data, dims, node.attrs)
            is_flags = node.path in flags
            decoded = coding.decode_flags(stored) if is_flags else coding.decode(stored, is_time)
            variables[node.parent][name] = decoded
        elif node.scale_of is None:
            attrs[node.path], variables[node.path] = node.attrs, {}
    return {path or "/": xarray.Dataset(variables[path], attrs=attrs[path]) for path in attrs}


def _sorted(dataset: xarray.Dataset, angle: str, order: Array) -> xarray.Dataset:
    if "time" not in dataset.dims:
        return dataset
    dataset = dataset.isel(time=order)
    if angle in dataset.variables:
        return dataset.swap_dims(time=angle)
    return dataset.rename_dims(time=angle)


def _sweeps(root: Group) -> list[Group]:
    return [group for group in root.groups.values() if profiles.is_sweep(group)]


def to_tree(volume: Volume, first_dim: str) -> xarray.DataTree:
    """The tree shares the arrays of the volume's fields."""
    if first_dim not in ("auto", "time"):
        raise ValueError(f"first_dim is {first_dim!r}, not 'auto' or 'time'")
    with about("the volume"):
        georeference(volume := normalise(volume.copy(), Limits()), "auto")
        root = writer.build(volume, _PROFILE, masks=True)
        parts.take_out(root, _sweeps(root))
        root.groups = {n if "_" in n else _ONE_WORD + n: g for n, g in root.groups.items()}
        datasets = _datasets(root)
    for index, sweep in enumerate(volume.sweeps):
        place = f"/sweep_{index}"
        lacking = [name for name in POSITION if name not in datasets[place]]
        copies = {name: datasets["/"].variables[name].copy() for name in lacking}
        for name, copy in copies.items():
            copy.encoding[_COPY] = volume.number(name)
        datasets[place].update(copies)  # wradlib looks for them in the sweep
        shapes.remember_settings(datasets[place])
        if first_dim == "auto" and (sorting := _sorting(sweep)):
            for path in [path for path in datasets if f"{path}/".startswith(f"{place}/")]:
                datasets[path] = _sorted(datasets[path], *sorting)
    for path, dataset in datasets.items():
        if path.count("/") == 1:
            datasets[path] = dataset.set_coords(
                [n for n in _COORDINATES if n in dataset and (path == "/" or "azimuth" in dataset)]
            )
    return xarray.DataTree.from_dict(datasets)


def _ray_order(sweep: xarray.Dataset) -> tuple[str, Array] | None:
    """The dimension of the rays, and how to put them in the order measured."""
    if "time" not in sweep.variables or sweep["time"].ndim != 1 or "range" not in sweep.dims:
        return None
    has_places = parts.RAY in sweep.variables and parts.are_places(sweep[parts.RAY].values)
    by = sweep[parts.RAY if has_places else "time"]
    is_ordered = sweep["time"].dims == ("time",) and not has_places
    order = np.arange(by.size) if is_ordered else np.argsort(by.values, kind="stable")
    return str(by.dims[0]), order


def _variables(
    dataset: xarray.Dataset, rays: tuple[str, Array] | None
) -> Iterator[tuple[str, Variable]]:
    for name, given in dataset.variables.items():
        is_copy = _COPY in given.encoding and same(given.values, given.encoding[_COPY])
        if is_copy or (given.dtype == object and given.values.ravel().tolist() == [None]):
            continue
        if given.dtype.kind in "cV":
            warn(
                f"{name} has the type {given.dtype}, which CfRadial does not support, so it is "
                "left out",
                "unreadable-item",
            )
            continue
        variable = given.to_base_variable()
        dims = tuple("time" if rays and dim == rays[0] else str(dim) for dim in given.dims)
        if rays and rays[0] in given.dims:
            variable = variable.isel({rays[0]: rays[1]})
        yield str(name), coding.encode(variable, str(name), dims)


def _extra_dimensions(tree: xarray.DataTree) -> set[Hashable]:
    found = set[Hashable]()
    for sweep in (node.to_dataset() for node in tree.children.values()):
        if rays := _ray_order(sweep):
            found |= shapes.extra_dimensions(sweep, rays[0])
    return found


def _group(node: xarray.DataTree, rays: tuple[str, Array] | None, extra: set[Hashable]) -> Group:
    own = node.to_dataset(inherit=False)
    own = own.isel({dim: 0 for dim in extra if own.sizes.get(dim) == 1})
    if not rays and (rays := _ray_order(node.to_dataset())):
        own = shapes.restore(own, rays[0])
    attrs = {str(name): value for name, value in node.attrs.items() if value is not None}
    groups = {name: _group(child, rays, extra) for name, child in node.children.items()}
    return Group(attrs, dict(_variables(own, rays)), groups)


def _relist(root: Group) -> None:
    """List the sweeps in the root again, since nodes may have been added or removed."""
    sweeps = {name: group for name, group in root.groups.items() if profiles.is_sweep(group)}
    listed, angles = (root.variables.get(name) for name in (profiles.SWEEP_LIST, _FIXED_ANGLE))
    if listed is not None:
        names = [str(name) for name in listed.data.flat]
        if len(names) != len(sweeps) or 0 < len(sweeps.keys() & names) < len(names):
            listed.data = np.empty(0, object)
    is_stale = listed is not None and not listed.data.size
    if angles and (is_stale or all(_FIXED_ANGLE in sweep.variables for sweep in sweeps.values())):
        angles.data = np.empty(0)
    numbers = [sweep.number("sweep_number") for sweep in sweeps.values()]
    for sweep in sweeps.values() if len(set(numbers)) < len(numbers) else ():
        sweep.variables.pop("sweep_number", None)


def from_tree(tree: xarray.DataTree, limits: Limits) -> Volume:
    if not isinstance(tree, xarray.DataTree):
        raise TypeError(f"expected a DataTree, not {type(tree).__name__}")
    with about("the tree"):
        root = _group(tree, None, _extra_dimensions(tree))
        _relist(root)
        parts.put_back(root, _sweeps(root))
        root.groups = {name.removeprefix(_ONE_WORD): group for name, group in root.groups.items()}
        return normalise(reader.from_tree(root), limits)
