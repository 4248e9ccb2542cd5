"""Furuno's SCN and SCNX files, through xradar's public reader."""

import io
from typing import Any

import numpy as np
import xarray
import xradar

from radconv.errors import InputError, describe
from radconv.formats.decoding import volumes
from radconv.formats.decoding.gates import Budget
from radconv.model import Array, Field, Sweep, Variable, Volume, standard
from radconv.model.variable import code
from radconv.operations.scan_pattern import median_angle, mode_from_angles
from radconv.storage.hdf5 import native
from radconv.storage.source import Source

_NAMES = ("instrument_name", "site_name", "scan_name")


def _values(given: xarray.DataArray) -> Array:
    return Variable(np.asarray(given.values), attrs=dict(given.attrs)).values()


def _field(given: xarray.DataArray) -> Field:
    """Code 0 of a packed field is no echo."""
    data = native(np.ascontiguousarray(given.values))
    attrs = {k: v for k, v in given.attrs.items() if v is not None and k != "coordinates"}
    fill = code(attrs.pop("_FillValue", None), data.dtype)
    if data.dtype.kind == "u" and "scale_factor" in attrs:
        attrs["_Undetect"], fill = data.dtype.type(0), fill or None
    return Field(data, attrs=attrs if fill is None else attrs | {"_FillValue": fill})


def _sweep(dataset: xarray.Dataset, budget: Budget) -> Sweep:
    """Before SCNX, only a file's name says how it was scanned; here its angles do."""
    sweep = volumes.new_sweep(
        (dataset["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s"),
        *(_values(dataset[name]) for name in ("range", "azimuth", "elevation")),
        sweep_mode=str(dataset["sweep_mode"].values),
        sweep_fixed_angle=_values(dataset["sweep_fixed_angle"]),
    )
    if mode_from_angles(sweep) == "rhi":
        standard.put(sweep, standard.SWEEP, "sweep_mode", "rhi")
        standard.put(sweep, standard.SWEEP, "sweep_fixed_angle", median_angle(sweep))
    for name, array in dataset.data_vars.items():
        if array.dims == ("time", "range"):
            budget.take_array(array.shape, array.dtype, str(name))
            volumes.add_field(sweep, str(name), _field(array))
    return sweep


def _open(data: bytes) -> Any:
    try:
        return xradar.io.open_furuno_datatree(
            io.BytesIO(data), mask_and_scale=False, first_dim="time", obsmode=1
        ).load()
    except Exception as error:
        raise InputError(f"xradar cannot read it: {describe(error)}") from error


def read(source: Source) -> Volume:
    tree, budget = _open(source.data), Budget(source.limits, len(source.data))
    scans = (node for name, node in tree.children.items() if name.startswith("sweep_"))
    names: dict[str, Any] = {name: str(tree.attrs.get(name)) for name in _NAMES}
    volume = volumes.new_volume(
        [_sweep(node.to_dataset(), budget) for node in scans],
        [float(tree[name]) if name in tree else np.nan for name in standard.POSITION],
    )
    volume.attrs |= {name: text.strip() for name, text in names.items() if text != "None"}
    return volume
