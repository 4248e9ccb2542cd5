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
from radconv.operations.georeference import georeference
from radconv.operations.normalise import normalise
from radconv.options import Keywords, Options
from radconv.pipeline import convert as conversion
from radconv.pipeline import inputs
from radconv.pipeline.inputs import Path
from radconv.pipeline.partial import Choice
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
    """Read a path, a URL or a binary file object of any supported format, compressed or not."""
    indices = tuple(map(int, parsing.numbers(sweeps)))
    choice = Choice(sweeps=indices, angles=parsing.numbers(angles), fields=parsing.listed(fields))
    with connections.using(storage_options):
        return inputs.read_part(path, limits or Limits(), choice)


def write(volume: Volume, path: Path, **options: Unpack[Keywords]) -> None:
    """Write a volume, which is not changed. The keywords are the options of `convert`."""
    chosen = Options(**options)
    with about(streams.name_of(place := streams.place_of(path))):
        settled = normalise(volume.copy(), chosen.limits)
    conversion.run(settled, place, chosen)


def convert(source: Path | Iterable[Path], output: Path, **options: Unpack[Keywords]) -> None:
    """Convert a file, or merge several into one. The keywords are the command's options."""
    is_one = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    paths = cast(Iterable[Path], [source] if is_one else source)
    conversion.run(list(map(streams.place_of, paths)), streams.place_of(output), Options(**options))


def merge(volumes: Iterable[Volume]) -> Volume:
    """Merge volumes that were split by sweep, by quantity or by both."""
    with about("merge"):
        return inputs.merge(list(volumes))


def diff(
    a: Volume | Path,
    b: Volume | Path,
    *,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> list[comparison.Difference]:
    """Compare two volumes or files. An empty list means that they say the same."""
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
    """Check a file as stored against the rules of its format."""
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
