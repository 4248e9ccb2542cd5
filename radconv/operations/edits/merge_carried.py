"""Merge carried metadata, for the formats that have no way of their own."""

from typing import Protocol

from radconv.model import Attrs, Group, Sweep, Volume, carried
from radconv.model.variable import same
from radconv.operations.fitting.complete import COVERAGE

_OF_ONE_FILE = (
    *("history", "nominal_time", "field_names", "created", "source", "instrument_name"),
    *(*COVERAGE, "start_time", "end_time", "start_datetime", "end_datetime"),
    *carried.PROVENANCE,
)


class Carrier(Protocol):
    """The part of a format that a merge calls on."""

    def merge_carried(self, merged: Volume, part: Volume) -> None: ...

    def pool_carried(self, first: Sweep, other: Sweep) -> Attrs: ...


def differences(first: Attrs, other: Attrs) -> Attrs:
    """The attributes in which `other` differs, apart from those that no two files share."""
    own = (carried.OWN, *_OF_ONE_FILE)
    return {k: v for k, v in other.items() if not k.startswith(own) and not same(first.get(k), v)}


def prefixed(prefix: str, attrs: Attrs) -> Attrs:
    return {prefix + name: value for name, value in attrs.items()}


def unite(first: Group, other: Group, name: str) -> None:
    """Give the group `name` of `first` the variables and groups that only that of `other` has."""
    if name in other.groups:
        theirs = other.groups[name]
        ours = first.groups.setdefault(name, theirs)
        for key, variable in theirs.variables.items():
            ours.variables.setdefault(key, variable)
        for child in theirs.groups:
            unite(ours, theirs, child)


def _contents(kept: Group) -> Attrs:
    lists = {n: v.data for n, v in kept.variables.items() if v.data.ndim == 1 and v.is_numeric}
    return kept.attrs | lists


def pool(first: Sweep, other: Sweep, name: str) -> Attrs:
    """Unite the groups `name` of two sweeps. Returns what `other` says differently."""
    differing = differences(_contents(first.peek(name)), _contents(other.peek(name)))
    unite(first, other, name)
    return prefixed(f"{name}_{carried.FROM_SWEEP}", differing)
