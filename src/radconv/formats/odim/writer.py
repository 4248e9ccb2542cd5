"""A volume as an ODIM tree.

The carried groups are restored first. Each attribute is then read as the reader would read it,
and is written anew only if that disagrees with the volume. A volume from another format has
nothing carried, and so takes the same path.
"""

import re
from collections.abc import Sequence

import numpy as np

from radconv.formats.odim import carry, fields, geometry, how, metadata, site, units
from radconv.formats.odim.reader import SHAPE
from radconv.formats.odim.scan import SI_UNITS, Scan, Version, inherited, version_of
from radconv.model import Array, Field, Group, Sweep, Volume, carried, standard
from radconv.model.variable import same
from radconv.notes import collect, in_sweep, listing, warn

DEFAULT_VERSION = "2.3"
LONGS = frozenset(("nbins", "nrays", "a1gate", "Vsamples", "scan_index", "scan_count", "levels"))
DOUBLES = {
    *(
        "gain",
        "offset",
        "nodata",
        "undetect",
        "lon",
        "lat",
        "height",
        "elangle",
        "rstart",
        "rscale",
    ),
    *("startaz", "stopaz", "az_angle", "startepochs", "endepochs", "astart", "CSR", "LOG", "SQI"),
    *(name for row in how.MAPPINGS for name in (*row.sources, *row.shared)),
} - LONGS
_OBJECTS = {"RHI": "ELEV", "AZIM": "AZIM", "RAY": "RAY"}
_GEOMETRY = ("time", "range", "azimuth", "elevation", "sweep_number", "sweep_fixed_angle")
_HELD = {
    *((standard.ROOT, name) for name in standard.POSITION),
    *((standard.SWEEP, name) for name in (*_GEOMETRY, "sweep_mode", "calib_index")),
    *((row.level, row.name) for row in how.MAPPINGS),
}


def _number(group: object) -> float:
    match = re.search(r"\d+$", str(group))
    return int(match[0]) if match else np.inf


def _numbered(prefix: str, former: Sequence[object], keep: bool) -> list[str]:
    """Names for some groups: their former ones, or else 1, 2, 3… in the former order."""
    if keep:
        return [str(name).rpartition("/")[2] for name in former]
    ranks = np.argsort(np.argsort([_number(name) for name in former], kind="stable"))
    return [f"{prefix}{rank + 1}" for rank in ranks]


def _owner(field: Field, moments: Sequence[str]) -> str | None:
    """The moment that a quality field goes under; None for the dataset."""
    qualified = carried.words(field.attrs.get("qualified_variables"))
    was_local = "/" in str(field.attrs.get(fields.GROUP, "/" if len(moments) > 1 else ""))
    return qualified[0] if was_local and len(qualified) == 1 and qualified[0] in moments else None


def _place_fields(dataset: Group, sweep: Sweep) -> tuple[dict[str, Group], list[str]]:
    """Restore each field's group in its place. Returns the groups, and the names of the moments."""
    kept = sweep.peek(carried.ODIM)
    groups = {name: fields.restore(field, kept) for name, field in sweep.fields.items()}
    former = {name: field.attrs.get(fields.GROUP) for name, field in sweep.fields.items()}
    keep = sorted(map(str, former.values())) == carried.words(kept.attrs.get(carry.GROUPS))
    moments = [name for name, field in sweep.fields.items() if not field.is_quality]
    moments = moments if moments or keep else list(sweep.fields)
    homes: dict[tuple[str, str | None], list[str]] = {("data", None): moments}
    for name in sweep.fields:
        if name not in moments:
            homes.setdefault(("quality", _owner(sweep.fields[name], moments)), []).append(name)
    for (prefix, owner), names in homes.items():
        numbered = _numbered(prefix, [former[name] for name in names], keep)
        parent = groups[owner] if owner else dataset
        parent.groups |= {new: groups[name] for new, name in zip(numbered, names, strict=True)}
    return groups, moments


def _convert_units(group: Group, was_si: bool, is_rhi: bool) -> None:
    for name, child in group.groups.items():
        if name in ("where", "how"):
            units.convert(child.attrs, was_si, is_rhi)
        else:
            _convert_units(child, was_si, is_rhi)


def _scan(root: Group, sweep: Sweep, was: Version, version: Version) -> tuple[Scan, Array]:
    kept = sweep.peek(carried.ODIM)
    dataset = carry.unflatten(kept)
    groups, moments = _place_fields(dataset, sweep)
    # A merged sweep may come from a file of another version than the first.
    if conventions := kept.attrs.get(carried.FROM_VOLUME + "Conventions"):
        was = version_of(Group({"Conventions": conventions}))
    if (was >= SI_UNITS) != (version >= SI_UNITS):
        _convert_units(dataset, was >= SI_UNITS, geometry.product_of(sweep) == "RHI")
    data = [groups[name] for name in moments or list(groups)[:1]]
    scan = Scan(root, dataset, data, sweep.shape, version)
    shape = np.ravel(kept.attrs.get(SHAPE, [0]))
    for name, size in zip(("nrays", "nbins"), sweep.shape, strict=True):
        if name not in scan.where or not same(shape, sweep.shape):
            scan.set("where", {name: size})
    rows = geometry.write_rays(scan, sweep, int(shape[0]))
    geometry.write_gates(scan, sweep)
    for name, field in sweep.fields.items():
        what = dict(inherited("what", dataset, root)) if name in moments else None
        fields.write(groups[name], field, name, rows, what)
    return scan, rows


def _place_datasets(root: Group, volume: Volume, scans: list[Scan]) -> bool:
    """Returns whether these are the very datasets of the source."""
    former = [sweep.peek(carried.ODIM).attrs.get(carry.GROUP) for sweep in volume.sweeps]
    listed = carried.words(volume.peek(carried.ODIM).attrs.get(carry.GROUPS))
    if sorted(map(str, former)) == sorted(listed):
        joined: dict[str, Group] = {}
        for name, scan in zip(map(str, former), scans, strict=True):
            first = joined.setdefault(name, scan.dataset.copy())
            theirs, ours = (
                carry.flatten(Group(groups=_own(d))).attrs for d in (first, scan.dataset)
            )
            if any(not same(theirs[key], value) for key, value in ours.items() if key in theirs):
                break
            first.groups = scan.dataset.groups | first.groups
        else:
            root.groups |= joined
            return True
    free = (name for n in range(1, 10**6) if (name := f"dataset{n}") not in root.groups)
    root.groups |= {next(free): scan.dataset for scan in scans}
    return False


def _own(dataset: Group) -> dict[str, Group]:
    return {name: dataset.peek(name) for name in ("what", "where", "how")}


def _object(volume: Volume) -> str:
    products = {geometry.product_of(sweep) for sweep in volume.sweeps}
    usual = "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    return _OBJECTS.get(products.pop(), usual) if len(products) == 1 else usual


def _make_strict(group: Group) -> None:
    """Section 3.1: every number is a long or a double."""
    for name, value in group.attrs.items():
        if not isinstance(value, str | list):
            array = np.asarray(value)
            is_whole = array.dtype.kind != "f" or bool(
                (np.abs(array) < 2**53).all() and (array % 1 == 0).all()
            )
            is_long = is_whole if name in LONGS else array.dtype.kind != "f" and name not in DOUBLES
            group.attrs[name] = array.astype("i8" if is_long else "f8")[()]
    for child in group.groups.values():
        _make_strict(child)


def _unheld(volume: Volume) -> list[str]:
    """What says more than a default, and has no place in ODIM."""
    names = [
        name
        for name, value in volume.attrs.items()
        if name not in site.HELD_ATTRS and np.size(value) and str(value)
    ]
    names = [name for name in names if name not in ("platform_is_mobile", "ray_times_increase")]
    for level, owner in ((standard.ROOT, volume), *((standard.SWEEP, s) for s in volume.sweeps)):
        for where, group in {level: owner, **owner.groups}.items():
            if where in carried.GROUPS:
                names += [] if where == carried.ODIM else [f"the carried {where} metadata"]
                continue
            names += [
                name
                for name in group.variables
                if (where, name) not in _HELD and standard.says_something(name, group)
            ]
    return names


def build(volume: Volume, asked: str | None) -> tuple[Group, set[str]]:
    """The tree, and the names of the variables that it does not hold as they are."""
    is_return = carried.ODIM in volume.groups
    root = carry.unflatten(volume.peek(carried.ODIM))
    was = version = version_of(root)
    if asked or not is_return:
        major, minor = version = 2, int((asked or DEFAULT_VERSION)[2:])
        root.attrs["Conventions"] = f"ODIM_H5/V{major}_{minor}"
        root.child("what").attrs["version"] = f"H5rad {major}.{minor}"
    if (was >= SI_UNITS) != (version >= SI_UNITS):
        with collect():
            _convert_units(root, was >= SI_UNITS, _object(volume) == "ELEV")
    scans, rows = [], []
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            scan, order = _scan(root, sweep, was, version)
        scans.append(scan)
        rows.append(order)
    altered = metadata.write(volume, scans, rows)
    site.write(volume, scans, is_return)
    if not _place_datasets(root, volume, scans):
        root.child("what").attrs["object"] = _object(volume)
    if not is_return and version < SI_UNITS and "beamwH" in (root_how := root.peek("how").attrs):
        root_how["beamwidth"] = root_how["beamwH"]
    _make_strict(root)
    if unheld := _unheld(volume):
        warn(f"ODIM has no place for these, which are left out: {listing(unheld, 200)}")
    if altered:
        warn(f"ODIM holds only the typical value, or the nearest, of {listing(sorted(altered))}")
    return root, {*altered, *unheld, "sweep_mode", "prt_mode", "sweep_number", "volume_number"}
