"""Check a volume fresh from a reader, and add all that the rest of radconv relies on."""

import numpy as np

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Group, Sweep, Volume, standard, times
from radconv.model.standard import POSITION, SWEEP
from radconv.operations.checks import (
    motion,
    plausibility,
    position,
    ray_times,
    repairs,
    scan_modes,
    scan_times,
    vocabulary,
)
from radconv.operations.checks.scan_pattern import levels, median_angle, mode_from_angles
from radconv.warnings import in_sweep, listing, warn


def _unmask(group: Group) -> None:
    """Replace the masked arrays in a group, and in all below it, with plain arrays.

    netCDF4 and Py-ART hand out masked arrays, and the model marks gaps in the data itself.
    """
    fields = group.fields if isinstance(group, Sweep) else {}
    for variable in (*group.variables.values(), *fields.values()):
        masked = variable.data
        if type(masked) is not np.ndarray and isinstance(
            masked, np.ma.MaskedArray
        ):  # a slow import
            if variable.nodata is not None:
                variable.data = masked.filled(variable.nodata)
            elif variable.is_numeric and np.ma.is_masked(masked):
                variable.data = np.ma.filled(masked.astype(np.result_type(masked, "f4")), np.nan)
            else:
                variable.data = masked.data
    for child in group.groups.values():
        _unmask(child)


def _check_sweep(sweep: Sweep, place: str) -> None:
    for name in ("time", "range", "azimuth", "elevation"):
        variable = sweep.variables.get(name)
        if variable is None or not variable.is_numeric or variable.data.ndim != 1:
            raise InputError(f"{place}: {name} is missing, or is not a list of numbers")
    times.parse_units(str(sweep.variables["time"].attrs.get("units")))
    rays, gates = sweep.shape
    if not rays or not gates:
        raise InputError(f"{place}: it has {rays} rays of {gates} gates")
    for name in ("azimuth", "elevation"):
        if (size := sweep.variables[name].data.size) != rays:
            raise InputError(f"{place}: {name} has {size} values for {rays} rays")
    for name, field in sweep.fields.items():
        if field.data.shape != sweep.shape or not field.is_numeric:
            raise InputError(f"{place}: {name} is not {rays} rays of {gates} numbers")


def _describe_scan(sweep: Sweep, index: int) -> None:
    if "sweep_number" not in sweep.variables:
        standard.put(sweep, SWEEP, "sweep_number", index)
    if "sweep_mode" not in sweep.variables:
        standard.put(sweep, SWEEP, "sweep_mode", mode_from_angles(sweep))
        warn(
            f"the file gives no sweep_mode; the angles of the rays show that it is {sweep.mode}",
            "sweep-mode",
        )
    if "sweep_fixed_angle" not in sweep.variables:
        standard.put(sweep, SWEEP, "sweep_fixed_angle", median_angle(sweep))
        warn("the file gives no fixed angle; the median angle of the rays is used", "fixed-angle")
    if found := levels(sweep):
        elevations = listing(f"{level:.3g}°" for level in found)
        warn(f"one sweep holds scans at several elevations: {elevations}", "scan-pattern")


def normalise(volume: Volume, limits: Limits) -> Volume:
    """Refuse a malformed volume, supply what it leaves unsaid, and repair what is absurd."""
    if not volume.sweeps:
        raise InputError("the file holds no sweeps")
    limits.check("sweeps", len(volume.sweeps), "the volume")
    _unmask(volume)
    for index, sweep in enumerate(volume.sweeps):
        _unmask(sweep)
        _check_sweep(sweep, f"sweep {index}")
    with np.errstate(all="ignore"):
        plausibility.check_ranges(volume)
        vocabulary.repair_all(volume)
        for index, sweep in enumerate(volume.sweeps):
            with in_sweep(index):
                scan_times.check_rays(sweep)
                ray_times.check(sweep)
        scan_times.check_volume(volume)
        motion.check(volume)
        for index, sweep in enumerate(volume.sweeps):
            with in_sweep(index):
                scan_modes.check(volume, sweep)
                _describe_scan(sweep, index)
        plausibility.check_agreement(volume)
    for name in POSITION:
        position.settle(volume, name)
    position.follow_first_ray(volume)
    repairs.seal(volume)
    return volume
