"""What LROSE's programs need of a CfRadial file, whichever its version."""

from radconv.model import Volume
from radconv.model.standard import CALIB, CALIBRATION
from radconv.operations.fitting.complete import COVERAGE, coverage, placeholder


def complete_calibration(volume: Volume) -> None:
    """Add placeholders for the calibration variables without which LROSE refuses a file."""
    variables = volume.peek(CALIBRATION).variables
    if count := max((v.data.size for v in variables.values() if v.dims == CALIB), default=0):
        start = coverage(volume)[COVERAGE[0]]
        variables.setdefault("time", placeholder(CALIBRATION, "time", count, start))
        for name in ("pulse_width", "receiver_gain_hc", "noise_hc"):
            variables.setdefault(name, placeholder(CALIBRATION, name, count))
