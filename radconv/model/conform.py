"""What every reader does to bring a volume into the model's terms, and what it must then be."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import standard, times
from radconv.model.angles import spread
from radconv.model.standard import GEOREFERENCE, POSITION, ROOT, SWEEP, TEXT, Standard
from radconv.model.variable import Group, Variable, code, number
from radconv.model.volume import Sweep, Volume
from radconv.notes import in_sweep, warn

DERIVED = "radconv_derived_value"
"""On a root position taken from the first ray: the value taken, so that an edit can be told."""
REPAIRED_FROM, REPAIRED_TO = "radconv_repaired_from", "radconv_repaired_to"

_SYNONYMS = {
    **dict.fromkeys(("ppi", "sur", "surveillance"), "azimuth_surveillance"),
    **dict.fromkeys(("vpt", "vertical", "ver"), "vertical_pointing"),
    "simultaneous": "hv_sim",
    "alternating": "hv_alt",
    "dbs": "doppler_beam_swinging",
    "sunscan_rhi": "sunscan",
}
_LROSE_UNSET = "not_set"
_FAR = {"latitude": 0.05, "longitude": 0.05, "altitude": 500}
_METRES_IN = {"km": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}


def decode(raw: bytes) -> str:
    """Text as files hold it: ended by NUL or not, UTF-8 or else Latin-1."""
    raw = raw.split(b"\0", 1)[0]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def as_text(variable: Variable) -> Variable:
    """A character array as text, without its last dimension. Anything else stays as it is."""
    data = variable.data
    if data.dtype != "S1":
        return variable
    rows = data.reshape(math.prod(data.shape[:-1]), data.shape[-1] if data.ndim else 1)
    text = np.array([decode(row.tobytes()).rstrip() for row in rows], TEXT)
    return variable.with_data(text.reshape(data.shape[:-1]), variable.dims[:-1])


def text_of(variable: Variable | None) -> str:
    """The one text that a variable holds as stored, if that is what it holds."""
    return Group(variables={"": as_text(variable)}).text("") if variable else ""


def rename_dimensions(group: Group, dims: dict[str, str]) -> None:
    for variable in group.variables.values():
        variable.dims = tuple(dims.get(dim, dim) for dim in variable.dims)
    for child in group.groups.values():
        rename_dimensions(child, dims)


def cast(variable: Variable, dtype: Any) -> Variable:
    """`variable` in another numeric type if that changes no value, else as it is."""
    dtype = np.dtype(dtype)
    if variable.data.dtype == dtype or not variable.is_numeric or dtype.kind not in "iuf":
        return variable
    fill = variable.attrs.get("_FillValue")
    with np.errstate(all="ignore"):
        data = variable.data.astype(dtype)
    exact = np.array_equal(data, variable.data, equal_nan=True)
    if not exact or "_Unsigned" in variable.attrs:
        return variable
    result = variable.with_data(data)
    if fill is not None:
        result.attrs["_FillValue"] = code(fill, dtype)
        if not np.array_equal(number(result.attrs["_FillValue"]) or 0, number(fill) or 0, True):
            return variable
    return result


def adopt(row: Standard, variable: Variable, rays: int = 1) -> Variable | None:
    """`variable` with the type and dimensions of `row`, or None if it is something else."""
    variable = as_text(variable)
    data = variable.data
    if data.dtype.kind not in ("O" if row.type == TEXT else "iuf"):
        return None
    if row.type != TEXT:
        variable = cast(variable, row.type)
    if data.size == 1 and len(row.dims) < 2:
        shape = [rays if dim == "time" else 1 for dim in row.dims]
        return variable.with_data(
            np.full(shape, variable.data.flat[0], variable.data.dtype), row.dims
        )
    if data.ndim != len(row.dims) or ("time" in row.dims) != ("time" in variable.dims):
        return None
    return variable.with_data(variable.data, row.dims)


def in_metres(gate_range: Variable) -> Variable:
    factor = _METRES_IN.get(str(gate_range.attrs.get("units")).strip().lower())
    if factor is None:
        return gate_range
    return Variable(gate_range.values() * factor, gate_range.dims, {"units": "meters"})


def mode_from_angles(sweep: Sweep) -> str:
    swing, climb = spread(sweep.azimuth), spread(sweep.elevation)
    if (np.abs(sweep.elevation - 90) < 1).all():
        return "vertical_pointing"
    if max(swing, climb) < 1:
        return "pointing"
    if climb > swing:
        return "rhi"
    return "azimuth_surveillance" if swing > 330 else "sector"


def median_angle(sweep: Sweep) -> float:
    angles = sweep.azimuth if "rhi" in sweep.mode else sweep.elevation
    known = angles[np.isfinite(angles)]
    return float(np.median(known)) if known.size else math.nan


def is_allowed(row: Standard, value: str) -> bool:
    return value in row.choices or (row.name == "prt_mode" and bool(re.fullmatch("[HV]+", value)))


def repair(variable: Variable, value: str) -> None:
    """Give a text variable another value, and note the one that it had for the way back."""
    variable.attrs |= {REPAIRED_FROM: variable.data.item(), REPAIRED_TO: value}
    variable.data = np.array(value, TEXT)


def _repair_choices(row: Standard, groups: list[Group]) -> None:
    """Misaligned character arrays leave fragments of a word that other sweeps hold whole."""
    found = [(group, group.text(row.name)) for group in groups if row.name in group.variables]
    whole = Counter(value for _, value in found if is_allowed(row, value))
    for index, (group, value) in enumerate(found):
        if is_allowed(row, value):
            continue
        word = value.strip().lower()
        meant = row.default if word == _LROSE_UNSET else _SYNONYMS.get(word, word)
        if meant not in row.choices:
            related = (m for m, _ in whole.most_common() if m.startswith(word) or m.endswith(word))
            assumed = mode_from_angles(group) if isinstance(group, Sweep) else ""
            first = next((part for part in re.split("[ _]", word) if part in row.choices), None)
            is_mobile = group.attrs.get("platform_is_mobile") == "true"
            default = "vehicle" if is_mobile and row.name == "platform_type" else row.default
            meant = next(related, None) or first or default or assumed
            text = f"{row.name} is none of the values that CfRadial allows; read as {meant}"
            if row.level == ROOT:
                warn(text)
            else:
                with in_sweep(index):
                    warn(text)
        repair(group.variables[row.name], meant)


def _unmask(group: Group) -> None:
    """netCDF4 and Py-ART hand out masked arrays, and the model marks gaps in the data itself."""
    fields = group.fields if isinstance(group, Sweep) else {}
    for variable in (*group.variables.values(), *fields.values()):
        masked: Any = variable.data
        if hasattr(masked, "mask"):
            if variable.nodata is not None:
                variable.data = masked.filled(variable.nodata)
            elif variable.is_numeric and masked.mask.any():
                variable.data = masked.astype(np.result_type(masked, "f4")).filled(np.nan)
            else:
                variable.data = masked.data
    for child in group.groups.values():
        _unmask(child)


def _check_sweep(sweep: Sweep, place: str) -> None:
    for name in ("time", "range", "azimuth", "elevation"):
        variable = sweep.variables.get(name)
        if variable is None or not variable.is_numeric or variable.data.ndim != 1:
            raise InputError(f"{place}: {name} is missing, or is not a list of numbers")
    times.parse_units(str(sweep.variables["time"].attrs.get("units")))
    rays, gates = sweep.shape
    if not rays or not gates:
        raise InputError(f"{place}: it has {rays} rays of {gates} gates")
    for name in ("azimuth", "elevation"):
        if (size := sweep.variables[name].data.size) != rays:
            raise InputError(f"{place}: {name} has {size} values for {rays} rays")
    for name, field in sweep.fields.items():
        if field.data.shape != sweep.shape or not field.is_numeric:
            raise InputError(f"{place}: {name} is not {rays} rays of {gates} numbers")


def _first_position(volume: Volume, name: str) -> float:
    by_ray = (sweep.peek(GEOREFERENCE).number(name) for sweep in volume.sweeps)
    return next((value for value in by_ray if math.isfinite(value)), math.nan)


def follow_first_ray(volume: Volume) -> None:
    """Take again, after sweeps or rays were dropped, the position that came from the first ray."""
    for name in POSITION:
        first = _first_position(volume, name)
        if DERIVED in volume.variables[name].attrs and math.isfinite(first):
            volume.variables[name].data = np.array(first)
            volume.variables[name].attrs[DERIVED] = np.float64(first)


def _settle_position(volume: Volume, name: str) -> None:
    first = _first_position(volume, name)
    if name not in volume.variables:
        standard.put(volume, ROOT, name, first)
        if math.isnan(first):
            warn(f"the file gives no {name}; supply it with --set {name}=VALUE")
    given = volume.number(name)
    if given == first:
        volume.variables[name].attrs.setdefault(DERIVED, np.float64(first))
    derived = number(volume.variables[name].attrs.get(DERIVED))
    if derived is not None and derived != given and math.isfinite(given):
        if given != first:
            standard.put(volume, ROOT, name, derived)
            move(volume, name, given)
            warn(f"{name} was edited; the position of each ray moves with it")
        volume.variables[name].attrs[DERIVED] = np.float64(given)
    elif abs(given - first) > _FAR[name]:
        warn(f"{name} is {given:g}, but {first:g} for the first ray; --set {name} moves both")


def move(volume: Volume, name: str, value: float) -> None:
    """Set the latitude, longitude or altitude of the volume, and take each ray's along."""
    shift = value - volume.number(name)
    root = standard.put(volume, ROOT, name, value)
    for sweep in volume.sweeps:
        if (by_ray := sweep.peek(GEOREFERENCE).variables.get(name)) is not None:
            keeps_track = volume.is_moving and math.isfinite(shift)
            moved = by_ray.values() + shift if keeps_track else np.full(by_ray.data.shape, value)
            by_ray.data = moved
            for packing in ("scale_factor", "add_offset"):
                by_ray.attrs.pop(packing, None)
            root.attrs[DERIVED] = np.float64(value)


def settle(volume: Volume, limits: Limits) -> Volume:
    """Check what a reader made, and give it what the rest of radconv relies on."""
    if not volume.sweeps:
        raise InputError("the file holds no sweeps")
    limits.check("sweeps", len(volume.sweeps), "the volume")
    _unmask(volume)
    for index, sweep in enumerate(volume.sweeps):
        _unmask(sweep)
        _check_sweep(sweep, f"sweep {index}")
    for row in standard.STANDARDS:
        if row.choices:
            if row.level == ROOT and str(volume.attrs.get(row.name)) in row.choices:
                volume.variables.setdefault(row.name, row.make(volume.attrs[row.name]))
            _repair_choices(row, [volume] if row.level == ROOT else list(volume.sweeps))
    for index, sweep in enumerate(volume.sweeps):
        with in_sweep(index):
            if "sweep_number" not in sweep.variables:
                standard.put(sweep, SWEEP, "sweep_number", index)
            if "sweep_mode" not in sweep.variables:
                standard.put(sweep, SWEEP, "sweep_mode", mode_from_angles(sweep))
                warn(f"no sweep_mode; read as {sweep.mode} from the angles")
            if "sweep_fixed_angle" not in sweep.variables:
                standard.put(sweep, SWEEP, "sweep_fixed_angle", median_angle(sweep))
                warn("no fixed angle; took the median angle of the rays")
    for name in POSITION:
        _settle_position(volume, name)
    follow_first_ray(volume)
    return volume
