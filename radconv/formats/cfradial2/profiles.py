"""The three profiles of CfRadial2, as their differences from the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from radconv.model import Attrs, Group, standard
from radconv.model.standard import (
    CALIBRATION,
    CORRECTION,
    GEOREFERENCE,
    LIDAR,
    MONITORING,
    RADAR,
    ROOT,
    SWEEP,
)

Key = tuple[str, str]
GRID_MAPPING, SWEEP_LIST, SPECTRUM_LIST = "grid_mapping", "sweep_group_name", "spectrum_group_names"
TEXT_UNITS = "radconv_text_units"
"""In release 0.1.0's files: the units of a calibration time before FM 301 made it a number."""


@dataclass(frozen=True)
class Profile:
    name: str
    title: str
    attrs: Attrs
    groups: Mapping[str, str] = field(default_factory=dict)
    """Groups that go by another name."""
    variables: Mapping[Key, Key] = field(default_factory=dict)
    """Variables that go by another name or lie at another level."""
    calibration_dimension: str = "calib"
    text_coverage: bool = False

    def place(self, level: str, name: str) -> Key:
        return self.variables.get((level, name), (level, name))


def _renamed(level: str, prefix: str = "", containing: str = "") -> dict[Key, Key]:
    """The rows of a level under their older names."""
    return {
        (level, row.name): (level, prefix + (row.aliases[0] if row.aliases else row.name))
        for row in standard.rows_at(level)
        if containing in row.name
    }


CFRADIAL_21 = Profile("2.1", "CfRadial 2.1", {"Conventions": "Cf/Radial", "version": "2.1"})

FM301 = Profile(
    "fm301",
    "FM 301-2022",
    {"Conventions": "CF-1.8, WMO CF-1.0", "wmo__cf_profile": "FM 301-2022"},
    # FM 301 has no georeference; a fixed radar's is kept under names that its readers ignore.
    groups={
        MONITORING: "monitoring",
        GEOREFERENCE: "radconv_georeference",
        CORRECTION: "radconv_georeference_correction",
    },
    variables={
        (SWEEP, "sweep_fixed_angle"): (SWEEP, "fixed_angle"),
        (SWEEP, "ray_angle_resolution"): (SWEEP, "rays_angle_resolution"),
        **{
            (MONITORING, row.name): (MONITORING, row.flat_name)
            for row in standard.rows_at(MONITORING)
            if row.name.startswith("measured")
        },
    },
    text_coverage=True,
)

LROSE = Profile(
    "lrose",
    "CfRadial 2.0 as LROSE writes it",
    {"Conventions": "Cf/Radial", "version": "2.0"},
    groups={MONITORING: "monitoring", CORRECTION: "georef_correction"},
    variables={
        **_renamed(RADAR, "radar_"),
        **_renamed(CORRECTION),
        **_renamed(GEOREFERENCE),
        **_renamed(CALIBRATION, containing="base_1km"),
        **{(LIDAR, row.name): (LIDAR, row.flat_name) for row in standard.rows_at(LIDAR)},
        (ROOT, "status_str"): (ROOT, "status_xml"),
        (CALIBRATION, "time"): (CALIBRATION, "calibration_time"),
        (SWEEP, "calib_index"): (SWEEP, "r_calib_index"),
        (SWEEP, "scan_rate"): (MONITORING, "scan_rate"),
        (GEOREFERENCE, "georefs_applied"): (SWEEP, "georefs_applied"),
    },
    calibration_dimension="r_calib",
    text_coverage=True,
)

PROFILES = {profile.name: profile for profile in (CFRADIAL_21, FM301, LROSE)}

GROUP_ALIASES = {
    "georeferencing_correction": CORRECTION,
    **{stored: level for profile in PROFILES.values() for level, stored in profile.groups.items()},
}
COORDINATE_ALIASES = {
    "time_us": "time",
    "range_m": "range",
    "azimuth_deg": "azimuth",
    "elevation_deg": "elevation",
}


def is_sweep(group: Group) -> bool:
    names = {COORDINATE_ALIASES.get(name, name) for name in group.variables}
    return {"azimuth", "elevation"} <= names and bool({"time", "range"} & names)


def profile_of(root: Group) -> Profile:
    """The profile that a file claims to follow."""
    if "wmo__cf_profile" in root.attrs or "WMO" in str(root.attrs.get("Conventions")):
        return FM301
    return LROSE if str(root.attrs.get("version")).strip() == "2.0" else CFRADIAL_21
