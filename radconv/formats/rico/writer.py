"""A prepared one-sweep volume as a RICO tree.

Each variable is derived from the volume as it is, and again from the volume as it was read.
Where the two agree nothing was edited, and the carried original is written.
"""

import numpy as np
from numpy.typing import ArrayLike

from radconv.formats.rico import derive, memo, reader
from radconv.geo import attitude, doppler
from radconv.model import Field, Group, Variable, Volume, carried, navigation, standard
from radconv.model.variable import PACKING_ATTRS, same
from radconv.operations.fitting import packing
from radconv.warnings import listing, warn

_INPUTS_OF_CVE = {"UnitVector", "EastVelocity", "NorthVelocity", "DownVelocity"}
_HELD = {
    *("time", "range", "azimuth", "elevation", "sweep_number", "sweep_mode", "sweep_fixed_angle"),
    *("nyquist_velocity", "calib_index", "volume_number", "platform_type", "primary_axis"),
    *("altitude", "drift", "georefs_applied", *memo.ATTITUDE_RATES, *memo.RADAR_CONSTANTS.values()),
    *(name for name, _ in memo.GEOREFERENCE.values()),
}


def _close(first: ArrayLike, second: ArrayLike) -> bool:
    is_alike = np.shape(first) == np.shape(second)
    return is_alike and bool(np.allclose(first, second, rtol=0, atol=1e-6, equal_nan=True))


def _moment(field: Field, name: str, kept: Group) -> Variable:
    """A field as the memo has its moments: with a missing_value, and all of `maxCells`."""
    entry = memo.VARIABLES.get(memo.canonical(name))
    former = carried.stashed(kept, name)
    stored = Variable(field.data, memo.GATE, dict(field.attrs))
    if "_FillValue" in stored.attrs and "missing_value" not in stored.attrs:
        stored.attrs["missing_value"] = stored.attrs.pop("_FillValue")
    if entry:
        for description in reader.DESCRIPTIONS:
            stored.attrs.pop(description, None)
        if not former:
            stored.attrs = {k: v for k, v in stored.attrs.items() if k in PACKING_ATTRS}
        stored.attrs |= former or {
            "long_name": entry.long_name,
            "units": entry.units,
            **entry.extra,
        }
    stored.attrs = {
        k: v for k, v in stored.attrs.items() if not k.startswith(("odim_", carried.OWN))
    }
    return stored


def _moments(volume: Volume, kept: Group) -> dict[str, Variable]:
    sweep = volume.sweeps[0]
    stored_names = {memo.MOMENTS[name]: name for name in memo.MOMENTS}
    stored_names |= {reader.field_name(d.name): d.name for d in carried.declarations(kept)}
    found = {}
    for name, field in sweep.fields.items():
        stored_name = stored_names.get(name, name)
        if memo.canonical(stored_name) in memo.VARIABLES.keys() - memo.MOMENTS.keys():
            stored_name = f"{name}_field"
        is_classic = field.data.dtype.str[1:] in ("i1", "i2", "i4", "f4", "f8")
        found[stored_name] = _moment(
            field if is_classic else packing.signed(field), stored_name, kept
        )
    present = {memo.canonical(name): variable for name, variable in found.items()}
    blank = np.full(sweep.shape, np.nan)
    velocity = present["ve"].values() if "ve" in present else blank
    east, north, up = (navigation.corrected(volume, sweep, name) for name in navigation.VELOCITY)
    beam = attitude.earth_beam(volume, sweep)
    derived = {"cve": doppler.remove_motion(velocity, beam, (east, north, up))}
    declared = {memo.canonical(d.name) for d in carried.declarations(kept)} or memo.MOMENTS
    absent = (name for name in memo.MOMENTS if name in declared and name not in present)
    return {name: memo.VARIABLES[name].make(derived.get(name, blank)) for name in absent} | found


def _pad_cells(variables: dict[str, Variable], kept: Group) -> None:
    """Give back the cells past `gates_number`."""
    gated = {n: v for n, v in variables.items() if v.dims == memo.GATE}
    tails = [v.data.shape[1] for n, v in kept.variables.items() if n.endswith(reader.BEYOND)]
    beyond = tails[0] if tails else 0
    cells = max(v.data.shape[1] + (0 if n in kept.variables else beyond) for n, v in gated.items())
    for name, variable in gated.items():
        rays, width = variable.data.shape
        tail = kept.variables.get(name + reader.BEYOND)
        fitting = (rays, cells - width), variable.data.dtype
        if tail and (tail.data.shape, tail.data.dtype) == fitting:
            variable.data = np.hstack([variable.data, tail.data])
        elif width < cells:
            variable.data = np.pad(
                variable.data, ((0, 0), (0, cells - width)), constant_values=variable.nodata or 0
            )


def _returned(kept: Group, changed: dict[str, ArrayLike], rays: int) -> dict[str, Variable]:
    variables = {}
    for name, original in kept.variables.items():
        if (known := memo.canonical(name)) in changed:
            variables[name] = memo.VARIABLES[known].make(changed[known])
            variables[name].attrs = original.attrs | {
                k: v for k, v in variables[name].attrs.items() if k == "missing_value"
            }
        elif original.dims[:1] == ("time",) and len(original.data) != rays:
            warn(f"{name} no longer matches the rays and is left out", "unheld")
        elif not name.endswith(reader.BEYOND):
            dims = tuple(
                {"time": memo.TIME, "maxcells": memo.CELLS}.get(d.lower(), d) for d in original.dims
            )
            variables[name] = original.with_data(original.data, dims)
    return variables


def _unheld(volume: Volume) -> list[str]:
    carriers, names = carried.groups_of(volume), []
    for owner in (volume, volume.sweeps[0]):
        standard_groups = (g for name, g in owner.groups.items() if name not in carriers)
        for group in (owner, *standard_groups):
            lacking = (name for name in group.variables if name not in _HELD)
            names += [name for name in lacking if standard.says_something(name, group)]
    return names + [f"the carried {name} metadata" for name in carriers if name != memo.RICO]


def build(volume: Volume) -> tuple[Group, set[str]]:
    """The tree, and the names of the variables that it does not hold as they are."""
    volume = volume.copy()
    sweep = volume.sweeps[0]
    kept, unheld = sweep.peek(memo.RICO), _unheld(volume)
    stored = memo.by_memo_names(kept)
    as_read = reader.as_read(sweep)
    offset = float(np.nan_to_num(reader.sea_level_offset(stored)))
    now, attrs = derive.variables(volume, offset), derive.attributes(volume)
    if as_read is None:
        warn(
            "the height of the GPS geoid is unknown, so Altitude and altr are above sea level",
            "position",
        )
        variables = {name: memo.VARIABLES[name].make(values) for name, values in now.items()}
        order, changed = list(memo.VARIABLES), now
        if unknown := navigation.absent(sweep, *navigation.VELOCITY, *memo.ATTITUDE_RATES):
            warn(
                f"the input has no {listing(unknown)}, "
                "so the RICO variables computed from them are written as missing",
                "navigation-gap",
            )
    else:
        derived = derive.variables(as_read, offset)
        changed = {name: v for name, v in now.items() if not _close(v, derived[name])}
        if "altm" in changed:
            changed["altm"] = changed["altm"] + reader.swell(stored, sweep.shape[0])
        if changed.keys() & _INPUTS_OF_CVE and memo.MOMENTS["cve"] in sweep.fields:
            warn(
                "the ship's motion was edited, but cve was not computed again; "
                "leave out the field CVE to have it computed again",
                "disagreement",
            )
        variables = _returned(kept, changed, sweep.shape[0])
        order = [declared.name for declared in carried.declarations(kept)]
        before, spelling = derive.attributes(as_read), {memo.canonical(n): n for n in kept.attrs}
        stash = tuple(f"{carried.escape(name, '.')}." for name in order)
        edited = {spelling.get(n, n): v for n, v in attrs.items() if not same(v, before[n])}
        attrs = {
            k: v for k, v in kept.attrs.items() if not k.startswith((carried.OWN, *stash))
        } | edited
    variables |= _moments(volume, kept)
    _pad_cells(variables, kept)
    if unheld:
        warn(f"RICO has no place for these, which are left out: {listing(unheld)}", "unheld")
    attrs |= {name: volume.attrs[name] for name in carried.PROVENANCE if name in volume.attrs}
    ordered = {name: variables[name] for name in (*order, *variables) if name in variables}
    return Group(attrs, ordered), {*unheld, *(_HELD if changed else ())}
