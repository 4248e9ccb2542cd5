"""The wanted part of a file, which each reader is given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from radconv.selection import angles, fields


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The sweeps and the fields that the caller wants from a file.

    A plug-in finds it in `Source.choice`. To read only the wanted part, call `Source.wanted_sweeps`
    and `Source.wanted_fields`, which apply radconv's rules for angles and names. A reader may also
    ignore the choice, because radconv removes what is not wanted from the volume.

    Parameters
    ----------
    sweeps : list of int, optional
        The numbers of the wanted sweeps, counted from 0. An empty list means all sweeps.
    angles : list of float, optional
        The wanted fixed angles, in degrees. An empty list means all angles.
    fields : list of str, optional
        The wanted fields, as the user spelled them. An empty list means all fields.
    exclude_fields : list of str, optional
        The fields to leave out, if the file has them.

    Examples
    --------
    >>> choice = radconv.Choice(angles=[0.5], fields=["dbzh"])
    >>> with radconv.Source("testdata/volume.h5", radconv.Limits(), choice=choice) as source:
    ...     print(source.wanted_sweeps([0.48, 1.5]), source.wanted_fields(["DBZH", "ZDR"]))
    [0] ['DBZH']
    """

    sweeps: Sequence[int] = ()
    angles: Sequence[float] = ()
    fields: Sequence[str] = ()
    exclude_fields: Sequence[str] = ()


def sweeps_to_read(choice: Choice, fixed: Sequence[float]) -> list[int]:
    """List the indices of the sweeps that may be wanted, given the fixed angles of all sweeps.

    If a sweep is asked for that is not there, all are read, so that the error can list them.
    """
    every = list(range(len(fixed)))
    kept = sorted(set(choice.sweeps)) or every
    has_angles = all(any(angles.is_near(own, a) for own in fixed) for a in choice.angles)
    if not (has_angles and set(kept) <= set(every)):
        return every
    near = [index for index in kept if angles.may_be_meant(fixed[index], choice.angles)]
    return kept if choice.sweeps or not choice.angles else near


def fields_to_read(choice: Choice, names: Iterable[str]) -> list[str]:
    """List those of some fields that may be wanted.

    If a field is asked for that is not there, all are read, so that the error can list them.
    """
    present = list(dict.fromkeys(names))
    found = [fields.matching(name, present) for name in choice.fields]
    wanted = {name for own in found for name in own} if found and all(found) else set(present)
    return [name for name in present if name in wanted and name not in choice.exclude_fields]
