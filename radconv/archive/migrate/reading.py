"""Read one source for a worker, and work out its volume and the name of its output."""

import math
import os
from typing import NamedTuple

from radconv import formats
from radconv.archive import paths
from radconv.archive.dest.record import Original
from radconv.archive.migrate.job import Job
from radconv.archive.migrate.naming import templates
from radconv.archive.sources import bundles
from radconv.archive.sources.files import SourceFile
from radconv.errors import InputError, NotPolarError, UnreadableError
from radconv.model import Volume, times
from radconv.pipeline import inputs
from radconv.selection import sites

_HARMLESS = {b"": "an empty file", b"\x00\x05\x16\x07": "a file's metadata from macOS"}


class LoadedSource(NamedTuple):
    """A source's volume, and its entry for the output's record."""

    original: Original
    input: inputs.Input


def _harmless(path: str) -> str | None:
    """Recognise the members that bundles often have, and that would seem to be damaged."""
    with open(path, "rb") as file:
        return _HARMLESS.get(file.read(4))


def read(
    item: SourceFile, path: str, checksum: str, job: Job, scratch: str, *, gates: bool, exact: bool
) -> LoadedSource:
    """Read a source, and make its entry for the record.

    A file that is named as radar data and is no known kind of file is damaged, not foreign.
    """
    status, options = os.stat(path), job.options
    if item.position is not None and (what := _harmless(path)):
        raise NotPolarError(f"this is {what}, and not radar data")
    surveys = gates and formats.for_output(options.to).is_lossless(options)
    try:
        found = inputs.read(
            path,
            options.limits,
            gates=gates,
            surveys=surveys,
            restored_as=item.label if exact else None,
            will_merge=job.merge,
            name=item.key,
            scratch=scratch,
        )
    except formats.UnknownKindError as error:
        if error.is_blank or bundles.is_named_as_data(item.label):
            if error.is_blank:
                what = "it starts with only zero bytes"
            else:
                what = "its name suggests a radar file, but its content does not"
            raise InputError(f"damaged: {what}; it is {error.args[0]}") from error
        raise
    is_plain = not found.layers and not os.path.isdir(path)
    if found.bytes and is_plain and found.bytes.description.sha256 != checksum:
        raise UnreadableError("cannot be read: it is still being written")
    original = Original(
        key=item.key,
        checksum=checksum,
        label=item.label,
        position=item.position,
        size=status.st_size,
        mtime_ns=status.st_mtime_ns,
        format=found.format.name,
        layers=found.layers,
        sites=sites.names_of(found.volume),
        time=found.volume.nominal_time.timestamp(),
        digest=found.content.digest if found.content else "",
        outline=found.content.outline if found.content else "",
    )
    return LoadedSource(original, found)


def stamp(volume: Volume, job: Job) -> float:
    """The time by which a volume is named and merged."""
    seconds = volume.nominal_time.timestamp()
    return seconds // job.window * job.window if job.window else seconds


def start_of(volume: Volume) -> float:
    """The time of the first ray. A chunk that is read alone has only a nominal time."""
    return volume.time_span[0] if volume.sweeps else volume.nominal_time.timestamp()


def volume_id(found: inputs.Input, job: Job) -> str:
    """The identifier that the files of one volume share."""
    volume, source = found.volume, found.format
    if found.chunk:
        return f"{source.name} {volume.site} {found.chunk.volume}"
    latitude, longitude, _ = volume.position
    # Files of one volume may name their site differently, but agree on where it is.
    is_placed = not volume.is_moving and math.isfinite(latitude + longitude)
    site = f"{latitude:.3f},{longitude:.3f}" if is_placed else volume.site
    own = None if job.window and source.reuses_volume_ids else source.volume_id(volume)
    return f"{source.name} {site} {own or times.iso(stamp(volume, job))}"


def output_name(job: Job, label: str, volume: Volume, extension: str) -> str:
    if not job.name:
        return paths.fitted(templates.mirrored(label, extension))
    number, time = volume.number("volume_number"), times.utc(stamp(volume, job))
    number = int(number) if math.isfinite(number) else 0
    said = volume.site, time, times.utc(start_of(volume)), number
    return paths.fitted(templates.templated(job.name, label, extension, *said))
