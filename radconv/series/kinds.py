"""Sort sweeps into kinds, so that each kind keeps its group across scan strategies and years.

A kind is a mode, an angle and a spacing of gates. Where one volume measures such a sweep in two
ways, as in NEXRAD's split cuts, each way is a kind. The fields of a sweep do not decide its kind.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from radconv.cataloguing.layout import (
    PPI,
    SECTOR,
    CataloguedFile,
    FieldLayout,
    SweepLayout,
    VolumeLayout,
)
from radconv.model import Array
from radconv.selection import angles, split_cuts

_SAME_GATE = 0.05  # of a gate, at the first and at the last
ROW = np.dtype([("start", "f8"), ("end", "f8"), ("file", "i4"), ("sweep", "i4"), ("form", "i4")])
"""One measured sweep: its times, its file, its index in that, and the number of its form."""


class Form(NamedTuple):
    """All that the catalogue says of a sweep, except its times."""

    sweep: SweepLayout
    fields: tuple[FieldLayout, ...]
    starts_at_north: bool

    @property
    def angle(self) -> float:
        return self.sweep.angle or 0.0

    @property
    def cut(self) -> split_cuts.Cut:
        names = ((each.name, each.standard_name) for each in self.fields if not each.is_quality)
        pulsing = self.sweep.gates, self.sweep.prt, self.sweep.nyquist
        return split_cuts.Cut(self.angle, *pulsing, split_cuts.has_velocity(names))


class Kind(NamedTuple):
    """The sweeps of one group, by their starts."""

    angle: float
    rows: Array


def is_usable(layout: VolumeLayout, sweep: SweepLayout) -> bool:
    return sweep.mode in (PPI, SECTOR) and sweep.angle is not None and not layout.station.is_moving


def measured(
    files: Sequence[CataloguedFile], layouts: Sequence[VolumeLayout]
) -> tuple[list[Form], list[Array]]:
    """Each form, and the rows of the sweeps that have it. This is done a layout at a time."""
    members = defaultdict[int, list[int]](list)
    for number, file in enumerate(files):
        members[file.layout].append(number)
    numbers: dict[Form, int] = {}
    parts = defaultdict[int, list[Array]](list)
    for place, own in members.items():
        layout = layouts[place]
        times = np.frombuffer(b"".join([files[n].times for n in own]), "<f8").reshape(
            len(own), -1, 2
        )
        rows = np.empty(times.shape[1::-1], ROW)
        rows["start"], rows["end"], rows["file"] = times[..., 0].T, times[..., 1].T, own
        for index, sweep in enumerate(layout.sweeps):
            if is_usable(layout, sweep):
                fields = tuple(layout.fields[n] for n in sweep.fields)
                form = Form(sweep._replace(fields=()), fields, layout.starts_at_north)
                rows[index]["sweep"] = index
                rows[index]["form"] = number = numbers.setdefault(form, len(numbers))
                parts[number].append(rows[index])
    return list(numbers), [np.concatenate(parts[n], dtype=ROW) for n in range(len(numbers))]


def _nominal_angles(forms: Sequence[Form], counts: Sequence[int]) -> dict[float, float]:
    """Each angle goes to the nearest of the angles that are more usual, if one is near enough."""
    totals = Counter[float]()
    for form, count in zip(forms, counts, strict=True):
        totals[form.angle] += count
    centres: list[float] = []
    for angle in sorted(totals, key=lambda angle: (-totals[angle], angle)):
        if not any(angles.is_same_kind(angle, centre) for centre in centres):
            centres.append(angle)
    return {angle: min(centres, key=lambda centre: angles.apart(angle, centre)) for angle in totals}


def _share_gates(first: SweepLayout, other: SweepLayout) -> bool:
    """Whether the gates of both lie on one axis of range, without any being moved."""
    if not (first.spacing and other.spacing):
        shared = zip(first.ranges, other.ranges, strict=False)
        return first.spacing == other.spacing and all(
            math.isclose(a, b, abs_tol=0.5) for a, b in shared
        )
    shift = (other.ranges[0] - first.ranges[0]) / first.spacing
    drift = (other.spacing / first.spacing - 1) * other.gates
    return abs(shift - round(shift)) <= _SAME_GATE and abs(drift) <= _SAME_GATE


def _is_split(slow: Form, fast: Form) -> bool:
    halves = slow.cut._replace(angle=fast.angle), fast.cut  # they are known to be of one angle
    return split_cuts.are_halves(*halves) and split_cuts.are_measured_differently(*halves)


def _split_pairs(rows: Array, forms: Sequence[Form]) -> Iterator[tuple[Form, Form]]:
    is_near = split_cuts.follows(rows["start"][:-1], rows["end"][:-1], rows["start"][1:])
    is_near |= np.diff(rows["file"]) == 0
    at = np.flatnonzero(is_near & (np.diff(rows["form"]) != 0))
    at_once = rows["start"][at + 1] <= (rows["start"][at] + rows["end"][at]) / 2
    for a, b, is_at_once in set(
        zip(*(x.tolist() for x in (rows["form"][at], rows["form"][at + 1], at_once)), strict=True)
    ):
        names = [{field.name for field in forms[n].fields if not field.is_quality} for n in (a, b)]
        if not (is_at_once and names[0].isdisjoint(names[1])):  # else: moments of one sweep
            yield from (p for p in ((forms[a], forms[b]), (forms[b], forms[a])) if _is_split(*p))


def _is_doppler(form: Form, halves: Sequence[set[Form]]) -> bool:
    """By the half whose pulsing is nearer; and only if that does not tell, by the velocity."""

    def apart(half: set[Form]) -> float:
        ratios = (split_cuts.slower(form.cut, other.cut) for other in half)
        return min((abs(math.log(ratio)) for ratio in ratios if ratio), default=math.inf)

    slow, fast = map(apart, halves)
    return form.cut.has_velocity if slow == fast or math.inf in (slow, fast) else fast < slow


def _halves(rows: Array, forms: Sequence[Form]) -> list[Array]:
    if not (pairs := list(_split_pairs(rows, forms))):
        return [rows]
    halves = [set(half) for half in zip(*pairs, strict=True)]
    doppler = [n for n in np.unique(rows["form"]).tolist() if _is_doppler(forms[n], halves)]
    is_doppler = np.isin(rows["form"], doppler)
    return [half for half in (rows[~is_doppler], rows[is_doppler]) if half.size]


def sort_into_kinds(forms: Sequence[Form], rows: Sequence[Array]) -> list[Kind]:
    """By rising angle. At one angle: full circles first, coarse gates first, surveillance first."""
    nominal = _nominal_angles(forms, [each.size for each in rows])
    alike = defaultdict[tuple[float, str], list[list[int]]](list)
    for number in sorted(range(len(forms)), key=lambda number: -rows[number].size):
        sweep = forms[number].sweep
        lists = alike[nominal[forms[number].angle], sweep.mode]
        kin = next((each for each in lists if _share_gates(forms[each[0]].sweep, sweep)), None)
        if kin is None:
            lists.append(kin := [])
        kin.append(number)
    kinds: list[Kind] = []
    for (angle, _), lists in sorted(alike.items()):
        lists.sort(key=lambda each: (-((sweep := forms[each[0]].sweep).spacing or 0), sweep.ranges))
        for numbers in lists:
            own = np.concatenate([rows[number] for number in numbers], dtype=ROW)
            own = own.take(np.argsort(own["start"], kind="stable"))
            kinds += (Kind(angle, half) for half in _halves(own, forms))
    return kinds
