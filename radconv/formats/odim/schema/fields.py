"""A data or quality group as a field, and back."""

import re
from collections.abc import Mapping

import numpy as np

from radconv.errors import InputError
from radconv.formats.odim.schema import carry, legend
from radconv.formats.odim.schema.scan import Scan
from radconv.model import Array, Attrs, Field, Group, Variable, moments
from radconv.model.carried import OWN
from radconv.model.names import field_name
from radconv.model.variable import DType, code, number, same

PREFIX = "odim_"
GROUP = PREFIX + carry.GROUP
GIVEN_NAME = PREFIX + OWN + "name"
"""The name that the reader gave a field, where that is not simply its quantity."""
IMAGE_ATTRS = {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"}
_CODES = {"nodata": "_FillValue", "undetect": "_Undetect"}
DESCRIPTIONS = ("long_name", "standard_name", "units")
_HIGHEST_ECHO = 500  # km, the spec's unit; a file with more is in metres


def _label(group: Group, fallback: str) -> str:
    """What a quality group calls itself."""
    what, how = group.peek("what").attrs, group.peek("how").attrs
    given = (what.get("quantity"), what.get("NAME"), str(how.get("task", "")).replace(".", "_"))
    return next(
        (text.strip() for text in given if isinstance(text, str) and text.strip()), fallback
    )


def quality_name(group: Group, path: str, owner: str | None) -> str:
    """The name of a quality field, before it is made legal and unique."""
    own = _label(group, path.rpartition("/")[2])
    return str(group.peek("how").attrs.get("field_name", f"{owner}_{own}" if owner else own))


def name_quality(group: Group, path: str, owner: str | None, name: str) -> None:
    """Spell the name out, unless a reader will come to it anyway."""
    if not re.fullmatch(re.escape(field_name(quality_name(group, path, owner))) + r"(_\d+)?", name):
        group.child("how").attrs["field_name"] = name


def _packing(what: Mapping[str, object], dtype: DType, place: str) -> Attrs:
    attrs = {attr: code(what.get(name), dtype) for name, attr in _CODES.items()}
    for name, attr, default in (("gain", "scale_factor", 1), ("offset", "add_offset", 0)):
        if (value := number(what.get(name, default))) is None or not np.isfinite(value):
            raise InputError(f"{place}/what/{name} is not a number")
        attrs[attr] = np.float64(value)
    return {name: value for name, value in attrs.items() if value is not None}


def _description(group: Group, quantity: str, field: Field, scan: Scan) -> Attrs:
    how, described = group.peek("how").attrs, moments.describe(quantity, field.attrs)
    if quantity in moments.SI_UNITS and scan.is_si and not scan.is_first_reading:
        described["units"] = moments.SI_UNITS[quantity]
    elif quantity == "HGHT" and (field.values() > _HIGHEST_ECHO).any():
        described["units"] = "m"
    given = {"units": how.get("unit")} | {name: how[name] for name in DESCRIPTIONS if name in how}
    return described | {name: text for name, text in given.items() if isinstance(text, str)}


def _stored(field: Field) -> Attrs:
    """The what attributes that follow from a field alone."""
    codes = {"nodata": field.nodata, "undetect": field.undetect}
    stored = {"gain": field.scale, "offset": field.offset} | codes
    return {name: float(value) for name, value in stored.items() if value is not None}


def read(
    group: Group,
    what: Mapping[str, object],
    data: Array,
    name: str,
    path: str,
    carried: Group,
    scan: Scan,
) -> Field:
    """Read a field. Arrays that it cannot carry as attributes go to the sweep's `carried` group."""
    is_quality = "quality" in path
    attrs = _packing(what, data.dtype, path) | legend.read(group, data.dtype)
    if (attrs["scale_factor"], attrs["add_offset"]) == (1, 0):
        if is_quality or data.dtype.kind == "f":
            del attrs["scale_factor"], attrs["add_offset"]
    if is_quality:
        attrs["is_quality_field"] = "true"
    quantity = _label(group, name) if is_quality else str(what.get("quantity", name)).strip()
    field = Field(data, attrs=attrs)
    field.attrs = _description(group, quantity, field, scan) | attrs

    skip = {"data", *(child for child in group.groups if not is_quality and is_quality_name(child))}
    flat = carry.flatten(group, skip)
    stored = group.variables["data"]
    flat.attrs |= carry.flatten(Group(stored.attrs), path=("data",)).attrs
    recoverable = {f"what_{key}": value for key, value in _stored(field).items()}
    if not is_quality:
        recoverable["what_quantity"] = name
    elif "scale_factor" not in attrs:
        del recoverable["what_gain"], recoverable["what_offset"]
    if data.dtype == "u1":
        recoverable |= {f"data_{key}": value for key, value in IMAGE_ATTRS.items()}
    for key, value in flat.attrs.items():
        if key not in recoverable or not same(value, recoverable[key]):
            field.attrs[PREFIX + key] = value
    field.attrs[GROUP] = path
    if is_quality or flat.variables or what.get("quantity") != name:
        field.attrs[GIVEN_NAME] = name
    if stored.data.ndim == 1:
        field.attrs[PREFIX + OWN + "rank"] = np.int32(1)
    carried.variables |= {name + carry.OWNER + key: v for key, v in flat.variables.items()}
    return field


def is_quality_name(name: str) -> bool:
    return name.startswith("quality") and name[7:].isdigit()


def restore(field: Field, carried: Group) -> Group:
    """The field's group as it was carried, still without its array."""
    owner = f"{field.attrs.get(GIVEN_NAME)}{carry.OWNER}"
    attrs = {k.removeprefix(PREFIX): v for k, v in field.attrs.items() if k.startswith(PREFIX)}
    arrays = {k.removeprefix(owner): v for k, v in carried.variables.items() if k.startswith(owner)}
    return carry.unflatten(Group(attrs, arrays))


def write(
    group: Group, field: Field, name: str, rows: Array, dataset_what: Attrs | None, scan: Scan
) -> None:
    """Fill a restored group. `dataset_what` is what it inherits; None for a quality group."""
    dtype, what = field.data.dtype, group.child("what").attrs
    effective = (dataset_what or {}) | what
    stored = _stored(field)
    if dataset_what is None and "scale_factor" not in field.attrs and GROUP in field.attrs:
        stored = {key: value for key, value in stored.items() if key in _CODES or key in what}
    for key, value in stored.items():
        if key not in _CODES or not same(code(effective.get(key), dtype), code(value, dtype)):
            what[key] = value
    for key in _CODES.keys() - stored.keys():
        if code(what.get(key), dtype) is not None:
            del what[key]

    keeps_name = field.attrs.get(GIVEN_NAME) == name
    if dataset_what is not None and not (keeps_name and "quantity" in effective):
        what["quantity"] = name
    quantity = _label(group, name) if dataset_what is None else str(effective.get("quantity", name))
    implied = _description(group, str(what.get("quantity", quantity)).strip(), field, scan)
    for key in DESCRIPTIONS:
        if isinstance(value := field.attrs.get(key), str) and value not in (
            "",
            "unknown",
            name,
            implied.get(key),
        ):
            group.child("how").attrs[key] = value
    legend.write(group, field.attrs, dtype)

    data = np.empty_like(field.data)
    data[rows] = field.data
    if PREFIX + OWN + "rank" in field.attrs and len(data) == 1:
        data = data[0]
    attrs = group.groups.pop("data", Group()).attrs
    group.variables["data"] = Variable(data, attrs=(IMAGE_ATTRS if dtype == "u1" else {}) | attrs)
