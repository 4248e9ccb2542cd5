"""The functions that the package exports."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Unpack, cast

from radconv import parsing
from radconv.errors import RadconvError
from radconv.formats import Finding
from radconv.limits import Limits
from radconv.model import Volume, navigation
from radconv.operations import diff as comparison
from radconv.operations.checks.normalise import normalise
from radconv.operations.edits.georeference import georeference
from radconv.options import Keywords, Options
from radconv.pipeline import convert as conversion
from radconv.pipeline import inputs, strict
from radconv.pipeline.inputs import Path
from radconv.selection.choice import Choice
from radconv.storage.files import connections, streams
from radconv.warnings import about, collect, discard_warnings

StorageOptions = Mapping[str, object] | None
_OF_VALUES = ("implausible", "unit", "ray-times", "ray-angles", "scan-pattern", "disagreement")


def read(
    path: Path,
    *,
    sweeps: int | Iterable[int] | None = None,
    angles: float | Iterable[float] | None = None,
    fields: str | Iterable[str] | None = None,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Volume:
    """Read a radar file into memory.

    The format is detected from the content. The file may be compressed.

    Parameters
    ----------
    path : path, URL or binary file object
        The file to read.
    sweeps : int or list of int, optional
        Read only these sweeps, numbered from 0.
    angles : float or list of float, optional
        Read only the sweeps at these fixed angles, in degrees. The nearest sweep is used, and it
        must be within 0.15 degrees.
    fields : str or list of str, optional
        Read only these fields.
    limits : Limits, optional
        Safety limits on the size of an input.
    storage_options : dict, optional
        Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.

    Returns
    -------
    Volume

    Raises
    ------
    InputError
        If the file is missing or damaged, or is not radar data in a known format.
    ConversionError
        If the file does not have the sweeps, angles or fields that you ask for.

    Examples
    --------
    >>> volume = radconv.read("testdata/volume.h5", angles=0.5)
    >>> volume.sweeps[0].fields["DBZH"].values().shape
    (360, 200)
    """
    indices = tuple(map(int, parsing.numbers(sweeps)))
    choice = Choice(sweeps=indices, angles=parsing.numbers(angles), fields=parsing.listed(fields))
    with connections.using(storage_options):
        return inputs.read_part(path, limits or Limits(), choice)


def write(volume: Volume, path: Path, **options: Unpack[Keywords]) -> None:
    """Write a volume to a file.

    Parameters
    ----------
    volume : Volume
        The volume to write. It is not changed.
    path : path, URL or binary file object
        The file to write.
    to : str, optional
        The format to write: "cf2", "cf1", "odim", "zarr" or "rico". By default, a name that ends in
        .h5, .hdf or .hdf5 gives ODIM_H5, .zarr gives Zarr, and .nc or an unknown ending CfRadial2.
    overwrite : bool, default False
        Replace the output if it already exists.
    verify : bool, default False
        Check the output by reading it back. If the check fails, no file is written.
    fields : list of str, optional
        Keep only these fields.
    sweeps : list of int, optional
        Keep only these sweeps, numbered from 0.
    **options
        Any other conversion option. `Options` describes all of them.
        `exact` cannot be used here, because it needs the original file; use `convert`.

    Raises
    ------
    ConversionError
        If the volume cannot be written in this format or with these options.
    OutputError
        If the output already exists, or cannot be written.

    Examples
    --------
    >>> volume = radconv.read("testdata/volume.h5")
    >>> radconv.write(volume, "lowest.nc", sweeps=[0])
    >>> len(radconv.read("lowest.nc").sweeps)
    1
    """
    chosen = Options(**options)
    with about(streams.name_of(place := streams.place_of(path))) as warnings:
        settled = normalise(volume.copy(), chosen.limits)
        strict.drop_remedied(warnings, chosen)
    conversion.run(settled, place, chosen)


def convert(source: Path | Iterable[Path], output: Path, **options: Unpack[Keywords]) -> None:
    """Convert a radar file to another format, as the command `radconv convert` does.

    If radconv has to guess, repair or leave out something, it issues a `RadconvWarning`.

    Parameters
    ----------
    source : path, URL or binary file object, or a list of these
        The file to read. Its format is detected from its content. Several files are merged into
        one volume.
    output : path, URL or binary file object
        The file to write.
    to : str, optional
        The format to write: "cf2", "cf1", "odim", "zarr" or "rico". By default, a name that ends in
        .h5, .hdf or .hdf5 gives ODIM_H5, .zarr gives Zarr, and .nc or an unknown ending CfRadial2.
    overwrite : bool, default False
        Replace the output if it already exists.
    verify : bool, default False
        Check the output by reading it back. If the check fails, no file is written.
    exact : bool, default False
        Also store the data that `restore` needs to rebuild each source byte for byte.
    fields : list of str, optional
        Keep only these fields.
    sweeps : list of int, optional
        Keep only these sweeps, numbered from 0.
    **options
        Any other conversion option. `Options` describes all of them.

    Raises
    ------
    InputError
        If a source is missing or damaged, or is not radar data in a known format.
    ConversionError
        If the data cannot be merged, selected or written as you ask.
    OutputError
        If the output already exists, or cannot be written.

    Examples
    --------
    >>> radconv.convert("testdata/volume.h5", "out.nc", fields=["DBZH"], verify=True)
    >>> radconv.read("out.nc").field_names
    ['DBZH']
    """
    is_one = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    paths = cast(Iterable[Path], [source] if is_one else source)
    conversion.run(list(map(streams.place_of, paths)), streams.place_of(output), Options(**options))


def merge(volumes: Iterable[Volume]) -> Volume:
    """Merge volumes that hold different sweeps or fields of the same scan.

    Sweeps that have the same fixed angle and overlap in time become one sweep with the fields of
    both. The sweeps are sorted by time.

    Parameters
    ----------
    volumes : list of Volume
        The parts, in any order.

    Returns
    -------
    Volume

    Raises
    ------
    ConversionError
        If the parts are from different radars, or if they disagree about a sweep or a field.

    Examples
    --------
    >>> parts = [radconv.read(f"testdata/ship.{n}.rc") for n in (1, 2, 3)]
    >>> len(radconv.merge(parts).sweeps)
    3
    """
    with about("merge"):
        return inputs.merge(list(volumes))


def diff(
    a: Volume | Path,
    b: Volume | Path,
    *,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> list[comparison.Difference]:
    """Compare the data and metadata of two volumes or files.

    Physical values are compared, so the files may have different formats.

    Parameters
    ----------
    a, b : Volume, path or URL
        The two volumes or files.
    limits : Limits, optional
        Safety limits on the size of an input.
    storage_options : dict, optional
        Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.

    Returns
    -------
    list of Difference
        The list is empty if there is no difference.

    Examples
    --------
    >>> radconv.convert("testdata/volume.h5", "out.nc")
    >>> radconv.diff("testdata/volume.h5", "out.nc")
    []
    """
    with discard_warnings(), connections.using(storage_options):
        both = [x.copy() if isinstance(x, Volume) else read(x, limits=limits) for x in (a, b)]
        # Angles compare only in one frame, so a platform-relative side is brought to the earth's.
        marked = [any(navigation.applied(sweep).any() for sweep in v.sweeps) for v in both]
        if marked[0] != marked[1]:
            georeference(both[marked.index(False)], "auto")
        return comparison.diff(*both)


def validate(
    path: Path, *, limits: Limits | None = None, storage_options: StorageOptions = None
) -> list[Finding]:
    """Check that a file follows the specification of its format.

    Values that are physically implausible are also reported, as warnings.

    Parameters
    ----------
    path : path, URL or binary file object
        The file to check.
    limits : Limits, optional
        Safety limits on the size of an input.
    storage_options : dict, optional
        Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.

    Returns
    -------
    list of Finding
        The errors and warnings. The file is valid if no finding has the severity "error".

    Raises
    ------
    InputError
        If the file cannot be read.
    ConversionError
        If radconv has no rules for the format of the file.

    Examples
    --------
    >>> findings = radconv.validate("testdata/cfrad.nc")
    >>> [finding for finding in findings if finding.severity == "error"]
    []
    """
    with (
        discard_warnings(),
        connections.using(storage_options),
        inputs.opened(path, limits or Limits()) as (source, found),
    ):
        return [*found.validate(source), *_implausible(source.path, source.limits)]


def _implausible(path: str, limits: Limits) -> list[Finding]:
    """A conversion's warnings of values that cannot be true. They break no format's rules."""
    with collect() as warnings, suppress(RadconvError):
        inputs.read(path, limits, gates=False, name="/")
    told = (
        warning.message.removeprefix("/: ") for warning in warnings if warning.code in _OF_VALUES
    )
    return [Finding("warning", "/", message, "physical plausibility") for message in told]
