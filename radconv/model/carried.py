"""How metadata with no standard place travels: see docs/carried-metadata.md.

This layout is a stored format. Files that a release wrote must open in every later one.
"""

import functools
import re
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from radconv.errors import InputError
from radconv.model.variable import Group, Variable, number

LAYOUT_VERSION = 1

OWN = "radconv_"
"""The prefix of radconv's own bookkeeping, as opposed to what a source said."""
VERSION = OWN + "layout_version"
SOURCES, OPTIONS, ORIGINALS = OWN + "sources", OWN + "options", OWN + "originals"
PROVENANCE = (SOURCES, OPTIONS, ORIGINALS)
USER_BLOCK = OWN + "user_block"
UNREPAIRED = OWN + "unrepaired"
"""The group, and the prefix of a field's attributes, that keep what a repair replaced."""
UNDO = OWN + "source_"
"""With a number, the name of the groups that say how one source differed from the volume."""
RECIPES = OWN + "recipes"
"""The group of an output that holds the recipes for its sources' bytes."""
MASKED_CODE, FILL_IS, FLAGS, TRUE_TYPE = (
    OWN + name for name in ("undetect", "fill_is", "flags", "type")
)
"""The attributes of a field whose undetect is masked: its code, what the fill stands for, the name
of the flags that tell for each gate, and the type that the field had."""
FROM_VOLUME, FROM_SWEEP = "volume_", "sweep_"
"""Prefixes of what a merge moved down a level, because its inputs disagreed about it."""

_DECLARATION = re.compile(r"(\w+) (\S+)\((.*)\)")


def mark(root: Group, name: str) -> None:
    """Make the group `name` of a volume a carried one, by giving it the layout's version."""
    group = root.child(name)
    group.attrs = {VERSION: np.int32(LAYOUT_VERSION)} | group.attrs


def groups_of(root: Group) -> list[str]:
    """The names of a volume's carried groups. Its sweeps use the same names for theirs."""
    return [name for name, group in root.groups.items() if VERSION in group.attrs]


def check_version(root: Group) -> None:
    for name in groups_of(root):
        version = number(root.peek(name).attrs.get(VERSION))
        if version is not None and version > LAYOUT_VERSION:
            raise InputError(f"/{name}: layout version {version:g} needs a newer radconv")


@functools.lru_cache(maxsize=4096)
def escape(name: str, also: str = "") -> str:
    """Percent-encode what a netCDF name cannot hold, and the characters in `also`."""
    pattern = rf"[%/\x00-\x1f\x7f{re.escape(also)}]|^[^\w]| $"
    return re.sub(pattern, lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), name)


def unescape(name: str) -> str:
    return unquote(name) if "%" in name else name


def words(value: object) -> list[str]:
    """A list attribute, whether stored as an array of strings or as one blank-separated."""
    if isinstance(value, str):
        return value.split()
    return [str(item) for item in value] if isinstance(value, list) else []


@dataclass(frozen=True)
class Declaration:
    """A netCDF variable as its source declared it: "float32 azimuth(time=360)"."""

    name: str
    type: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, name: str, variable: Variable) -> "Declaration":
        kind = {"S": "char", "O": "string"}.get(variable.data.dtype.kind, variable.data.dtype.name)
        return cls(name, kind, variable.dims, variable.data.shape)

    def __str__(self) -> str:
        dims = (f"{escape(d, ' ,=()')}={n}" for d, n in zip(self.dims, self.shape, strict=True))
        return f"{self.type} {escape(self.name, ' ()')}({','.join(dims)})"

    @property
    def is_text(self) -> bool:
        return self.type in ("char", "string")


def declarations(group: Group) -> list[Declaration]:
    """What `declare` noted in a group."""
    found = []
    for line in str(group.attrs.get(OWN + "variables", "")).splitlines():
        if match := _DECLARATION.fullmatch(line):
            dims = re.findall(r"([^,=]+)=(\d+)", match[3])
            names, shape = tuple(unescape(d) for d, _ in dims), tuple(int(n) for _, n in dims)
            found.append(Declaration(unescape(match[2]), match[1], names, shape))
    return found


def declare(group: Group, variables: dict[str, Variable]) -> list[Declaration]:
    """Note the name, type and dimensions of each variable of a source, in order."""
    found = [Declaration.of(name, variable) for name, variable in variables.items()]
    group.attrs[OWN + "variables"] = "\n".join(map(str, found))
    return found


def adopt_declarations(group: Group, other: Group) -> None:
    """Add what `other` notes of the variables that `group` does not declare."""
    own = {declared.name for declared in declarations(group)}
    for declared in declarations(other):
        if declared.name not in own:
            group.attrs[OWN + "variables"] += f"\n{declared}"
            prefix = escape(declared.name, ".") + "."
            group.attrs |= {k: v for k, v in other.attrs.items() if k.startswith(prefix)}


def stash(group: Group, name: str, variable: Variable, attrs: tuple[str, ...]) -> None:
    """Move attributes that CfRadial2 sets its own way from a variable to `group`."""
    for attr in attrs:
        if attr in variable.attrs:
            group.attrs[f"{escape(name, '.')}.{attr}"] = variable.attrs.pop(attr)


def stashed(group: Group, name: str) -> dict[str, object]:
    prefix = escape(name, ".") + "."
    return {k.removeprefix(prefix): v for k, v in group.attrs.items() if k.startswith(prefix)}
