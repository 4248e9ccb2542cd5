"""The radar constant that an instrument's parameters imply: ODIM_H5 2.2, Appendix A."""

import math

import numpy as np

from radconv.model import Array

LIGHT_SPEED = 299_792_458.0
_FACTOR = 2.025 * 2**14 * math.log(2) / (math.pi**5 * 1e-23 * 3e8 * 0.93)


def constant(
    hertz: float, dbm: Array, beam_area: float, pulse_seconds: Array, gain: Array
) -> Array:
    """Compute the radar constant in dB, without losses, for ranges in km.

    `beam_area` is the two beam widths multiplied.
    """
    centimetres, kilowatts = 100 * LIGHT_SPEED / np.float64(hertz), 10 ** ((dbm - 60) / 10)
    ratio = _FACTOR * centimetres**2 / (kilowatts * beam_area * pulse_seconds * 1e6)
    return np.asarray(10 * np.log10(ratio) - 2 * gain)
