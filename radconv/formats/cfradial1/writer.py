"""A prepared volume as a flat CfRadial1 tree: as its source had it, if that was CfRadial1."""

import math

import numpy as np

from radconv.formats import lrose
from radconv.formats.cfradial1 import gather, layout, spectra
from radconv.formats.cfradial1.layout import CFRADIAL1, FIELD, KEPT_IN_ROOT, KEPT_IN_SWEEP, Place
from radconv.formats.cfradial1.prepare import carried_range, is_ragged
from radconv.model import Array, Field, Group, Sweep, Variable, Volume, carried, standard, times
from radconv.model.standard import CALIBRATION, ROOT, SWEEP
from radconv.model.variable import number, same
from radconv.operations.checks import position, vocabulary
from radconv.operations.fitting import complete
from radconv.warnings import listing, warn

_SUB_CONVENTIONS = {
    standard.RADAR: "radar_parameters",
    standard.MONITORING: "radar_parameters",
    standard.LIDAR: "lidar_parameters",
    CALIBRATION: "radar_calibration",
    standard.CORRECTION: "geometry_correction",
}
_INSTRUMENT_PARAMETERS = (
    *("frequency", "follow_mode", "pulse_width", "prt_mode", "prt", "prt_ratio"),
    *("polarization_mode", "nyquist_velocity", "unambiguous_range", "n_samples"),
)
_INTERNAL = ("stored_range", layout.RAY_GATES)


def _sub_convention(place: Place) -> str | None:
    if place.level == SWEEP and place.name in _INSTRUMENT_PARAMETERS:
        return "instrument_parameters"
    is_motion = place.name.endswith(("_velocity", "_wind", "_rate"))
    if place.level == standard.GEOREFERENCE and is_motion:
        return "platform_velocity"
    return _SUB_CONVENTIONS.get(place.level)


def _levels(owner: Group, level: str) -> dict[str, Group]:
    groups = {f"{level}/{n}" if n == CFRADIAL1 else n: group for n, group in owner.groups.items()}
    return {level: owner} | groups


def _proper_rays(sweep: Sweep) -> tuple[int, int]:
    """Where the sweep proper starts and stops among its rays. Restores the flags of the others."""
    kept, count = sweep.peek(CFRADIAL1).attrs, sweep.shape[0]
    before, inside, after = np.resize(kept.get(layout.RAYS_OUTSIDE, [0, count, 0]), 3).astype(int)
    flags = sweep.variables.get("antenna_transition")
    outside = np.r_[:before, before + inside : count]
    if before + inside + after != count or not flags or (flags.data[outside] != 1).any():
        return 0, count
    if np.size(former := kept.get(layout.TRANSITION, ())) == outside.size:
        flags.data = flags.data.copy()
        flags.data[outside] = former
    return before, before + inside


class _Flat:
    """The variables of the flat file, as they are put together."""

    def __init__(self, volume: Volume) -> None:
        self.volume, self.kept = volume, volume.peek(CFRADIAL1)
        self.is_return = CFRADIAL1 in volume.groups
        declarations = carried.declarations(self.kept)
        self.declared = {declared.name: declared for declared in declarations}
        self.names = {place: name for name, place in layout.places(declarations).items()}
        self.rays = [sweep.shape[0] for sweep in volume.sweeps]
        self.variables: dict[str, Variable] = {}
        self.lost: list[str] = []

    def add(self, name: str, variable: Variable) -> None:
        variable = gather.as_declared(variable, self.declared.get(name))
        if name in self.declared:
            labels = () if name == "range" else complete.COORDINATE_ATTRS.get(name, ())
            for label in complete.FIELD_LABELS if isinstance(variable, Field) else labels:
                variable.attrs.pop(label, None)
            variable.attrs |= carried.stashed(self.kept, name)
        self.variables[name] = variable

    def place(self, place: Place, variable: Variable) -> None:
        if place.name == "prt_sequence" and place.level in (SWEEP, KEPT_IN_SWEEP):
            declared = self.declared.get(place.name)
            if variable.data.ndim == 2 and (declared is None or len(declared.dims) == 2):
                variable.dims = declared.dims if declared else ("time", "n_prts")
                self.add(place.name, variable)  # release 0.1.0 kept it apart from the standard ones
                return
        if name := self.names.get(place):
            self.add(name, variable)
            return
        name, row = layout.flat_name(place), standard.ROWS.get(place)
        is_default = row and row.default is not None and set(variable.data.flat) == {row.default}
        is_taken = name in self.variables or name in self.declared
        is_position = name in (*standard.POSITION, "altitude_agl")
        if (self.is_return and is_default) or (is_taken and is_position):
            return
        if convention := _sub_convention(place):
            variable.attrs.setdefault("meta_group", convention)
        self.add(f"{place.level.replace('/', '_')}_{name}" if is_taken else name, variable)

    def add_table(self) -> None:
        starts = np.cumsum([0, *self.rays[:-1]])
        proper = np.array([_proper_rays(sweep) for sweep in self.volume.sweeps])
        for name, index in ((layout.FIRST, proper[:, 0]), (layout.LAST, proper[:, 1] - 1)):
            self.add(name, Variable((starts + index).astype("i4"), ("sweep",)))
        if self.is_return and Place(SWEEP, "antenna_transition") not in self.names:
            flags = [sweep.variables.get("antenna_transition") for sweep in self.volume.sweeps]
            if not any(flag.data.any() for flag in flags if flag):
                for sweep in self.volume.sweeps:
                    sweep.variables.pop("antenna_transition", None)

    def add_time(self) -> None:
        former = carried.stashed(self.kept, "time")
        if not self.is_return:  # section 4.4.1: since the reference time, or else the start
            start = times.parse(self.volume.text("time_reference")) or math.floor(
                self.volume.time_span[0]
            )
            former = {"units": times.units_since(start)}
        parts = [sweep.variables.pop("time") for sweep in self.volume.sweeps]
        reference = self.volume.text("time_reference") or self.kept.text(complete.COVERAGE[0])
        units = times.parse_units(str(former.get("units", parts[0].attrs["units"])), reference)
        shifts = [times.parse_units(part.attrs["units"]).epoch - units.epoch for part in parts]
        data = np.concatenate(
            [
                np.where(p.is_nodata(), p.data, (p.data + shift) / units.seconds)
                for p, shift in zip(parts, shifts, strict=True)
            ]
        )
        data = (data - (number(former.get("add_offset")) or 0)) / (
            number(former.get("scale_factor")) or 1
        )
        if "time" in self.declared and "int" in self.declared["time"].type:
            data = np.where(
                np.isclose(data, data.round(), rtol=1e-15, atol=1e-6), data.round(), data
            )
        time = parts[0].with_data(data)
        time.attrs |= {} if self.is_return else former
        self.add("time", time)

    def add_fields(self) -> None:
        sweeps = self.volume.sweeps
        inside: list[Array] = []
        if is_ragged(self.volume):
            counts = [self._ray_gates(sweep) for sweep in sweeps]
            every = np.concatenate(counts).astype("i4")
            self.add(layout.RAY_GATES, Variable(every, ("time",)))
            self.add(layout.RAY_START, Variable((every.cumsum() - every).astype("i4"), ("time",)))
            inside = [np.arange(n.max()) < n[:, None] for n in counts]
        for name in self.volume.field_names:
            parts = [sweep.fields.pop(name) for sweep in sweeps]
            flat_name = self.names.get(Place(FIELD, name), name)
            declared = self.declared.get(flat_name)
            is_flat = declared.dims == ("n_points",) if declared else bool(inside)
            if is_flat or len({part.data.shape[1] for part in parts}) > 1:
                rows = (p.data[:, : m.shape[1]][m] for p, m in zip(parts, inside, strict=True))
                field = parts[0].with_data(np.concatenate(list(rows)), ("n_points",))
            else:
                field = parts[0].with_data(np.concatenate([part.data for part in parts]))
            self.add(flat_name, field)

    @staticmethod
    def _ray_gates(sweep: Sweep) -> Array:
        """Count the gates of each ray: as in the source, unless a gate past those now has data."""
        rays, gates = sweep.shape
        if (former := sweep.peek(CFRADIAL1).variables.get(layout.RAY_GATES)) is not None:
            beyond = np.arange(gates) >= former.data[:, None]
            blank_beyond = (field.is_nodata()[beyond].all() for field in sweep.fields.values())
            if former.data.max() <= gates and all(blank_beyond):
                return former.data
        return np.full(rays, gates)

    def add_sweep_variables(self) -> None:
        levels = [_levels(sweep, SWEEP) for sweep in self.volume.sweeps]
        every = (
            Place(level, name) for own in levels for level, g in own.items() for name in g.variables
        )
        for place in dict.fromkeys(every):
            is_internal = place.level == KEPT_IN_SWEEP and place.name in _INTERNAL
            if is_internal or place == (SWEEP, "range"):
                continue
            parts = [own.get(place.level, Group()).variables.get(place.name) for own in levels]
            declared, row = self.declared.get(self.names.get(place, "")), standard.ROWS.get(place)
            wanted = layout.dimensions(declared) if declared else None
            default = str(row.default or "") if row else ""
            if variable := gather.gather(parts, self.rays, wanted, default):
                self.place(place, variable)
            else:
                self.lost.append(place.name)
        self.lost += [
            f"the sweep attribute {name}" for sweep in self.volume.sweeps for name in sweep.attrs
        ]

    def add_root_variables(self) -> None:
        for level, group in _levels(self.volume, ROOT).items():
            if level in (*standard.ROOT_LEVELS, KEPT_IN_ROOT):
                for name, variable in group.variables.items():
                    variable.dims = tuple("r_calib" if d == "calib" else d for d in variable.dims)
                    if (level, name) != (KEPT_IN_ROOT, "range"):
                        self.place(Place(level, name), gather.as_read(variable))


def _refresh_summaries(volume: Volume, kept: Group) -> None:
    """Update what a file says twice, if the rays, the fields or the site have changed."""
    former = kept.attrs.get(layout.TIME_SPAN, np.full(2, np.nan))
    if not np.allclose(former, volume.time_span, rtol=0, atol=1e-3):
        complete.refresh_time_attrs(volume)
        for name, text in complete.coverage(volume).items():
            stored = kept.variables.get(name)
            attrs = stored.attrs if stored and not stored.is_numeric else {}
            volume.child(CFRADIAL1).variables[name] = Variable(np.array(text, object), attrs=attrs)
    has_same_fields = same(kept.attrs.get(layout.FIELDS), " ".join(volume.field_names))
    if "field_names" in volume.attrs and not has_same_fields:
        volume.attrs["field_names"] = ", ".join(volume.field_names)
    if mapping := kept.variables.get("grid_mapping"):
        for name in ("latitude", "longitude"):
            attr = f"{name}_of_projection_origin"
            is_stale = abs((number(mapping.attrs.get(attr)) or 0) - volume.number(name)) > 1e-4
            is_stale = is_stale and attr in mapping.attrs
            if is_stale and position.DERIVED not in volume.variables[name].attrs:
                mapping.attrs[attr] = volume.number(name)


def build(volume: Volume) -> tuple[Group, set[str]]:
    """The tree, and the names of the variables that it does not hold as they are."""
    stored_range = carried_range(volume)
    volume = complete.complete(volume)
    flat = _Flat(volume)
    if not flat.is_return:
        for owner in (volume, *volume.sweeps):
            for variable in owner.variables.values():
                variable.attrs.pop(vocabulary.REPAIRED_FROM, None)
        lrose.complete_calibration(volume)
    _refresh_summaries(volume, flat.kept)
    joined = spectra.join(volume)
    for sweep in volume.sweeps:
        for name in set(volume.field_names) - sweep.fields.keys():  # a sweep with no spectra
            like = next(other.fields[name] for other in volume.sweeps if name in other.fields)
            sweep.fields[name] = like.with_data(np.full(sweep.shape, like.nodata))
    flat.add("range", stored_range or volume.sweeps[0].variables["range"])
    flat.add_table()
    flat.add_fields()
    flat.add_time()
    flat.add_sweep_variables()
    flat.add_root_variables()
    for name, spectrum in joined.items():
        flat.add(name, spectrum)
    if flat.lost:
        warn(
            f"CfRadial1 has no place for these, which are left out: {listing(flat.lost)}", "unheld"
        )

    attrs = {name: flat.kept.attrs[name] for name in layout.LAYOUT_ATTRS if name in flat.kept.attrs}
    if not flat.is_return:
        used = {
            str(v.attrs["meta_group"]) for v in flat.variables.values() if "meta_group" in v.attrs
        }
        attrs = {
            "Conventions": " ".join(["CF/Radial", *sorted(used)]),
            "version": "1.4",
            "n_gates_vary": "false",
        }
    order = [name for name in flat.declared if name in flat.variables]
    variables = {name: flat.variables[name] for name in (*order, *flat.variables)}
    groups = {n: g for n, g in volume.groups.items() if n not in (*standard.ROOT_LEVELS, CFRADIAL1)}
    return Group(attrs | volume.attrs, variables, groups), {*flat.lost, "frequency"}
