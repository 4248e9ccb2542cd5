"""The functions that the package exports. xarray is imported when one is called."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from radconv import extras, parsing
from radconv.errors import ConversionError
from radconv.geo import gates
from radconv.limits import Limits
from radconv.storage.files import connections, urls

if TYPE_CHECKING:
    import xarray

Path = str | os.PathLike[str]


def _absolute(places: Path | Iterable[Path]) -> list[str]:
    """Make the paths absolute, since files are read later, perhaps from another folder."""
    from radconv.archive.listing.entries import paths_of

    return [each if urls.is_url(each) else os.path.abspath(each) for each in paths_of(places)]


def open_series(
    places: Path | Iterable[Path],
    *,
    site: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    angles: float | Iterable[float] | None = None,
    fields: str | Iterable[str] | None = None,
    scans: Literal["ppi", "rhi", "pointing"] = "ppi",
    chunks: int | str | Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> "xarray.DataTree":
    """Open the volumes of one radar as arrays over time.

    The tree has a group `sweep_N` for each kind of sweep, by rising angle. Each field has the
    dimensions `(sweep_time, azimuth, range)`. No gate is read until it is used. Variables such
    as `nyquist_velocity`, `scan_name` and `file_path` say how each step was measured.

    Parameters
    ----------
    places : path or list of paths
        Archives that `migrate` wrote, other folders, files, or URLs of published archives.
    site : str, optional
        Any name or identifier of the radar. It is needed if the places hold several radars.
    since, until : str, date or datetime, optional
        Only sweeps whose first ray lies in this period. Both ends are included. Times are UTC.
    angles : float or list of float, optional
        Only the sweeps at these fixed angles, in degrees.
    fields : str or list of str, optional
        Only these fields. A group that never has any of them is left out. "VRADH" also finds the
        older name "VRAD", and likewise for the other names that ODIM has changed.
    scans : {"ppi", "rhi", "pointing"}, default "ppi"
        The scans to open. "rhi" gives `(sweep_time, elevation, range)`, with a group for each
        azimuth. "pointing" gives birdbaths and stares as `(time, range)`, with a group for each
        direction.
    chunks : int, "auto" or dict, optional
        Use Dask arrays, so that a computation may be larger than the memory. An int is the number
        of time steps in a chunk. "auto" and {} give chunks of about 32 MB.
    limits : Limits, optional
        Limits on the size of a file.
    storage_options : dict, optional
        Options for access to a URL, such as {"anon": True}. They are passed to fsspec.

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
    if scans not in ("ppi", "rhi", "pointing"):
        raise ValueError(f'scans is {scans!r}, not one of "ppi", "rhi" and "pointing"')
    from radconv.archive.listing.coordinator import Finder
    from radconv.cataloguing.query import Query
    from radconv.series import planning, tree

    start, end = parsing.span(since, until)
    query, limits = Query(sites=parsing.listed(site), since=start, until=end), limits or Limits()
    wanted = planning.Wanted(scans, parsing.numbers(angles), parsing.listed(fields))
    with connections.using(storage_options):
        found = Finder(limits).find(_absolute(places), query)
    usable = planning.usable_files(found, scans)
    files = usable[planning.the_radar(usable, query)]
    return tree.assemble(planning.plan(found, files, query, wanted, limits), chunks)


def open_volume(
    places: Path | Iterable[Path],
    time: str | date,
    site: str | None = None,
    *,
    first_dim: Literal["auto", "time"] = "auto",
    limits: Limits | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> "xarray.DataTree":
    """Open the volume that was being measured at one time.

    The tree is the same as xarray's engine "radconv" gives, so it has all the measured rays. If
    the fields or the sweeps of the volume are in separate files, they are joined.

    Parameters
    ----------
    places : path or list of paths
        Archives that `migrate` wrote, other folders, files, or URLs of published archives.
    time : str, datetime or numpy.datetime64
        The time, in UTC. Between two volumes, the nearer volume is opened.
    site : str, optional
        Any name or identifier of the radar. It is needed if the places hold several radars.
    first_dim : {"auto", "time"}, default "auto"
        The first dimension of each field, as in `to_datatree`.
    limits : Limits, optional
        Limits on the size of a file.
    storage_options : dict, optional
        Options for access to a URL, such as {"anon": True}. They are passed to fsspec.

    Returns
    -------
    xarray.DataTree

    Raises
    ------
    ConversionError
        If no volume is within five minutes of the time, or if `site` is needed.

    Examples
    --------
    >>> tree = radconv.open_volume("testdata/volume.h5", "2024-06-01T12:01")
    >>> tree["sweep_0"].DBZH.dims
    ('azimuth', 'range')
    """
    extras.require("xarray", "open_volume")
    from radconv.series.volume import volume_at
    from radconv.trees import layout

    given = _absolute(places), parsing.moment(time), parsing.listed(site), limits or Limits()
    with connections.using(storage_options):
        return layout.to_tree(volume_at(*given), first_dim)


def values_at(
    sweep: "xarray.DataTree | xarray.Dataset", latitude: ArrayLike, longitude: ArrayLike
) -> "xarray.Dataset":
    """Take the value of the gate above each of some places, such as rain gauges.

    Nothing is interpolated. A place that no gate covers is NaN, and its flag is 2. No file is read
    until you use the values, and then each file is read once for all places and fields.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One group of a series, or one PPI of a volume's tree.
    latitude, longitude : float, array or xarray.DataArray
        The places, in degrees north and east. A list gives the result the dimension `place`, and
        a DataArray gives it its own dimensions and coordinates.

    Returns
    -------
    xarray.Dataset
        Each field, and its flag: 0 for an echo, 1 for undetect and 2 for nodata. Also the beam's
        `height` above sea level, its `azimuth` and its `range`. These three depend on the time
        only if the radar's position or the sweep's angle changes.

    Raises
    ------
    ConversionError
        If the sweep is not a PPI, or if the radar's position is not known or moves.

    Examples
    --------
    >>> sweep = radconv.open_series("testdata/volume.h5")["sweep_0"]
    >>> found = radconv.values_at(sweep, [52.38, 57.0], [5.51, 5.0])
    >>> found.DBZH.values.tolist(), found.DBZH_flag.values.tolist()
    ([[55.0, nan]], [[0, 2]])
    """
    extras.require("xarray", "values_at")
    from radconv.series import points

    return points.dataset_at(points.as_ppi(sweep), latitude, longitude)


def azimuth_and_range(
    sweep: "xarray.DataTree | xarray.Dataset", latitude: ArrayLike, longitude: ArrayLike
) -> tuple[Any, Any]:
    """Find where a sweep's beam passes over a place, such as a rain gauge.

    The beam bends as it does on an earth with 4/3 of the real radius. To get the value of the gate
    above a place, use `values_at`, which also knows where no gate is.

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
    antenna = gates.Antenna(north, east, altitude, float(sweep["sweep_fixed_angle"]))
    azimuth, slant, _ = gates.beam_over(antenna, lats, lons)
    found = azimuth, slant
    if hasattr(latitude, "dims"):  # a DataArray, by which `sel` takes one gate for each place
        return latitude.copy(data=found[0]).drop_attrs(), latitude.copy(data=slant).drop_attrs()  # type: ignore[union-attr]
    return (float(found[0]), float(slant)) if lats.ndim == 0 else found
