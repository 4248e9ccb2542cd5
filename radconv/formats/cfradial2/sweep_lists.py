"""What a file says about the root's lists of sweeps, which every writer makes anew.

In a volume it is held as global attributes, such as `sweep_group_name.comments`.
"""

from radconv.formats.cfradial2.profiles import SWEEP_LIST
from radconv.model import Attrs, Group
from radconv.model.variable import PACKING_ATTRS

_ANGLES = "sweep_fixed_angle"
_LISTS = {SWEEP_LIST: SWEEP_LIST, "fixed_angle": _ANGLES, _ANGLES: _ANGLES}
_LONG_NAMES = {SWEEP_LIST: "group of each sweep", _ANGLES: "fixed angle of each sweep"}
_OF_THE_STORAGE = (*PACKING_ATTRS, "units", "_Encoding")


def descriptions(root: Group) -> Attrs:
    """The attributes of a file's lists, under their names in a volume."""
    return {
        f"{name}.{attr}": value
        for stored, name in _LISTS.items()
        if stored in root.variables
        for attr, value in root.variables[stored].attrs.items()
        if attr not in _OF_THE_STORAGE and (attr, str(value)) != ("long_name", _LONG_NAMES[name])
    }


def describe(root: Group) -> None:
    """Move the attributes of the sweep lists from the root of a new file to those lists."""
    for name, long_name in _LONG_NAMES.items():
        root.variables[name].attrs["long_name"] = long_name
    for key in list(root.attrs):
        name, _, attr = key.partition(".")
        if name in (SWEEP_LIST, _ANGLES) and attr and attr not in _OF_THE_STORAGE:
            root.variables[name].attrs[attr] = root.attrs.pop(key)
