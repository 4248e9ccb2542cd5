"""Writes the standard variables as how attributes, wherever the carried ones disagree."""

from typing import Any

import numpy as np

from radconv.formats.odim.schema import how
from radconv.formats.odim.schema.scan import Scan
from radconv.model import Array, Sweep, Volume, standard
from radconv.model.standard import CALIBRATION, RADAR, SWEEP
from radconv.operations.fitting import calibration
from radconv.warnings import discard_warnings

_ORDER = (CALIBRATION, RADAR, SWEEP, standard.MONITORING)
"""Where two rows share an attribute and both have changed, the later one has its way."""
_AT_ROOT = {
    *(name for row in how.MAPPINGS if row.level == RADAR for name in row.sources),
    *("wavelength", "frequency"),
}


def _standard_value(row: how.How, volume: Volume, sweep: Sweep, rows: Array) -> tuple[Any, bool]:
    """The value for one sweep, or None; and whether ODIM can hold it whole."""
    group = standard.holder(row.level, volume, sweep)
    if standard.ROWS[row.level, row.name].type == standard.TEXT:
        return group.text(row.name) or None, True
    values = group.values(row.name)
    if values is None:
        return None, True
    if row.level == CALIBRATION:
        indices = calibration.rows(volume, sweep)
        values = values.ravel()[indices[(indices >= 0) & (indices < values.size)]]
    known = np.sort(values[np.isfinite(values) & (values != -9999)])
    if not known.size:
        return None, True
    if row.per_ray and values.shape == rows.shape:
        return values[np.argsort(rows)], True
    # Through its shortest decimal, so that a float32 0.95 is written as 0.95.
    value = float(str(np.float32(known[known.size // 2])))
    return value, bool(known[0] == known[-1] and known.size == values.size)


def _agrees(row: how.How, scan: Scan, value: Any) -> bool:
    with discard_warnings():
        given = row.read(scan)
    if isinstance(value, str):
        return bool((given or standard.ROWS[row.level, row.name].default) == value)
    if given is None:
        return False
    as_stored = np.asarray(given, "f4")  # 5e-315 became 0 in the standard variable
    return bool(np.allclose(as_stored, value, rtol=1e-6, atol=0, equal_nan=True))


def _is_blanked(row: how.How, scan: Scan) -> bool:
    """Whether the carried attributes give a value that the volume no longer has."""
    with discard_warnings():
        given = row.read(scan) if row.sources else None
    return given is not None and (isinstance(given, str) or bool(np.isfinite(given).any()))


def _part_from_shared(row: how.How, scan: Scan, scans: list[Scan], value: float | None) -> None:
    """Give each beam width its own attribute. `beamwidth` stood for both, and follows the first."""
    for name in [name for name in row.shared if name in scan.how]:
        sharers = [other for other in how.MAPPINGS if name in other.shared]
        heirs = (other.sources[0] for other in sharers if other is not row)
        scan.set("how", {heir: scan.how[name] for heir in heirs if heir not in scan.how})
        if value is None or row is sharers[0]:
            scan.remove([name], scans)
            scan.set("how", {} if value is None else {name: value})


def _hoist(scans: list[Scan], names: set[str]) -> None:
    """Set an attribute at the root if every scan now has the same value for it."""
    for name in names:
        values = [scan.dataset.peek("how").attrs.get(name) for scan in scans]
        if all(isinstance(value, float | int | str) and value == values[0] for value in values):
            scans[0].root.child("how").attrs[name] = values[0]
            if name in _AT_ROOT:
                for scan in scans:
                    scan.forget("how", name)


def write(volume: Volume, scans: list[Scan], rows: list[Array]) -> set[str]:
    """Write the how attributes, and name the variables that ODIM could not hold as they are."""
    wanted, lost = [], set()
    blanked: list[tuple[how.How, Scan]] = []
    for row in sorted(how.MAPPINGS, key=lambda row: _ORDER.index(row.level)):
        for scan, sweep, order in zip(scans, volume.sweeps, rows, strict=True):
            value, is_whole = _standard_value(row, volume, sweep, order)
            if value is None:
                if _is_blanked(row, scan):
                    blanked.append((row, scan))
                continue
            # The one value for the volume was taken from the first scan that has one.
            if row.level == RADAR and (origin := [s for s in scans if _agrees(row, s, value)]):
                wanted.append((row, origin[0], value, True))
                break
            if not is_whole:
                lost.add(row.name)
            wanted.append((row, scan, value, _agrees(row, scan, value)))

    written: set[str] = set()
    for row, scan, value, agreed in wanted:
        if not agreed and not _agrees(row, scan, value):
            attrs = row.write(value, scan)
            _part_from_shared(row, scan, scans, value)
            if attrs or isinstance(value, str):
                scan.remove([name for name in row.sources if name not in attrs], scans)
            scan.set("how", attrs)
            written |= attrs.keys()
    for row, scan in blanked:
        _part_from_shared(row, scan, scans, None)
        scan.remove((*row.sources, *(["prf"] if row.name == "prt" else [])), scans)
    root_how = scans[0].root.peek("how").attrs
    _hoist(scans, written & {*_AT_ROOT, *root_how})
    for scan in scans:
        scan.refresh()
    return lost | {row.name for row, scan, value, _ in wanted if not _agrees(row, scan, value)}
