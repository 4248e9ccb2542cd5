"""GAMIC's HDF5: a group for each sweep, with a table of ray headers and an array a moment."""

import math
import re
from collections.abc import Iterator

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import volumes
from radconv.formats.decoding.volumes import Settings, positive
from radconv.model import (
    Array,
    Attrs,
    Field,
    Group,
    Sweep,
    Variable,
    Volume,
    angles,
    carried,
    times,
)
from radconv.model.variable import number
from radconv.operations.checks.scan_times import LEEWAY, usable
from radconv.storage.hdf5 import Peek
from radconv.storage.source import Source
from radconv.warnings import warn

# fmt: off
_NAMES = {
    "ZH": "DBZH", "ZV": "DBZV", "UH": "DBTH", "UZH": "DBTH", "UV": "DBTV", "UZV": "DBTV",
    "VH": "VRADH", "VV": "VRADV", "WH": "WRADH", "WV": "WRADV", "UWH": "UWRADH", "UWV": "UWRADV",
    **{name: name for name in ("ZDR", "UZDR", "LDR", "PHIDP", "UPHIDP", "KDP", "RHOHV", "URHOHV")},
    "CMAP": "CMAP",
}
_WITHOUT_CHANNEL = ("Z", "UZ", "V", "W")  # as a single-polarization radar names them
_MOMENTS = {  # of fields that keep their names, in lower case
    "Z": "DBZH", "UZ": "TH", "V": "VRADH", "W": "WRADH", "UVH": "UVRADH", "UVV": "UVRADV",
}
# fmt: on
_ANGLES = ("azimuth_start", "azimuth_stop", "elevation_start", "elevation_stop")
_AZIMUTH_SPEEDS, _ELEVATION_SPEEDS = ("azimuth_speed", "az_speed"), ("elevation_speed", "el_speed")


def _number(attrs: Attrs, *names: str) -> float:
    given = (number(attrs.get(name)) for name in names)
    return next((value for value in given if value is not None), math.nan)


def _numbered(names: list[str], prefix: str) -> list[str]:
    found = (name for name in names if re.fullmatch(rf"{prefix}[0-9]{{1,9}}", name))
    return sorted(found, key=lambda name: int(name.removeprefix(prefix)))


def _settings(how: Attrs) -> Settings:
    """Read the settings of a scan from its `how` attributes.

    With `unfolding` n, the PRFs are as n + 1 to n + 2. `pulse_width` itself is an index.
    """
    prf, wavelength = _number(how, "PRF"), _number(how, "radar_wave_length")
    factor = unfolding + 1 if (unfolding := _number(how, "unfolding")) in (1, 2, 3) else 1
    nyquist = _number(how, "unambiguous_velocity", "nyquist_velocity")
    return {
        **volumes.pulsing(prf, prf * factor / (factor + 1) if factor > 1 else prf),
        "frequency": volumes.frequency(wavelength),
        "nyquist_velocity": positive(nyquist if nyquist > 0 else wavelength * prf / 4 * factor),
        "pulse_width": positive(_number(how, "pulse_width_us", "pulse_width_mks")) * 1e-6,
        "n_samples": positive(_number(how, "time_samples")),
        "ray_angle_resolution": positive(_number(how, "angle_step")),
    }


def _field(moment: Variable, order: Array) -> Field:
    """Make a field of a moment. Code 0 is no echo; the others span the dynamic range."""
    is_in_order = (np.diff(order) == 1).all()
    codes = moment.data if is_in_order else moment.data[order]
    if codes.dtype.kind == "f":
        return Field(codes, attrs={"_FillValue": codes.dtype.type(np.nan)})
    field = Field(codes, attrs={"_Undetect": codes.dtype.type(0)})
    low, high = (_number(moment.attrs, f"dyn_range_{end}") for end in ("min", "max"))
    if 0 < (scale := (high - low) / (np.iinfo(codes.dtype).max - 1)) < math.inf:
        field.attrs |= {"scale_factor": scale, "add_offset": low - scale}
    else:
        warn(
            f"{moment.attrs.get('moment')!r} has no dynamic range; its stored integers are kept, "
            "but they are not physical values",
            "unknown-scale",
        )
    return field


def _ray_headers(scan: Group, place: str) -> Array:
    headers = scan.variables.get("ray_header", Variable(np.empty(0))).data
    members = headers.dtype.names or ()
    if headers.ndim != 1 or not all(
        name in members and headers.dtype[name].kind in "iuf" for name in _ANGLES
    ):
        raise InputError(f"{place}/ray_header is missing, or does not have each ray's angles")
    return headers


def _moments(scan: Group) -> list[Variable]:
    return [scan.variables[name] for name in _numbered(list(scan.variables), "moment_")]


def _named(moments: list[Variable]) -> Iterator[tuple[str, Variable]]:
    """Each moment with GAMIC's name for it, in capitals and with its channel."""
    names = [str(moment.attrs.get("moment", "")).strip().upper() for moment in moments]
    taken = {_NAMES.get(name) for name in names}
    for name, moment in zip(names, moments, strict=True):
        lacks_channel = name in _WITHOUT_CHANNEL and _NAMES[f"{name}H"] not in taken
        yield name + "H" * lacks_channel, moment


def _add_moments(sweep: Sweep, moments: list[Variable], order: Array) -> None:
    for name, moment in _named(moments):
        field = _field(moment, order)
        volumes.add_field(sweep, _NAMES.get(name, name.lower()), field, _MOMENTS.get(name, ""))
        if unit := str(moment.attrs.get("unit", "")).strip():
            field.attrs.setdefault("units", unit.replace("°", "degrees"))


def _start(how: Attrs, volume_date: float, seconds: Array | None) -> float:
    """The start of a scan. It is not known if the volume's date confirms the rays against it."""
    given = times.parse(str(how.get("timestamp"))) or volume_date
    if seconds is None or usable(seconds, given).any():
        return given
    is_confirmed = abs(np.median(seconds) - volume_date) < LEEWAY
    return math.nan if is_confirmed and abs(given - volume_date) > LEEWAY else given


def _sweep(scan: Group, place: str, volume_date: float) -> Sweep:
    how = scan.peek("how").peek("extended").attrs | scan.peek("how").attrs
    headers = _ray_headers(scan, place)
    moments = _moments(scan)
    shapes = {moment.data.shape if moment.is_numeric else () for moment in moments}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2 or shape[0] != headers.size:
        raise InputError(f"{place}: it has no moments, or they do not fit its {headers.size} rays")
    if headers.size < (planned := _number(how, "ray_count")):
        warn(f"{place} has {headers.size} of its {planned:g} rays", "incomplete-sweep")
    members = headers.dtype.names or ()
    has_times = "timestamp" in members and headers.dtype["timestamp"].kind in "iuf"
    seconds = headers["timestamp"] / 1e6 if has_times else None
    start = _start(how, volume_date, seconds)
    order = np.arange(shape[0]) if seconds is None else volumes.order_measured(seconds, start)
    headers = headers[order]
    azimuth = volumes.midway(headers["azimuth_start"], headers["azimuth_stop"])
    is_rhi = scan.peek("what").attrs.get("scan_type") == "RHI" or "elevation" not in how
    elevation = volumes.midway(headers["elevation_start"], headers["elevation_stop"])
    moving, speeds = (elevation, _ELEVATION_SPEEDS) if is_rhi else (azimuth, _AZIMUTH_SPEEDS)
    direction = np.sign(np.nansum(np.sign(angles.turn(moving[:-1], moving[1:]))))
    step = _number(how, "range_step") * np.nan_to_num(_number(how, "range_samples"), nan=1)
    if not step > 0:
        raise InputError(f"{place}/how: there is no range_step")
    sweep = volumes.new_sweep(
        None if seconds is None else seconds[order],
        np.nan_to_num(_number(how, "range_start")) + step * (np.arange(shape[1]) + 0.5),
        azimuth,
        volumes.signed(elevation),
        start,
        sweep_mode="rhi" if is_rhi else volumes.ppi_mode(azimuth),
        sweep_fixed_angle=_number(how, "azimuth" if is_rhi else "elevation"),
        scan_rate=next((headers[name] for name in speeds if name in members), None),
        target_scan_rate=direction * abs(_number(how, "scan_speed")) or None,
        **_settings(how),
    )
    _add_moments(sweep, moments, order)
    return sweep


def _sweeps(root: Group, skipped: int) -> list[Sweep]:
    scans, sweeps, faults = _numbered(list(root.groups), "scan"), [], []
    date = times.parse(str(root.peek("what").attrs.get("date"))) or math.nan
    for name in scans:
        try:
            sweeps.append(_sweep(root.groups[name], f"/{name}", date))
        except InputError as error:
            faults.append(str(error))
    if not sweeps:
        raise InputError(faults[0])
    if faults:
        warn(f"{len(faults)} of {len(scans)} scans are left out; {faults[0]}", "damaged-record")
    if len(scans) + skipped < (planned := _number(root.peek("what").attrs, "sets")):
        warn(f"the file has only {len(scans)} of its {planned:g} scans", "incomplete-sweep")
    return sweeps


def sweep_groups(root: Peek) -> dict[str, float] | None:
    """Map scans to fixed angles; None unless each is a sweep, with moments that fit its rays."""
    found = {}
    for name in _numbered(root.names, "scan"):
        scan = root.get(name)
        names = ["ray_header", *_numbered(scan.names, "moment_")] if scan else []
        arrays = [scan.get(each) for each in names] if scan else []
        rays = {each.shape[:1] if each and each.shape else None for each in arrays}
        if not scan or len(arrays) < 2 or len(rays) > 1 or None in rays:
            return None
        is_rhi = scan.attrs("what").get("scan_type") == "RHI"
        found[name] = math.nan if is_rhi else _number(scan.attrs("how"), "elevation")
    return found or None


def stored_fields(root: Group) -> Iterator[tuple[str, Variable]]:
    for scan in root.groups.values():
        named = [(_NAMES.get(name, name.lower()), each) for name, each in _named(_moments(scan))]
        yield from named if len(dict(named)) == len(named) else ()  # a repeat gets another name


def read(source: Source) -> Volume:
    root = source.load()
    how, where = root.peek("how").attrs, root.peek("where").attrs
    return volumes.new_volume(
        _sweeps(root, len({*source.skipped} - {carried.RECIPES})),
        [_number(where, name) for name in ("lat", "lon", "height")],
        radar={
            "beam_width_h": positive(_number(how, "azimuth_beam")),
            "beam_width_v": positive(_number(how, "elevation_beam")),
        },
        instrument_name=str(how.get("site_name", "")).strip(),
        scan_name=str(how.get("template_name", "")).strip(),
    )
