"""Halo Photonics' .hpl text: a header, and then a line for each ray and one for each gate."""

import math
import re
from typing import NamedTuple

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import volumes
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import text
from radconv.model import Array, Field, Sweep, Variable, Volume, standard, times
from radconv.model.angles import spread
from radconv.model.standard import ROOT, SWEEP
from radconv.model.variable import number
from radconv.operations.checks import scan_pattern
from radconv.storage.source import Source
from radconv.warnings import warn

_FIELDS = {
    "mean_doppler_velocity": ("m s-1", "Doppler velocity"),
    "intensity": ("1", "Signal-to-noise ratio plus one"),
    "backscatter": ("m-1 sr-1", "Attenuated backscatter"),
    "spectral_width": ("m s-1", "Doppler spectrum width"),
}
"""The columns of a gate's line, after its number. The last may be absent."""
_RAY_COLUMNS = 5  # hours, azimuth, elevation, and perhaps pitch and roll
_ATTRS = {
    "focus range": "focus_range",
    "resolution (m/s)": "velocity_resolution",
    "gate length (pts)": "points_per_gate",
    "instrument spectral width": "instrument_spectral_width",
}
_END_OF_HEADER = re.compile(rb"^\*{4}.*\n?", re.MULTILINE)
_RAY_LINE = re.compile(rb"\n *(\d+\.\d+[ \t][^\n]*)")  # a gate's line starts with an integer
_FORMULA = "of measurement (center of gate)"
_TEXT_BYTES = 12  # of memory, for each byte of the file while it is parsed
_RAY_BYTES = 800  # of memory, besides its gates


class _Ray(NamedTuple):
    header: Array
    columns: list[Array]
    """The gates of each field. Each is given up once it is in its field, to spare memory."""


def _header(lines: bytes) -> dict[str, str]:
    pairs = (re.split("[:=]", text(line), maxsplit=1) for line in lines.splitlines())
    return {pair[0].strip("* ").lower(): pair[1].strip() for pair in pairs if len(pair) == 2}


def _number(header: dict[str, str], key: str) -> float:
    return number(header.get(key, "").replace(",", ".")) or math.nan


def _numbers(line: bytes) -> Array:
    try:
        return np.array(line.split(), "f8")
    except ValueError:
        return np.empty(0)


def _gates(lines: bytes) -> tuple[Array, int]:
    """The gates of one ray, as far as they are numbered in order; and the lines that remain."""
    columns, count = len(lines.partition(b"\n")[0].split()), lines.count(b"\n") + 1
    if columns not in (len(_FIELDS), len(_FIELDS) + 1):
        return np.empty((0, 0)), count if lines else 0
    if (values := _numbers(lines)).size != columns * count:
        rows = (row for row in map(_numbers, lines.splitlines()) if row.size == columns)
        values = np.concatenate([np.empty(0), *rows])
    table = values.reshape(-1, columns)
    is_in_order = np.r_[table[:, 0] == np.arange(len(table)), False]
    good = int(is_in_order.argmin())
    return table[:good, 1:], count - good


def _whole_lines_end(body: bytes, start: int) -> int:
    """Find the end of the last whole line. A line cut before its exponent reads 1.1E-6 as 1.1."""
    at = max(start, body.rfind(b"\n"))
    before, last = body[max(start, at - 20) : at], body[at:]
    if last.strip() and b"E" in before and not re.search(rb"E[-+]?\d", last):
        warn("the file is cut off in its last line, which is left out", "damaged-record")
        return at
    return len(body)


def _rays(body: bytes, start: int, budget: Budget) -> list[_Ray]:
    """Parse the rays that follow the header.

    `start` is the line break that ends the header. Only odd text is copied, to fix it.
    """
    if body.find(b"\0", start) >= 0 or body.find(b",", start) >= 0:
        body, start = body[start:].replace(b"\0", b"").replace(b",", b"."), 0
    end = _whole_lines_end(body, start)
    lines = list(_RAY_LINE.finditer(body, start, end))
    budget.take(len(lines) * _RAY_BYTES, "the rays")
    edges = [*(line.start() for line in lines), end]
    rays, stray = [], len(body[start : edges[0]].strip().splitlines())
    for line, stop in zip(lines, edges[1:], strict=True):
        header, (gates, remaining) = _numbers(line[1]), _gates(body[line.end() : stop].strip())
        if 3 <= header.size <= _RAY_COLUMNS and gates.size:
            rays.append(_Ray(header, [column.copy() for column in gates.T]))
            stray += remaining
        else:
            stray += 1 + len(gates) + remaining
    if not rays:
        raise InputError("no ray with any gates follows the header; the file may be cut off")
    if stray:
        warn(
            f"{stray:,} lines belong to no ray or cannot be read, and are left out",
            "damaged-record",
        )
    return rays


def _ranges(header: dict[str, str], gates: int) -> Array:
    """Compute the range of each gate by the header's formula.

    Gates that overlap lie closer together than they are long.
    """
    if not (length := _number(header, "range gate length (m)")) > 0:
        raise InputError("the header gives no range gate length")
    formula = next((value for key, value in header.items() if key.endswith(_FORMULA)), "")
    if overlap := re.search(r"range gate *[x*] *(\d+(?:\.\d+)?)", formula):
        return np.asarray(length / 2 + float(overlap[1]) * np.arange(gates))
    if not re.search(r"range gate *\+ *0[.,]5\) *\* *Gate length", formula):
        warn(
            "the header has no known formula for range; "
            "radconv assumes that the gates do not overlap",
            "first-gate",
        )
    return np.asarray(length * (np.arange(gates) + 0.5))


def _seconds(header: dict[str, str], hours: Array) -> Array:
    """Convert the rays' hours of the day, which start again at 24, to POSIX times."""
    if (start := times.parse(header.get("start time", "").replace(",", "."))) is None:
        raise InputError("the header gives no start time")
    return np.asarray(start + np.unwrap(np.r_[0, hours * 3600 - start % 86400], period=86400)[1:])


def _check_counts(header: dict[str, str], counts: Array) -> None:
    """Warn if there are fewer gates or rays than the header says.

    A file may have more rays, because the header counts those of one repetition.
    """
    if short := int((counts < _number(header, "number of gates")).sum()):
        warn(f"{short} rays have fewer gates than the header says", "incomplete-sweep")
    if counts.size < (planned := _number(header, "no. of rays in file")):
        warn(
            f"the file has {counts.size} rays, but the header says {planned:g}", "incomplete-sweep"
        )


def _sweep(header: dict[str, str], rays: list[_Ray], budget: Budget) -> Sweep:
    counts = np.array([len(ray.columns[0]) for ray in rays])
    _check_counts(header, counts)
    columns = np.full((_RAY_COLUMNS, len(rays)), np.nan)
    for row, ray in enumerate(rays):
        columns[: ray.header.size, row] = ray.header
    hours, azimuth, elevation, *attitude = columns
    sweep = volumes.new_sweep(
        _seconds(header, hours),
        _ranges(header, int(counts.max())),
        azimuth,
        elevation,
        n_samples=volumes.positive(_number(header, "pulses/ray")),
    )
    is_plain = np.ptp(sweep.elevation) < 1 or spread(2 * sweep.azimuth) < 2  # a cone, or a plane
    mode = scan_pattern.mode_from_angles(sweep) if is_plain else "complex_trajectory"
    standard.put(sweep, SWEEP, "sweep_mode", mode)
    standard.put(sweep, SWEEP, "sweep_fixed_angle", scan_pattern.median_angle(sweep))
    for name, angle in zip(("instrument_pitch", "instrument_roll"), attitude, strict=True):
        if not np.isnan(angle).all():
            sweep.variables[name] = Variable(angle, standard.RAY, {"units": "degrees"})
    for name, (units, long_name) in _FIELDS.items():
        if held := [row for row, ray in enumerate(rays) if ray.columns]:
            values = budget.full(sweep.shape, np.nan, "f8", name)
            for row in held:
                values[row, : counts[row]] = rays[row].columns.pop(0)
            attrs = {"units": units, "long_name": long_name, "_FillValue": np.float64(np.nan)}
            sweep.fields[name] = Field(values, attrs=attrs)
    return sweep


def read(source: Source) -> Volume:
    budget = Budget(source.limits, len(source.data))
    budget.take(len(source.data) * _TEXT_BYTES, "its text")
    if not (end := _END_OF_HEADER.search(source.data)):
        raise InputError("the header has no line of asterisks at its end; the file may be cut off")
    header = _header(source.data[: end.end()].replace(b"\t", b" "))
    volume = volumes.new_volume(
        [_sweep(header, _rays(source.data, end.end() - 1, budget), budget)],
        (math.nan,) * 3,
        instrument_name=f"halo-{header.get('system id', '')}",
        scan_name=header.get("scan type", ""),
    )
    known = {name: _number(header, key) for key, name in _ATTRS.items()}
    volume.attrs |= {name: value for name, value in known.items() if math.isfinite(value)}
    standard.put(volume, ROOT, "instrument_type", "lidar")
    return volume
