"""What FM 301 fixes of the metadata: global attributes, and each variable's type and labels."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from radconv.formats.cfradial2.profiles import FM301
from radconv.model import Group, standard
from radconv.model.standard import CALIBRATION, LIDAR, MONITORING, RADAR, ROOT, SWEEP, TEXT

DATA_CATEGORIES = {"radar": "6", "lidar": "32"}
"""Common Code Table C-13, by `instrument_type`."""
DATA_POLICIES = ("core", "recommended")
DEFAULT_POLICY = "recommended"
"""Of the two, the one that does not declare the data free of all conditions."""
GLOBAL_WMO_ATTRS = (
    *("wmo__cf_profile", "wmo__data_category", "wmo__data_policy", "wmo__id", "wmo__wsi"),
    *("wmo__originating_centre", "wmo__originating_sub_centre", "wmo__update_sequence_number"),
)
TIME_UNITS = re.compile(r"seconds since \d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
COORDINATES = ("time", "range", "frequency")

_SPELLINGS = {
    "metres": ("m", "meter", "meters", "metre"),
    "metres/s": ("m/s", "m s-1", "ms-1", "meters/s", "meters per second", "metres per second"),
    "degrees": ("degree", "deg"),
    "degrees/s": ("deg/s", "degree/s", "degrees s-1", "degrees per second"),
    "degrees_north": ("degree north", "degree n", "degrees n", "degrees", "degree", "deg"),
    "degrees_east": ("degree east", "degree e", "degrees e", "degrees", "degree", "deg"),
    "seconds": ("s", "sec", "second"),
    "s-1": ("hz", "hertz", "1/s", "per second"),
    "dB": ("dbi",),
    "dBi": ("db",),
    "m/mW dB units": ("db",),
    "milliradians": ("mrad",),
    "percent": ("%",),
    "watts": ("w",),
    "joules": ("j",),
}


def is_spelling_of(units: str, given: object) -> bool:
    """Whether `given` is these units by another name, so that relabelling changes no value."""
    known = (word.lower().replace("_", " ") for word in ("", units, *_SPELLINGS.get(units, ())))
    return str(given).strip().lower().replace("_", " ") in known


@dataclass(frozen=True)
class Entry:
    """A numeric variable of the tables."""

    table: int
    type: str
    units: str | None
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_mandatory(self) -> bool:
        return self.table in _MANDATORY.values()


_TABLES = {ROOT: 5, SWEEP: 8, MONITORING: 11, RADAR: 12, LIDAR: 13, CALIBRATION: 14}
_MANDATORY = {
    **dict.fromkeys(("volume_number", *standard.POSITION), 4),
    **dict.fromkeys(COORDINATES, 6),
    **dict.fromkeys(("sweep_number", "sweep_fixed_angle", "azimuth", "elevation"), 7),
}
_UNITS = {"meters": "metres", standard.SPEED: "metres/s", standard.RATE: "degrees/s"}
_OWN_UNITS = dict.fromkeys(("radar_constant_h", "radar_constant_v"), "m/mW dB units")
_LABELS = {
    "latitude": {"standard_name": "latitude"},
    "longitude": {"standard_name": "longitude"},
    "altitude": {"standard_name": "height_above_reference_ellipsoid"},
    "altitude_agl": {"standard_name": "height"},
    "time": {"standard_name": "time"},
    # The table's cell is empty, but WMO-CF.3.4 wants a standard name; this is CF's.
    "frequency": {"standard_name": "radiation_frequency"},
    "range": {
        "standard_name": "projection_range_coordinate",
        "long_name": "range_to_measurement_volume",
        "axis": "radial_range_coordinate",
    },
    "azimuth": {
        "standard_name": "sensor_to_target_azimuth_angle",
        "long_name": "Azimuth angle from true north",
        "axis": "radial_azimuth_coordinate",
    },
    "elevation": {
        "standard_name": "sensor_to_target_elevation_angle",
        "long_name": "Elevation angle from horizontal plane",
        "axis": "radial_elevation_coordinate",
    },
}
MISPRINTS = {"height_above_reference_elliposid": "height_above_reference_ellipsoid"}
"""Labels as the text prints them, and as they are meant."""


def _entry(row: standard.Standard) -> Entry:
    table = _MANDATORY.get(row.name, _TABLES[row.level])
    units = _OWN_UNITS.get(row.name) or _UNITS.get(row.units or "", row.units)
    return Entry(table, row.type, units, _LABELS.get(row.name, {}))


_ENTRIES = {
    FM301.place(row.level, row.name): _entry(row)
    for row in standard.STANDARDS
    if row.level in _TABLES and row.type != TEXT
} | {(CALIBRATION, "time"): Entry(_TABLES[CALIBRATION], "f4", None)}


def entries(owner: Group, levels: tuple[str, ...]) -> Iterator[tuple[str, Group, str, Entry]]:
    """Each variable of the tables in a file's root or sweep: its path, group, name and entry."""
    for level in levels:
        child = FM301.groups.get(level, level)
        group, folder = (owner, "") if level == levels[0] else (owner.peek(child), f"/{child}")
        for name, variable in list(group.variables.items()):
            if variable.is_numeric and (entry := _ENTRIES.get((level, name))):
                yield f"{folder}/{name}", group, name, entry
