"""Read one sweep of a file that radconv wrote, with no walk through the file and no checks.

Such a file holds a volume that has already been checked and repaired, under known names.
"""

import io
import re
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


def read_sweep(path: str, index: int, name: str, limits: Limits) -> Sweep:
    """A sweep with only its azimuths, and the field or the variable of this name."""
    with (
        io.FileIO(path) as stream,
        closing(Hdf5Reader(stream, limits, False, _DESCRIPTIONS)) as reader,
    ):
        sweep, wanted = Sweep(), list(dict.fromkeys(("azimuth", name)))
        for each in wanted:
            if (variable := reader.variable(f"/sweep_{index}/{each}")) is None:
                raise InputError(f"sweep {index} has no {each}")
            if variable.data.ndim == 1:
                sweep.variables[each] = variable
                continue
            sweep.fields[each] = Field(variable.data, attrs=variable.attrs)
            if carried.FLAGS in variable.attrs and each == name:
                wanted.append(str(variable.attrs[carried.FLAGS]))
    fills.take_all_back(sweep)
    undetect.restore(sweep)
    return sweep
