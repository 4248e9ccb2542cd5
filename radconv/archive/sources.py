"""A source as a worker reads it, and the volume that it is part of."""

import math
import os
from typing import NamedTuple

from radconv import formats
from radconv.archive import bundles, naming, record
from radconv.archive.items import Item
from radconv.archive.job import Job
from radconv.archive.record import Original
from radconv.errors import InputError, UnreadableError
from radconv.formats import Format
from radconv.model import Volume, times
from radconv.pipeline import inputs
from radconv.storage import checksums


class Part(NamedTuple):
    """A source, read."""

    original: Original
    input: inputs.Input


def checksum(path: str) -> str:
    try:
        return checksums.sha256(path)
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from error


def is_named_as_data(label: str) -> bool:
    endings = (end for each in formats.all_formats() for end in (each.extension, *each.extensions))
    return naming.suffix(label) in (*bundles.ENDINGS, *endings)


def read(item: Item, path: str, digest: str, job: Job, scratch: str, *, gates: bool) -> Part:
    """A file that is named as radar data and is no known kind of file is damaged, not foreign."""
    status, options = os.stat(path), job.options
    surveys = gates and formats.for_output(options.to).is_lossless(options)
    try:
        found = inputs.read(
            path, options.limits, gates=gates, surveys=surveys, name=item.key, scratch=scratch
        )
    except formats.UnknownKindError as error:
        if error.is_blank or is_named_as_data(item.label):
            what = (
                "it starts with nothing but zeros"
                if error.is_blank
                else "it is not what its name says"
            )
            raise InputError(f"damaged: {what}; it is {error.args[0]}") from error
        raise
    original = Original(
        key=item.key,
        checksum=digest,
        label=item.label,
        position=item.position,
        size=status.st_size,
        mtime_ns=status.st_mtime_ns,
        format=found.format.name,
        wrapping=tuple(found.wrapping),
        sites=record.site_names(found.volume),
        time=found.volume.nominal_time.timestamp(),
        digest=found.content.digest if found.content else "",
        outline=found.content.outline if found.content else "",
    )
    return Part(original, found)


def stamp(volume: Volume, job: Job) -> float:
    """The time by which a volume is named and merged."""
    seconds = volume.nominal_time.timestamp()
    return seconds // job.window * job.window if job.window else seconds


def volume_id(volume: Volume, source: Format, job: Job) -> str:
    """What the files of one volume have in common."""
    latitude, longitude, _ = volume.position
    # Files of one volume may name their site differently, but agree on where it is.
    is_placed = not volume.is_moving and math.isfinite(latitude + longitude)
    site = f"{latitude:.3f},{longitude:.3f}" if is_placed else volume.site
    return f"{source.name} {site} {source.volume_id(volume) or times.iso(stamp(volume, job))}"


def format_of(output: Volume, original: Original) -> Format | None:
    """The format of a source: as recorded, or else that whose metadata the output carries."""
    if original.format:
        return formats.get(original.format)
    return next(iter(formats.carriers([output]).values()), None)


def output_name(job: Job, label: str, volume: Volume, extension: str) -> str:
    if not job.name:
        return naming.mirrored(label, extension)
    number, time = volume.number("volume_number"), times.utc(stamp(volume, job))
    number = int(number) if math.isfinite(number) else 0
    return naming.templated(job.name, label, extension, volume.site, time, number)
