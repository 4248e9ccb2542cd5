"""Merge volumes that were split by sweep, by quantity or by both."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np

from radconv.errors import ConversionError
from radconv.model import (
    Array,
    Attrs,
    Field,
    Group,
    Sweep,
    Variable,
    Volume,
    carried,
    moments,
    names,
    site,
    standard,
    times,
)
from radconv.model.angles import turn
from radconv.model.carried import UNREPAIRED
from radconv.model.standard import CALIB, CALIBRATION, SWEEP
from radconv.model.variable import same
from radconv.operations.edits.merge_carried import Carrier, differences, prefixed
from radconv.operations.fitting import calibration, complete, conform, resample
from radconv.selection import sites
from radconv.warnings import warn

_SAME_POSITION = (0.002, 0.002, 20.0)  # degrees, degrees, metres
_SAME_ANGLE, _SAME_RANGE = 0.05, 0.5
_QUALIFIED = "qualified_variables"
_DOPPLER = ("nyquist_velocity", "prt", "prt_ratio", "prt_mode", "pulse_width", "n_samples")
_LONG_GAP, _SHORTEST_VOLUMES = 900, 120  # seconds
_MAY_DIFFER = (
    *("time", "range", "azimuth", "elevation", "sweep_number", "calib_index", "volume_number"),
    *standard.POSITION,
)


def _check_site(first: Volume, other: Volume) -> None:
    ours, theirs = (site.identifiers(volume.attrs.get("source")) for volume in (first, other))
    shared = [
        k for k in site.STATION_KEYS if ours.get(k, "").strip("0") and theirs.get(k, "").strip("0")
    ]
    pairs = [(ours[key], theirs[key]) for key in shared]
    if not (ours and theirs):
        pairs = [(first.site, other.site)]
    for one, two in pairs:
        if one and two and not sites.is_meant([one], [two]):
            raise ConversionError(f"cannot merge different sites: {one} and {two}")
    apart = np.abs(turn(np.array(first.position[:2]), np.array(other.position[:2])))
    is_apart = (np.append(apart, abs(first.position[2] - other.position[2])) > _SAME_POSITION).any()
    if first.is_moving != other.is_moving or (is_apart and not first.is_moving):
        here, there = ("{:.4f}°, {:.4f}°, {:.0f} m".format(*v.position) for v in (first, other))
        raise ConversionError(f"cannot merge different sites: one is at {here} and one at {there}")


def _is_same_scan(first: Sweep, other: Sweep) -> bool:
    is_apart = abs(turn(np.array(first.fixed_angle), np.array(other.fixed_angle))) > _SAME_ANGLE
    if is_apart or ("rhi" in first.mode) != ("rhi" in other.mode):
        return False
    (start, end), (other_start, other_end) = first.time_span, other.time_span
    overlap = min(end, other_end) - max(start, other_start)
    return start == other_start or overlap > min(end - start, other_end - other_start) / 2


def _same_rays(first: Sweep, other: Sweep, order: Array) -> bool:
    turns = (turn(getattr(first, n), getattr(other, n)[order]) for n in ("azimuth", "elevation"))
    return not any((np.abs(apart) > _SAME_ANGLE).any() for apart in turns)


def _aligned(first: Sweep, other: Sweep, place: str) -> Sweep:
    """`other` with its rays in the order of `first`."""
    clash = f"cannot merge {place}: the geometry clashes"
    if first.shape != other.shape:
        ours, theirs = (
            f"{rays} rays of {gates} gates" for rays, gates in (first.shape, other.shape)
        )
        raise ConversionError(f"{clash}, {ours} against {theirs}")
    if not np.allclose(first.range, other.range, rtol=0, atol=_SAME_RANGE):
        raise ConversionError(f"{clash}, the gates lie at different ranges")
    if _same_rays(first, other, np.arange(first.shape[0])):
        return other
    order = np.argsort(other.azimuth)[np.argsort(np.argsort(first.azimuth))]
    if not _same_rays(first, other, order):
        raise ConversionError(f"{clash}, the rays point at different angles")
    return resample.take_rays(other, order)


def _unite(first: Group, other: Group, skip: Collection[str]) -> None:
    """Add the variables that `first` lacks, and warn of those on which the two disagree."""
    for name, variable in other.variables.items():
        ours = first.variables.setdefault(name, variable)
        if not (name in _MAY_DIFFER or same(ours.data, variable.data)):
            warn(
                f"the inputs disagree on {name}; the value of the first input is kept",
                "merge-conflict",
            )
    for name, group in other.groups.items():
        if name not in skip:
            _unite(first.groups.setdefault(name, group), group, ())


def _is_same_data(first: Field, other: Field) -> bool:
    return same(first.values(), other.values()) and same(first.is_undetect(), other.is_undetect())


def _keep_qualities_apart(first: Sweep, other: Sweep) -> None:
    """Rename the quality fields of `other` that would clash with different ones in `first`.

    Each file of one quantity may have its own quality field, under one name.
    """
    for name, field in list(other.fields.items()):
        own = [n for n in carried.words(field.attrs.get(_QUALIFIED)) if n not in first.fields]
        if own and name in first.fields and not _is_same_data(first.fields[name], field):
            new = names.field_name(f"{own[0]}_{name}", first.fields | other.fields)
            names.rename_fields(other, {name: new})


def _add_fields(first: Sweep, other: Sweep, carriers: Mapping[str, Carrier]) -> None:
    place = f"the sweep at {first.fixed_angle:.4g}° of {times.iso(int(first.time_span[0]))}"
    other = _aligned(first, other, place)
    local = prefixed(carried.FROM_SWEEP, differences(first.attrs, other.attrs))
    for carrier in carriers.values():
        local |= carrier.pool_carried(first, other)
    _keep_qualities_apart(first, other)
    had_velocity = any(map(moments.is_velocity, first.fields))
    if not had_velocity and any(map(moments.is_velocity, other.fields)):
        first.variables |= {n: other.variables[n] for n in _DOPPLER if n in other.variables}
    for name, field in other.fields.items():
        if (ours := first.fields.setdefault(name, field)) is field:
            field.attrs |= local
        elif not _is_same_data(ours, field):
            raise ConversionError(
                f"cannot merge {place}: the data clash, two inputs give different {name}"
            )
        elif ours.is_quality:
            both = (carried.words(each.attrs.get(_QUALIFIED)) for each in (ours, field))
            ours.attrs[_QUALIFIED] = " ".join(dict.fromkeys(itertools.chain(*both)))
    _unite(first, other, skip=[UNREPAIRED, *carriers])


def _move_down(merged: Volume, part: Volume) -> None:
    """Where a later input's root differs from the first's, move its values to its sweeps."""
    merged.attrs |= {
        name: v for name, v in part.attrs.items() if not str(merged.attrs.get(name, ""))
    }
    attrs = prefixed(carried.FROM_VOLUME, differences(merged.attrs, part.attrs))
    for sweep in part.sweeps:
        sweep.attrs |= attrs


def _unite_calibrations(parts: list[Volume]) -> Group | None:
    """Join the calibration tables if they differ, and point each sweep at its own rows."""
    tables = [
        {n: v for n, v in p.peek(CALIBRATION).variables.items() if v.dims == CALIB} for p in parts
    ]
    keys = [repr({name: v.data.tolist() for name, v in table.items()}) for table in tables]
    distinct = dict(zip(keys, tables, strict=True))
    if len(distinct) == 1:
        return None
    sizes = [max((v.data.size for v in table.values()), default=1) for table in distinct.values()]
    firsts = dict(zip(distinct, np.cumsum([0, *sizes]), strict=False))
    for part, key in zip(parts, keys, strict=True):
        for sweep in part.sweeps:
            rows = calibration.rows(part, sweep)
            standard.put(sweep, SWEEP, "calib_index", np.where(rows < 0, rows, firsts[key] + rows))
    united = Group()
    for name, like in {n: v for table in reversed(tables) for n, v in table.items()}.items():
        blank = np.array(np.nan) if like.is_numeric else np.array("", object)
        given = (table.get(name, Variable(blank)) for table in distinct.values())
        columns = [
            np.broadcast_to(variable.values() if variable.is_numeric else variable.data, size)
            for variable, size in zip(given, sizes, strict=True)
        ]
        attrs: Attrs = {key: like.attrs[key] for key in ("units", "long_name") if key in like.attrs}
        united.variables[name] = conform.cast(Variable(np.concatenate(columns), CALIB, attrs), "f4")
    return united


def _order(merged: Volume) -> None:
    merged.sweeps.sort(key=lambda sweep: (sweep.time_span[0], np.nan_to_num(sweep.fixed_angle)))
    if not (np.diff([sweep.number("sweep_number") for sweep in merged.sweeps]) > 0).all():
        for index, sweep in enumerate(merged.sweeps):
            standard.put(sweep, SWEEP, "sweep_number", index)
    spans = np.array([sweep.time_span for sweep in merged.sweeps])
    if (gap := (spans[1:, 0] - spans[:-1, 1]).max()) > _LONG_GAP:
        warn(
            f"the merged sweeps lie up to {gap / 60:.0f} minutes apart; are they one volume?",
            "time-gap",
        )
    complete.refresh_time_attrs(merged)


def _kinds(volume: Volume) -> set[tuple[float, str]]:
    sweeps = ((round(sweep.fixed_angle, 1), sweep.fields) for sweep in volume.sweeps)
    return {(angle, n) for angle, fields in sweeps for n, f in fields.items() if not f.is_quality}


def _repeats_a_volume(parts: list[Volume]) -> bool:
    """Whether a file of several angles mostly repeats the sweeps and fields of earlier files."""
    seen: dict[tuple[float, str], float] = {}
    for part in parts:
        kinds, (start, end) = _kinds(part), part.time_span
        repeated = sum(seen.get(kind, end) < (start + end) / 2 for kind in kinds)
        if len({angle for angle, _ in kinds}) > 1 and repeated > len(kinds) / 2:
            return True
        seen = dict.fromkeys(kinds, end) | seen
    return False


def _warn_of_several_volumes(merged: Volume, is_repeated: bool) -> None:
    """Warn if most sweeps are repeated. One volume repeats only its lowest sweep (SAILS)."""
    kinds = {(round(s.fixed_angle, 1), *sorted(s.fields)) for s in merged.sweeps}
    took = merged.time_span[1] - merged.time_span[0]
    if is_repeated or (len(merged.sweeps) > 1.8 * len(kinds) and took > _SHORTEST_VOLUMES):
        warn(
            "the files seem to be consecutive volumes, but they are merged into one volume of "
            f"{len(merged.sweeps)} sweeps. For a time series, use `radconv.open_series`. "
            "To convert each volume on its own, use `radconv migrate` without --merge",
            "several-volumes",
        )


def _precedence(part: Volume) -> tuple[float, int, list[str], float]:
    angle = np.nan_to_num(part.sweeps[0].fixed_angle)
    return part.time_span[0], -len(part.sweeps), part.field_names, angle


def _fit_together(first: Sweep, other: Sweep) -> bool:
    with suppress(ConversionError):
        return _aligned(first, other, "") is not None
    return False


def merge(
    volumes: Iterable[Volume], carriers: Mapping[str, Carrier], joins_only_alike: bool = False
) -> Volume:
    """Merge volumes into one, with the same result in any order. The parts are not changed.

    `carriers` has the format of each carried group, by the group's name. With
    `joins_only_alike`, parts of one scan that have other rays or gates stay separate sweeps.
    """
    parts = sorted((volume.copy() for volume in volumes), key=_precedence)
    if not parts:
        raise ConversionError("there is nothing to merge")
    merged, count, is_repeated = parts[0], len(parts[0].sweeps), _repeats_a_volume(parts)
    for part in parts[1:]:
        _check_site(merged, part)
    calibrations = _unite_calibrations(parts)
    for part in parts[1:]:
        _move_down(merged, part)
        for carrier in carriers.values():
            carrier.merge_carried(merged, part)
        _unite(merged, part, skip=[CALIBRATION, UNREPAIRED, *carriers])
        unmatched = list(merged.sweeps)
        for sweep in part.sweeps:
            twins = (other for other in unmatched if _is_same_scan(other, sweep))
            if twin := next(
                (t for t in twins if not joins_only_alike or _fit_together(t, sweep)), None
            ):
                unmatched.remove(twin)
                _add_fields(twin, sweep, carriers)
            else:
                merged.sweeps.append(sweep)
    if calibrations:
        merged.child(CALIBRATION).variables |= calibrations.variables
    if len(merged.sweeps) > count:
        _order(merged)
        _warn_of_several_volumes(merged, is_repeated)
    return merged
