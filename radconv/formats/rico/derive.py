"""Every variable and attribute of the memo but the moments, computed from a one-sweep volume."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radconv.formats.rico import memo
from radconv.formats.rico.prepare import local_time
from radconv.geo import attitude, gates
from radconv.geo.gates import gate_spacing
from radconv.model import Array, Attrs, Volume, navigation, times
from radconv.model.standard import CALIBRATION
from radconv.operations.fitting import calibration


def _scalars(volume: Volume) -> dict[str, ArrayLike]:
    sweep = volume.sweeps[0]
    centres, base = sweep.range, math.floor(sweep.time_span[0])
    index = calibration.rows(volume, sweep)[0]
    constants = {
        old: volume.peek(CALIBRATION).values(new) for old, new in memo.RADAR_CONSTANTS.items()
    }
    return {
        "base_time": base,
        "time_offset": sweep.time - base,
        "gates_number": centres.size,
        "Nyquist_Velocity": sweep.number("nyquist_velocity"),
        "Range_to_First_Cell": centres[0],
        "Range_to_Last_Cell": centres[-1],
        "Cell_Spacing": gate_spacing(centres) or 0,
        "Fixed_Angle": sweep.fixed_angle,
        "CorrelationThreshold": [math.nan] * 2,
        **{
            n: v[index] if v is not None and 0 <= index < v.size else math.nan
            for n, v in constants.items()
        },
    }


def variables(volume: Volume, sea_level_offset: float) -> dict[str, ArrayLike]:
    """Derive the physical values of the memo's variables, by their names."""
    sweep = volume.sweeps[0]
    found: dict[str, Array] = {}
    for old, (new, sign) in memo.GEOREFERENCE.items():
        found[old] = sign * navigation.corrected(volume, sweep, new)
    altitude = navigation.corrected(volume, sweep, "altitude")
    roll_rate, pitch_rate, heading_rate = (
        navigation.measured(sweep, n) for n in memo.ATTITUDE_RATES
    )
    rates = attitude.body_rates(
        (roll_rate, pitch_rate, heading_rate), found["VesselRoll"], found["VesselPitch"]
    )
    beam = attitude.earth_beam(volume, sweep)
    azimuth, elevation = attitude.angles(beam)
    is_to_port = np.sin(np.radians(azimuth - found["VesselHeading"])) < 0
    distance, height = gates.distance_and_altitude(
        sweep.range, elevation[:, None], altitude[:, None], True
    )
    latitude, longitude = gates.position(
        found["Latitude"][:, None], found["Longitude"][:, None], azimuth[:, None], distance
    )
    return (
        _scalars(volume)
        | found
        | dict(zip(memo.BODY_RATES, rates, strict=True))
        | {
            "Altitude": altitude - sea_level_offset,
            "CorrectedElevation": elevation,
            "ImageElevation": np.where(is_to_port, 180 - elevation, elevation),
            "lat": latitude,
            "lon": longitude,
            "altr": height - sea_level_offset,
            "altm": height,
            "UnitVector": np.stack(beam, axis=1),
        }
    )


def _short(value: float) -> np.int16:
    return np.int16(np.nan_to_num(value) % 32768)


def attributes(volume: Volume) -> Attrs:
    sweep = volume.sweeps[0]
    start = times.utc(local_time(sweep))
    found = {old: str(volume.attrs.get(new, "")) for old, new in memo.GLOBAL_ATTRS.items()} | {
        "Date": f"{start:%Y/%m/%d}",
        "Radar_Type": "SHIP",
        "Mode_Number": _short(memo.RHI_MODE if "rhi" in sweep.mode else 0),
        "P3_mode": _short(0),
        "Tape": _short(0),
        "Volume_Number": _short(volume.number("volume_number")),
        "Sweep_Number": _short(sweep.number("sweep_number") + 1),
        "First_Record": f"{start:%Y/%m/%d %H:%M:%S}",
        "Time_Zone": "utc",
        "Time_Zone_Offset": np.int32(0),
        "Data_Type": "Meteorological Fields",
        "Radar_Calibration_File": "none",
    }
    return {name: found.get(name, "") for name in memo.ATTRIBUTES}
