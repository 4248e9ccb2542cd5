"""Check standard variables against their physical ranges, and some against each other.

A value that fails is repaired if only one reading of it is physical, and is otherwise left out.
"""

import math

import numpy as np

from radconv.geo import radar_equation
from radconv.model import Array, Group, Sweep, Variable, Volume, moments, physical, standard
from radconv.model.angles import turn
from radconv.model.physical import Physical
from radconv.model.standard import CALIBRATION, RADAR, ROOT, SWEEP, Standard
from radconv.model.variable import PACKING_ATTRS, VALID_ATTRS
from radconv.operations.checks import repairs, scan_pattern
from radconv.warnings import in_sweep, warn

_ALWAYS_THERE = ("range", "azimuth", "elevation")
_RATE_TOLERANCE = 3  # times
_CONSTANT_TOLERANCE = 15  # dB: the losses are often not given
_ANY_CONSTANT = Physical(20, 120)  # dB, with the range in km
_LEAST_NYQUIST = 2  # m/s: below it, a span of ±1 may be true
_IMPLAUSIBLE = "it is kept with the original metadata, but not used"


def with_values(variable: Variable, values: Array, units: str | None = None) -> Variable:
    """A variable of other physical values, with a fill for NaN."""
    attrs = {k: v for k, v in variable.attrs.items() if k not in (*PACKING_ATTRS, *VALID_ATTRS)}
    attrs |= {"units": units} if units else {}
    is_count = variable.data.dtype.kind != "f" and not (np.nan_to_num(values) % 1).any()
    dtype = variable.data.dtype if is_count or variable.data.dtype == "f8" else np.dtype("f4")
    if np.isnan(values).any():
        fill = np.nan if dtype.kind == "f" else np.iinfo(dtype.str).min or np.iinfo(dtype.str).max
        attrs["_FillValue"], values = dtype.type(fill), np.where(np.isnan(values), fill, values)
    return Variable(np.asarray(values, dtype), variable.dims, attrs)


def _leave_out(owner: Group, row: Standard, variable: Variable, wrong: Array) -> None:
    values = np.where(wrong, np.nan, variable.values())
    is_needed = row.level == SWEEP and row.name in _ALWAYS_THERE
    remains = is_needed or not np.isnan(values).all()
    repairs.replace(owner, row.level, row.name, with_values(variable, values) if remains else None)


def _label(row: Standard) -> str:
    return row.name if row.level in (ROOT, SWEEP) else f"{row.level}/{row.name}"


def _check_range(owner: Group, row: Standard, variable: Variable, limits: Physical) -> None:
    values = variable.values()
    wrong = ~(limits.admits(values) | np.isnan(values))
    if not wrong.any():
        return
    given, units = f"{_label(row)} {values[wrong].flat[0]:g}", row.units or ""
    known = ~np.isnan(values)
    readings = {}
    for slip in limits.slips:
        reading = values * (physical.factor(slip, units) or math.nan)
        if ((reading >= limits.low) & (reading <= limits.high))[known].all():
            readings[slip] = reading
    if len(readings) == 1:
        [(slip, reading)] = readings.items()
        warn(f"{given} is not physical in {units}, so it was read as {slip}", "unit")
        repairs.replace(owner, row.level, row.name, with_values(variable, reading, units))
    else:
        warn(f"{given} is not physical; {_IMPLAUSIBLE}", "implausible")
        _leave_out(owner, row, variable, wrong)


def _is_plainly_within(variable: Variable, limits: Physical) -> bool:
    """Whether a quick test, enough for nearly all variables, shows the values to be in range."""
    data, (low, high) = variable.data, limits.bounds
    is_packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
    return not data.size or (not is_packed and low <= data.min() and data.max() <= high)


def _check_variables(owner: Group, own_level: str) -> None:
    for level, group in {own_level: owner, **owner.groups}.items():
        for name, variable in list(group.variables.items()):
            row = standard.ROWS.get((level, name))
            if row is None or row.physical is None or not variable.is_numeric:
                continue
            units = variable.attrs.get("units")
            if row.units and isinstance(units, str) and units != row.units:
                values = physical.converted(variable.values(), units, row.units)
                is_mislabelled = values is not None and not row.physical.admits(values).any()
                if values is not None and not is_mislabelled:
                    repairs.replace(
                        owner, level, name, variable := with_values(variable, values, row.units)
                    )
            if not _is_plainly_within(variable, row.physical):
                _check_range(owner, row, variable, row.physical)


def _wrap_elevations(sweep: Sweep) -> None:
    """Turn elevations such as 359.78° into -0.22°, the form that programs can calculate with."""
    if sweep.mode == "elevation_surveillance":
        return
    names = ("elevation",) if scan_pattern.is_rhi(sweep) else ("elevation", "sweep_fixed_angle")
    for name in names:
        variable = sweep.variables.get(name)
        if variable and variable.is_numeric and ((values := variable.values()) > 270).any():
            repairs.replace(
                sweep,
                SWEEP,
                name,
                with_values(variable, np.where(values > 270, values - 360, values)),
            )


def _check_scan_rate(sweep: Sweep) -> None:
    """Check the scan rate against the turn that the antenna made, and the time that it took."""
    variable = sweep.variables.get("target_scan_rate")
    if variable is None or sweep.mode not in ("azimuth_surveillance", "sector"):
        return
    rate, (start, end) = sweep.number("target_scan_rate"), sweep.time_span
    travel = float(np.nansum(np.abs(turn(sweep.azimuth[:-1], sweep.azimuth[1:]))))
    if not rate or math.isnan(rate) or end - start < 2 or travel < 30:
        return
    ratio = abs(rate) * (end - start) / travel
    if 1 / _RATE_TOLERANCE <= ratio <= _RATE_TOLERANCE:
        return
    given = f"target_scan_rate {rate:g} is contradicted by the times of the rays"
    if slip := next((slip for slip in (6, 1 / 6) if abs(ratio * slip - 1) < 0.15), None):
        warn(f"{given}; rpm and degrees per second were mixed up, so it is {rate * slip:g}", "unit")
        repaired = with_values(variable, variable.values() * slip)
        repairs.replace(sweep, SWEEP, "target_scan_rate", repaired)
    else:
        warn(f"{given}; {_IMPLAUSIBLE}", "implausible")
        repairs.replace(sweep, SWEEP, "target_scan_rate", None)


def _check_velocities(sweep: Sweep) -> None:
    """Rescale velocities that span only ±1 m/s by the Nyquist velocity.

    Signal processors pack velocity as a share of the Nyquist velocity, and some files say so.
    """
    for name, field in sweep.fields.items():
        if field.data.dtype.kind not in "iu" or not moments.is_velocity(name):
            continue
        codes = np.iinfo(field.data.dtype)
        ends = np.array([codes.min, codes.max]) * field.scale + field.offset
        if not np.allclose(np.sort(ends), [-1, 1], atol=0.02):
            continue
        given, nyquist = f"{name} can span only ±1 m/s", sweep.number("nyquist_velocity")
        if math.isnan(nyquist):
            warn(f"{given}, and there is no Nyquist velocity to scale it by", "disagreement")
        elif nyquist > _LEAST_NYQUIST:
            warn(f"{given}, so it was read as a fraction of the Nyquist velocity", "unit")
            repairs.repack(
                field, {"scale_factor": field.scale * nyquist, "add_offset": field.offset * nyquist}
            )


def _check_calibration_indices(volume: Volume) -> None:
    """Turn each ray's `calib_index` into the number of a row in the table of calibrations.

    A table of calibrations may label its rows, and the rays then give those labels.
    """
    labels = volume.peek(CALIBRATION).variables.get("calib_index")
    count = max((v.data.size for v in volume.peek(CALIBRATION).variables.values()), default=0)
    rows = np.arange(count, dtype=float)
    if labels is None or labels.data.shape != rows.shape or np.unique(labels.data).size != count:
        labels = None
    known = labels.values() if labels and labels.is_numeric else rows
    for index, sweep in enumerate(volume.sweeps):
        if (variable := sweep.variables.get("calib_index")) is None or not count:
            continue
        given = variable.values()
        matches = given[..., None] == known
        found = np.where(matches.any(-1), matches.argmax(-1), np.where(given < 0, given, np.nan))
        if (np.isnan(found) & ~np.isnan(given)).any():
            with in_sweep(index):
                warn(f"calib_index points at no calibration; {_IMPLAUSIBLE}", "implausible")
        if not np.array_equal(found, given, equal_nan=True):
            repairs.replace(sweep, SWEEP, "calib_index", with_values(variable, found))
    if labels and not np.array_equal(known, rows):
        repairs.replace(volume, CALIBRATION, "calib_index", with_values(labels, rows))


def _expected_constants(volume: Volume, channel: str) -> Array:
    """Compute the radar constant of each calibration, by either pulse width that a file gives.

    The result is NaN where an input is missing.
    """
    table, radar, sweep = volume.peek(CALIBRATION), volume.peek(RADAR), volume.sweeps[0]

    def by_row(name: str, otherwise: float) -> Array:
        values = table.values(name)
        if values is None:
            return np.asarray(otherwise)
        return np.where(np.isnan(values), otherwise, values)

    pulses = by_row("pulse_width", sweep.number("pulse_width")), sweep.number("pulse_width")
    across = radar.number("beam_width_h")
    return radar_equation.constant(
        sweep.number("frequency"),
        by_row(
            f"xmit_power_{channel}",
            sweep.peek(standard.MONITORING).number("measured_transmit_power_h"),
        ),
        across * np.nan_to_num(radar.number("beam_width_v"), nan=across),
        np.stack(np.broadcast_arrays(*pulses)).reshape(2, -1),
        by_row(f"antenna_gain_{channel}", radar.number(f"antenna_gain_{channel}")),
    )


def _check_radar_constant(volume: Volume, channel: str) -> None:
    row = standard.ROWS[CALIBRATION, f"radar_constant_{channel}"]
    if (
        variable := volume.peek(CALIBRATION).variables.get(row.name)
    ) is None or not variable.is_numeric:
        return
    given, expected = variable.values(), _expected_constants(volume, channel)

    def fits(values: Array) -> Array:
        return np.asarray((np.abs(values - expected) <= _CONSTANT_TOLERANCE).any(0))

    is_right = np.where(np.isnan(expected).all(0), _ANY_CONSTANT.admits(given), fits(given))
    wrong = ~np.isnan(given) & ~is_right
    if not wrong.any():
        return
    told = f"{_label(row)} {given[wrong][0]:g} does not fit the radar equation"
    readings = {"with the other sign": -given, "as a constant for ranges in metres": given + 60}
    fitting = [how for how, r in readings.items() if fits(r)[wrong].all()]
    if len(fitting) == 1:
        warn(f"{told}, so it was read {fitting[0]}", "unit")
        repaired = with_values(variable, np.where(wrong, readings[fitting[0]], given))
        repairs.replace(volume, CALIBRATION, row.name, repaired)
    else:
        warn(f"{told}; {_IMPLAUSIBLE}", "implausible")
        _leave_out(volume, row, variable, wrong)


def check_ranges(volume: Volume) -> None:
    """Check that each variable by itself is in CfRadial's unit, and within its physical range."""
    _check_variables(volume, ROOT)
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            _check_variables(sweep, SWEEP)


def check_agreement(volume: Volume) -> None:
    """Check the variables against each other, once each sweep has its mode."""
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            _wrap_elevations(sweep)
            _check_scan_rate(sweep)
            _check_velocities(sweep)
    _check_calibration_indices(volume)
    for channel in "hv":
        _check_radar_constant(volume, channel)
