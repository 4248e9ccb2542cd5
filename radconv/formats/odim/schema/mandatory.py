"""The how attributes that version 2.4 requires, as BALTRAD's strict writer lists them."""

from collections.abc import Mapping

import numpy as np

from radconv.formats.odim.schema.scan import Scan
from radconv.model import Array, Volume
from radconv.model.angles import step
from radconv.warnings import listing, warn

_REQUIRED = (
    *("simulated", "frequency", "pulsewidth", "RXlossH", "antgainH", "beamwH", "radconstH", "NI"),
    *("startazA", "stopazA", "scan_index", "scan_count"),
)
_OLDER_NAMES = {
    "beamwH": "beamwidth",
    "beamwV": "beamwidth",
    "antgainH": "antgain",
    "RXlossH": "RXloss",
    "TXlossH": "TXloss",
}


def lacking(how: Mapping[str, object]) -> list[str]:
    return [name for name in _REQUIRED if name not in how]


def _add_azimuths(scan: Scan, azimuth: Array, rows: Array) -> None:
    by_row, half = azimuth[np.argsort(rows)], step(azimuth) / 2
    scan.set("how", {"startazA": (by_row - half) % 360, "stopazA": (by_row + half) % 360})


def complete(volume: Volume, scans: list[Scan], rows: list[Array]) -> None:
    """Add the required attributes that follow from the volume.

    Warn of the missing attributes that only the volume's owner can know.
    """
    shared = scans[0].root.child("how").attrs
    shared.setdefault("simulated", "False")
    shared.setdefault("scan_count", len(scans))
    starts = [sweep.time_span[0] for sweep in volume.sweeps]
    places = np.argsort(np.argsort(starts, kind="stable")) + 1
    unknown = []
    for scan, sweep, order, place in zip(scans, volume.sweeps, rows, places, strict=True):
        scan.refresh()
        older = {name: scan.how[old] for name, old in _OLDER_NAMES.items() if old in scan.how}
        derived = older | {"scan_index": int(place)}
        scan.set("how", {name: value for name, value in derived.items() if name not in scan.how})
        if not {"startazA", "stopazA"} <= scan.how.keys():
            _add_azimuths(scan, sweep.azimuth, order)
        unknown += lacking(scan.how)
    if unknown:
        warn(f"ODIM 2.4 requires {listing(unknown)}, which the input does not give", "incomplete")
