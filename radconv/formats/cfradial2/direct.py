"""Read one sweep of a file that radconv wrote, with no walk through the file and no checks.

Such a file holds a volume that has already been checked and repaired, under known names.
"""

import io
import re
from collections.abc import Iterable
from contextlib import closing

from radconv.errors import InputError
from radconv.formats.base import Format
from radconv.formats.cfradial2 import FORMAT, fills, profiles, undetect
from radconv.limits import Limits
from radconv.model import Field, Sweep, Volume, carried
from radconv.storage.hdf5 import Hdf5Reader

_OUR_LINE = re.compile(r"^\S+ radconv (?!0\.1\.)\S+: [^\n]*CfRadial2\Z", re.MULTILINE)
"""The last line of `history`. Release 0.1.0 made none of the repairs."""
_DESCRIPTIONS = (
    *(b"standard_name", b"long_name", b"axis", b"coordinates", b"grid_mapping", b"comment"),
    *(b"undetect_value", b"odim_radconv_group", b"_Netcdf4Coordinates"),
)
"""Attributes that change no value. Each one that is read costs a hundredth of the whole."""


def is_own(found: Format, version: str, volume: Volume) -> bool:
    """Whether `read_sweep` can read a file of this format and this profile."""
    is_default = found is FORMAT and version == profiles.CFRADIAL_21.name
    return is_default and bool(_OUR_LINE.search(str(volume.attrs.get("history"))))


def _is_unedited(reader: Hdf5Reader, index: int) -> bool:
    """Whether no other program wrote the file again, or changed its list of sweeps.

    Such a program keeps `history`, but may drop groups, transpose arrays or unpack them.
    """
    listed = reader.variable(f"/{profiles.SWEEP_LIST}")
    is_in_place = listed is not None and listed.data[index] == f"sweep_{index}"
    return is_in_place and ",radconv=" in str(reader.root_attrs().get("_NCProperties"))


def read_sweep(
    path: str, index: int, names: Iterable[str], limits: Limits, may_be_edited: bool
) -> Sweep:
    """Read a sweep that has only the fields and the variables of these names."""
    with (
        io.FileIO(path) as stream,
        closing(Hdf5Reader(stream, limits, False, _DESCRIPTIONS)) as reader,
    ):
        if may_be_edited and not _is_unedited(reader, index):
            raise InputError("another program has written it again")
        sweep, wanted = Sweep(), list(dict.fromkeys(names))
        for each in wanted:
            if (variable := reader.variable(f"/sweep_{index}/{each}")) is None:
                raise InputError(f"sweep {index} has no {each}")
            if variable.data.ndim <= 1:
                sweep.variables[each] = variable
                continue
            sweep.fields[each] = Field(variable.data, attrs=variable.attrs)
            if (flags := variable.attrs.get(carried.FLAGS)) and flags not in wanted:
                wanted.append(str(flags))
    fills.take_all_back(sweep)
    undetect.restore(sweep)
    return sweep
