"""Summarise a file for `radconv info`, as plain data."""

import math
from typing import Any

from radconv.geo.gates import gate_spacing
from radconv.limits import Limits
from radconv.model import Field, Sweep, times
from radconv.model.variable import Code
from radconv.pipeline import inputs
from radconv.selection.sites import Station

Summary = dict[str, Any]
"""Plain data, fit for JSON."""


def _plain(value: float | Code | None, digits: int = 9) -> float | None:
    return None if value is None or not math.isfinite(value) else float(f"{value:.{digits}g}")


def _moment(seconds: float) -> str:
    return times.iso(round(seconds, 3))


def _field(field: Field) -> Summary:
    return {
        "type": field.data.dtype.name,
        "units": str(field.attrs.get("units", "")),
        "long_name": str(field.attrs.get("long_name", "")),
        "scale": _plain(field.scale),
        "offset": _plain(field.offset),
        "nodata": _plain(field.nodata, 17),
        "undetect": _plain(field.undetect, 17),
        "is_quality": field.is_quality,
    }


def _sweep(index: int, sweep: Sweep) -> Summary:
    return {
        "index": index,
        "mode": sweep.mode,
        "fixed_angle": _plain(sweep.fixed_angle, 6),
        "start": _moment(sweep.time_span[0]),
        "rays": sweep.shape[0],
        "gates": sweep.shape[1],
        "first_gate": _plain(sweep.range[0], 7),
        "gate_spacing": _plain(gate_spacing(sweep.range), 6),
        "nyquist_velocity": _plain(sweep.number("nyquist_velocity"), 6),
        "fields": {name: _field(field) for name, field in sweep.fields.items()},
    }


def summarize(path: inputs.Path, limits: Limits) -> Summary:
    volume, found, version, *_ = inputs.read(path, limits, gates=False)
    return {
        "file": inputs.label(path),
        "format": found.name,
        "format_title": found.title,
        "version": version,
        "site": volume.site,
        "site_name": str(volume.attrs.get("site_name", "")),
        "identifiers": list(Station.of(volume).identifiers),
        "scan": str(volume.attrs.get("scan_name", "")).strip(),
        "platform": volume.text("platform_type", "moving" if volume.is_moving else "fixed"),
        "instrument": volume.text("instrument_type", "radar"),
        **dict(
            zip(("latitude", "longitude", "altitude"), map(_plain, volume.position), strict=True)
        ),
        "time": times.iso(volume.nominal_time.timestamp()),
        **dict(zip(("start", "end"), map(_moment, volume.time_span), strict=True)),
        "fields": volume.field_names,
        "sweeps": [_sweep(index, sweep) for index, sweep in enumerate(volume.sweeps)],
    }
