"""CfRadial1's rules. The sections are those of version 1.5."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from radconv.formats import netcdf_rules
from radconv.formats.base import Finding, error, warning
from radconv.formats.cfradial1.layout import FIRST, LAST, RAY_GATES, RAY_START
from radconv.model import Group, standard
from radconv.model.standard import CALIBRATION, GEOREFERENCE, ROOT, SWEEP, Standard
from radconv.operations.fitting import complete

_SECTIONS = {
    ROOT: "4.3",
    SWEEP: "4.7",
    GEOREFERENCE: "4.9",
    standard.MONITORING: "5.2",
    standard.RADAR: "5.2",
    standard.LIDAR: "5.3",
    CALIBRATION: "5.4",
    standard.CORRECTION: "5.7",
    **dict.fromkeys(("time", "range"), "4.4"),
    **dict.fromkeys(standard.POSITION, "4.6"),
    **dict.fromkeys(("azimuth", "elevation"), "4.8"),
}
_OPTIONAL = ("follow_mode", "prt_mode", "volume_number")


def _section(number: str) -> str:
    return f"CfRadial 1.5 §{number}"


def _shapes(row: Standard) -> list[tuple[str, ...]]:
    if row.name in (*standard.POSITION, "altitude_agl"):
        return [(), ("time",)]
    if row.level == CALIBRATION:
        return [("r_calib",)]
    if row.name == "range":
        return [("range",), ("sweep", "range")]
    if row.name == "prt_sequence":
        return [("time", "n_prts")]
    if row.name in ("prt", "prt_ratio"):  # version 1.0 has these by sweep
        return [("time",), ("sweep",), ("sweep", "prt")]
    return [row.dims or (("sweep",) if row.level == SWEEP else ())]


def _variables(root: Group) -> Iterator[Finding]:
    for row in standard.STANDARDS:
        if row.level == GEOREFERENCE and (ROOT, row.name) in standard.ROWS:
            continue
        required = row.required and row.level != GEOREFERENCE and row.name not in _OPTIONAL
        section = _section(_SECTIONS.get(row.flat_name, _SECTIONS[row.level]))
        stored = root.variables.get(row.flat_name)
        row = dataclasses.replace(row, required=required)
        yield from netcdf_rules.variable(row, stored, f"/{row.flat_name}", _shapes(row), section)
    for name in complete.COVERAGE:
        if name not in root.variables or not netcdf_rules.is_timestamp(root.variables[name]):
            yield error(f"/{name}", "is missing, or is not a date and time", _section("4.3"))


def _indices(root: Group, names: tuple[str, str], dim: str, section: str) -> Iterator[Finding]:
    for name in names:
        row = Standard(ROOT, name, "i4", required=True)
        yield from netcdf_rules.variable(
            row, root.variables.get(name), f"/{name}", [(dim,)], section
        )


def _table(root: Group, rays: int) -> Iterator[Finding]:
    section = _section("4.7")
    yield from _indices(root, (FIRST, LAST), "sweep", section)
    first, last = root.values(FIRST), root.values(LAST)
    if first is None or last is None or first.shape != last.shape or first.ndim != 1:
        return
    if not ((first >= 0) & (first <= last) & (last < rays)).all():
        yield error(
            f"/{LAST}", f"a sweep ends before it starts, or lies outside the {rays} rays", section
        )
    elif (first[1:] <= last[:-1]).any():
        yield error(f"/{FIRST}", "sweeps overlap or are out of order", section)
    elif (last - first + 1).sum() < rays and "antenna_transition" not in root.variables:
        yield warning(f"/{FIRST}", "some rays are in no sweep and are not flagged", _section("2.4"))


def _ragged(root: Group, points: int) -> Iterator[Finding]:
    section = _section("4.5")
    yield from _indices(root, (RAY_START, RAY_GATES), "time", section)
    starts, counts, gates = root.values(RAY_START), root.values(RAY_GATES), root.values("range")
    if starts is not None and counts is not None and starts.shape == counts.shape:
        if not ((starts >= 0) & (counts >= 0) & (starts + counts <= points)).all():
            yield error(f"/{RAY_START}", f"a ray lies outside the {points} points", section)
        if gates is not None and (counts > np.atleast_1d(gates).shape[-1]).any():
            yield error(f"/{RAY_GATES}", "a ray has more gates than range", section)


def check(root: Group) -> Iterator[Finding]:
    yield from netcdf_rules.attributes(
        root, "/", ("Conventions", *standard.REQUIRED_ATTRS), _section("4.1")
    )
    conventions = f"{root.attrs.get('Conventions', 'radial')} {root.attrs.get('Sub_conventions')}"
    if "radial" not in conventions.lower():
        yield error("/:Conventions", "does not name CF/Radial", _section("4.1"))
    yield from _variables(root)
    if time := root.variables.get("time"):
        yield from netcdf_rules.time_units(time, "/time", _section("4.4.1"))
        yield from _table(root, time.data.size)
    if points := [v.data.size for v in root.variables.values() if v.dims == ("n_points",)]:
        yield from _ragged(root, points[0])
    count = max(
        (len(v.data) for v in root.variables.values() if v.dims[:1] == ("r_calib",)), default=0
    )
    index = root.variables.get("r_calib_index")
    yield from netcdf_rules.calibration_index(index, count, "/r_calib_index", _section("5.4"))
    for name, stored in root.variables.items():
        if stored.dims in (("time", "range"), ("n_points",)):
            yield from netcdf_rules.field(stored, f"/{name}", root, _section("4.10"))
