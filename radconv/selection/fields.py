"""Decide which fields a name means."""

from collections.abc import Collection, Iterable, Mapping

from radconv.errors import ConversionError
from radconv.model import Field, moments
from radconv.warnings import listing

_NAMES = {name: names[::-1] for names in moments.RENAMED for name in names}


def names_of(name: str) -> tuple[str, ...]:
    """List a name, and then the other names that ODIM has for its quantity, the newest first."""
    return name, *(other for other in _NAMES.get(name.upper(), ()) if other != name)


def matching(name: str, present: Collection[str]) -> list[str]:
    """List the fields that a name means.

    That is the field of this name; or else those in another case; or else the same quantity under
    the name of another version of ODIM.
    """
    if name in present:
        return [name]
    alike = [each for each in present if each.casefold() == name.casefold()]
    return alike or [other for other in names_of(name) if other in present][:1]


def meant(wanted: Iterable[str], present: Collection[str]) -> list[str]:
    """List the fields that some names mean. A name that means none is an error."""
    found = {name: matching(name, present) for name in wanted}
    if unknown := [name for name, own in found.items() if not own]:
        raise ConversionError(
            f"no field {listing(unknown)}; the fields are {listing(present, 200)}"
        )
    return list(dict.fromkeys(each for own in found.values() for each in own))


def the_one(name: str, present: Collection[str]) -> str:
    """Find the field that a name means, for an option that can work on only one."""
    first, *others = meant([name], present)
    if others:
        raise ConversionError(f"{name} may mean {listing([first, *others])}; give one of these")
    return first


def by_quantity(name: str, fields: Mapping[str, Field]) -> str | None:
    """Find the field that a name means; or else one that has the same quantity, as DBZ has DBZH.

    This wider mode is for `plot` and `--correct-velocity`, which leave no field out.
    """
    return next(iter(matching(name, fields)), None) or moments.find(fields, name)
