"""ODIM_H5's rules for polar data. The sections are those of version 2.2."""

import re
from collections.abc import Iterator, Mapping

import h5py
import numpy as np

from radconv.formats.base import Finding, error, warning
from radconv.formats.odim.reading import clock
from radconv.formats.odim.reading.reader import refuse_other_products
from radconv.formats.odim.schema import fields, mandatory, site
from radconv.formats.odim.schema.attribute_types import BOOLEANS, DOUBLES, LONGS
from radconv.formats.odim.schema.scan import (
    POLAR_OBJECTS,
    SI_UNITS,
    inherited,
    numbered,
    stamp,
    version_of,
)
from radconv.model import Group, moments
from radconv.model.site import IDENTIFIERS, identifiers
from radconv.model.variable import code, number
from radconv.storage.hdf5 import Handle
from radconv.storage.source import Source

_PRODUCTS = (
    *("SCAN", "PPI", "CAPPI", "PCAPPI", "ETOP", "EBASE", "MAX", "RR", "VIL", "SURF", "COMP"),
    *("VP", "RHI", "XSEC", "VSP", "HSP", "RAY", "AZIM", "QUAL"),
)
_BOUNDS = {"lat": (-90, 90), "lon": (-180, 360), "elangle": (-90, 180), "rscale": (1e-9, 1e9)}
_TEXT = ("object", "version", "date", "time", "source", "product", "quantity")
_PER_RAY = ("startazA", "stopazA", "startelA", "stopelA", "TXpower", *clock.TIME_ATTRS[:6])


def _section(text: str) -> str:
    return f"ODIM_H5 2.2 {text}"


def _require(attrs: Mapping[str, object], place: str, table: str, *names: str) -> Iterator[Finding]:
    for name in names:
        value = attrs.get(name)
        if value is None:
            yield error(f"{place}/{name}", "is missing", _section(table))
        elif isinstance(value, str) != (name in _TEXT or name.endswith(("date", "time"))):
            yield error(f"{place}/{name}", "is of the wrong type", _section(table))
        elif name in _BOUNDS and not _BOUNDS[name][0] <= (number(value) or 0) <= _BOUNDS[name][1]:
            yield error(f"{place}/{name}", f"{value} is out of range", _section(table))


def _stamp(what: Mapping[str, object], place: str, prefix: str, table: str) -> Iterator[Finding]:
    date, time = names = prefix + "date", prefix + "time"
    yield from _require(what, place, table, *names)
    if date in what and time in what:
        has_digits = re.fullmatch(r"\d{8} \d{6}", f"{what[date]} {what[time]}")
        if stamp(what, prefix) is None or not has_digits:
            yield error(
                f"{place}/{date}", f"and {time} are not YYYYMMDD and HHmmss", _section(table)
            )


def _root(root: Group) -> Iterator[Finding]:
    if not re.fullmatch(r"ODIM_H5/V2_\d", str(root.attrs.get("Conventions"))):
        yield error("/Conventions", "is missing, or is not ODIM_H5/V2_n", _section("§4.1"))
    what = root.peek("what").attrs
    yield from _require(what, "/what", "Table 1", "object", "version", "source")
    yield from _stamp(what, "/what", "", "Table 1")
    if str(what.get("object", "PVOL")) not in POLAR_OBJECTS:
        yield error(
            "/what/object", f"{what['object']!r} is not an ODIM object", _section("Table 2")
        )
    if not re.fullmatch(r"H5rad \d\.\d", str(what.get("version", "H5rad 2.2"))):
        yield error("/what/version", "is not 'H5rad M.m'", _section("Table 1"))
    if "source" in what and not identifiers(what["source"]).keys() & set(IDENTIFIERS):
        yield error("/what/source", "has none of WMO, RAD, NOD, ORG, CTY", _section("Table 3"))
    yield from _require(root.peek("where").attrs, "/where", "Table 4", *site.POSITION.values())
    if not numbered(root, "dataset"):
        yield error("/dataset1", "is missing", _section("§5"))
    elif what.get("object") == "PVOL" and len(numbered(root, "dataset")) == 1:
        yield warning("/what/object", "a single scan should be SCAN, not PVOL", _section("§4.2"))


def _array(group: Group, place: str, where: Mapping[str, object]) -> Iterator[Finding]:
    stored = group.variables.get("data")
    if stored is None or not stored.is_numeric:
        yield error(f"{place}/data", "is missing, or is not numeric", _section("§5"))
        return
    declared = number(where.get("nrays")), number(where.get("nbins"))
    if None not in declared and np.atleast_2d(stored.data).shape != declared:
        message = f"has the shape {stored.data.shape}, not nrays by nbins"
        yield error(f"{place}/data", message, _section("Table 4"))
    if stored.data.dtype == "u1":
        for name, value in fields.IMAGE_ATTRS.items():
            if str(stored.attrs.get(name)) != value:
                yield error(f"{place}/data/{name}", f"must be {value!r}", _section("Table 17"))


def _data(group: Group, place: str, dataset: Group, root: Group) -> Iterator[Finding]:
    what, table = inherited("what", group, dataset), _section("Table 13")
    names = "quantity", "gain", "offset", "nodata", "undetect"
    yield from _require(what, f"{place}/what", "Table 13", *names)
    if str(what.get("quantity", "DBZH")) not in moments.MOMENTS:
        message = f"{what['quantity']!r} is not in the table of quantities"
        yield warning(f"{place}/what/quantity", message, _section("Table 16"))
    if number(what.get("gain")) == 0:
        yield error(f"{place}/what/gain", "is 0", table)
    if (stored := group.variables.get("data")) is not None and stored.is_numeric:
        for name in ("nodata", "undetect"):
            if name in what and code(what[name], stored.data.dtype) is None:
                yield error(f"{place}/what/{name}", f"does not fit {stored.data.dtype}", table)
    if "nodata" in what and number(what["nodata"]) == number(what.get("undetect")):
        yield warning(f"{place}/what/undetect", "equals nodata", table)
    where = inherited("where", group, dataset, root)
    yield from _array(group, place, where)
    for name, quality in numbered(group, "quality").items():
        yield from _array(quality, f"{place}/{name}", where)


def _dataset(dataset: Group, place: str, root: Group) -> Iterator[Finding]:
    data = numbered(dataset, "data")
    first = list(data.values())[:1]
    what, where = (inherited(kind, *first, dataset, root) for kind in ("what", "where"))
    yield from _require(what, f"{place}/what", "Table 13", "product")
    if str(what.get("product", "SCAN")) not in _PRODUCTS:
        yield error(f"{place}/what/product", "is not an ODIM product", _section("Table 14"))
    for prefix in ("start", "end"):
        yield from _stamp(what, f"{place}/what", prefix, "Table 13")
    by_product = {"RHI": ("az_angle",), "AZIM": ("elangle", "a1gate", "startaz", "stopaz")}
    angles = by_product.get(str(what.get("product")), ("elangle", "a1gate"))
    yield from _require(
        where, f"{place}/where", "Table 4", "nbins", "nrays", "rstart", "rscale", *angles
    )
    count = number(where.get("nrays"))
    if count and not 0 <= (number(where.get("a1gate")) or 0) < count:
        yield error(f"{place}/where/a1gate", "is not one of the rays", _section("Table 4"))
    for name, value in dataset.peek("how").attrs.items():
        if name in _PER_RAY and count and np.size(value) != count:
            yield error(
                f"{place}/how/{name}", "does not have one value for each ray", _section("Table 8")
            )
    if version_of(root) >= SI_UNITS:
        for name in mandatory.lacking(inherited("how", *first, dataset, root)):
            yield warning(f"{place}/how/{name}", "is missing", "ODIM_H5 2.4, as BALTRAD has it")
    if not data:
        yield error(f"{place}/data1", "is missing", _section("§5"))
    for name, group in data.items():
        yield from _data(group, f"{place}/{name}", dataset, root)
    for name, quality in numbered(dataset, "quality").items():
        yield from _array(quality, f"{place}/{name}", where)


def _storage_fault(name: str, attribute: Handle, value: object) -> str | None:
    stored, is_text = attribute.get_type(), isinstance(value, str | bytes)
    if name in BOOLEANS and not (is_text and value in ("True", "False", b"True", b"False")):
        return "must be the string 'True' or 'False'"
    if stored.get_class() == h5py.h5t.STRING:
        if stored.is_variable_str() or stored.get_strpad() != h5py.h5t.STR_NULLTERM:
            return "must be a fixed-length, null-terminated string"
    elif stored.get_class() not in (h5py.h5t.INTEGER, h5py.h5t.FLOAT) or stored.get_size() != 8:
        return "must be a 64-bit integer or a double"
    elif name in (DOUBLES if stored.get_class() == h5py.h5t.INTEGER else LONGS):
        return f"must be a {'double' if name in DOUBLES else 'long'}"
    if attribute.shape == (1,) and name not in (*_PER_RAY, "elangles", "angles"):
        return "must be a scalar, not an array of one"
    return None


def _storage(path: str) -> Iterator[Finding]:
    """Check the HDF5 types of section 3.1 in the file itself, because a tree no longer has them."""
    with open(path, "rb") as stream, h5py.File(stream) as file:
        places = ["/"]
        file.visit(lambda name: places.append(f"/{name}"))
        for place in places:
            if place == "/" or place.endswith(("/what", "/where", "/how")):
                attrs = file[place].attrs
                for name in attrs:
                    if fault := _storage_fault(name, attrs.get_id(name), attrs[name]):
                        yield error(f"{place.rstrip('/')}/{name}", fault, _section("§3.1"))


def check(source: Source) -> Iterator[Finding]:
    refuse_other_products(source.structure)
    root = source.load()
    yield from _root(root)
    for name, dataset in numbered(root, "dataset").items():
        yield from _dataset(dataset, f"/{name}", root)
    yield from _storage(source.path)
