"""Convert fields to the usual units and sign, for formats that go by name alone."""

from collections.abc import Mapping

import numpy as np

from radconv.model import Field, Volume, moments
from radconv.model.moments import MOMENTS
from radconv.model.variable import VALID_ATTRS
from radconv.model.volume import fields_of
from radconv.operations.fitting import packing
from radconv.warnings import warn


def _without_invalid(name: str, field: Field) -> Field:
    if any(limit in field.attrs for limit in VALID_ATTRS) and (invalid := field.is_invalid()).any():
        warn(
            f"{name} has gates outside its own valid range; these gates are written as nodata",
            "invalid",
        )
        field = packing.with_code(field, "_FillValue")
        field = field.with_data(np.where(invalid, np.asarray(field.nodata), field.data))
    return field


def rescaled(field: Field, factor: float, units: str) -> Field:
    """The same codes, standing for other values."""
    field = field.copy()
    scale, offset = field.scale * factor, field.offset * factor + 0.0
    field.attrs |= {
        "scale_factor": np.float64(scale),
        "add_offset": np.float64(offset),
        "units": units,
    }
    for name in VALID_ATTRS:
        field.attrs.pop(name, None)
    return field


def _in_decibels(field: Field) -> Field:
    values = field.values()
    result = packing.from_values(
        10 * np.log10(np.where(values > 0, values, np.nan)).astype("f4"), field
    )
    if (is_silent := values == 0).any():
        result = packing.with_code(result, "_Undetect")
        result.data[is_silent] = result.undetect
    return result


def _standard(name: str, field: Field, quantity: str, units: str) -> Field:
    labels = moments.describe(quantity, {}) | {"units": units}
    if moments.is_linear(field, quantity):
        warn(f"{name} is in linear units; it was converted to {units}", "unit")
        field = _in_decibels(field)
    elif (factor := moments.scale_to(field, units)) != 1:
        if factor < 0:
            warn(
                f"{name} is positive toward the instrument; it is written with the other sign, "
                "positive away",
                "unit",
            )
        field = rescaled(field, factor, units)
    else:
        return field
    field.attrs |= labels
    return field


def standardise(volume: Volume, units: Mapping[str, str]) -> None:
    """Convert the fields to their usual units and sign. `units` has the exceptions, by quantity."""
    kinds = moments.kinds(fields_of(volume.sweeps))
    for sweep in volume.sweeps:
        for name, field in sweep.fields.items():
            field = _without_invalid(name, field)
            if quantity := kinds.get(name):
                field = _standard(
                    name, field, quantity, units.get(quantity, MOMENTS[quantity].units)
                )
            sweep.fields[name] = field
