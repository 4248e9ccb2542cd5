"""Write sweeps as GeoTIFFs. Each pixel has the value of the gate that covers its centre."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from datetime import UTC
from typing import Any

import numpy as np
import rasterio

from radconv.archive.migrate.naming import templates
from radconv.cataloguing.layout import FieldLayout
from radconv.errors import ConversionError, UsageError
from radconv.extraction import steps
from radconv.extraction.steps import Request, Step
from radconv.geo import gates
from radconv.geo.gates import Antenna, Beam
from radconv.model import Array, times
from radconv.pipeline import delivery
from radconv.selection import angles
from radconv.series.files import UNDETECT
from radconv.series.planning import Plan
from radconv.storage.files import atomic, urls
from radconv.warnings import warn

_SAMPLE = {"site": "s", "time": templates.Time.now(UTC), "angle": 0.5}
_WIDEST_BY_DEFAULT, _WIDEST = 2000, 8000  # pixels
_STORAGE = {"driver": "GTiff", "compress": "deflate", "tiled": True, "interleave": "band"}


def check_template(output: str) -> None:
    if fault := templates.syntax_fault(output, _SAMPLE):
        raise UsageError(f"OUT: {fault}")


def _name(template: str, step: Step) -> str:
    time = templates.Time.fromtimestamp(step.time, UTC)
    return template.format(
        site=templates.safe_site(step.site), time=time, angle=step.parts[0].group.angle
    )


def _lowest(plan: Plan) -> Plan:
    """Keep the groups at the lowest angle. Warn if the period leaves out a lower sweep."""
    angle, files = plan.groups[0].angle, plan.groups[0].files
    wanted = {name for group in plan.groups for name in group.wanted}
    alike = (f for f in files.forms if not wanted or wanted & {each.name for each in f.fields})
    if not angles.is_near(lowest := min((form.angle for form in alike), default=angle), angle):
        warn(
            f"{plan.radar.name}: the sweep at {angle:g}° is drawn, because the sweep at "
            f"{lowest:g}° does not start in the period that you gave",
            "left-out",
        )
    return plan._replace(groups=[group for group in plan.groups if group.angle == angle])


def _pixels(
    step: Step, antenna: Antenna, request: Request, pixel: float | None
) -> tuple[float, int]:
    """Work out the size of a pixel, and the number of pixels from the radar to the map's edge."""
    reach = min(max(group.reach() for group, _ in step.parts), request.max_range or math.inf)
    edge = np.array(reach), np.array(antenna.elevation), np.array(0)
    radius = float(gates.distance_and_altitude(*edge, refracted=True)[0])
    if pixel is None:
        spacing = min(group.forms[0].sweep.spacing or 1 for group, _ in step.parts)
        pixel = spacing * max(1, math.ceil(2 * radius / spacing / _WIDEST_BY_DEFAULT))
    if (count := max(1, math.ceil(radius / pixel))) > _WIDEST / 2:
        raise ConversionError(
            f"the map would be {2 * count:,} pixels wide, and the most is {_WIDEST:,}; use a "
            "larger --pixel or a smaller --max-range"
        )
    return pixel, count


def _beam(antenna: Antenna, pixel: float, count: int) -> Beam:
    """Follow the beam to each pixel. In this projection, directions and distances are true."""
    east = (np.arange(-count, count) + 0.5) * pixel
    return gates.beam_at(antenna, *(axis.ravel() for axis in np.meshgrid(east, -east)))


def _describe(file: Any, band: int, field: FieldLayout, values: Array) -> None:
    """Label a band. With its range of echoes, a GIS does not stretch its colours to undetect."""
    file.set_band_description(band, field.name)
    file.set_band_unit(band, field.units)
    file.update_tags(band, long_name=field.long_name, undetect="-inf")
    if (echoes := values[np.isfinite(values)]).size:
        found = echoes.min(), echoes.max(), echoes.mean(dtype="f8"), echoes.std(dtype="f8")
        keys = (f"STATISTICS_{name}" for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV"))
        file.update_tags(band, **dict(zip(keys, map(float, found), strict=True)))


def _write(
    step: Step, fields: Mapping[str, FieldLayout], request: Request, size: float | None, path: str
) -> None:
    antenna = step.antenna
    pixel, count = _pixels(step, antenna, request, size)
    samples, _ = step.sample(list(fields), _beam(antenna, pixel, count), request.max_range)
    centre = f"+lat_0={antenna.latitude} +lon_0={antenna.longitude}"
    where = {
        "crs": f"+proj=aeqd {centre} +datum=WGS84 +units=m",
        "transform": rasterio.Affine(pixel, 0, -count * pixel, 0, -pixel, count * pixel),
    }
    shape = {"width": 2 * count, "height": 2 * count, "count": len(fields), "dtype": "float32"}
    with rasterio.MemoryFile() as memory:  # GDAL would report a full disk only in its log
        with memory.open(nodata=np.nan, **where, **shape, **_STORAGE) as file:
            file.update_tags(
                site=step.site, time=times.iso(step.time // 1), angle=antenna.elevation
            )
            for band, (name, (values, flags)) in enumerate(samples.items(), 1):
                values[flags == UNDETECT] = -np.inf
                file.write(values.reshape(2 * count, -1), band)
                _describe(file, band, fields[name], values)
        with open(path, "wb") as stored:
            stored.write(memory.getbuffer())
    atomic.sync(path)


def write(plans: list[Plan], pixel: float | None, request: Request) -> int:
    """Write a map of each sweep. Returns their number. All names are checked first."""
    plans, fields = steps.with_common_fields(plans if request.angles else [*map(_lowest, plans)])
    names = Counter(
        _name(request.output, step) for step in steps.steps_of(plans, joins_split_cuts=True)
    )
    [(name, most)] = names.most_common(1)
    if most > 1:
        raise ConversionError(
            f"{most:,} sweeps would get the name {urls.public(name)}, but a map holds one sweep. "
            "Put {time}, {site} or {angle} in the name, as in '{site}_{time}.tif', or choose one "
            "sweep with --since and --until"
        )
    for name in names:
        if name != request.output and not urls.is_url(name):
            with atomic.writing(name):
                atomic.make_folders(os.path.dirname(os.path.abspath(name)))
        delivery.check(name, (), request.overwrite)
    again = steps.fetched(steps.steps_of(plans, joins_split_cuts=True), fields)
    for done, (name, step) in enumerate(zip(names, again, strict=True), 1):
        with delivery.delivering(name, (), request.overwrite) as staged:
            _write(step, fields, request, pixel, staged)
        request.on_progress(done, len(names))
    return len(names)
