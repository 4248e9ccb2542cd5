"""What ODIM says of the whole volume: its site, its nominal time and its descriptions."""

import math
import re

from radconv.formats.odim.schema import carry, how
from radconv.formats.odim.schema.scan import Scan, stamp, stamp_attrs
from radconv.model import Attrs, Group, Volume, carried, standard, times
from radconv.model.site import IDENTIFIERS, identifiers, source_text, station_name
from radconv.model.variable import number
from radconv.warnings import warn

POSITION = {"latitude": "lat", "longitude": "lon", "altitude": "height"}
HELD_ATTRS = {
    *("source", "instrument_name", "site_name", "nominal_time", "simulated"),
    *how.GLOBAL_ATTRS,
    *carried.PROVENANCE,
}


def _attrs(scan: Scan) -> Attrs:
    what, root_how = scan.root.peek("what").attrs, scan.root.peek("how").attrs
    source = identifiers(what.get("source"))
    nominal = stamp(what)
    attrs = {
        "instrument_name": root_how.get("instrument_name", station_name(source)),
        "site_name": source.get("PLC"),
        "source": what.get("source") if source else None,
        "nominal_time": None if nominal is None else times.iso(nominal),
        **{name: root_how.get(key) for name, key in how.GLOBAL_ATTRS.items()},
        **{name: root_how.get(name) for name in carried.PROVENANCE},
    }
    attrs["scan_name"] = attrs["scan_name"] or scan.dataset.peek("how").attrs.get("task")
    if "simulated" in scan.how:
        is_true = str(scan.how["simulated"]).lower() in ("true", "1")
        attrs["simulated"] = "true" if is_true else "false"
    return {name: value for name, value in attrs.items() if isinstance(value, str) and value}


def read(volume: Volume, scan: Scan) -> None:
    volume.attrs |= _attrs(scan)
    for name, key in POSITION.items():
        if (value := number(scan.where.get(key))) is not None:
            standard.put(volume, standard.ROOT, name, value)


def _source(volume: Volume, given: Attrs, is_return: bool) -> str | None:
    """Work out the new text of what/source; None if it need not change."""
    text = str(volume.attrs.get("source", ""))
    usable = identifiers(text).keys() & {*IDENTIFIERS, "PLC"}
    source = identifiers(text if usable else given.get("source"))
    before = dict(source)
    for name in ("site_name", "instrument_name"):
        value = re.sub("[,;]", " ", str(volume.attrs.get(name, ""))).strip()
        if not value or value == given.get(name):
            continue
        if name == "site_name" and (given.get("source") == text or "PLC" not in source):
            source["PLC"] = value
        elif name == "instrument_name" and re.fullmatch("[a-z]{5}", value):
            source["NOD"] = value if given.get("source") == text else source.get("NOD", value)
    if not source.keys() & set(IDENTIFIERS) and not is_return:
        warn(
            "ODIM needs a site identifier and the input has none, "
            "so WMO:0 (none assigned) was written. "
            "Supply one with --set source=NOD:xxxxx (or WMO:, RAD:)",
            "site-identifier",
        )
        source = {"WMO": "0"} | source
    if source == before:
        return text if usable else None
    return source_text(source)


def write(volume: Volume, scans: list[Scan], is_return: bool) -> None:
    """Set whatever the carried groups do not already say."""
    root: Group = scans[0].root
    given, what = _attrs(scans[0]), root.child("what").attrs
    if (source := _source(volume, given, is_return)) is not None:
        what["source"] = source
    if stamp(what) != (nominal := volume.nominal_time.timestamp()):
        if "nominal_time" in volume.attrs or not {"date", "time"} <= what.keys():
            what |= stamp_attrs(nominal)

    keys = how.GLOBAL_ATTRS | {name: name for name in (*carried.PROVENANCE, "instrument_name")}
    given = _attrs(scans[0])
    for name, key in keys.items():
        value = volume.attrs.get(name)
        if isinstance(value, str) and value and value != given.get(name):
            if not (is_return and name == "history"):
                root.child("how").attrs[key] = value
        elif name in given and isinstance(value, str) and not value:
            root.peek("how").attrs.pop(key, None)
    if (simulated := str(volume.attrs.get("simulated", "")).lower()) != given.get("simulated", ""):
        root.child("how").attrs["simulated"] = str(simulated == "true")

    for name, key in POSITION.items():
        value = volume.number(name)
        if value != number(scans[0].where.get(key)) and not (is_return and math.isnan(value)):
            root.child("where").attrs[key] = value
            for scan in scans:
                scan.forget("where", key)


def follow_rays(volume: Volume, root: Group, shift: float) -> None:
    """Move the volume's own times with its rays, unless they were edited too."""
    carried_what = carry.unflatten(Group(volume.peek(carry.ODIM).attrs)).peek("what").attrs
    if (nominal := stamp(carried_what)) is not None and nominal == stamp(root.peek("what").attrs):
        root.child("what").attrs |= stamp_attrs(nominal + shift)
    attrs = root.peek("how").attrs
    for name in ("startepochs", "endepochs"):
        if (epoch := number(attrs.get(name))) is not None:
            attrs[name] = epoch + shift
