"""The variables and attributes of the NOAA memo by Campbell, Hill and Welsh (2006)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from radconv.model import Attrs, Group, Variable
from radconv.model.variable import Code

RICO = "rico"
"""The name of the carried groups."""
TIME, CELLS = "Time", "maxCells"
RAY, GATE = (TIME,), (TIME, CELLS)
SCALE = np.float32(1 / 128)
MISSING: dict[str, Code] = {"i2": np.int16(-32768), "f4": np.float32(3e38), "f8": np.float64(3e38)}
RHI_MODE = 3


@dataclass(frozen=True)
class Entry:
    type: str
    dims: tuple[str, ...]
    units: str
    long_name: str
    extra: Attrs = field(default_factory=dict)

    def make(self, values: ArrayLike) -> Variable:
        """The variable with these physical values."""
        values = np.asarray(values, "f8")
        attrs: Attrs = {"long_name": self.long_name, "units": self.units}
        if self.dims == GATE or np.isnan(values).any():
            attrs["missing_value"] = MISSING[self.type]
        if self.dims == GATE and self.type == "i2":
            attrs["scale_factor"], values = SCALE, np.rint(values / SCALE)
        data = np.where(np.isnan(values), MISSING[self.type], values).astype(self.type)
        return Variable(data, self.dims, attrs | self.extra)


_ANTENNA = "of the phase center of the antenna"
_VE = "Doppler velocity from main channel, DC-corrected"
_R0 = {"derived_from": "R(0)"}

# fmt: off
VARIABLES = {
    "base_time": Entry("f8", (), "seconds since 1970-01-01 00:00 UTC",
                       "UNIX Date/Time value for first record"),
    "gates_number": Entry("i2", (), "count", "Number of Range Gates in the Volume"),
    "Nyquist_Velocity": Entry("f4", (), "meters/second", "Effective unambiguous velocity"),
    "Range_to_First_Cell": Entry("f4", (), "meters", "Range to the First Cell"),
    "Range_to_Last_Cell": Entry("f4", (), "meters", "Range to the Last Cell"),
    "Cell_Spacing": Entry("f4", (), "meters", "Distance between cells"),
    "Fixed_Angle": Entry("f4", (), "degrees", "Fixed angle for this scan"),
    "Radar_Constant_Horizontal": Entry("f4", (), "dB", "Horizontal radar constant"),
    "Radar_Constant_Vertical": Entry("f4", (), "dB", "Vertical radar constant"),
    "CorrelationThreshold": Entry("f4", ("threshold",), "none",
                                  "Correlation Threshold for Main and Cross Channels"),
    "time_offset": Entry("f4", RAY, "seconds",
                         "Time offset of the current record from the base time",
                         {"C_format": "%9.3f"}),
    "Latitude": Entry("f4", RAY, "degrees north", f"Latitude {_ANTENNA}"),
    "Longitude": Entry("f4", RAY, "degrees east", f"Longitude {_ANTENNA}"),
    "Altitude": Entry("f4", RAY, "meters", f"Altitude {_ANTENNA} from GPS geoid"),
    "Elevation": Entry("f4", RAY, "degrees", "Ship relative elevation of the ray"),
    "Azimuth": Entry("f4", RAY, "degrees", "Ship relative azimuth of the ray"),
    "CorrectedElevation": Entry("f4", RAY, "degrees",
                                "Corrected Earth relative elevation of the ray"),
    "ImageElevation": Entry(
        "f4", RAY, "degrees",
        "Corrected elevation, 0 at the starboard horizon to 180 at port-side horizon"),
    **{f"{way}Velocity": Entry("f4", RAY, "m/s", f"POS-MV {way.lower()} velocity {_ANTENNA}")
       for way in ("North", "East", "Down")},
    **{f"Vessel{angle}": Entry("f8", RAY, "degrees", f"POS-MV vessel {angle.lower()}")
       for angle in ("Roll", "Pitch", "Heading")},
    **{f"VesAngRate{key}": Entry("f4", RAY, "degrees/s",
                                 f"POS-MV vessel angular rate about {axis} axis")
       for key, axis in (("Long", "longitudinal"), ("Trans", "transverse"), ("Down", "down"))},
    "ve": Entry("i2", GATE, "meters/second", f"VE(VShD) - {_VE}"),
    "c0": Entry("i2", GATE, "none", "C0(CShD) - correlation, main channel"),
    "z0": Entry("i2", GATE, "dBZ", "Z0(ZShD) - reflectivity, main channel, DC-corrected", _R0),
    "p0": Entry("i2", GATE, "dBm", "P0(PShD) - power, main channel, DC-corrected", _R0),
    "cve": Entry("f4", GATE, "meters/second", f"VE(VShD) Corrected for ship motion - {_VE}"),
    "lat": Entry("f4", GATE, "degrees", "Latitude of cell"),
    "lon": Entry("f4", GATE, "degrees", "Longitude of cell"),
    "altr": Entry("f4", GATE, "meters", "Altitude of cell from the GPS geoid"),
    "altm": Entry("f4", GATE, "meters", "Altitude of cell above the instantaneous sea level"),
    "UnitVector": Entry("f8", (TIME, "vector"), "n/a",
                        "Unit vector in Earth coordinate system: East, North, Up"),
}
# fmt: on

ATTRIBUTES = (
    *("Project_Name", "Date", "Site_Name", "Radar_Name", "Radar_Type", "Operator_Name"),
    *("Scan_Mode", "Mode_Number", "P3_mode", "Tape", "Volume_Number", "Sweep_Number"),
    *("First_Record", "Time_Zone", "Time_Zone_Offset", "Data_Type", "Radar_Calibration_File"),
)
GLOBAL_ATTRS = {
    "Project_Name": "title",
    "Site_Name": "site_name",
    "Radar_Name": "instrument_name",
    "Scan_Mode": "scan_name",
}
MOMENTS = {"z0": "DBZH", "ve": "VRADH", "c0": "SQIH", "p0": "DBMHC", "cve": "CVE"}
CELL_POSITIONS = ("lat", "lon", "altr", "altm")
GEOREFERENCE = {
    "Latitude": ("latitude", 1),
    "Longitude": ("longitude", 1),
    "VesselHeading": ("heading", 1),
    "VesselRoll": ("roll", 1),
    "VesselPitch": ("pitch", 1),
    "Azimuth": ("rotation", 1),
    "Elevation": ("tilt", 1),
    "EastVelocity": ("eastward_velocity", 1),
    "NorthVelocity": ("northward_velocity", 1),
    "DownVelocity": ("vertical_velocity", -1),
}
"""Each variable's name in CfRadial, and its sign there."""
BODY_RATES = ("VesAngRateLong", "VesAngRateTrans", "VesAngRateDown")
ATTITUDE_RATES = ("roll_rate", "pitch_rate", "heading_rate")
RADAR_CONSTANTS = {
    "Radar_Constant_Horizontal": "radar_constant_h",
    "Radar_Constant_Vertical": "radar_constant_v",
}

_CANONICAL = {name.lower(): name for name in (*VARIABLES, *ATTRIBUTES)}


def canonical(name: str) -> str:
    """The memo's spelling of a name that may differ in case, or have spaces."""
    return _CANONICAL.get(name.lower().replace(" ", "_"), name)


def by_memo_names(group: Group) -> Group:
    attrs = {canonical(name): value for name, value in group.attrs.items()}
    return Group(attrs, {canonical(name): v for name, v in group.variables.items()})
