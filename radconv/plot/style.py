"""Which fields are drawn, and in what colours. Every colour map here suits colour-blind eyes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cmweather import cm_colorblind
from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from radconv.errors import ConversionError
from radconv.model import Volume, moments
from radconv.model.volume import fields_of
from radconv.operations.select import require_fields
from radconv.plot.scans import Scan, printable

_USUAL = (("DBZH", "TH", "cnr"), ("CVE", "VRADH"))
_SAMPLE = 200_000


@dataclass(frozen=True)
class Style:
    field: str
    label: str
    colours: Colormap
    norm: Normalize


def _style(name: str, scans: list[Scan]) -> Style:
    fields = [scan.sweep.fields[name] for scan in scans if name in scan.sweep.fields]
    step = max(1, sum(field.data.size for field in fields) // _SAMPLE) | 1
    sample = np.concatenate([field.values().ravel()[::step] for field in fields])
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [0.5, 99.9]) if sample.size else (0, 1)
    attrs = fields[0].attrs
    units = printable(attrs.get("units", ""))
    quantity = moments.kinds({name: fields[0]}).get(name, "")
    colours = colormaps["viridis"]
    if "VRAD" in quantity or "radial_velocity" in str(attrs.get("standard_name")):
        high = max(abs(low), abs(high)) or 1
        low, colours = -high, cm_colorblind.cmap_d["balance"]
    elif units.lower() == "dbz":
        low, high = 5 * np.floor(low / 5), 5 * np.ceil(high / 5)
        colours = cm_colorblind.cmap_d["ChaseSpectral"]
    label = printable(name) + (
        f" ({units})" if units not in ("", "1", "unknown", "unitless") else ""
    )
    return Style(name, label, colours, Normalize(low, high if high > low else low + 1))


def choose(scans: list[Scan], wanted: Sequence[str]) -> list[Style]:
    """The fields asked for; else reflectivity and velocity; else the first."""
    every = fields_of(scan.sweep for scan in scans)
    if wanted:
        names = [moments.find(every, name) or name for name in wanted]
        require_fields(Volume(sweeps=[scan.sweep for scan in scans]), names)
    else:
        found = (
            next(filter(None, (moments.find(every, n) for n in rivals)), None) for rivals in _USUAL
        )
        names = list(filter(None, found)) or list(every)[:1]
    if not names:
        raise ConversionError("there is no field to draw")
    return [_style(name, scans) for name in names]
