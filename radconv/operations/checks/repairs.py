"""Keep the values that a repair replaced, so that a file can go back as it came.

A stored format: see docs/carried-metadata.md. An original returns only while the variable is as the
repair left it, so an edit wins.
"""

import hashlib
from collections.abc import Iterator

import numpy as np

from radconv.model import Attrs, Field, Group, Sweep, Variable, Volume, times
from radconv.model.carried import UNREPAIRED, words
from radconv.model.standard import ROOT, SWEEP
from radconv.model.variable import same

_WAS, _NOW, _DIMS = "was_", "repaired_to", "dimensions"


def _holder(owner: Group, level: str, make: bool = False) -> Group:
    if level in (ROOT, SWEEP):
        return owner
    return owner.child(level) if make else owner.peek(level)


def _fingerprint(owner: Group, key: str) -> str:
    level, _, name = key.partition(".")
    variable = _holder(owner, level).variables.get(name)
    if variable is None:
        return "absent"
    if not variable.is_numeric:
        return hashlib.sha256(_holder(owner, level).text(name).encode()).hexdigest()[:16]
    values = variable.values()
    if (level, name) == (SWEEP, "time"):
        values = values + times.parse_units(variable.attrs["units"]).epoch
    canonical = np.where(np.isnan(values), np.nan, values).astype("<f8")
    return hashlib.sha256(canonical.tobytes()).hexdigest()[:16]


def _is_current(owner: Group, key: str, kept: Variable) -> bool:
    return _NOW not in kept.attrs or kept.attrs[_NOW] == _fingerprint(owner, key)


def replace(owner: Group, level: str, name: str, repaired: Variable | None) -> None:
    """Repair a standard variable of a volume or a sweep; or, with None, leave it out."""
    key, kept, group = f"{level}.{name}", owner.child(UNREPAIRED).variables, _holder(owner, level)
    if key in kept and _is_current(owner, key, kept[key]):
        kept[key].attrs.pop(_NOW, None)
    else:
        original = group.variables[name]
        # Renamed, so that no reader decodes it, or aligns it with the sweep.
        dims = tuple(f"length_{size}" for size in original.data.shape)
        attrs = {_WAS + attr: value for attr, value in original.attrs.items()}
        kept[key] = Variable(original.data, dims, attrs | {_DIMS: " ".join(original.dims)})
    if repaired is None:
        del group.variables[name]
    else:
        group.variables[name] = repaired


def repack(field: Field, packing: Attrs) -> None:
    """Repair a field's scale and offset."""
    for name, value in packing.items():
        field.attrs[f"{UNREPAIRED}_{name}"] = np.array([field.attrs.get(name, np.nan), value], "f8")
        field.attrs[name] = np.float64(value)


def _owners(volume: Volume) -> Iterator[Group]:
    return (owner for owner in (volume, *volume.sweeps) if UNREPAIRED in owner.groups)


def seal(volume: Volume) -> None:
    """Note what the new repairs have come to, once nothing else will change it."""
    for owner in _owners(volume):
        for key, kept in owner.groups[UNREPAIRED].variables.items():
            if _NOW not in kept.attrs:
                kept.attrs[_NOW] = _fingerprint(owner, key)


def _revert_packing(field: Field, restores: bool) -> None:
    prefix = f"{UNREPAIRED}_"
    noted = {
        k.removeprefix(prefix): field.attrs.pop(k)
        for k in list(field.attrs)
        if k.startswith(prefix)
    }
    if restores and all(same(field.attrs.get(name), now) for name, (_, now) in noted.items()):
        for name, (was, _) in noted.items():
            field.attrs[name] = was
            if np.isnan(was):
                del field.attrs[name]


def _restore(owner: Group, key: str, kept: Variable) -> None:
    level, _, name = key.partition(".")
    dims = tuple(words(kept.attrs.get(_DIMS)))
    sizes = dict(zip(dims, kept.data.shape, strict=False))
    rays = owner.shape[0] if isinstance(owner, Sweep) else None
    if len(dims) == kept.data.ndim and sizes.get("time", rays) == rays:
        attrs = {k.removeprefix(_WAS): v for k, v in kept.attrs.items() if k.startswith(_WAS)}
        _holder(owner, level, make=True).variables[name] = Variable(kept.data, dims, attrs)


def settle(volume: Volume, restores: bool) -> None:
    """Drop the record of the repairs; and if it `restores`, undo those that were not edited."""
    for owner in list(_owners(volume)):
        kept = owner.groups.pop(UNREPAIRED).variables
        for key in [key for key in kept if restores and _is_current(owner, key, kept[key])]:
            _restore(owner, key, kept[key])
    for sweep in volume.sweeps:
        for field in sweep.fields.values():
            _revert_packing(field, restores)
