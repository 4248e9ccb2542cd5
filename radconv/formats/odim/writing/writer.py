"""A volume as an ODIM tree.

The carried groups are restored first. Each attribute is then read as the reader would read it,
and is written anew only if that disagrees with the volume. A volume from another format has
nothing carried, and so takes the same path.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from radconv.formats.odim.reading.reader import READING, SHAPE
from radconv.formats.odim.schema import attribute_types, carry, fields, mandatory, site, units
from radconv.formats.odim.schema.carry import ODIM
from radconv.formats.odim.schema.scan import (
    SI_UNITS,
    Scan,
    Version,
    by_precedence,
    inherited,
    stamp,
    version_of,
)
from radconv.formats.odim.writing import geometry, losses, metadata
from radconv.model import Array, Field, Group, Sweep, Volume, carried
from radconv.model.variable import same
from radconv.warnings import discard_warnings, in_sweep, listing, warn

_OBJECTS = {"RHI": "ELEV", "AZIM": "AZIM", "RAY": "RAY"}


def _number(group: object) -> float:
    match = re.search(r"\d+$", str(group))
    return int(match[0]) if match else np.inf


def _free_names(prefix: str, parent: Group) -> Iterator[str]:
    return (name for n in itertools.count(1) if (name := f"{prefix}{n}") not in parent.groups)


def _owner(field: Field, moments: Sequence[str]) -> str | None:
    """The moment that a quality field goes under; None for the dataset."""
    qualified = carried.words(field.attrs.get("qualified_variables"))
    is_local = len(moments) > 1 or "/" in str(field.attrs.get(fields.GROUP))
    return qualified[0] if is_local and len(qualified) == 1 and qualified[0] in moments else None


def _place_fields(dataset: Group, sweep: Sweep) -> tuple[dict[str, Group], list[str]]:
    """Restore each field's group in its place. Returns the groups, and the names of the moments."""
    kept = sweep.peek(ODIM)
    groups = {name: fields.restore(field, kept) for name, field in sweep.fields.items()}
    former = {name: field.attrs.get(fields.GROUP) for name, field in sweep.fields.items()}
    keep = sorted(map(str, former.values())) == carried.words(kept.attrs.get(carry.GROUPS))
    moments = [name for name, field in sweep.fields.items() if not field.is_quality]
    moments = moments if moments or keep else list(sweep.fields)
    for name in sorted(groups, key=lambda name: _number(former[name])):
        owner = None if name in moments else _owner(sweep.fields[name], moments)
        parent = groups[owner] if owner else dataset
        free = _free_names("data" if name in moments else "quality", parent)
        place = str(former[name]).rpartition("/")[2] if keep else next(free)
        parent.groups[place] = groups[name]
        if name not in moments:
            fields.name_quality(groups[name], place, owner, name)
    return groups, moments


def _convert_units(group: Group, was: Version, version: Version, is_rhi: bool) -> None:
    # What was merged in from a file of another version says so.
    if conventions := group.peek("how").attrs.pop("Conventions", None):
        was = version_of(Group({"Conventions": conventions}))
    for name, child in group.groups.items():
        if name not in ("where", "how"):
            _convert_units(child, was, version, is_rhi)
        elif (was >= SI_UNITS) != (version >= SI_UNITS):
            units.convert(child.attrs, was >= SI_UNITS, is_rhi)


def _scan(root: Group, sweep: Sweep, was: Version, version: Version) -> tuple[Scan, Array]:
    kept = sweep.peek(ODIM)
    dataset = carry.unflatten(kept)
    groups, moments = _place_fields(dataset, sweep)
    is_rhi = geometry.product_of(sweep) == "RHI"
    _convert_units(dataset, was, version, is_rhi)
    data = by_precedence({name: groups[name] for name in moments or list(groups)[:1]})
    scan = Scan(
        root,
        dataset,
        data,
        sweep.shape,
        version,
        is_first_reading=bool(kept.attrs) and READING not in kept.attrs,
    )
    shape = np.ravel(kept.attrs.get(SHAPE, [0]))
    for name, size in zip(("nrays", "nbins"), sweep.shape, strict=True):
        if name not in scan.where or not same(shape, sweep.shape):
            scan.set("where", {name: size})
    rows = geometry.write_rays(scan, sweep, int(shape[0]))
    geometry.write_gates(scan, sweep)
    for name, field in sweep.fields.items():
        what = dict(inherited("what", dataset, root)) if name in moments else None
        fields.write(groups[name], field, name, rows, what, scan)
    return scan, rows


def _time_shift(sweep: Sweep, scan: Scan) -> float:
    """How far a scan has moved in time as a whole. One that was only trimmed has not."""
    what = carry.unflatten(Group(sweep.peek(ODIM).attrs)).peek("what").attrs
    start, end, now = stamp(what, "start"), stamp(what, "end"), stamp(scan.what, "start")
    if start is None or now is None:
        return 0
    is_trimmed = not same(np.ravel(sweep.peek(ODIM).attrs.get(SHAPE, [0]))[0], sweep.shape[0])
    tolerance = 30.0
    if is_trimmed and end:
        tolerance += end - start
    return now - start if abs(now - start) > tolerance else 0


def _place_datasets(root: Group, volume: Volume, scans: list[Scan]) -> bool:
    """Put the datasets in the root, and return whether they are the same as in the source."""
    former = [sweep.peek(ODIM).attrs.get(carry.GROUP) for sweep in volume.sweeps]
    listed = carried.words(volume.peek(ODIM).attrs.get(carry.GROUPS))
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
    for scan in scans:
        root.groups[next(_free_names("dataset", root))] = scan.dataset
    return False


def _own(dataset: Group) -> dict[str, Group]:
    return {name: dataset.peek(name) for name in ("what", "where", "how")}


def _object(volume: Volume) -> str:
    products = {geometry.product_of(sweep) for sweep in volume.sweeps}
    usual = "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    return _OBJECTS.get(products.pop(), usual) if len(products) == 1 else usual


def build(volume: Volume, asked: str | None) -> tuple[Group, set[str]]:
    """The tree, and the names of the variables that it does not hold as they are."""
    is_return = ODIM in volume.groups
    root = carry.unflatten(volume.peek(ODIM))
    was = version = version_of(root)
    if asked or not is_return:
        major, minor = version = carry.version_to_write(volume, asked)
        root.attrs["Conventions"] = f"ODIM_H5/V{major}_{minor}"
        root.child("what").attrs["version"] = f"H5rad {major}.{minor}"
    with discard_warnings():
        _convert_units(root, was, version, _object(volume) == "ELEV")
    scans, rows = [], []
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            scan, order = _scan(root, sweep, was, version)
        scans.append(scan)
        rows.append(order)
    if not is_return:
        geometry.even_out_elevations(scans, volume.sweeps, rows)
    altered = metadata.write(volume, scans, rows)
    site.write(volume, scans, is_return)
    if is_return and (shift := _time_shift(volume.sweeps[0], scans[0])):
        site.follow_rays(volume, root, shift)
    if version >= SI_UNITS and (not is_return or was < SI_UNITS):
        mandatory.complete(volume, scans, rows)
    if not _place_datasets(root, volume, scans):
        root.child("what").attrs["object"] = _object(volume)
    if not is_return and version < SI_UNITS and "beamwH" in (root_how := root.peek("how").attrs):
        root_how["beamwidth"] = root_how["beamwH"]
    if asked:
        attribute_types.mend_types(root)
    attribute_types.widen_numbers(root)
    if unheld := losses.unheld(volume):
        warn(f"ODIM has no place for these, which are left out: {listing(unheld, 200)}", "unheld")
    if altered:
        warn(
            f"ODIM holds only the typical value, or the nearest, of {listing(sorted(altered))}",
            "rounded",
        )
    misread = {name for scan in scans for name in geometry.once_misread(scan)}
    return root, {
        *altered,
        *unheld,
        *misread,
        "sweep_mode",
        "prt_mode",
        "sweep_number",
        "volume_number",
    }
