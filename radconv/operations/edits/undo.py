"""Record how each source differed from the volume made of it, and undo that.

One record serves for a merge, `--set`, `--rename` and whatever else changes metadata. It holds only
what differs, and never a field's gates. A stored format: see docs/stored-formats.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radconv.errors import ConversionError
from radconv.model import Array, Group, Sweep, Variable, Volume
from radconv.model.carried import UNDO, escape, unescape, words
from radconv.model.variable import same
from radconv.operations.fitting import resample

_WAS = "was."
_GROUP = "a group"
_ADDED, _SWEEP, _FIELDS, _RAYS, _DIMS = "added", "sweep", "fields", "rays", "dimensions"


class _Match(NamedTuple):
    """The place of a source's sweep in the volume."""

    sweep: Sweep
    rays: Array | None
    """For each of the source's rays its place, if the order differs."""
    fields: dict[str, str]
    """For each of the source's fields its name."""


def _items(group: Group, path: str = _WAS) -> Iterator[tuple[str, object]]:
    """Each item under a flat name: `was.group.`, `was.group.variable`, `was.variable:units`."""
    fields = group.fields if isinstance(group, Sweep) else {}
    owners = {path: group.attrs}
    for name, variable in (group.variables | fields).items():
        owners[path + escape(name, ".:")] = variable.attrs
        if name not in fields:
            yield path + escape(name, ".:"), variable
    for owner, attrs in owners.items():
        yield from ((f"{owner}:{escape(name, '.:')}", value) for name, value in attrs.items())
    for name, child in group.groups.items():
        yield (inner := f"{path}{escape(name, '.:')}."), _GROUP
        yield from _items(child, inner)


def _is_unchanged(before: object, after: object) -> bool:
    if isinstance(before, Variable) and isinstance(after, Variable):
        return before.dims == after.dims and _is_unchanged(before.data, after.data)
    if before is after:
        return True
    return getattr(before, "dtype", None) == getattr(after, "dtype", None) and same(before, after)


def _changes(before: Group, after: Group) -> Group:
    record, old, new = Group(), dict(_items(before)), dict(_items(after))
    for key, value in old.items():
        if key in new and _is_unchanged(value, new[key]):
            continue
        if isinstance(value, Variable):
            # Under dimensions of its own, or xarray would try to align it with the sweep's.
            dims = tuple(f"length_{size}" for size in value.data.shape)
            names = " ".join(escape(dim, " ") for dim in value.dims)
            record.variables[key] = Variable(value.data, dims, {_DIMS: names})
        else:
            record.attrs[key] = value
    if added := [key for key in new if key not in old]:
        record.attrs[_ADDED] = "\n".join(added)
    return record


def _put(root: Group, key: str, value: object) -> None:
    """Set the item of a flat name; or, for None, remove it."""
    place, is_attribute, attribute = key.removeprefix(_WAS).partition(":")
    *parents, name = map(unescape, place.split("."))
    parent = group = root
    for step in parents:
        parent, group = group, group.peek(step) if value is None else group.child(step)
    if is_attribute:
        fields = group.fields if isinstance(group, Sweep) else {}
        owner = (group.variables | fields).get(name, Group()) if name else group
        owner.attrs[unescape(attribute)] = value
        if value is None:
            del owner.attrs[unescape(attribute)]
    elif isinstance(value, Variable):
        dims = tuple(map(unescape, words(value.attrs.get(_DIMS))))
        attrs = group.variables[name].attrs if name in group.variables else {}
        group.variables[name] = Variable(value.data, dims, attrs)
    elif name:
        group.variables.pop(name, None)
    elif value is None and parents:
        parent.groups.pop(parents[-1], None)


def _revert(group: Group, record: Group) -> None:
    for key in filter(None, str(record.attrs.get(_ADDED, "")).split("\n")):
        _put(group, key, None)
    for key, value in (record.variables | record.attrs).items():
        if key.startswith(_WAS):
            _put(group, key, value)


def _select(sweep: Sweep, rays: Array | None, fields: dict[str, str]) -> Sweep:
    sweep = sweep.copy() if rays is None else resample.take_rays(sweep, rays)
    sweep.fields = {before: sweep.fields[after].copy() for before, after in fields.items()}
    forget(sweep)
    return sweep


def _match(own: Sweep, sweep: Sweep, rays: Array | None) -> _Match | None:
    fields = {}
    for name, field in own.fields.items():
        others = sorted(
            sweep.fields.items(), key=lambda f: (f[1].data is not field.data, f[0] != name)
        )
        for other, candidate in others:
            if _is_unchanged(field.data, candidate.data if rays is None else candidate.data[rays]):
                fields[name] = other
                break
        else:
            return None
    return _Match(sweep, rays, fields)


def _find(own: Sweep, candidates: list[Sweep]) -> _Match:
    start = own.time_span[0]
    alike = (sweep for sweep in candidates if sweep.shape == own.shape)
    for sweep in sorted(
        alike, key=lambda s: (abs(s.time_span[0] - start), s.fixed_angle != own.fixed_angle)
    ):
        by_azimuth = np.argsort(sweep.azimuth)[np.argsort(np.argsort(own.azimuth))]
        if match := _match(own, sweep, None) or _match(own, sweep, by_azimuth):
            return match
    raise ConversionError(
        f"the output lacks some gates of the source's sweep at {own.fixed_angle:.4g}°"
    )


def note(volume: Volume, source: Volume, number: int) -> None:
    """Record in `volume` how to get `source` back. A ConversionError if it lacks some gates."""
    free, matches = list(volume.sweeps), []
    for own in source.sweeps:
        matches.append(match := _find(own, free))
        free.remove(match.sweep)
    for index, (own, (sweep, rays, fields)) in enumerate(zip(source.sweeps, matches, strict=True)):
        record = _changes(own, _select(sweep, rays, fields))
        record.attrs[_SWEEP] = np.int32(index)
        pairs = ((escape(before, " ="), escape(after, " =")) for before, after in fields.items())
        record.attrs[_FIELDS] = " ".join(map("=".join, pairs))
        if rays is not None:
            record.variables[_RAYS] = Variable(rays.astype("i4"), ("time",))
        sweep.groups[f"{UNDO}{number}"] = record
    root = Group(volume.attrs, volume.variables, dict(volume.groups))
    forget(root)
    volume.groups[f"{UNDO}{number}"] = _changes(source, root)


def is_noted(volume: Volume, number: int) -> bool:
    return f"{UNDO}{number}" in volume.groups


def source_of(volume: Volume, number: int) -> Volume:
    """The source that `note` recorded under this number."""
    name, source = f"{UNDO}{number}", volume.copy()
    records = [(sweep.groups[name], sweep) for sweep in volume.sweeps if name in sweep.groups]
    source.sweeps = []
    forget(source)
    _revert(source, volume.groups[name])
    for record, sweep in sorted(records, key=lambda pair: int(pair[0].attrs[_SWEEP])):
        pairs = (word.partition("=") for word in words(record.attrs[_FIELDS]))
        fields = {unescape(before): unescape(after) for before, _, after in pairs}
        rays = record.variables[_RAYS].data if _RAYS in record.variables else None
        source.sweeps.append(_select(sweep, rays, fields))
        _revert(source.sweeps[-1], record)
    return source


def forget(owner: Group) -> None:
    """Take the records out of a volume or a sweep."""
    for group in (owner, *(owner.sweeps if isinstance(owner, Volume) else ())):
        group.groups = {n: child for n, child in group.groups.items() if not n.startswith(UNDO)}
