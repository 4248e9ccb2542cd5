"""python testdata/afternoon.py FOLDER [ANGLE...]: makes three synthetic hours of ODIM volumes.

A band of rain crosses the radar from the south-west, and its melting layer sinks. The radar scans
every five minutes, but three volumes are missing. The angles are 0.5 and 10, unless you give any.
"""

import functools
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import synthetic


def rain_band(hours, azimuth, elevation, ranges, seed):
    az, el, km = np.radians(azimuth)[:, None], np.radians(elevation)[:, None], ranges / 1000
    east, north = km * np.cos(el) * np.sin(az), km * np.cos(el) * np.cos(az)
    ahead = (east + north) / np.sqrt(2) - 45 * (hours - 1.5)
    aside = (east - north) / np.sqrt(2)
    above_melting = km * np.sin(el) + km**2 / 17000 - (3.2 - 0.3 * hours)
    melting = np.exp(-((above_melting / 0.3) ** 2))
    dbz = 34 - (ahead / 13) ** 2 - (aside / 25) ** 2 + 5 * np.sin(aside / 8) * np.cos(ahead / 11)
    dbz += 8 * melting - 5 * above_melting.clip(0)
    dbz += np.random.default_rng(seed).normal(size=dbz.shape)
    zdr = 0.3 + 1.5 * melting + (above_melting < 0) * dbz / 40
    return {name: np.where(dbz > -8, each, np.nan) for name, each in (("DBZH", dbz), ("ZDR", zdr))}


if __name__ == "__main__":
    folder, angles = Path(sys.argv[1]), [*map(float, sys.argv[2:])] or [0.5, 10]
    folder.mkdir(parents=True, exist_ok=True)
    for minute in sorted({*range(0, 180, 5)} - {150, 155, 160}):
        start = synthetic.START + timedelta(minutes=minute)
        weather = functools.partial(rain_band, minute / 60)
        path = folder / f"xxsyn_{start:%Y%m%d_%H%M}.h5"
        synthetic.odim(path, angles, ("DBZH", "ZDR"), 180, 200, start, minute, weather)
