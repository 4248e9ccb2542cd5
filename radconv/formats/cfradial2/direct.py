"""Read one sweep of a file that radconv wrote, with no walk through the file and no checks.

Such a file holds a volume that has already been checked and repaired, under known names.
"""

import functools
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import h5py

from radconv.errors import InputError
from radconv.formats.base import Format
from radconv.formats.cfradial2 import FORMAT, fills, profiles, undetect
from radconv.model import Field, Sweep, Volume, carried
from radconv.model.variable import PACKING_ATTRS, VALID_ATTRS
from radconv.storage.hdf5 import Handle, extents
from radconv.storage.hdf5.extents import StoredArray

Arrays = dict[str, StoredArray]
RAYS = ("time", "azimuth", "elevation")
_OUR_LINE = re.compile(r"^\S+ radconv (?!0\.1\.)\S+: [^\n]*CfRadial2\Z", re.MULTILINE)
"""The last line of `history`. Release 0.1.0 made none of the repairs."""
_OF_VALUES = {
    name.encode()
    for name in (
        *(*PACKING_ATTRS, *VALID_ATTRS, "is_quality_field", "is_quality"),
        *(carried.MASKED_CODE, carried.FILL_IS, carried.FLAGS, carried.TRUE_TYPE, fills.ADDED),
    )
}
"""The attributes that can change a value. Each one that is read costs a fiftieth of the whole."""
_OF_TIMES = _OF_VALUES | {b"units"}


def is_own(found: Format, version: str, volume: Volume) -> bool:
    """Whether this module can read a file of this format and this profile."""
    is_default = found is FORMAT and version == profiles.CFRADIAL_21.name
    return is_default and bool(_OUR_LINE.search(str(volume.attrs.get("history"))))


def _is_unedited(file: Handle, index: int) -> bool:
    """Whether no other program wrote the file again, or changed its list of sweeps.

    Such a program keeps `history`, but may drop groups, transpose arrays or unpack them.
    """
    root = h5py.File(file)
    is_in_place = root[profiles.SWEEP_LIST][index] == f"sweep_{index}".encode()
    return is_in_place and ",radconv=" in str(root.attrs.get("_NCProperties"))


def needed_arrays(find: Callable[[str], StoredArray], fields: Iterable[str]) -> Arrays:
    """Find the rays and some fields of a sweep, with the flags that those fields need."""
    found, names = {}, [*RAYS, *fields]
    for name in names:
        found[name] = find(name)
        if (flags := found[name].attrs.get(carried.FLAGS)) and flags not in names:
            names.append(flags)
    return found


def find_arrays(
    stream: io.FileIO, wanted: Mapping[int, Iterable[str]], may_be_edited: bool
) -> list[Arrays]:
    """Find the arrays of some sweeps in a file. `wanted` has the fields, by the sweep's index."""

    def find(index: int, name: str) -> StoredArray:
        needed = _OF_TIMES if name == "time" else _OF_VALUES
        return extents.stored_array(file, f"/sweep_{index}/{name}", needed.__contains__)

    with extents.opened(stream) as file:
        if may_be_edited and not all(_is_unedited(file, index) for index in wanted):
            raise InputError("another program has written it again")
        return [needed_arrays(functools.partial(find, n), own) for n, own in wanted.items()]


def sweep_of(arrays: Arrays, pieces: Sequence[bytes]) -> Sweep:
    """Decode a sweep. `pieces` has the bytes of all extents of its arrays, in their order."""
    sweep, remaining = Sweep(), iter(pieces)
    for name, array in arrays.items():
        variable = array.variable([next(remaining) for _ in array.extents])
        if name in RAYS:
            sweep.variables[name] = variable
        else:
            sweep.fields[name] = Field(variable.data, attrs=variable.attrs)
    fills.take_all_back(sweep)
    undetect.restore(sweep)
    return sweep
