"""ODIM's structure: numbered groups, and what, where and how attributes that are inherited."""

import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from radconv.errors import InputError
from radconv.model import Attrs, Group, times
from radconv.model.moments import is_velocity
from radconv.model.variable import number

Version = tuple[int, int]
SI_UNITS: Version = (2, 4)
POLAR_OBJECTS = ("PVOL", "SCAN", "AZIM", "ELEV", "RAY")
OTHER_OBJECTS = {
    "COMP": "a Cartesian composite",
    "IMAGE": "a Cartesian image",
    "CVOL": "a Cartesian volume",
    "XSEC": "a vertical cross section",
    "VP": "a vertical profile",
    "PIC": "a picture",
}


def version_of(root: Group) -> Version:
    """Read the ODIM version from Conventions, or else from what/version."""
    for text in (root.attrs.get("Conventions"), root.peek("what").attrs.get("version")):
        if match := re.search(r"(?:/V?|H5rad *)(\d)[._](\d)", str(text)):
            return int(match[1]), int(match[2])
    return 2, 2


def in_order(names: Iterable[str], prefix: str) -> list[str]:
    """The names `dataset1`, `dataset2`… in numerical order."""
    found = (name for name in names if re.fullmatch(prefix + "[0-9]{1,9}", name))
    return sorted(found, key=lambda name: int(name[len(prefix) :]))


def numbered(group: Group, prefix: str) -> dict[str, Group]:
    return {name: group.groups[name] for name in in_order(group.groups, prefix)}


def inherited(kind: str, *groups: Group) -> ChainMap[str, object]:
    """The what, where or how of some groups, the most local first."""
    return ChainMap(*(group.groups[kind].attrs for group in groups if kind in group.groups))


def by_precedence(moments: Mapping[str, Group]) -> list[Group]:
    """Data groups in the order in which their own attributes speak for the whole scan."""
    return [moments[name] for name in sorted(moments, key=lambda name: not is_velocity(name))]


def stamp(what: Mapping[str, object], prefix: str = "") -> float | None:
    """`date` and `time`, or `startdate` and `starttime`…, in POSIX seconds."""
    date, time = (what.get(prefix + name, "") for name in ("date", "time"))
    if not isinstance(time, str) and number(time) is not None:
        time = f"{number(time):06.0f}"
    match = re.fullmatch(
        r"(\d{4})-?(\d\d)-?(\d\d) (\d\d):?(\d\d):?(\d\d(?:\.\d+)?)?Z?",
        f"{str(date).strip()} {str(time).strip()}",
    )
    return times.parse("{}-{}-{} {}:{}:{}".format(*match.groups("00"))) if match else None


def stamp_attrs(seconds: float, prefix: str = "") -> Attrs:
    moment = times.utc(seconds)
    return {prefix + "date": f"{moment.year:04}{moment:%m%d}", prefix + "time": f"{moment:%H%M%S}"}


@dataclass
class Scan:
    """A dataset group as its data groups see it. The tables are live views of the groups."""

    root: Group
    dataset: Group
    data: Sequence[Group]
    shape: tuple[int, int]
    version: Version
    place: str = ""
    is_first_reading: bool = False
    """Whether to read it as release 0.1.0 did, which is how its outputs got their variables."""

    def __post_init__(self) -> None:
        self.refresh()

    def refresh(self) -> None:
        """Take in what, where and how groups that were made since."""
        self.what = inherited("what", *self.data[:1], self.dataset, self.root)
        self.where = inherited("where", *self.data[:1], self.dataset, self.root)
        self.how = inherited("how", *self.data, self.dataset, self.root)

    @property
    def is_si(self) -> bool:
        return self.version >= SI_UNITS

    def find(self, *names: str) -> Iterator[tuple[str, object]]:
        """The how attributes of these names, the most local first."""
        for attrs in self.how.maps:
            yield from ((name, attrs[name]) for name in names if name in attrs)

    def required(self, name: str) -> float:
        value = number(self.where.get(name))
        if value is None or not abs(value) < 1e12:
            raise InputError(f"{self.place}/where/{name} is missing or is not a number")
        return value

    def forget(self, kind: str, *names: str) -> None:
        """Remove attributes from this scan's own groups."""
        for group in (*self.data, self.dataset):
            for name in names:
                group.peek(kind).attrs.pop(name, None)

    def remove(self, names: Sequence[str], scans: Sequence["Scan"]) -> None:
        """Take how attributes from this scan alone, also those that all inherit from the root."""
        shared = self.root.peek("how").attrs
        for name in [name for name in names if name in shared]:
            value = shared.pop(name)
            for scan in scans:
                scan.dataset.child("how").attrs.setdefault(name, value)
                scan.refresh()
        self.forget("how", *names)

    def set(self, kind: str, attrs: Attrs) -> None:
        self.forget(kind, *attrs)
        self.dataset.child(kind).attrs.update(attrs)
        self.refresh()
