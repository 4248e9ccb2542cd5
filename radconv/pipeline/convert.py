"""One conversion, from its inputs to its output."""

from collections.abc import Sequence

from radconv import formats
from radconv.errors import ConversionError, blame
from radconv.formats import Format
from radconv.model import Volume
from radconv.notes import about, collect, warn
from radconv.options import Options
from radconv.pipeline import inputs, outputs, steps

_ODIM_EXTENSIONS = (".h5", ".hdf", ".hdf5")


def target_of(output: str, options: Options) -> Format:
    target = formats.get(
        options.to or ("odim" if output.lower().endswith(_ODIM_EXTENSIONS) else "cf2")
    )
    if not target.writes:
        raise ConversionError(f"{target.title} can be read but not written")
    return target


def enforce_strict(warnings: Sequence[str], options: Options) -> None:
    if options.strict and warnings:
        more = f" (and {len(warnings) - 1} more)" if warnings[1:] else ""
        error = ConversionError(f"{warnings[0]}{more}; nothing written, because of --strict")
        error.file = ""
        raise error


def run(
    source: Volume | Sequence[str], output: str, options: Options, expected: str | None = None
) -> Volume:
    """Write a volume, or the files that make one. Returns the volume as it was written."""
    paths = [] if isinstance(source, Volume) else source
    target = target_of(output, options)
    is_split = type(target).split is not Format.split
    outputs.check(output, paths, options.overwrite, may_be_folder=is_split)
    if not paths and not isinstance(source, Volume):
        raise ConversionError("there is no input")
    name = inputs.label(paths[0]) if paths else output
    name += f" and {len(paths) - 1} more" if paths[1:] else ""
    with blame(name), collect() as notes:
        parts = [inputs.read(path, options.limits, expected=expected) for path in paths]
        with outputs.delivering(output, paths, options.overwrite) as staged:
            with about(name):
                if isinstance(source, Volume):
                    volume, found = source, None
                else:
                    volume, found, _ = inputs.merged(parts, options.limits)
                volume = steps.apply(volume, options, found, target)
                outputs.stage(volume, target, options, staged, output)
            enforce_strict(notes.lines, options)
    for line in notes.lines:
        warn(line)
    return volume
