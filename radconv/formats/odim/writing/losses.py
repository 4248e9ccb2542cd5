"""What a volume says that ODIM has no place for."""

from collections.abc import Iterator

from radconv.formats.odim.schema import fields, how, site
from radconv.formats.odim.schema.carry import ODIM
from radconv.model import Attrs, Volume, carried, standard
from radconv.model.variable import PACKING_ATTRS

_GEOMETRY = ("time", "range", "azimuth", "elevation", "sweep_number", "sweep_fixed_angle")
_HELD = {
    *((standard.ROOT, name) for name in standard.POSITION),
    *((standard.SWEEP, name) for name in (*_GEOMETRY, "sweep_mode", "calib_index")),
    *((row.level, row.name) for row in how.MAPPINGS),
}
_HELD_GLOBAL_ATTRS = {*site.HELD_ATTRS, "platform_is_mobile", "ray_times_increase"}
_HELD_FIELD_ATTRS = {
    *PACKING_ATTRS,
    *fields.DESCRIPTIONS,
    *("flag_values", "flag_meanings", "is_discrete"),
    *("is_quality_field", "is_quality", "qualified_variables", "ancillary_variables"),
}


def _attrs(attrs: Attrs, held: set[str]) -> Iterator[str]:
    for name, value in attrs.items():
        if str(value) and name not in held and not name.startswith((fields.PREFIX, carried.OWN)):
            yield name


def unheld(volume: Volume) -> list[str]:
    """List the names of what ODIM has no place for, except fill, zeros and defaults."""
    names = list(_attrs(volume.attrs, _HELD_GLOBAL_ATTRS))
    for level, owner in ((standard.ROOT, volume), *((standard.SWEEP, s) for s in volume.sweeps)):
        for where, group in {level: owner, **owner.groups}.items():
            if where not in carried.groups_of(volume):
                lacking = (name for name in group.variables if (where, name) not in _HELD)
                lost = (name for name in lacking if standard.says_something(name, group))
                names += [f"{where}/{name}" if name == "time" else name for name in lost]
            elif where != ODIM:
                names.append(f"the original {where} metadata")
    for sweep in volume.sweeps:
        names += _attrs(sweep.attrs, set())
        for field in sweep.fields.values():
            names += [f"the fields' {name}" for name in _attrs(field.attrs, _HELD_FIELD_ATTRS)]
    return names
