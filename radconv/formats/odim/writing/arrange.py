"""A volume's sweeps as ODIM's scans: each at one angle, and each circle whole."""

import numpy as np

from radconv.formats.odim.reading.reader import SHAPE
from radconv.formats.odim.schema.carry import ODIM
from radconv.formats.odim.writing import circle, geometry
from radconv.limits import Limits
from radconv.model import Sweep, Volume, standard
from radconv.model.angles import is_circle, turn
from radconv.model.standard import SWEEP
from radconv.operations.checks import scan_pattern
from radconv.operations.fitting import resample
from radconv.options import Options
from radconv.warnings import in_sweep, warn

_SAME_ANGLE = 5  # degrees


def _is_as_read(sweep: Sweep) -> bool:
    """Whether it came from ODIM, and has kept its rays."""
    shape = np.ravel(sweep.peek(ODIM).attrs.get(SHAPE, [0]))
    return bool(shape[0] == sweep.shape[0])


def _by_level(sweep: Sweep) -> list[Sweep]:
    """Split a sweep into one for each elevation, because an ODIM scan has only one."""
    if ODIM in sweep.groups or not (levels := scan_pattern.levels(sweep)):
        return [sweep]
    nearest = np.abs(np.nan_to_num(sweep.elevation)[:, None] - levels).argmin(1)
    parts = [resample.take_rays(sweep, np.flatnonzero(nearest == n)) for n in range(len(levels))]
    for part, level in zip(parts, levels, strict=True):
        standard.put(part, SWEEP, "sweep_fixed_angle", level)
    return parts


def _into_one_plane(sweep: Sweep, is_moving: bool) -> None:
    """Put an RHI's rays at one azimuth, so that past the zenith the elevation goes on rising."""
    azimuth, elevation = sweep.azimuth, sweep.elevation
    is_behind = np.abs(turn(np.array(sweep.fixed_angle), azimuth)) > 90
    if is_behind.any() and not is_moving:
        standard.put(sweep, SWEEP, "azimuth", np.where(is_behind, azimuth + 180, azimuth) % 360)
        standard.put(sweep, SWEEP, "elevation", np.where(is_behind, 180 - elevation, elevation))
    apart = np.abs(turn(np.array(sweep.fixed_angle), sweep.azimuth))[
        np.abs(sweep.elevation - 90) > 20
    ]
    if (apart > _SAME_ANGLE).any():
        warn(
            "an RHI has one azimuth in ODIM, but some rays have another azimuth; "
            "most programs will misplace these rays",
            "scan-pattern",
        )


def _follow_rays(sweep: Sweep) -> None:
    """Replace a fixed angle at which no ray lies with the median angle of the rays.

    ODIM's readers place every ray at the fixed angle, so it must be the angle of some ray.
    """
    given, is_rhi = np.array(sweep.fixed_angle), geometry.product_of(sweep) == "RHI"
    if not (np.abs(turn(given, sweep.azimuth if is_rhi else sweep.elevation)) < _SAME_ANGLE).any():
        warn(
            "no ray lies at the fixed angle, so the median angle of the rays was written instead",
            "scan-pattern",
        )
        standard.put(sweep, SWEEP, "sweep_fixed_angle", scan_pattern.median_angle(sweep))


def _rays(sweep: Sweep, volume: Volume, options: Options) -> Sweep:
    is_ppi = geometry.product_of(sweep) in ("SCAN", "AZIM")
    if ODIM not in sweep.groups:
        sweep = resample.without_gaps(sweep)
        if sweep.mode != "elevation_surveillance":
            _follow_rays(sweep)
        if scan_pattern.is_rhi(sweep):
            _into_one_plane(sweep, volume.is_moving)
    elif (np.diff(sweep.time) < 0).any():  # someone has sorted them
        sweep = resample.take_rays(sweep, np.argsort(sweep.time, kind="stable"))
    if options.azimuth_bins and is_ppi and np.isfinite(sweep.azimuth).any():
        return circle.on_bins(sweep, options.azimuth_bins, options.limits)
    if options.azimuth_bins:
        warn(
            "--azimuth-bins applies to PPIs and sectors only; other sweeps keep their rays",
            "idle-option",
        )
    return sweep


def _as_circles(sweeps: list[Sweep], limits: Limits) -> None:
    """Fill the gaps in PPIs to make full circles, or else mark the PPIs as sectors.

    Beside a circle a sector is filled too, since a reader of a PVOL takes it for a circle.
    """
    changed = (
        i for i, s in enumerate(sweeps) if not _is_as_read(s) and np.isfinite(s.azimuth).all()
    )
    ppis = {
        i: product
        for i in changed
        if (product := geometry.product_of(sweeps[i])) in ("SCAN", "AZIM")
    }
    scans = [sweeps[index] for index, product in ppis.items() if product == "SCAN"]
    has_circle = any(is_circle(sweep.azimuth) for sweep in scans)
    fills = has_circle or (scans and not any(map(circle.is_sector, scans)))
    for index, product in ppis.items():
        with in_sweep(index):
            if fills:
                sweeps[index] = circle.filled(sweeps[index], limits)
            elif product == "SCAN":
                standard.put(sweeps[index], SWEEP, "sweep_mode", "sector")


def arranged(volume: Volume, options: Options) -> list[Sweep]:
    sweeps = [part for sweep in volume.sweeps for part in _by_level(sweep)]
    for index, sweep in enumerate(sweeps):
        with in_sweep(index):
            sweeps[index] = _rays(sweep, volume, options)
    if not options.azimuth_bins:
        _as_circles(sweeps, options.limits)
    return sweeps
