"""Where each variable of a flat file belongs in the model.

The answer depends on its declaration alone, so the reader and the writer always agree on it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from radconv.model import names, standard
from radconv.model.carried import OWN, Declaration
from radconv.model.standard import CALIBRATION, ROOT, SWEEP, TEXT, Standard
from radconv.operations.fitting import complete

CFRADIAL1 = "cfradial1"
"""The name of the carried groups."""
FIRST, LAST = "sweep_start_ray_index", "sweep_end_ray_index"
SEQUENCE = "polarization_sequence"
"""In CfRadial1 it is characters, one for each pulse; in CfRadial2, a list along `prt`."""
RAY_START, RAY_GATES = "ray_start_index", "ray_n_gates"
FIELD, STRUCTURE = "field", "structure"
KEPT_IN_ROOT, KEPT_IN_SWEEP = f"{ROOT}/{CFRADIAL1}", f"{SWEEP}/{CFRADIAL1}"
"""Levels besides the standard ones."""

LAYOUT_ATTRS = ("Conventions", "Sub_conventions", "version", "n_gates_vary")
TIME_SPAN, FIELDS = OWN + "time_span", OWN + "fields"
RAYS_OUTSIDE, TRANSITION = OWN + "rays_outside", OWN + "antenna_transition"

_SUMMARIES = (*complete.COVERAGE, "grid_mapping", "sweep_group_name", "sweep_fixed_angle")


class Place(NamedTuple):
    level: str
    name: str


def dimensions(declared: Declaration) -> tuple[str, ...]:
    """Return the declared dimensions, without that for the length of the text."""
    return declared.dims[:-1] if declared.type == "char" else declared.dims


def is_ragged(declarations: Iterable[Declaration]) -> bool:
    return any(declared.dims == ("n_points",) for declared in declarations)


def _fits(row: Standard, declared: Declaration) -> bool:
    dims = dimensions(declared)
    is_single = not {"time", "sweep"} & set(dims) and math.prod(declared.shape[: len(dims)]) == 1
    if (row.type == TEXT) != declared.is_text:
        return False
    if row.level == CALIBRATION:
        return dims in ((), ("r_calib",))
    if row.level in standard.ROOT_LEVELS:
        return is_single
    if row.name == "frequency":
        return len(dims) < 2 and "time" not in dims
    if row.name == "prt_sequence":
        return len(dims) == 2 and dims[0] == "time"
    if row.name in (*standard.POSITION, "altitude_agl"):
        return dims in (row.dims, ("sweep",))
    return dims == row.dims or (len(row.dims) < 2 and (is_single or dims == ("sweep",)))


def _rows(name: str) -> Iterable[Standard]:
    for level in (*standard.SWEEP_LEVELS, *standard.ROOT_LEVELS):
        needs_prefix = level in (CALIBRATION, standard.LIDAR)
        if name.startswith(standard.FLAT_PREFIXES[level] if needs_prefix else ""):
            if row := standard.ALIASES.get((level, name)):
                yield row


def _unknown(declared: Declaration) -> Place:
    name, dims = declared.name, declared.dims
    if "time" in dims or "sweep" in dims:
        is_clear = name not in names.RESERVED and name != "sweep" and "range" not in dims
        return Place(SWEEP if is_clear and not any(_rows(name)) else KEPT_IN_SWEEP, name)
    if name in (*_SUMMARIES, "range") or "range" in dims or any(_rows(name)):
        return Place(KEPT_IN_ROOT, name)
    short = name.removeprefix("r_calib_")
    if dimensions(declared) == ("r_calib",) and (CALIBRATION, short) not in standard.ALIASES:
        return Place(CALIBRATION, short)
    return Place(ROOT, name)


def places(declarations: list[Declaration]) -> dict[str, Place]:
    structure = (FIRST, LAST, *((RAY_START, RAY_GATES) if is_ragged(declarations) else ()))
    every = {declared.name for declared in declarations}
    found: dict[str, Place] = {}
    for declared in declarations:
        name = declared.name
        row = next((r for r in _rows(name) if name != "range" and _fits(r, declared)), None)
        if name in structure:
            place = Place(STRUCTURE, name)
        elif declared.dims in (("time", "range"), ("n_points",)) and not declared.is_text:
            place = Place(FIELD, names.field_name(name, every) if name in names.RESERVED else name)
        else:
            place = Place(row.level, row.name) if row else _unknown(declared)
            if place in found.values():
                is_split = {"time", "sweep"} & set(declared.dims)
                place = Place(KEPT_IN_SWEEP if is_split else KEPT_IN_ROOT, name)
        found[name] = place
    return found


def flat_name(place: Place) -> str:
    """The CfRadial1 name of a variable that no source declared."""
    if place.level == standard.MONITORING and not place.name.startswith("measured"):
        return place.name
    if row := standard.ROWS.get(place):
        return row.flat_name
    if place.level == standard.MONITORING:
        return place.name
    prefix = standard.FLAT_PREFIXES.get(place.level, "")
    return prefix + place.name.removeprefix(prefix)
