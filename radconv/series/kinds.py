"""Sort sweeps into kinds, so that each kind keeps its group across scan strategies and years.

A kind is a mode, an angle and a spacing of gates. Where one volume measures such a sweep in two
ways, as in NEXRAD's split cuts, each way is a kind. The fields of a sweep do not decide its kind.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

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
RHI, POINTING = ("rhi", "manual_rhi"), ("vertical_pointing", "pointing", "doppler_beam_swinging")
SAME_DIRECTION, ZENITH = 0.5, 1.0  # degrees: between RHIs or stares; and from the vertical
UNKNOWN_PHASE = 254
Scans = Literal["ppi", "rhi", "pointing"]

ROW = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("file", "i4"),
        ("sweep", "i4"),
        ("form", "i4"),
        ("phase", "i4"),
    ]
)
"""One measured sweep: its times, its file, its index in that, its form's number, and its phase."""


class Form(NamedTuple):
    """All that the catalogue says of a sweep, except its times."""

    sweep: SweepLayout
    fields: tuple[FieldLayout, ...]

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


def scans_of(layout: VolumeLayout, sweep: SweepLayout) -> tuple[Scans, ...]:
    """List the kinds of series that can hold a sweep. A birdbath is also a PPI."""
    if layout.station.is_moving:
        return ()
    if sweep.mode in POINTING:
        return ("pointing",)
    if sweep.angle is not None and sweep.mode in (PPI, SECTOR):
        return ("ppi", "pointing") if abs(sweep.angle - 90) <= ZENITH else ("ppi",)
    return ("rhi",) if sweep.angle is not None and sweep.mode in RHI else ()


def measured(
    files: Sequence[CataloguedFile], layouts: Sequence[VolumeLayout], scans: Scans
) -> tuple[list[Form], list[Array]]:
    """List each form, and the rows of the sweeps that have it. This goes a layout at a time."""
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
        unknown = bytes([UNKNOWN_PHASE] * len(layout.sweeps))
        phases = np.frombuffer(b"".join([files[n].phases or unknown for n in own]), "u1")
        rows["phase"] = phases.reshape(len(own), -1).T
        for index, sweep in enumerate(layout.sweeps):
            if scans in scans_of(layout, sweep):
                fields = tuple(layout.fields[n] for n in sweep.fields)
                form = Form(sweep._replace(fields=()), fields)
                rows[index]["sweep"] = index
                rows[index]["form"] = number = numbers.setdefault(form, len(numbers))
                parts[number].append(rows[index])
    return list(numbers), [np.concatenate(parts[n], dtype=ROW) for n in range(len(numbers))]


def _nominal_angles(forms: Sequence[Form], counts: Sequence[int]) -> dict[float, float]:
    """Map each angle to the nearest of the angles that are more usual, if one is near enough."""
    totals = Counter[float]()
    for form, count in zip(forms, counts, strict=True):
        totals[form.angle] += count

    def is_same(first: float, other: float) -> bool:
        if forms[0].sweep.mode in RHI:
            return angles.apart(first, other) <= SAME_DIRECTION
        return angles.is_same_kind(first, other)

    centres: list[float] = []
    for angle in sorted(totals, key=lambda angle: (-totals[angle], angle)):
        if not any(is_same(angle, centre) for centre in centres):
            centres.append(angle)
    return {angle: min(centres, key=lambda each: angles.apart(angle, each)) for angle in totals}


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


def is_split(slow: Form, fast: Form) -> bool:
    """Whether two sweeps of one angle that follow each other are the halves of a split cut."""
    halves = slow.cut._replace(angle=fast.angle), fast.cut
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
            yield from (p for p in ((forms[a], forms[b]), (forms[b], forms[a])) if is_split(*p))


def _is_doppler(form: Form, halves: Sequence[set[Form]]) -> bool:
    """Whether a form is pulsed like the Doppler half; or failing that, has a velocity."""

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


def by_gates(forms: Sequence[Form], numbers: Iterable[int]) -> list[list[int]]:
    """Sort forms, the most usual first, into lists that share their gates, coarse before fine."""
    lists: list[list[int]] = []
    for number in numbers:
        sweep = forms[number].sweep
        kin = next((each for each in lists if _share_gates(forms[each[0]].sweep, sweep)), None)
        if kin is None:
            lists.append(kin := [])
        kin.append(number)
    return sorted(lists, key=lambda each: (-((s := forms[each[0]].sweep).spacing or 0), s.ranges))


def sort_into_kinds(forms: Sequence[Form], rows: Sequence[Array]) -> list[Kind]:
    """Sort sweeps into kinds by rising angle: circles, coarse gates and surveillance go first."""
    nominal = _nominal_angles(forms, [each.size for each in rows])
    alike = defaultdict[tuple[float, str], list[int]](list)
    for number in sorted(range(len(forms)), key=lambda number: -rows[number].size):
        mode = forms[number].sweep.mode
        alike[nominal[forms[number].angle], RHI[0] if mode in RHI else mode].append(number)
    kinds: list[Kind] = []
    for (angle, mode), members in sorted(alike.items()):
        for numbers in by_gates(forms, members):
            own = np.concatenate([rows[number] for number in numbers], dtype=ROW)
            own = own.take(np.argsort(own["start"], kind="stable"))
            kinds += (Kind(angle, half) for half in ([own] if mode in RHI else _halves(own, forms)))
    return kinds
