"""Regulation 301.4.2: sweeps go in the order measured. The source's order comes back."""

import numpy as np

from radconv.model import Sweep, Volume, carried
from radconv.model.variable import number

SOURCE_INDEX = carried.OWN + "sweep_index"
"""On each sweep of a volume that was reordered: where it stood before."""


def measured(sweeps: list[Sweep]) -> list[Sweep]:
    return sorted(sweeps, key=lambda sweep: sweep.time_span[0])


def reordered(volume: Volume) -> Volume:
    """A copy in the order measured, which notes the former order if that was another."""
    volume = volume.copy()
    ordered = measured(volume.sweeps)
    if ordered != volume.sweeps:
        for index, sweep in enumerate(volume.sweeps):
            sweep.attrs[SOURCE_INDEX] = np.int32(index)
    volume.sweeps = ordered
    return volume


def restore(volume: Volume) -> None:
    """Undo `reordered`, unless a sweep has been added since."""
    indices = [number(sweep.attrs.pop(SOURCE_INDEX, None)) for sweep in volume.sweeps]
    if None not in indices:
        volume.sweeps = [volume.sweeps[i] for i in np.argsort(np.array(indices), kind="stable")]
