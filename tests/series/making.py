"""Small volumes in the folder `in`. The radar is at 52° N, 5° E and 50 m, and reaches 100 km."""

import os
import struct
from datetime import timedelta

import h5py
import numpy as np
import pyproj
import synthetic
import synthetic_vendors as vendors

from tests.helpers import edit_odim

EFFECTIVE_RADIUS = 6_371_000 * 4 / 3


def volume(name, minute=0, elevations=(0.5, 1.5), quantities=("DBZH", "VRADH"), **more):
    os.makedirs("in", exist_ok=True)
    start = synthetic.START + timedelta(minutes=minute)
    return synthetic.odim(
        f"in/{name}.h5", elevations, quantities, start=start, **{"seed": minute} | more
    )


def labelled(name, minute=0):
    """Gates of 10° by 5 km, in which DBZH is the number of the ray and VRADH that of the gate.

    The minute is added to both. Gate 3 is undetect, and gate 4 is nodata.
    """
    path = volume(name, minute)
    with h5py.File(path, "r+") as file:
        for sweep in (1, 2):
            for number, codes in enumerate(np.indices((36, 20)) + 1 + minute, 1):
                codes[:, 3], codes[:, 4] = 0, 255
                file[f"dataset{sweep}/data{number}/data"][...] = codes
                synthetic.set_odim(file[f"dataset{sweep}/data{number}/what"], gain=1.0, offset=-1.0)
    return path


def rays(name, azimuth, elevation, mode="azimuth_surveillance", minute=0, blank=(), **more):
    """One CfRadial1 sweep, in which DBZ is the number of the ray."""
    os.makedirs("in", exist_ok=True)
    azimuth, elevation = np.broadcast_arrays(azimuth, elevation)
    numbers = np.indices((azimuth.size, more.get("gates", 20)))[0]
    numbers[list(blank)] = -32768
    seconds = 60 * minute + np.arange(azimuth.size) * 20 / azimuth.size
    changes = {
        "azimuth": ("f4", ("time",), azimuth),
        "elevation": ("f4", ("time",), elevation),
        "time": ("f8", ("time",), seconds, {"units": "seconds since 2024-06-01T12:00:00Z"}),
        "sweep_mode": ("S1", ("sweep",), [mode]),
        "DBZ": ("i2", ("time", "range"), numbers, {"_FillValue": -32768, "units": "dBZ"}),
    }
    angle = azimuth[0] if mode == "rhi" else elevation[0]
    omit = "VEL", "time_coverage_start", "time_coverage_end"
    return synthetic.cfradial1(f"in/{name}.nc", [angle], azimuth.size, omit=omit, **changes | more)


def moved(path, **where):
    edit_odim(path, "where", **where)
    return path


def beam(slant, elevation, altitude=50):
    """The distance along the ground and the height, by Doviak and Zrnić's equations 2.28."""
    centre, angle = EFFECTIVE_RADIUS + altitude, np.radians(elevation)
    radius = np.sqrt(slant**2 + centre**2 + 2 * slant * centre * np.sin(angle))
    return EFFECTIVE_RADIUS * np.arcsin(slant * np.cos(angle) / radius), radius - EFFECTIVE_RADIUS


def under(azimuth, slant, elevation=0.5, radar=(52, 5, 50)):
    """The latitude and the longitude below a point of the beam."""
    distance, _ = beam(np.asarray(slant, float), elevation, radar[2])
    given = np.broadcast_arrays(radar[1], radar[0], azimuth, distance)
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(*(np.array(each, float) for each in given))
    return north, east


def nexrad(name, minute, cuts):
    """Each cut is at 0.5°, and is given by its Nyquist velocity and its moments."""
    messages = [
        vendors.radial(cut, ray, [vendors.moment(m, np.full(8, 100 + cut)) for m in moments], 36,
                       len(cuts), nyquist, late=60 * minute)
        for cut, (nyquist, moments) in enumerate(cuts)
        for ray in range(36)
    ]  # fmt: skip
    at_half_a_degree = [each[:52] + struct.pack(">f", 0.5) + each[56:] for each in messages]
    vendors.nexrad(f"in/{name}", at_half_a_degree, [0.5] * len(cuts))
