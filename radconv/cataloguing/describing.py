"""Describe a volume for the catalogue. This runs for every migrated file, so it is kept cheap."""

import math
import statistics

import numpy as np

from radconv.cataloguing.layout import (
    PPI,
    SECTOR,
    Description,
    FieldLayout,
    SweepLayout,
    VolumeLayout,
    phase_of,
)
from radconv.formats import Format
from radconv.formats.cfradial2 import direct
from radconv.geo.gates import gate_spacing
from radconv.model import Array, Field, Sweep, Volume, angles, moments
from radconv.model.volume import fields_of
from radconv.selection.angles import rounded
from radconv.selection.sites import Station

_MODES = {"azimuth_surveillance": PPI, "manual_ppi": PPI, "sector": SECTOR}
_USUAL_RAYS = (180, 240, 360, 400, 450, 480, 600, 720, 900, 1200, 1440, 1800, 3600)
_SAMPLED_STEPS = 32


def _rounded(value: float, digits: int) -> float | None:
    """Round to so many significant digits, so that noise makes no new layout."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _rays_in_a_circle(azimuth: Array) -> int:
    """Count the rays of a full circle. A radar that means to measure 360 may measure 367."""
    every = azimuth.size // _SAMPLED_STEPS | 1  # odd, since long and short steps may alternate
    turns = np.abs(angles.turn(azimuth[:-1:every], azimuth[1::every])).tolist()
    middle = statistics.median([turn for turn in turns if turn > 0] or [1.0])
    step = statistics.fmean([turn for turn in turns if 0.5 < turn / middle < 2] or [middle])
    count = azimuth.size if abs(azimuth.size * step / 360 - 1) < 0.1 else 360 / step
    usual = min(_USUAL_RAYS, key=lambda usual: abs(count - usual))
    return usual if abs(count / usual - 1) < 0.04 else min(round(count), _USUAL_RAYS[-1])


def _starts_at_north(azimuth: Array, rays: int) -> bool:
    return bool(np.nansum(np.cos(np.radians(azimuth * rays))) > azimuth.size / 2)


def _sweep(sweep: Sweep, places: dict[str, int]) -> SweepLayout:
    mode, azimuth, ranges = sweep.mode, sweep.azimuth, sweep.range
    is_birdbath = mode == "vertical_pointing" and angles.is_circle(azimuth)
    angle, spacing = sweep.fixed_angle, gate_spacing(ranges) or None
    return SweepLayout(
        mode=PPI if is_birdbath else _MODES.get(mode, mode),
        angle=rounded(angle) if math.isfinite(angle) else None,
        rays=_rays_in_a_circle(azimuth),
        gates=ranges.size,
        ranges=tuple(ranges[: 1 if spacing else None].tolist()),
        spacing=spacing and _rounded(spacing, 7),
        prt=_rounded(sweep.number("prt"), 2),
        nyquist=_rounded(sweep.number("nyquist_velocity"), 2),
        fields=tuple(places[name] for name in sweep.fields),
    )


def _field(name: str, field: Field) -> FieldLayout:
    attrs = moments.describe(name, field.attrs) | field.attrs
    units, standard, long = (str(attrs.get(n, "")) for n in ("units", "standard_name", "long_name"))
    return FieldLayout(name, units, standard, long, field.is_quality)


def describe(volume: Volume, stored_as: Format | None, version: str) -> Description:
    """Describe a volume. `stored_as` is the format of its file, or None if that is compressed."""
    fields = fields_of(volume.sweeps)
    places = {name: place for place, name in enumerate(fields)}
    sweeps = tuple(_sweep(sweep, places) for sweep in volume.sweeps)
    finest = max(range(len(sweeps)), key=lambda index: sweeps[index].rays)
    layout = VolumeLayout(
        station=Station.of(volume),
        scan=str(volume.attrs.get("scan_name", "")).strip(),
        fields=tuple(_field(name, field) for name, field in fields.items()),
        sweeps=sweeps,
        starts_at_north=_starts_at_north(volume.sweeps[finest].azimuth, sweeps[finest].rays),
        is_own=stored_as is not None and direct.is_own(stored_as, version, volume),
    )
    times = np.array([sweep.time_span for sweep in volume.sweeps], "<f8")
    phases = (
        phase_of(own.azimuth, each.rays) for own, each in zip(volume.sweeps, sweeps, strict=True)
    )
    span, nominal = (float(times.min()), float(times.max())), volume.nominal_time.timestamp()
    return Description(layout.as_json(), *span, times.tobytes(), nominal, bytes(phases))
