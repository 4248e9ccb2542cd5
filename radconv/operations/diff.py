"""Compare two volumes by their physical values, however each is stored."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radconv.model import Array, Attrs, Field, Group, Sweep, Variable, Volume, carried, moments
from radconv.model.angles import turn
from radconv.model.variable import PACKING_ATTRS, same
from radconv.operations.fitting import complete, packing, resample

Kind = Literal["sweeps", "geometry", "field", "variable", "attribute", "carried"]

_GEOMETRY = {
    "time": (1e-3, "s"),
    "range": (0.05, "m"),
    "azimuth": (1e-3, "°"),
    "elevation": (1e-3, "°"),
}
_STORAGE_ATTRS = (*PACKING_ATTRS, "history", "ray_times_increase", "meta_group", "calendar")
_RELATIVE_TOLERANCE = 1e-6  # a little more than float32 rounds by


@dataclass(frozen=True)
class Difference:
    """One difference between two volumes, as `diff` returns it.

    Attributes
    ----------
    kind : {"sweeps", "geometry", "field", "variable", "attribute", "carried"}
        What differs. "carried" is metadata of the original format that has no place in CfRadial.
    place : str
        The sweep or group that contains the difference.
    name : str
        The name of the field, variable or attribute.
    message : str
        A description of the difference.
    only_in : {"A", "B"} or None
        If only one volume has the item, "A" for the first volume or "B" for the second.

    Examples
    --------
    >>> radconv.convert("testdata/volume.h5", "out.nc", exclude_fields=["ZDR"])
    >>> first = radconv.diff("testdata/volume.h5", "out.nc")[0]
    >>> first.kind, first.name, first.only_in
    ('field', 'ZDR', 'A')
    """

    kind: Kind
    place: str
    name: str
    message: str
    only_in: Literal["A", "B"] | None = None

    def __str__(self) -> str:
        return f"{'/'.join(filter(None, (self.place, self.name)))}: {self.message}"


def _show(value: object) -> str:
    is_text = isinstance(value, str)
    text = repr(value) if is_text else np.array2string(np.asarray(value), threshold=6)
    return text if len(text) <= 60 else text[:57] + "..."


def _one_sided(
    kind: Kind, place: str, a: Collection[str], b: Collection[str]
) -> Iterator[Difference]:
    yield from (Difference(kind, place, name, "only in A", "A") for name in a if name not in b)
    yield from (Difference(kind, place, name, "only in B", "B") for name in b if name not in a)


def _numbers(a: Array, b: Array, noun: str, tolerance: float) -> str | None:
    if a.shape != b.shape:
        return f"has the shape {a.shape} in A and {b.shape} in B"
    differs = ~np.isclose(a, b, rtol=tolerance, atol=0, equal_nan=True)
    if not differs.any():
        return None
    if a.size == 1:
        one, two = float(a.flat[0]), float(b.flat[0])
        return f"{one:.10g} in A, {two:.10g} in B (by {two - one:+.6g})"
    with np.errstate(invalid="ignore"):
        gaps = np.abs(a - b)[differs]
    one_sided = np.count_nonzero(np.isnan(gaps))
    message = f"{gaps.size} of {a.size} {noun} differ"
    message += f", by up to {np.nanmax(gaps):.6g}" if one_sided < gaps.size else ""
    message += f"; {one_sided} have a value on one side only" if one_sided else ""
    return (
        f"{message}; the first at {[int(i) for i in np.unravel_index(differs.argmax(), a.shape)]}"
    )


def _attrs(kind: Kind, place: str, a: Attrs, b: Attrs) -> Iterator[Difference]:
    a, b = (
        {k: v for k, v in x.items() if k not in _STORAGE_ATTRS and carried.OWN not in k}
        for x in (a, b)
    )
    yield from _one_sided(kind, place, a, b)
    for name in (name for name in a if name in b and not same(a[name], b[name])):
        one, two = np.asarray(a[name]), np.asarray(b[name])
        if one.dtype.kind in "iuf" and two.dtype.kind in "iuf":
            message = _numbers(one.astype("f8").ravel(), two.astype("f8").ravel(), "values", 1e-12)
        else:
            message = f"{_show(a[name])} in A, {_show(b[name])} in B"
        if message:
            yield Difference(kind, place, name, message)


def _values(a: Variable, b: Variable, noun: str = "values") -> str | None:
    is_packed_alike = packing.signature(a) == packing.signature(b)
    if is_packed_alike and same(a.data, b.data):
        return None
    if a.is_numeric and b.is_numeric:
        is_exact = is_packed_alike and (isinstance(a, Field) or a.data.dtype != "f4")
        return _numbers(a.values(), b.values(), noun, 0 if is_exact else _RELATIVE_TOLERANCE)
    if same(a.data, b.data):
        return None
    return f"{_show(a.data.tolist())} in A, {_show(b.data.tolist())} in B"


def _group(
    place: str, a: Group, b: Group, carriers: Collection[str], is_carried: bool = False
) -> Iterator[Difference]:
    """Yield the differences between two groups. `carriers` are the names of the carried groups."""
    kinds: tuple[Kind, Kind] = ("carried", "carried") if is_carried else ("variable", "attribute")
    yield from _attrs(kinds[1], place, a.attrs, b.attrs)
    yield from _one_sided(kinds[0], place, a.variables, b.variables)
    for name in (name for name in a.variables if name in b.variables):
        one, two = a.variables[name], b.variables[name]
        if not (isinstance(a, Sweep) and name in _GEOMETRY):
            if message := _values(one, two):
                yield Difference(kinds[0], place, name, message)
            yield from _attrs(kinds[1], f"{place}/{name}".lstrip("/"), one.attrs, two.attrs)
    for name in (
        name
        for name in a.groups | b.groups
        if not name.startswith((carried.UNDO, carried.UNREPAIRED))
    ):
        if name in carriers and not (name in a.groups and name in b.groups):
            yield from _one_sided(
                "carried", place, a.groups.keys() & {name}, b.groups.keys() & {name}
            )
        else:
            inner = f"{place}/{name}".lstrip("/")
            yield from _group(
                inner, a.peek(name), b.peek(name), carriers, is_carried or name in carriers
            )


def _gap(name: str, a: Sweep, b: Sweep) -> float:
    one, two = getattr(a, name), getattr(b, name)
    if same(one, two):
        return 0
    gaps = np.abs(turn(one, two) if name in ("azimuth", "elevation") else one - two)
    return np.inf if (np.isnan(one) != np.isnan(two)).any() else float(np.nan_to_num(gaps).max())


def _sort_key(sweep: Sweep, name: str) -> Array:
    values: Array = getattr(sweep, name)
    return values if name == "time" else (values % 360).round(3) % 360


def _in_order_of(a: Sweep, b: Sweep) -> Sweep:
    """Put the rays of `b` in the order of `a`. A format's own order of rays is no difference."""

    def points_alike(other: Sweep) -> bool:
        return all(_gap(name, a, other) <= _GEOMETRY[name][0] for name in ("azimuth", "elevation"))

    if points_alike(b) and _gap("time", a, b) <= _GEOMETRY["time"][0]:
        return b
    for keys in (("time", "elevation", "azimuth"), ("time", "azimuth", "elevation")):
        orders = [np.lexsort([_sort_key(sweep, name) for name in keys]) for sweep in (a, b)]
        if points_alike(reordered := resample.take_rays(b, orders[1][np.argsort(orders[0])])):
            return reordered
    return b


def _field(place: str, name: str, a: Field, b: Field) -> Iterator[Difference]:
    if message := _values(a, b, "gates"):
        yield Difference("field", place, name, message)
    if a.undetect is not None or b.undetect is not None:
        if count := np.count_nonzero(a.is_undetect() != b.is_undetect()):
            yield Difference("field", place, name, f"{count} gates are undetect on one side only")
    yield from _attrs("attribute", f"{place}/{name}", a.attrs, b.attrs)


def _sweep(place: str, a: Sweep, b: Sweep, carriers: Collection[str]) -> Iterator[Difference]:
    for noun, one, two in zip(("rays", "gates"), a.shape, b.shape, strict=True):
        if one != two:
            yield Difference("geometry", place, "", f"{one} {noun} in A, {two} in B")
    if a.shape[0] != b.shape[0]:
        return
    b = _in_order_of(a, b)
    if a.shape != b.shape:  # the gates that both have are still worth comparing
        a, b = (resample.on_range(s, s.range[: min(a.shape[1], b.shape[1])]) for s in (a, b))
    for name, (tolerance, unit) in _GEOMETRY.items():
        rounding = 2e-7 * np.nanmax(a.range) if name == "range" else 0
        if (gap := _gap(name, a, b)) > tolerance + rounding:
            yield Difference("geometry", place, name, f"differs by up to {gap:.6g} {unit}")
    lone = [
        moments.kinds({n: f for n, f in x.fields.items() if n not in y.fields})
        for x, y in ((a, b), (b, a))
    ]
    theirs = dict(b.fields)
    for name, other in ((n, o) for n, q in lone[0].items() for o, r in lone[1].items() if q == r):
        yield Difference("field", place, name, f"is named {other} in B")
        theirs[name] = theirs.pop(other)
    yield from _one_sided("field", place, a.fields, theirs)
    for name in (name for name in a.fields if name in theirs):
        yield from _field(place, name, a.fields[name], theirs[name])
    yield from _group(place, a, b, carriers)


def _pairs(a: Volume, b: Volume) -> dict[int, int]:
    """Pair the sweeps by time and angle; then pair the rest in order, if they are as many."""

    def key(sweep: Sweep) -> tuple[int, str]:
        return round(sweep.time_span[0]), f"{sweep.fixed_angle:.2f}"

    theirs: dict[tuple[int, str], list[int]] = {}
    for index, sweep in enumerate(b.sweeps):
        theirs.setdefault(key(sweep), []).append(index)
    pairs = {i: theirs[key(s)].pop(0) for i, s in enumerate(a.sweeps) if theirs.get(key(s))}
    left = [index for index in range(len(a.sweeps)) if index not in pairs]
    right = sorted(index for indices in theirs.values() for index in indices)
    if len(left) == len(right) or not pairs:
        return pairs | dict(zip(left, right, strict=False))
    return pairs


def _lone_sweep(volume: Volume, index: int, side: Literal["A", "B"]) -> Difference:
    message = f"at {volume.sweeps[index].fixed_angle:.4g}°, only in {side}"
    return Difference("sweeps", f"sweep {index}", "", message, side)


def diff(a: Volume, b: Volume) -> list[Difference]:
    a, b = complete.complete(a), complete.complete(b)
    carriers = {*carried.groups_of(a), *carried.groups_of(b)}
    found, pairs = list(_group("", a, b, carriers)), _pairs(a, b)
    if len(a.sweeps) != len(b.sweeps):
        found.append(
            Difference("sweeps", "", "sweeps", f"{len(a.sweeps)} in A, {len(b.sweeps)} in B")
        )
    for index, sweep in enumerate(a.sweeps):
        if index in pairs:
            found += _sweep(f"sweep {index}", sweep, b.sweeps[pairs[index]], carriers)
        else:
            found.append(_lone_sweep(a, index, "A"))
    unpaired = sorted(set(range(len(b.sweeps))) - set(pairs.values()))
    found += (_lone_sweep(b, index, "B") for index in unpaired)
    return found
