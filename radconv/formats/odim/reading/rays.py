"""From ODIM's edges and rows to CfRadial's centres, in the order measured."""

from dataclasses import dataclass

import numpy as np

from radconv.errors import InputError
from radconv.formats.odim.reading.clock import estimated_times, measured_times, start_time
from radconv.formats.odim.schema import how, units
from radconv.formats.odim.schema.per_ray import ray_edges
from radconv.formats.odim.schema.scan import Scan
from radconv.model import Array, Group
from radconv.model.angles import spread, turn
from radconv.model.variable import number
from radconv.operations.checks.scan_pattern import plane_azimuth
from radconv.warnings import warn

FAR_START = "rstart_as_declared"
"""Repeats an rstart of 99 km or more, which is otherwise taken for a slip of the unit."""
_LEAST_CIRCLE = 300
AZIMUTH_ATTRS = ("startazA", "stopazA", "azangles", "azangels", "astart")
ELEVATION_ATTRS = ("startelA", "stopelA", "elangles", "elangels")


@dataclass
class Rays:
    """Each array is in the order measured; `rows` gives the row of the data that each ray is."""

    rows: Array
    azimuth: Array
    elevation: Array
    time: Array
    estimate: str | None
    """How the times were estimated, if the file lacks any."""
    mode: str
    fixed_angle: float


def gate_centres(scan: Scan) -> Array:
    if "rstart" not in scan.where:
        warn("where/rstart is missing; the first gate is assumed to begin at range 0", "first-gate")
    given = scan.required("rstart") if "rstart" in scan.where else 0.0
    if number(scan.how.get(FAR_START)) == given:
        start: Array | None = np.asarray(given * (1 if scan.is_si else 1000))
    else:
        start = units.read("rstart", given, scan.is_si)
    return np.asarray(start + (np.arange(scan.shape[1]) + 0.5) * scan.required("rscale"))


def _centres(start: Array | None, stop: Array | None, sense: float | None = None) -> Array | None:
    """Compute the rays' centres. With one edge only, a ray is as wide as the usual step."""
    if start is not None and stop is not None:
        return start + turn(start, stop) / 2
    edge = start if stop is None else stop
    if edge is None or edge.size < 2:
        return edge
    step = float(np.nanmedian(turn(edge[:-1], edge[1:])))
    half = (step if sense is None else abs(step) * sense) / 2
    return edge + half if stop is None else edge - half


def _or(measured: Array | None, nominal: Array | float, name: str) -> Array:
    if measured is None:
        return np.asarray(nominal)
    known = np.abs(measured) <= 720
    if not known.all():
        warn(
            f"some rays have no measured {name}; they get the nominal {name} of the scan",
            "ray-angles",
        )
    return np.where(known, measured, nominal)


def _arc(angles: Array) -> float:
    """What rays at these angles cover, with their own width."""
    return spread(angles) * angles.size / (angles.size - 1) if angles.size > 1 else 360


def _is_clockwise(scan: Scan) -> bool:
    if rate := how.scan_rate(scan):
        return rate > 0
    start, stop = ray_edges(scan, "startazA", "stopazA")
    return start is None or stop is None or not np.median(turn(start, stop)) < 0


def _sector(scan: Scan, clockwise: bool) -> tuple[float, float] | None:
    """Where a sector starts and how far it turns; None for a full circle."""
    given = scan.where if scan.is_first_reading else {**scan.how, **scan.what, **scan.where}
    start, stop = (number(given.get(name)) for name in ("startaz", "stopaz"))
    if start is None or stop is None:
        return None
    width = (stop - start) % 360
    declared = "AZIM" in (scan.what.get("product"), scan.what.get("object"))
    if not clockwise and width > (0 if declared and not scan.is_first_reading else 180):
        width -= 360
    plausible = 0.05 * scan.shape[0] <= abs(width) < 350
    return (start, width) if plausible or (declared and width) else None


def _azimuths(scan: Scan, clockwise: bool) -> tuple[Array, str]:
    """Azimuths by row, and the sweep mode."""
    count = scan.shape[0]
    kinds = scan.what.get("product"), scan.what.get("object")
    sector = _sector(scan, clockwise)
    start, width = sector or (number(scan.how.get("astart")) or 0.0, 360.0)
    nominal = start + (np.arange(count) + 0.5) * width / count
    mode = "sector" if sector or kinds[0] == "AZIM" else "azimuth_surveillance"
    if how.is_rhi(scan) or "RAY" in kinds:
        mode = "rhi" if how.is_rhi(scan) else "pointing"
        given = (scan.where.get("az_angle"), scan.what.get("prodpar"), scan.where.get("startaz"))
        fixed = next((n for n in map(number, given) if n is not None), np.nan)
        nominal = nominal if sector and mode == "pointing" else np.full(count, fixed)
    edges = ray_edges(scan, "startazA", "stopazA", "azangles", "azangels")
    sense = (1 if clockwise else -1) if mode == "azimuth_surveillance" else None
    measured = _centres(*edges, sense)
    is_upward = (number(scan.where.get("elangle")) or 0) > 89
    if sense and count > 1 and measured is not None and not measured.any() and not is_upward:
        warn(
            "the measured azimuths are all zero; the rays get evenly spaced azimuths instead",
            "ray-angles",
        )
        measured = None
    if mode == "sector" and sector is None and measured is None:
        warn(
            "the sector has no limits and no azimuths; its rays are spread over a circle",
            "ray-angles",
        )
    azimuth = _or(measured, nominal, "azimuth") % 360
    if np.isnan(azimuth).all():
        warn("the scan gives no azimuth", "ray-angles")
    if mode == "azimuth_surveillance" and _arc(azimuth) < _LEAST_CIRCLE:
        mode = "sector"
    return azimuth, mode


def _elevations(scan: Scan, is_rhi: bool) -> Array:
    count = scan.shape[0]
    measured = _centres(*ray_edges(scan, "startelA", "stopelA", "elangles", "elangels"))
    if measured is not None:
        measured = np.where((measured > 270) & (measured <= 360), measured - 360, measured)
    if not is_rhi and (measured is None or "elangle" in scan.where):
        return _or(measured, np.full(count, scan.required("elangle")), "elevation")
    if measured is not None:
        return _or(measured, np.nan, "elevation")
    listed = units.numbers(scan.where.get("angles", scan.how.get("angles")))
    if listed is None or listed.size != count:
        raise InputError(f"{scan.place}: an RHI needs how/startelA and stopelA, or where/angles")
    return listed.ravel()


def own_azimuths(group: Group) -> Array | None:
    """The edges that a data group gives for its own rays."""
    given = (units.numbers(group.peek("how").attrs.get(name)) for name in ("startazA", "stopazA"))
    return next((edges for edges in given if edges is not None and edges.ndim == 1), None)


def read(scan: Scan) -> Rays:
    count = scan.shape[0]
    clockwise = _is_clockwise(scan)
    azimuth, mode = _azimuths(scan, clockwise)
    elevation = _elevations(scan, mode == "rhi")
    is_circle = mode == "azimuth_surveillance"

    first = number(scan.where.get("a1gate")) or 0
    if not 0 <= first < count:
        if first not in (-1, count):
            warn(
                "where/a1gate is not the number of a ray; "
                "radconv assumes that the first row was measured first",
                "ray-times",
            )
        first = 0
    steps = np.arange(count)
    rows = (int(first) + (-steps if is_circle and not clockwise else steps)) % count

    start = start_time(scan)
    estimate: str | None
    if (measured := measured_times(scan, start)) is None:
        arc = _arc(elevation if mode == "rhi" else azimuth) if count > 1 else 0
        time, estimate = estimated_times(scan, start, 360 if is_circle else arc)
    else:
        time, estimate = measured
        rows = rows[np.argsort(time[rows], kind="stable")]
        time = time[rows]

    fixed = number(scan.where.get("az_angle" if mode == "rhi" else "elangle"))
    if fixed is None and mode == "rhi" and not scan.is_first_reading:
        fixed = plane_azimuth(azimuth, elevation)
    elif fixed is None:
        fixed = float(np.median(azimuth if mode == "rhi" else elevation))
    if mode != "rhi" and abs(fixed - 90) < 0.5:
        mode = "vertical_pointing"
    return Rays(rows, azimuth[rows], elevation[rows], time, estimate, mode, fixed)
