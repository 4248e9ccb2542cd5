"""One range and one packing for all sweeps, as a flat file needs."""

import numpy as np

from radconv.formats.cfradial1 import layout, table
from radconv.formats.cfradial1.layout import CFRADIAL1
from radconv.limits import Limits
from radconv.model import Field, Sweep, Variable, Volume, carried
from radconv.model.variable import same
from radconv.operations.fitting import conform, packing, resample
from radconv.warnings import listing, warn

_BY_SWEEP = ("ancillary_variables", "qualified_variables")


def is_ragged(volume: Volume) -> bool:
    return layout.is_ragged(carried.declarations(volume.peek(CFRADIAL1)))


def carried_range(volume: Volume) -> Variable | None:
    """The source's own `range`, while it still describes every sweep."""
    shared = volume.peek(CFRADIAL1).variables.get("range")
    found = (sweep.peek(CFRADIAL1).variables.get("stored_range", shared) for sweep in volume.sweeps)
    rows = list(filter(None, found))
    if len(rows) != len(volume.sweeps) or len({row.data.shape for row in rows}) > 1:
        return None
    gates = [sweep.shape[1] for sweep in volume.sweeps]
    if not is_ragged(volume) and set(gates) != {rows[0].data.size}:
        return None
    for sweep, centres in zip(
        volume.sweeps, table.sweep_ranges(volume.sweeps, rows, gates), strict=True
    ):
        own = sweep.range
        if centres.shape != own.shape or not np.allclose(centres, own, 1e-7, 0, equal_nan=True):
            return None
    return shared or rows[0].with_data(np.stack([row.data for row in rows]), ("sweep", "range"))


def _one_range(volume: Volume, limits: Limits) -> None:
    ranges = [sweep.range for sweep in volume.sweeps]
    centres, rays = max(ranges, key=len), sum(sweep.shape[0] for sweep in volume.sweeps)
    if not all(np.allclose(r, centres[: r.size], 0, atol=0.05, equal_nan=True) for r in ranges):
        centres = resample.finest_range(ranges, limits, rays)
        warn(
            "CfRadial1 needs the same gate ranges in all sweeps, "
            "so the sweeps were resampled to the finest spacing by nearest gate",
            "resampled",
        )
    limits.check("gates", rays * centres.size, "one range for all sweeps")
    volume.sweeps = [resample.on_range(sweep, centres) for sweep in volume.sweeps]
    step = centres[1] - centres[0] if centres.size > 1 else 0
    for sweep in volume.sweeps:
        sweep.peek(CFRADIAL1).variables.pop(layout.RAY_GATES, None)
        for name, value in (("ray_start_range", centres[0]), ("ray_gate_spacing", step)):
            if stale := sweep.variables.get(name):
                sweep.variables[name] = conform.cast(
                    stale.with_data(np.full(stale.data.shape, value)), "f4"
                )


def _one_packing(name: str, sweeps: list[Sweep]) -> None:
    present = [sweep.fields[name] for sweep in sweeps if name in sweep.fields]
    if len(present) < len(sweeps):
        present = [packing.with_code(field, "_FillValue") for field in present]
    if len({packing.signature(field) for field in present}) > 1:
        present = packing.unpacked(present)
    first, rest = present[0], iter(present)
    for sweep in sweeps:
        if name in sweep.fields:
            sweep.fields[name] = next(rest)
        else:
            blank = np.broadcast_to(np.asarray(first.nodata), sweep.shape)
            sweep.fields[name] = Field(blank, attrs=dict(first.attrs))


def _one_description(name: str, fields: list[Field]) -> None:
    """Merge the sweeps' attributes of a field into those of the first sweep.

    The first sweep's attributes stand for all, so its limits must admit every sweep's values.
    """
    attrs = fields[0].attrs
    for attr in dict.fromkeys(attr for field in fields for attr in field.attrs):
        given = [field.attrs[attr] for field in fields if attr in field.attrs]
        attrs.setdefault(attr, given[0])
        if attr in _BY_SWEEP or all(same(value, given[0]) for value in given):
            continue
        if attr.startswith(("valid_", "fold_limit_")):
            del attrs[attr]
        kept = "the first value is kept" if attr in attrs else "the attribute is left out"
        warn(f"{attr} of {name} differs between the sweeps; {kept}", "unheld")


def prepare(volume: Volume, limits: Limits) -> Volume:
    volume = volume.copy()
    if CFRADIAL1 not in volume.groups:
        packing.sign_fields(volume, "CfRadial1 has no undetect")
    if carried_range(volume) is None:
        _one_range(volume, limits)
    for name in volume.field_names:
        _one_packing(name, volume.sweeps)

    foreign = [name for name in carried.groups_of(volume) if name != CFRADIAL1]
    for owner in (volume, *volume.sweeps):
        owner.groups = {name: group for name, group in owner.groups.items() if name not in foreign}
    for field in (field for sweep in volume.sweeps for field in sweep.fields.values()):
        prefixes = tuple(f"{name}_" for name in foreign)
        field.attrs = {k: v for k, v in field.attrs.items() if not k.startswith(prefixes)}
    for name in volume.field_names:
        _one_description(name, [sweep.fields[name] for sweep in volume.sweeps])
    if foreign:
        warn(
            f"CfRadial1 has no place for the original {listing(foreign)} metadata, "
            "so they are left out",
            "unheld",
        )
    return volume
