"""Which arrays of a CfRadial1 file are fields, so that those not wanted need not be read."""

from collections.abc import Iterator

from radconv.formats.cfradial1 import spectra
from radconv.model import Group, Variable, names


def stored_fields(root: Group) -> Iterator[tuple[str, Variable]]:
    needed = {*spectra.index_names(root).values(), *names.RESERVED}
    for name, variable in root.variables.items():
        is_field = variable.dims in (("time", "range"), ("n_points",)) and variable.is_numeric
        if is_field and name not in needed:
            yield name, variable
