"""What the RICO memo says a file holds."""

from collections.abc import Iterator

import numpy as np

from radconv.formats import netcdf_rules
from radconv.formats.base import Finding, error
from radconv.formats.rico import memo
from radconv.model import Group

_APPENDIX = "RICO memo, Appendix A"


def check(root: Group) -> Iterator[Finding]:
    root = memo.by_memo_names(root)
    yield from netcdf_rules.attributes(root, "/", memo.ATTRIBUTES, "RICO memo §2.1")
    for name, entry in memo.VARIABLES.items():
        stored = root.variables.get(name)
        if stored is None:
            yield error(f"/{name}", "a required variable is missing", _APPENDIX)
        elif stored.data.dtype.str[1:] not in (entry.type, *(["i2"] if name == "cve" else [])):
            yield error(f"/{name}", f"must be {np.dtype(entry.type)}", _APPENDIX)
        elif [dim.lower() for dim in stored.dims] != [dim.lower() for dim in entry.dims]:
            yield error(
                f"/{name}", f"must have the dimensions ({', '.join(entry.dims)})", _APPENDIX
            )
    gates, section = root.number("gates_number"), "RICO memo §2.3.1"
    cells = [v.data.shape[1] for v in root.variables.values() if v.dims == memo.GATE]
    if gates < 1 or gates > min(cells, default=gates):
        yield error("/gates_number", f"must be from 1 to {memo.CELLS}", section)
    spacing = root.number("Cell_Spacing")
    last = root.number("Range_to_First_Cell") + (gates - 1) * spacing
    if abs(last - root.number("Range_to_Last_Cell")) > spacing / 2:
        yield error("/Range_to_Last_Cell", "disagrees with the first cell and the spacing", section)
