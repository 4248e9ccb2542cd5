"""How a sweep was measured: the values that a series has for each of its steps."""

import math
from typing import NamedTuple

from radconv.model import Attrs, Sweep, Volume, standard
from radconv.model.standard import CALIBRATION, ROOT, SWEEP
from radconv.operations.fitting import calibration


class Setting(NamedTuple):
    level: str
    source: str
    """The name of the standard variable that it is read from."""

    @property
    def dtype(self) -> str:
        return standard.ROWS[self].type

    @property
    def attrs(self) -> Attrs:
        described = {"long_name": self.source.replace("_", " ")}
        return described | {"units": standard.ROWS[self].units}


_OF_SWEEP = ("nyquist_velocity", "prt", "frequency", "pulse_width")
_OF_CALIBRATION = (
    "radar_constant_h",
    "radar_constant_v",
    "xmit_power_h",
    "noise_hc",
    "zdr_correction",
    "system_phidp",
)
ANTENNA = {
    **{f"step_{name}": Setting(ROOT, name) for name in standard.POSITION},
    "step_fixed_angle": Setting(SWEEP, "sweep_fixed_angle"),
}
"""These have new names, because the standard names are scalars of a group."""
SETTINGS = {
    **{name: Setting(SWEEP, name) for name in _OF_SWEEP},
    **ANTENNA,
    **{name: Setting(CALIBRATION, name) for name in _OF_CALIBRATION},
}


def settings_of(volume: Volume, sweep: Sweep) -> dict[str, float]:
    """Take each setting from the first ray that has it. It is NaN if the file does not give it."""
    rows = [row for row in calibration.rows(volume, sweep).tolist() if row >= 0]

    def value(level: str, source: str) -> float:
        if level != CALIBRATION:
            return standard.holder(level, volume, sweep).number(source)
        table = volume.peek(CALIBRATION).values(source)
        is_known = table is not None and rows and rows[0] < table.size
        return float(table.flat[rows[0]]) if table is not None and is_known else math.nan

    return {name: value(*setting) for name, setting in SETTINGS.items()}
