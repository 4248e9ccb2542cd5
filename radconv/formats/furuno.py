"""Furuno's SCN and SCNX files, through xradar's public reader."""

import io
from typing import Any

import numpy as np
import xarray
import xradar

from radconv.errors import InputError, describe
from radconv.formats.decoding import volumes
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import Record, layout, record_at
from radconv.formats.decoding.volumes import Settings, positive
from radconv.model import Array, Field, Sweep, Variable, Volume, angles, standard
from radconv.model.variable import code
from radconv.operations.checks.ray_times import estimate_mark
from radconv.operations.checks.scan_pattern import median_angle, mode_from_angles
from radconv.storage.hdf5 import native
from radconv.storage.source import Source

_NAMES = ("instrument_name", "site_name", "scan_name")
_SINGLE_PRF, _RHI = 1, 2  # a `prf_mode`, and an `observation_mode`
_LOWEST_PRF = 400  # Hz
_DEGREES_A_SECOND = 0.6  # a tenth of a turn a minute
# fmt: off
_SCN = layout(  # the settings that xradar does not pass on, under its names for them
    "<", 80, antenna_rotation_speed=(32, "u2"), prf=(34, "2u2"),
    scan_start_time=(62, "u2,u2,u2,u2,u2,u2"),
)
_SCNX = layout(
    "<", 156, scan_start_time=(4, "u2,u1,u1,u1,u1,u1"), scan_stop_time=(12, "u2,u1,u1,u1,u1,u1"),
    tx_frequency=(40, "u4"), half_power_beam_width=(50, "2u2"), prf_mode=(72, "u2"),
    prf=(74, "2u2"), nyquist_velocity=(80, "u2"), sample_number=(82, "u2"),
    observation_mode=(96, "u2"), antenna_rotation_speed=(98, "u2"),
)
# fmt: on


def _values(given: xarray.DataArray) -> Array:
    return Variable(np.asarray(given.values), attrs=dict(given.attrs)).values()


def _field(given: xarray.DataArray) -> Field:
    """Convert an array from xradar to a field. Code 0 of a packed field is no echo."""
    data = native(np.ascontiguousarray(given.values))
    attrs = {k: v for k, v in given.attrs.items() if v is not None and k != "coordinates"}
    fill = code(attrs.pop("_FillValue", None), data.dtype)
    if data.dtype.kind == "u" and "scale_factor" in attrs:
        attrs["_Undetect"], fill = data.dtype.type(0), fill or None
    return Field(data, attrs=attrs if fill is None else attrs | {"_FillValue": fill})


def _pulsing(header: Record, is_scnx: bool) -> Settings:
    """Read the PRF settings. They are in tenths of a hertz, or in hertz if too low for that."""
    prfs = header["prf"][:1] if is_scnx and header["prf_mode"] == _SINGLE_PRF else header["prf"]
    if not (prfs := prfs[prfs > 0].astype("f8")).size:
        return {}
    prfs /= 10 if prfs.max() >= 10 * _LOWEST_PRF else 1
    return volumes.pulsing(prfs.max(), prfs.min())


def _scnx_settings(header: Record) -> Settings:
    return {
        "frequency": positive(header["tx_frequency"]) * 1e3,
        "nyquist_velocity": positive(header["nyquist_velocity"]) / 10,
        "n_samples": positive(header["sample_number"]),
    }


def _sweep(dataset: xarray.Dataset, header: Record, budget: Budget) -> Sweep:
    """Build a sweep from xradar's dataset and the file's header.

    No ray has a time. Before SCNX, only a file's name says how it was scanned.
    """
    is_scnx = header.dtype == _SCNX
    seconds = (dataset["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    ranges, azimuth = _values(dataset["range"]), _values(dataset["azimuth"])
    elevation = dataset["elevation"].values.astype("i2") / 100  # xradar drops its sign in an RHI
    has_end = is_scnx and header["scan_stop_time"] != header["scan_start_time"]
    moving = max(azimuth, elevation, key=angles.spread)
    direction = np.sign(np.sign(angles.turn(moving[:-1], moving[1:])).sum())
    year, month, day, *clock = np.array(header["scan_start_time"].tolist())
    sweep = volumes.new_sweep(
        seconds if has_end else None,
        ranges,
        azimuth,
        elevation,
        float(volumes.posix_seconds(year, month, day, np.dot(clock, (3600, 60, 1)))),
        target_scan_rate=direction * header["antenna_rotation_speed"] * _DEGREES_A_SECOND or None,
        **_pulsing(header, is_scnx),
        **(_scnx_settings(header) if is_scnx else {}),
    )
    if has_end:
        how = "spread between the start and the end of the scan"
        sweep.variables["time"].attrs |= estimate_mark(how)
    mode = mode_from_angles(sweep)
    if is_scnx:
        mode = "rhi" if header["observation_mode"] == _RHI else volumes.ppi_mode(azimuth)
    standard.put(sweep, standard.SWEEP, "sweep_mode", mode)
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
    is_scnx = source.data[0] == _SCNX.itemsize
    header = record_at(source.data, 0, _SCNX if is_scnx else _SCN, "its header")
    widths = positive(header["half_power_beam_width"]) / 100 if is_scnx else (None, None)
    scans = (node for name, node in tree.children.items() if name.startswith("sweep_"))
    names: dict[str, Any] = {name: str(tree.attrs.get(name)) for name in _NAMES}
    volume = volumes.new_volume(
        [_sweep(node.to_dataset(), header, budget) for node in scans],
        [float(tree[name]) if name in tree else np.nan for name in standard.POSITION],
        radar={"beam_width_h": widths[0], "beam_width_v": widths[1]},
    )
    volume.attrs |= {name: text.strip() for name, text in names.items() if text != "None"}
    return volume
