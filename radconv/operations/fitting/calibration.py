"""Find the calibration of each ray."""

import numpy as np

from radconv.model import Array, Sweep, Volume
from radconv.model.standard import CALIBRATION
from radconv.warnings import warn


def rows(volume: Volume, sweep: Sweep) -> Array:
    """Each ray's row in the table of calibrations, or -1. Writers use -1 for "not known"."""
    given = sweep.values("calib_index")
    indices = np.zeros(sweep.shape[0], int) if given is None else np.nan_to_num(given).astype(int)
    count = max((v.data.size for v in volume.peek(CALIBRATION).variables.values()), default=0)
    if count == 1 and (indices < 0).any():
        warn(
            "calib_index does not point at a calibration; the file's only calibration is used",
            "calibration",
        )
        return np.zeros_like(indices)
    if count and (indices < 0).all():
        warn(
            f"calib_index points at none of the {count} calibrations, so no calibration is used",
            "unheld",
        )
    return np.where(indices < 0, -1, indices)
