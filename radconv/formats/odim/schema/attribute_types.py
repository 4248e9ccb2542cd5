"""The types that ODIM gives its attributes, without which BALTRAD refuses a file."""

import numpy as np

from radconv.formats.odim.schema import how
from radconv.model import Group
from radconv.model.variable import number

LONGS = frozenset(("nbins", "nrays", "a1gate", "Vsamples", "scan_index", "scan_count", "levels"))
DOUBLES = {
    *("gain", "offset", "nodata", "undetect"),
    *("lon", "lat", "height", "elangle", "rstart", "rscale"),
    *("startaz", "stopaz", "az_angle", "startepochs", "endepochs", "astart", "CSR", "LOG", "SQI"),
    *(name for row in how.MAPPINGS for name in (*row.sources, *row.shared)),
} - LONGS
BOOLEANS = ("simulated", "malfunc", "dealiased", "VPRCorr", "BBC")


def mend_types(group: Group) -> None:
    """Convert attributes that a source stored as the wrong type. An exact return skips this."""
    for name, value in group.attrs.items():
        if name in BOOLEANS:
            group.attrs[name] = str(str(value).lower() in ("true", "1", "1.0"))
        elif isinstance(value, str) and name in LONGS | DOUBLES and number(value) is not None:
            group.attrs[name] = number(value)
    for child in group.groups.values():
        mend_types(child)


def widen_numbers(group: Group) -> None:
    """Convert every numeric attribute to a long or a double, as section 3.1 requires."""
    for name, value in group.attrs.items():
        if not isinstance(value, str | list):
            array = np.asarray(value)
            is_whole = array.dtype.kind != "f" or bool(
                (np.abs(array) < 2**53).all() and (array % 1 == 0).all()
            )
            is_long = is_whole if name in LONGS else array.dtype.kind != "f" and name not in DOUBLES
            group.attrs[name] = array.astype("i8" if is_long else "f8")[()]
    for child in group.groups.values():
        widen_numbers(child)
