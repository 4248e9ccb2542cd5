"""Rebuild a source's content from an output that has no recipe, and compare the two.

The two files' trees are compared as stored, through neither `diff` nor a format's reader. That is
blind to whatever the container's reader does not see, as a recipe's SHA-256 is not.
"""

import os
import tempfile

import numpy as np

from radconv.errors import ConversionError, RadconvError, describe
from radconv.formats import Format
from radconv.limits import Limits
from radconv.model import Volume, carried, names
from radconv.operations.edits import undo
from radconv.options import Options
from radconv.pipeline import inputs, steps
from radconv.storage import content_digest
from radconv.storage.content_digest import Content
from radconv.storage.hdf5 import user_block
from radconv.warnings import discard_warnings


def source_volume(output: Volume, number: int = 0) -> Volume:
    """One of the sources of an output, as it was before it was merged or changed."""
    volume = steps.without_provenance(output)
    for sweep in volume.sweeps:
        names.restore_source_names(sweep)
    return undo.source_of(volume, number) if undo.is_noted(volume, number) else volume


def _prepared(volume: Volume, source: Format, options: Options) -> Volume:
    if not source.writes:
        raise ConversionError(f"{source.title} can be read but not written")
    if source.keeps_platform_angles:
        from radconv.operations.edits.georeference import restore_angles

        restore_angles(volume)
    volume = source.prepare(steps.for_writer(volume, source), options)
    return next(iter(source.split(volume).values()), volume)


def rebuild(volume: Volume, source: Format, outline: str, path: str, options: Options) -> Content:
    """Write the file that a source's volume came from, and return what it holds as read back."""
    volume = volume.copy()
    heading = volume.attrs.pop(carried.USER_BLOCK, "")
    with discard_warnings(), np.errstate(all="ignore"):
        volume = _prepared(volume, source, options)
        if source.builds and outline:
            source.store(
                content_digest.trimmed(source.build(volume, options)[0], outline), path, options
            )
        else:
            source.write(volume, path, options)
        if heading:
            user_block.prepend(path, heading)
        return inputs.content_of(path, options.limits)


def why_not_restorable(
    output: Volume,
    number: int,
    source: Format,
    expected: Content,
    limits: Limits,
    scratch: str | None = None,
) -> str | None:
    """Why a source's content cannot be made again from an output as read; None if it can."""
    options = Options(limits=limits, compression=0)
    try:
        volume = source_volume(output, number)
        with tempfile.TemporaryDirectory(prefix="radconv-", dir=scratch) as folder:
            path = os.path.join(folder, "source")
            return expected.lacking_in(rebuild(volume, source, expected.outline, path, options))
    except (OSError, MemoryError):
        raise  # these say nothing of the output
    except RadconvError as error:
        return str(error.args[0])
    except Exception as error:
        return f"it cannot be written as {source.title} ({describe(error)})"
