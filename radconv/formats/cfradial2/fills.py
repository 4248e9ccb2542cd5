"""Fill values that a file declares for its readers' sake, and that its volume did not."""

from radconv.model import Group, Variable, carried
from radconv.model.variable import Code, same

ADDED = carried.OWN + "added_fill"


def add(variable: Variable, fill: Code | None) -> None:
    variable.attrs |= {"_FillValue": fill, ADDED: fill}


def take_back(variable: Variable) -> None:
    """Remove a fill value that radconv added, unless another program has since changed it."""
    if (added := variable.attrs.pop(ADDED, None)) is not None and same(
        added, variable.attrs.get("_FillValue")
    ):
        del variable.attrs["_FillValue"]


def declare_defaults(group: Group) -> None:
    """Declare netCDF's default fill where it is used, or xarray would show it as a value."""
    for variable in group.variables.values():
        if (fill := variable.default_fill) is not None and (variable.data == fill).any():
            add(variable, fill)
    for child in group.groups.values():
        declare_defaults(child)


def take_all_back(group: Group) -> None:
    for variable in group.variables.values():
        take_back(variable)
    for child in group.groups.values():
        take_all_back(child)
