"""Move every time of measurement, for `--shift-time`."""

from radconv.errors import InputError
from radconv.model import Volume, times
from radconv.operations.fitting import complete


def shift(volume: Volume, seconds: float) -> None:
    """Move every time of measurement, as for a radar that kept local time."""
    for owner in (volume, *volume.sweeps):
        for variable in owner.variables.values():
            units = str(variable.attrs.get("units"))
            try:
                epoch = times.parse_units(units).epoch
            except InputError:
                continue
            variable.attrs["units"] = f"{units.split()[0]} since {times.iso(epoch + seconds)}"
    if (nominal := times.parse(str(volume.attrs.get("nominal_time")))) is not None:
        volume.attrs["nominal_time"] = times.iso(nominal + seconds)
    complete.refresh_time_attrs(volume)
