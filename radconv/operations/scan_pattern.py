"""What a sweep's angles say of how it was scanned."""

import math

import numpy as np

from radconv.model import Sweep
from radconv.model.angles import spread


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
