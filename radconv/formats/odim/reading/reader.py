"""ODIM_H5 to a volume."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radconv.errors import InputError, NotPolarError
from radconv.formats.odim.reading import clock, rays
from radconv.formats.odim.schema import carry, fields, how, site
from radconv.formats.odim.schema.carry import ODIM
from radconv.formats.odim.schema.scan import (
    OTHER_OBJECTS,
    Scan,
    by_precedence,
    inherited,
    numbered,
    version_of,
)
from radconv.model import Array, Group, Sweep, Volume, carried, names, standard, times
from radconv.model.angles import step, turn
from radconv.model.standard import CALIBRATION, RADAR, SWEEP
from radconv.model.variable import number
from radconv.operations.checks.ray_times import estimate_mark
from radconv.storage.source import Source
from radconv.warnings import in_sweep, warn

SHAPE, READING = carried.OWN + "shape", carried.OWN + "reading"
_GEOMETRY = ("rstart", "rscale", "elangle")


@dataclass(eq=False)
class _Part:
    """A data or quality group that has an array."""

    path: str
    group: Group
    owner: "_Part | None" = None
    name: str = ""

    @property
    def is_quality(self) -> bool:
        return "quality" in self.path

    @property
    def data(self) -> Array:
        return np.atleast_2d(self.group.variables["data"].data)


def refuse_other_products(root: Group) -> None:
    kind = str(root.peek("what").attrs.get("object", "")).strip()
    if version_of(root) < (2, 0) or (numbered(root, "scan") and not numbered(root, "dataset")):
        raise NotPolarError("this is H5rad 1.x, the format before ODIM_H5, which is not supported")
    if kind in OTHER_OBJECTS:
        raise NotPolarError(
            f"ODIM object {kind} is {OTHER_OBJECTS[kind]}, not polar data; it has no CfRadial form"
        )


def _parts(dataset: Group, place: str) -> Iterator[_Part]:
    def within(group: Group, kind: str, owner: _Part | None) -> Iterator[_Part]:
        for name, child in numbered(group, kind).items():
            part = _Part(f"{owner.path}/{name}" if owner else name, child, owner)
            stored = child.variables.get("data")
            if stored and stored.is_numeric and stored.data.ndim in (1, 2) and stored.data.size:
                yield part
            elif kind == "data":
                warn(
                    f"{place}/{name} is not an array of rays and gates; "
                    "it is kept with the original metadata, but not as a field",
                    "structure",
                )

    for part in within(dataset, "data", None):
        yield part
        yield from within(part.group, "quality", part)
    yield from within(dataset, "quality", None)


def _point_alike(first: _Part, other: _Part, dataset: Group) -> bool:
    """Whether the rays of two arrays of one shape lie within half a ray of each other."""
    ours, theirs = rays.own_azimuths(first.group), rays.own_azimuths(other.group)
    if ours is None and theirs is None:
        return True
    ours, theirs = (rays.own_azimuths(dataset) if own is None else own for own in (ours, theirs))
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return True
    return not np.nanmedian(np.abs(turn(ours, theirs))) > max(step(ours), 0.1) / 2


def _by_geometry(parts: list[_Part], dataset: Group, root: Group) -> list[list[_Part]]:
    """Group the parts into sweeps, since a data group may have gates or azimuths of its own."""
    sweeps: dict[tuple[object, str], list[_Part]] = {}
    for part in parts:
        if part.is_quality and sweeps:
            homes = [s for s in sweeps.values() if s[0].data.shape == part.data.shape]
            home = next((s for s in homes if part.owner in s), homes[0] if homes else None)
            if home is not None:
                home.append(part)
                continue
        where = inherited("where", part.group, dataset, root)
        geometry = part.data.shape, *(str(where.get(name)) for name in _GEOMETRY)
        kin = (
            key
            for key, s in sweeps.items()
            if key[0] == geometry and _point_alike(s[0], part, dataset)
        )
        sweeps.setdefault(next(kin, (geometry, part.path)), []).append(part)
    if len(sweeps) > 1:
        warn(
            "the arrays of one dataset differ in their gates or rays, "
            "so they were split into separate sweeps",
            "structure",
        )
    return list(sweeps.values())


def _name(parts: list[_Part], dataset: Group) -> None:
    """Name the fields. If a quantity repeats, the last has the plain name, as in other readers."""
    taken: set[str] = set()
    moments = [part for part in reversed(parts) if not part.is_quality]
    for part in (*moments, *(part for part in parts if part.is_quality)):
        if part.is_quality:
            owner = part.owner.name if part.owner else None
            text = fields.quality_name(part.group, part.path, owner)
        else:
            text = str(inherited("what", part.group, dataset).get("quantity", "")).strip()
            if not text:
                warn(f"{part.path} has no quantity, so the field was named {part.path}", "renamed")
        part.name = names.field_name(text or part.path, taken)
        taken.add(part.name)
        if text and part.name != text and not part.is_quality:
            warn(
                f"the quantity {text!r} is repeated or is not a valid name, "
                f"so the field was named {part.name}",
                "renamed",
            )


def named_parts(dataset: Group, place: str) -> list[_Part]:
    parts = list(_parts(dataset, place))
    _name(parts, dataset)
    return parts


def _link_quality(sweep: Sweep, parts: list[_Part]) -> None:
    moments = [part for part in parts if not part.is_quality]
    for part in parts:
        qualified = [m.name for m in moments if part.is_quality and part.owner in (m, None)]
        if qualified:
            sweep.fields[part.name].attrs["qualified_variables"] = " ".join(qualified)
        for attrs in (sweep.fields[name].attrs for name in qualified):
            listed = attrs.get("ancillary_variables", "")
            attrs["ancillary_variables"] = f"{listed} {part.name}".strip()


def _carry(scan: Scan, parts: list[_Part], children: set[str]) -> Group:
    kept = carry.flatten(scan.dataset, children)
    carry.shelve_long_arrays(kept)
    kept.attrs[carry.GROUP] = scan.place[1:]
    kept.attrs[READING] = np.int32(2)
    kept.attrs[SHAPE] = np.array(scan.shape, "i4")
    for name, size in zip(("nrays", "nbins"), scan.shape, strict=True):
        if name in scan.where and number(scan.where[name]) != size:
            warn(
                f"where/{name} is {scan.where[name]} but the data have {size}; "
                "the size of the data is used",
                "disagreement",
            )
    kept.attrs[carry.GROUPS] = " ".join(sorted(part.path for part in parts))
    return kept


def _sweep(scan: Scan, parts: list[_Part], epoch: float, kept: Group, gates: bool) -> Sweep:
    measured, sweep = rays.read(scan), Sweep()
    time = standard.put(sweep, SWEEP, "time", measured.time - epoch)
    time.attrs["units"] = times.units_since(epoch)
    if measured.estimate:
        time.attrs |= estimate_mark(measured.estimate)
    coordinates: dict[str, ArrayLike] = {
        "range": rays.gate_centres(scan),
        "azimuth": measured.azimuth,
        "elevation": measured.elevation,
        "sweep_mode": measured.mode,
        "sweep_fixed_angle": measured.fixed_angle,
    }
    for name, value in coordinates.items():
        standard.put(sweep, SWEEP, name, value)
    for row in how.MAPPINGS:
        if row.level in standard.SWEEP_LEVELS and (value := row.read(scan)) is not None:
            standard.put(
                sweep, row.level, row.name, value[measured.rows] if np.ndim(value) else value
            )

    is_reordered = gates and (measured.rows != np.arange(scan.shape[0])).any()
    for part in parts:
        parents = () if part.is_quality else (scan.dataset, scan.root)
        is_read = any(part.data.strides)  # or it is a stand-in
        data = part.data.take(measured.rows, 0) if is_reordered and is_read else part.data
        what = inherited("what", part.group, *parents)
        sweep.fields[part.name] = fields.read(
            part.group, what, data, part.name, part.path, kept, scan
        )
        stored = part.group.variables["data"]
        stored.data = data.reshape(stored.data.shape)  # frees the array in the order of the rows
    _link_quality(sweep, parts)
    sweep.groups[ODIM] = kept
    return sweep


def _instrument(volume: Volume, scans: list[Scan]) -> None:
    """The radar's parameters, and one calibration for each distinct set of values."""
    rows = [row for row in how.MAPPINGS if row.level == CALIBRATION]
    calibrations: dict[tuple[object, ...], int] = {}
    for index, (sweep, scan) in enumerate(zip(volume.sweeps, scans, strict=True)):
        with in_sweep(index):
            values = tuple(row.read(scan) for row in rows)
            for row in how.MAPPINGS:
                if row.level == RADAR and row.name not in volume.peek(RADAR).variables:
                    if (value := row.read(scan)) is not None:
                        standard.put(volume, RADAR, row.name, value)
        standard.put(
            sweep, SWEEP, "calib_index", calibrations.setdefault(values, len(calibrations))
        )
    for row, column in zip(rows, zip(*calibrations, strict=True), strict=True):
        if any(value is not None for value in column):
            variable = standard.put(volume, CALIBRATION, row.name, np.array(column, float))
            if None in column:
                variable.attrs["_FillValue"] = np.float32(math.nan)
    if len(calibrations) == 1:
        for sweep in volume.sweeps:
            del sweep.variables["calib_index"]  # 0 is assumed


def read(source: Source) -> Volume:
    refuse_other_products(source.structure)
    datasets = numbered(source.structure, "dataset")
    source.limits.check("sweeps", len(datasets), "the volume")
    root = source.load()
    version, volume = version_of(root), Volume()
    scans: list[Scan] = []
    epoch = 0
    for name, dataset in list(datasets.items()):
        every = named_parts(dataset, f"/{name}")
        if not every:
            warn(
                f"/{name} holds no data; it is kept with the original metadata, but not as a sweep",
                "structure",
            )
            del datasets[name]
        children = {part.path for part in every if not part.owner}
        for parts in _by_geometry(every, dataset, root):
            moments = {part.name: part.group for part in parts if not part.is_quality}
            data = by_precedence(moments) or [parts[0].group]
            scan = Scan(root, dataset, data, parts[0].data.shape, version, f"/{name}")
            with in_sweep(len(scans)):
                epoch = epoch if scans else math.floor(clock.start_time(scan))
                kept = _carry(scan, parts, children)
                volume.sweeps.append(_sweep(scan, parts, epoch, kept, source.gates))
            scans.append(scan)
    if not scans:
        raise InputError("the file has no dataset with data in it")
    site.read(volume, scans[0])
    _instrument(volume, scans)
    kept = carry.flatten(root, datasets)
    kept.attrs[carry.GROUPS] = " ".join(scan.place[1:] for scan in scans)
    for name in carried.PROVENANCE:
        kept.attrs.pop(f"how_{name}", None)
    volume.groups[ODIM] = kept
    return volume
