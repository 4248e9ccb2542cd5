"""Names for fields, made safe from text that a file or a user supplied."""

import re
from collections.abc import Container, Mapping

from radconv.model import carried, standard
from radconv.model.volume import Sweep
from radconv.warnings import warn

RESERVED = frozenset(
    {name for level, name in standard.ALIASES if level == standard.SWEEP}
    | {*standard.SWEEP_LEVELS, *standard.POSITION}
    | {"odim", "cfradial1", "rico"}  # reserved by the stored layout
    | {"monitoring", "spectrum_group", "spectrum_group_names", "grid_mapping", "n_points"}
)
SOURCE_NAME, PROFILE_NAME = carried.OWN + "source_name", carried.OWN + "profile_name"
"""On a field that a profile renamed: its name before, and after."""
_REFERENCES = ("ancillary_variables", "qualified_variables")


def field_name(text: str, taken: Container[str] = ()) -> str:
    """`text` as a netCDF name that clashes with no standard name and none in `taken`."""
    stem = re.sub(r"[^A-Za-z0-9_.+-]+", "_", text).lstrip("_.+-")[:120] or "field"
    if stem in RESERVED:
        stem += "_field"
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def unreserved(name: str, taken: Container[str]) -> str:
    """The name of a field from a netCDF file: its own, unless CfRadial needs that."""
    if name not in RESERVED:
        return name
    warn(
        f"the field {name} has the name of a standard variable; named {field_name(name, taken)}",
        "renamed",
    )
    return field_name(name, taken)


def rename_fields(sweep: Sweep, names: Mapping[str, str]) -> None:
    """Rename fields, and keep the links between moments and their quality fields true."""
    sweep.fields = {names.get(name, name): field for name, field in sweep.fields.items()}
    relink(sweep, names)


def relink(sweep: Sweep, names: Mapping[str, str | None]) -> None:
    """Point links at renamed fields, and drop those to fields that map to None."""
    for field in sweep.fields.values():
        for attr in _REFERENCES:
            old = carried.words(field.attrs.get(attr))
            new = [target for name in old if (target := names.get(name, name))]
            if new != old:
                field.attrs[attr] = " ".join(new)
                if not new:
                    del field.attrs[attr]


def restore_source_names(sweep: Sweep) -> None:
    """Undo the renaming of a profile, unless someone has renamed the field since."""
    names = {}
    for name, field in sweep.fields.items():
        before, after = field.attrs.pop(SOURCE_NAME, None), field.attrs.pop(PROFILE_NAME, None)
        if isinstance(before, str) and str(after) == name and before not in sweep.fields:
            names[name] = before
    if names:
        rename_fields(sweep, names)
