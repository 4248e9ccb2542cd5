"""A Level II file's radials as a volume."""

from collections.abc import Iterator

import numpy as np

from radconv.errors import InputError, NotPolarError
from radconv.formats.decoding import blocks, volumes
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import groups
from radconv.formats.nexrad import layout, radials
from radconv.formats.nexrad.messages import Messages
from radconv.formats.nexrad.settings import Metadata
from radconv.model import Array, Field, Sweep, Variable, Volume, standard, times
from radconv.storage.source import Source
from radconv.warnings import listing, warn

_MOMENTS = {
    "REF": "DBZH",
    "VEL": "VRADH",
    "SW": "WRADH",
    "PHI": "PHIDP",
    "RHO": "RHOHV",
    "CFP": "CCORH",
}
_BELOW_THRESHOLD = 0
_NOISE = {"horizontal_noise": "estimated_noise_dbm_hc", "vertical_noise": "estimated_noise_dbm_vc"}
_FILTER_STATES = "filter_not_applied point_clutter_filter_applied dual_pol_variables_filtered"
_FIRST_DECIBEL = 8  # CFP's lower codes say what the filter did


def _cuts(rays: Array) -> Iterator[Array]:
    """The radials of each elevation number. A cut that was started again is two."""
    for numbered in groups(rays["elevation_number"]):
        starts = np.isin(rays["status"][numbered], layout.STARTS_CUT)
        starts &= rays["azimuth_number"][numbered] <= 1
        yield from np.split(numbered, np.flatnonzero(starts[1:]) + 1)


def _check_counts(rays: Array, cuts: list[Array]) -> None:
    """Warn of what the radials' own numbers and marks say is missing."""
    partial = []
    for cut in (rays[each] for each in cuts):
        is_numbered = cut["azimuth_number"].max() <= cut.size
        if not (is_numbered and cut["status"][-1] in layout.ENDS_CUT):
            partial.append(f"cut {cut['elevation_number'][0]} ({cut.size} radials)")
    if partial:
        warn(
            "these elevation cuts are incomplete, and are kept with the radials that they have: "
            f"{listing(partial, 9)}",
            "incomplete-sweep",
        )
    numbers = np.unique(rays["elevation_number"])
    if (absent := np.setdiff1d(np.arange(1, numbers[-1]), numbers)).size:
        warn(f"the file has no radial of cut {listing(absent, 9)}", "incomplete-sweep")
    if not partial and layout.ENDS_VOLUME not in rays["status"]:
        warn(
            f"the file ends after cut {numbers[-1]}, before the volume is complete",
            "incomplete-sweep",
        )


def _describe_filter(field: Field) -> None:
    """Declare that CFP's first codes are states, and not values. They stay as stored."""
    if field.data.dtype.kind == "u":
        code = field.data.dtype.type
        field.attrs |= {
            "valid_min": code(_FIRST_DECIBEL),
            "missing_value": np.arange(1, _FIRST_DECIBEL, dtype=code),
            "comment": f"Codes 0, 1 and 2 mean: {_FILTER_STATES}",
        }


def _sweep(
    rays: Array, found: blocks.AlignedMoments, metadata: Metadata, is_polarimetric: bool
) -> Sweep:
    sweep = volumes.new_sweep(
        rays["seconds"],
        found.range,
        rays["azimuth"],
        volumes.signed(rays["elevation"]),
        polarization_mode="hv_sim" if is_polarimetric else None,
        **metadata.sweep(rays),
    )
    for key, name in _NOISE.items():
        if (rays[key] < 0).all():
            sweep.variables[name] = Variable(rays[key].copy(), standard.RAY, {"units": "dBm"})
    for name, field in found.fields:
        if name == "CFP":
            _describe_filter(field)
        volumes.add_field(sweep, _MOMENTS.get(name, name), field)
    return sweep


def _report_losses(messages: Messages, found: radials.Radials) -> None:
    faults = listing(messages.faults, 3)
    if not found.moments.size and (faults or found.rays.size):
        raise InputError(faults or "none of its radials has any gates")
    if faults:
        warn(f"{faults}; any radials in the damaged part are left out", "damaged-record")
    if found.junk:
        fault = f"{found.junk} messages look like radials, but their headers do not fit the volume"
        warn(f"{fault}; the file is damaged there, and they were left out", "damaged-record")
    if found.damaged:
        warn(
            f"{found.damaged} radials have blocks that cannot be read; these blocks are left out",
            "damaged-record",
        )
    if empty := found.rays.size - np.unique(found.moments["ray"]).size:
        warn(f"{empty} radials have no gates and are left out", "stray-data")


def _without_radials(messages: Messages, station: str) -> Volume:
    """Make a volume with no sweeps, for the first real-time chunk, which holds only metadata."""
    if (header := messages.header) is None or not messages.bodies[layout.COVERAGE_PATTERN]:
        raise InputError("the file holds no radials; it may be cut off")
    start = min(int(header["date"]) - 1, 2**16) * 86400 + int(header["time"]) // 1000
    return Volume({"instrument_name": station, "nominal_time": times.iso(start)})


def volume_of(messages: Messages, file_name: str = "") -> Volume:
    found, metadata = radials.read(messages), Metadata(messages)
    rays, moments = found.rays, found.moments
    _report_losses(messages, found)
    if not rays.size:
        return _without_radials(messages, metadata.station(rays))
    cuts = sorted(_cuts(rays), key=lambda cut: int(cut[0]))
    messages.gates.budget.limits.check("sweeps", len(cuts), "the volume")
    _check_counts(rays, cuts)
    cut_of_ray = np.empty(rays.size, "i8")
    for number, cut in enumerate(cuts):
        cut_of_ray[cut] = number
    is_polarimetric = b"ZDR" in moments["name"]
    sweeps, calibrations = [], []
    for own in groups(cut_of_ray[moments["ray"]]):
        place = f"cut {rays['elevation_number'][moments['ray'][own[0]]]}"
        for each in blocks.layouts(messages.gates, moments.take(own), place, _BELOW_THRESHOLD):
            measured = rays.take(each.rays)
            sweeps.append(_sweep(measured, each, metadata, is_polarimetric))
            calibrations.append(metadata.calibration(measured, is_polarimetric))
    station, position = metadata.site(rays, file_name)
    volume = volumes.new_volume(
        sweeps,
        position,
        radar=metadata.radar(),
        calibrations=calibrations,
        start=metadata.start(),
        instrument_name=station,
        scan_name=metadata.scan_name(rays),
    )
    if messages.header is not None and messages.header["extension"].isdigit():
        standard.put(volume, standard.ROOT, "volume_number", int(messages.header["extension"]))
    return volume


def read(source: Source) -> Volume:
    budget = Budget(source.limits, len(source.data))
    messages = Messages([source.data], budget, source.map)
    if messages.bodies.keys() == {layout.MODEL_DATA}:
        raise NotPolarError("this is NEXRAD's model data (an MDM file), which has no rays")
    return volume_of(messages, source.name)
