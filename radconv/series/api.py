"""The two functions that the package exports. xarray is imported when one is called."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from radconv import extras, parsing
from radconv.errors import ConversionError
from radconv.geo import gates
from radconv.limits import Limits

if TYPE_CHECKING:
    import xarray

Path = str | os.PathLike[str]


def open_series(
    places: Path | Iterable[Path],
    *,
    site: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    angles: float | Iterable[float] | None = None,
    fields: str | Iterable[str] | None = None,
    chunks: int | str | Mapping[str, Any] | None = None,
    limits: Limits | None = None,
) -> "xarray.DataTree":
    """Open the volumes of one radar as arrays over time.

    The tree has a group `sweep_N` for each kind of sweep, by rising angle. Each field has the
    dimensions `(sweep_time, azimuth, range)`. No gate is read until it is used.

    Parameters
    ----------
    places : path or list of paths
        Archives that `migrate` wrote, other folders, or files. An archive opens fastest.
    site : str, optional
        Any name or identifier of the radar. It is needed if the places hold several radars.
    since, until : str, date or datetime, optional
        Only sweeps whose first ray lies in this period. Both ends are included. Times are UTC.
    angles : float or list of float, optional
        Only the sweeps at these fixed angles, in degrees.
    fields : str or list of str, optional
        Only these fields. A group that never has any of them is left out.
    chunks : int, "auto" or dict, optional
        Use Dask arrays, so that a computation may be larger than the memory. An int is the number
        of time steps in a chunk. "auto" and {} give chunks of about 32 MB.
    limits : Limits, optional
        Limits on the size of a file.

    Returns
    -------
    xarray.DataTree

    Raises
    ------
    ConversionError
        If the files are of several radars and `site` is not given, or if nothing matches.
    InputError
        When a field is used, if its file has changed or vanished.

    Examples
    --------
    >>> series = radconv.open_series("testdata/volume.h5", angles=0.5)
    >>> series["sweep_0"].DBZH.dims
    ('sweep_time', 'azimuth', 'range')
    """
    extras.require("xarray", "open_series")
    if chunks is not None:
        extras.require("dask", "open_series with chunks")
    from radconv.archive.listing.coordinator import Finder
    from radconv.archive.listing.entries import paths_of
    from radconv.cataloguing.query import Query
    from radconv.series.opening import open_found

    start, end = parsing.span(since, until)
    query, limits = Query(sites=parsing.listed(site), since=start, until=end), limits or Limits()
    found = Finder(limits).find(list(map(os.path.abspath, paths_of(places))), query)
    return open_found(found, query, parsing.numbers(angles), parsing.listed(fields), chunks, limits)


def azimuth_and_range(
    sweep: "xarray.DataTree | xarray.Dataset", latitude: ArrayLike, longitude: ArrayLike
) -> tuple[Any, Any]:
    """Find where a sweep's beam passes over a place, such as a rain gauge.

    The beam bends as it does on an earth with 4/3 of the real radius.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One group of a series, or one PPI of a volume's tree.
    latitude, longitude : float or array
        The place, in degrees north and east.

    Returns
    -------
    azimuth : float or array
        In degrees, clockwise from north.
    range : float or array
        In metres along the beam. It may lie beyond the sweep's last gate.

    Examples
    --------
    >>> sweep = radconv.open_series("testdata/volume.h5")["sweep_0"]
    >>> azimuth, distance = radconv.azimuth_and_range(sweep, 52.3, 5.5)
    >>> gate = sweep.DBZH.sel(azimuth=azimuth, range=distance, method="nearest")
    >>> round(azimuth), round(distance / 1000)
    (46, 48)
    """
    if "sweep_fixed_angle" not in sweep or sweep["sweep_fixed_angle"].size != 1:
        raise TypeError('expected one sweep, such as series["sweep_0"]')
    north, east, altitude = (float(sweep[name]) for name in ("latitude", "longitude", "altitude"))
    if np.isnan(north + east):
        raise ConversionError("the files do not give the radar's position")
    lats, lons = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
    x, y = gates.offsets((north, east), lats, lons)
    elevation = float(sweep["sweep_fixed_angle"])
    slant = gates.range_at(np.hypot(x, y), elevation, float(np.nan_to_num(altitude)))
    found = np.degrees(np.arctan2(x, y)) % 360, slant
    if hasattr(latitude, "dims"):  # a DataArray, by which `sel` takes one gate for each place
        return latitude.copy(data=found[0]).drop_attrs(), latitude.copy(data=slant).drop_attrs()  # type: ignore[union-attr]
    return (float(found[0]), float(slant)) if lats.ndim == 0 else found
