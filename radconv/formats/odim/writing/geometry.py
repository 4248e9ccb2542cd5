"""Writes a sweep's rays and gates, wherever the carried attributes no longer describe them."""

import dataclasses
import math

import numpy as np

from radconv.errors import InputError
from radconv.formats.base import GEOMETRY
from radconv.formats.odim.reading import clock, rays
from radconv.formats.odim.schema import units
from radconv.formats.odim.schema.carry import ODIM
from radconv.formats.odim.schema.scan import Scan, stamp_attrs
from radconv.geo.gates import gate_spacing
from radconv.model import Array, Sweep
from radconv.model.angles import is_circle, turn
from radconv.model.times import ESTIMATED
from radconv.model.variable import number, same
from radconv.operations.checks.scan_pattern import is_rhi
from radconv.warnings import discard_warnings, warn

PRODUCTS = {
    **dict.fromkeys(("rhi", "manual_rhi", "elevation_surveillance"), "RHI"),
    **dict.fromkeys(("sector", "coplane", "sunscan", "manual_ppi"), "AZIM"),
    "azimuth_surveillance": "SCAN",
}
"""The ODIM product of each sweep mode. All others are collections of rays."""
_CENTRE_ATTRS = (*rays.AZIMUTH_ATTRS, *rays.ELEVATION_ATTRS, *clock.TIME_ATTRS)


def product_of(sweep: Sweep) -> str:
    """Choose the ODIM product for a sweep.

    A full circle is a SCAN, whatever it is called. More than one turn upward is only rays.
    """
    if is_rhi(sweep):
        return "RHI"
    product = PRODUCTS.get(sweep.mode, "RAY")
    if sweep.mode == "vertical_pointing" or (product == "AZIM" and ODIM not in sweep.groups):
        azimuth = sweep.azimuth
        is_one_turn = abs(np.nansum(turn(azimuth[:-1], azimuth[1:]))) < 400
        if is_circle(azimuth) and (is_one_turn or product == "AZIM"):
            return "SCAN"
    return product


def _as_carried(scan: Scan) -> rays.Rays | None:
    with discard_warnings():
        try:
            return rays.read(scan)
        except InputError:
            return None


def _agree(first: Array, second: Array, tolerance: float = 1e-4) -> bool:
    unknown = np.isnan(first) & np.isnan(second)
    return bool(((np.abs(turn(first, second)) <= tolerance) | unknown).all())


def _by_row(values: Array, rows: Array) -> Array:
    ordered = np.empty(values.shape)
    ordered[rows] = values
    return ordered


def _half_step(angles: Array) -> float:
    steps = turn(angles[:-1], angles[1:])
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) / 2 if steps.size else 0.0


def _first_row(scan: Scan, sweep: Sweep, rows: Array) -> int:
    """Find the row of the ray measured first; if the times do not tell, use the scan's `a1gate`."""
    time, carried = np.nan_to_num(sweep.time, nan=np.inf), number(scan.where.get("a1gate"))
    if time.min() == time.max() and carried is not None and 0 <= carried < rows.size:
        return int(carried)
    return int(rows[time.argmin()])


def _write_azimuths(scan: Scan, sweep: Sweep) -> Array:
    """Lay the rays out afresh, and return the row of each."""
    product, azimuth = product_of(sweep), sweep.azimuth % 360
    is_scan = product == "SCAN"
    rows = np.argsort(np.argsort(azimuth, kind="stable")) if is_scan else np.arange(azimuth.size)
    ordered = _by_row(azimuth, rows)
    half = _half_step(ordered) if product in ("SCAN", "AZIM") else 0.0
    # Other readers take a start that is past its stop for a ray across north, so none is.
    start, stop = (ordered - abs(half)) % 360, (ordered + abs(half)) % 360
    scan.forget("where", "elangle", "az_angle", "startaz", "stopaz", "angles")
    scan.forget("how", *rays.AZIMUTH_ATTRS)
    scan.set("what", {"product": product})
    scan.set("where", {"a1gate": _first_row(scan, sweep, rows)})
    scan.set("how", {"startazA": start, "stopazA": stop})
    if product == "AZIM":
        scan.set(
            "where", {"startaz": (ordered[0] - half) % 360, "stopaz": (ordered[-1] + half) % 360}
        )
    elif is_scan and abs(offset := ordered[0] - half) <= half:
        scan.set("how", {"astart": offset})
    return rows


def _write_elevations(scan: Scan, sweep: Sweep, rows: Array) -> None:
    scan.forget("how", *rays.ELEVATION_ATTRS)
    scan.forget("where", "angles")
    climbs, elevation = product_of(sweep) == "RHI", _by_row(sweep.elevation, rows)
    half = _half_step(elevation) if climbs else 0
    if climbs or not _agree(elevation, np.array(sweep.fixed_angle)):
        scan.set("how", {"startelA": elevation - half, "stopelA": elevation + half})
    if climbs:
        scan.set("where", {"angles": elevation, "range": round(float(sweep.range[-1]) / 1000, 3)})
    elif "startelA" in scan.how and not scan.is_si:
        scan.set("how", {"elangles": elevation})


def even_out_elevations(scans: list[Scan], sweeps: list[Sweep], rows: list[Array]) -> None:
    """Add `how/elangles` to the other scans if one scan has it, because Py-ART needs that."""
    if any("elangles" in scan.how for scan in scans):
        for scan, sweep, order in zip(scans, sweeps, rows, strict=True):
            if "elangles" not in scan.how and product_of(sweep) != "RHI":
                scan.set("how", {"elangles": _by_row(sweep.elevation, order)})


def _write_times(scan: Scan, sweep: Sweep, rows: Array) -> None:
    scan.forget("how", *clock.TIME_ATTRS, "startepochs", "endepochs")
    first, last = sweep.time_span
    half = (last - first) / max(1, sweep.shape[0] - 1) / 2
    span = stamp_attrs(math.floor(first - half + 1e-3), "start")
    scan.set("what", span | stamp_attrs(math.ceil(last + half - 1e-3), "end"))
    if ESTIMATED in sweep.variables["time"].attrs and _times_agree(_as_carried(scan), sweep, rows):
        return
    time = _by_row(sweep.time, rows)
    older = clock.TIME_PAIRS[1:] if product_of(sweep) == "RHI" else clock.TIME_PAIRS[1:2]
    for start, stop in clock.TIME_PAIRS[:1] if scan.is_si else older:
        scan.set("how", {start: time - half, stop: time + half})


def _times_agree(kept: rays.Rays | None, sweep: Sweep, rows: Array) -> bool:
    if kept is None or not np.array_equal(kept.rows, rows):
        return False
    return bool(np.allclose(kept.time, sweep.time, rtol=0, atol=1e-4))


def _move_ray_attrs(
    scan: Scan, kept: rays.Rays | None, sweep: Sweep, rows: Array, rays_before: int
) -> None:
    """Reorder the other per-ray attributes with their rays; drop them if the rays are not known."""
    follows = kept is not None and np.allclose(kept.time, sweep.time, rtol=0, atol=1e-4)
    for group in (*scan.data, scan.dataset):
        attrs = group.peek("how").attrs
        for name in attrs.keys() - set(_CENTRE_ATTRS):
            size = attrs[name].size if isinstance(attrs[name], np.ndarray) else 0
            if kept is not None and follows and size == rows.size:
                attrs[name] = _by_row(attrs[name][kept.rows], rows).astype(attrs[name].dtype)
            elif size > 1 and size == rays_before:
                warn(f"how/{name} no longer matches the rays and is left out", "unheld")
                del attrs[name]


def write_rays(scan: Scan, sweep: Sweep, rays_before: int) -> Array:
    """Make the scan's attributes describe the sweep's rays, and return the row of each ray."""
    kept = _as_carried(scan)
    if kept is not None and kept.mode == sweep.mode and _agree(kept.azimuth, sweep.azimuth):
        rows = kept.rows
    else:
        rows = _write_azimuths(scan, sweep)
        _move_ray_attrs(scan, kept, sweep, rows, rays_before)
        kept = None
    angle = "az_angle" if product_of(sweep) == "RHI" else "elangle"
    if kept is None or not _agree(np.array(kept.fixed_angle), np.array(sweep.fixed_angle)):
        scan.set("where", {angle: float(str(np.float32(sweep.fixed_angle)))})
        kept = kept and _as_carried(scan)
    if kept is None or not _agree(kept.elevation, sweep.elevation):
        _write_elevations(scan, sweep, rows)
    if not _times_agree(kept, sweep, rows):
        _write_times(scan, sweep, rows)
    if "a1gate" not in scan.where and angle == "elangle":
        scan.set("where", {"a1gate": int(rows[0])})
    return rows


def write_gates(scan: Scan, sweep: Sweep) -> None:
    centres = sweep.range
    try:
        with discard_warnings():
            if np.allclose(rays.gate_centres(scan), centres, rtol=2e-7, atol=1e-3):
                return
    except InputError:
        pass
    step = gate_spacing(centres) or 2 * abs(float(centres[0])) or 1.0
    start = units.write("rstart", round(float(centres[0]) - step / 2, 4), scan.is_si)
    scan.set("where", {"rstart": start + 0.0, "rscale": round(step, 6)})
    scan.forget("how", rays.FAR_START)
    if abs(centres[0] - step / 2) >= units.QUANTITIES["rstart"].physical[1]:
        scan.set("how", {rays.FAR_START: start})


def once_misread(scan: Scan) -> list[str]:
    """The coordinates that release 0.1.0 read otherwise, and so will not read back."""
    then = _as_carried(scan) if scan.is_first_reading else None
    now = then and _as_carried(dataclasses.replace(scan, is_first_reading=False))
    if then is None or now is None:
        return []
    differs = (n for n in ("time", "azimuth") if not same(getattr(then, n), getattr(now, n)))
    names = [f"{GEOMETRY}{name}" for name in differs]
    if then.fixed_angle != now.fixed_angle:
        names.append("sweep_fixed_angle")
    return names
