"""Which fields are drawn, and in what colours. Every colour map here suits colour-blind eyes."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import cmweather  # noqa: F401  (it gives Matplotlib its colour maps)
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from radconv.errors import ConversionError, UsageError
from radconv.model import Field, moments
from radconv.model.volume import fields_of
from radconv.plot.request import Wishes
from radconv.plot.scans import Scan, printable
from radconv.selection.fields import by_quantity, the_one

_USUAL = (("DBZH", "TH", "cnr"), ("CVE", "VRADH"))
_SAMPLE = 200_000
_SCALES = {
    "U?DBZ[HV]?|T[HV]": (-30, 75, "ChaseSpectral"),
    "U?VRADD?[HV]?": (-30, 30, "balance"),
    "U?WRAD[HV]?": (0, 10, "viridis"),
    "U?ZDR": (-2, 6, "viridis"),
    "U?RHOHV": (0.5, 1, "viridis"),
    "U?PHIDP": (-180, 360, "viridis"),
    "U?KDP": (-2, 6, "viridis"),
    "U?LDR": (-40, 0, "viridis"),
    "U?SQI[HV]|QIND": (0, 1, "viridis"),
    "U?SNR.*": (-30, 70, "viridis"),
    "CCOR[HV]": (-60, 0, "viridis"),
    "U?RATE": (0, 50, "viridis"),
}
"""By a pattern for the quantity: its lowest and highest value, and its colour map."""


@dataclass(frozen=True)
class Style:
    field: str
    label: str
    colours: Colormap
    norm: Normalize


def _own_range(fields: list[Field]) -> tuple[float, float]:
    step = max(1, sum(field.data.size for field in fields) // _SAMPLE) | 1
    sample = np.concatenate([field.values().ravel()[::step] for field in fields])
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [0.5, 99.9]) if sample.size else (0, 1)
    return low, high if high > low else low + 1


def _scale(name: str, fields: list[Field]) -> tuple[float, float, str]:
    """Choose a colour scale by the moment, or by the values if the field is no known moment."""
    attrs = fields[0].attrs
    quantity = moments.kinds({name: fields[0]}).get(name, "")
    if "radial_velocity" in str(attrs.get("standard_name")):
        quantity = "VRAD"
    elif str(attrs.get("units")).lower() == "dbz":
        quantity = "DBZ"
    elif quantity and moments.is_linear(fields[0], quantity):
        quantity = ""
    known = (scale for pattern, scale in _SCALES.items() if re.fullmatch(pattern, quantity))
    return next(known, None) or (*_own_range(fields), "viridis")


def _colours(name: str) -> Colormap:
    if name not in colormaps:
        close = difflib.get_close_matches(name, list(colormaps), 1)
        raise UsageError(
            f"no colour map is called {name!r}" + "".join(f"; did you mean {c}?" for c in close)
        )
    return colormaps[name]


def _style(name: str, scans: list[Scan], wishes: Wishes) -> Style:
    fields = [scan.sweep.fields[name] for scan in scans if name in scan.sweep.fields]
    low, high, colours = _scale(name, fields)
    low = low if wishes.vmin is None else wishes.vmin
    high = high if wishes.vmax is None else wishes.vmax
    if not -np.inf < low < high < np.inf:
        raise UsageError(
            f"the colour scale of {name} cannot run from {low:g} to {high:g}; give a finite "
            "--vmin that is less than --vmax"
        )
    units = printable(fields[0].attrs.get("units", ""))
    label = printable(name)
    if units not in ("", "1", "unknown", "unitless"):
        label += f" ({units})"
    return Style(name, label, _colours(wishes.cmap or colours), Normalize(low, high))


def choose(scans: list[Scan], wanted: Sequence[str], wishes: Wishes) -> list[Style]:
    """The fields asked for; else reflectivity and velocity; else the first."""
    every = fields_of(scan.sweep for scan in scans)
    if wanted:
        names = [by_quantity(name, every) or the_one(name, every) for name in wanted]
    else:
        found = (
            next(filter(None, (by_quantity(n, every) for n in rivals)), None) for rivals in _USUAL
        )
        names = list(filter(None, found)) or list(every)[:1]
    if not names:
        raise ConversionError("there is no field to draw")
    return [_style(name, scans, wishes) for name in names]
