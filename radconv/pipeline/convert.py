"""Run one conversion, from its inputs to its output."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress

from radconv import extras, formats
from radconv.errors import ConversionError, OutputError, RadconvError, blame
from radconv.formats import Format
from radconv.model import Volume
from radconv.options import Options, alters
from radconv.pipeline import delivery, inputs, outputs, steps, strict
from radconv.storage.files import connections, stores, streams
from radconv.storage.files.streams import Place
from radconv.warnings import about, collect, discard_warnings, warn


def target_of(output: str, options: Options) -> Format:
    """The format to write, once it is known that the options make sense for it."""
    target = formats.writable(formats.for_output(options.to, output).name)
    if target.extra:
        extras.require(target.extra, f"writing {target.title}")
    if options.exact:
        from radconv.storage import recipe

        if not target.holds_recipes:
            raise ConversionError(
                f"--exact: {target.title} has no place for a recipe (the data needed to restore "
                f"the same bytes); write {formats.for_output(None).title}, or leave out --exact"
            )
        if not recipe.has_stock_zlib():
            raise ConversionError(f"--exact: {recipe.zlib_advice()}")
    for name, value in options.format_options.items():
        declared = (o for each in formats.all_formats() for o in each.options if o.name == name)
        if (option := next(declared, None)) is None:
            raise ValueError(f"no format has an option called {name!r}")
        if option.choices and value not in option.choices:
            raise ValueError(f"{name} is {value!r}, not one of {', '.join(option.choices)}")
    return target


def warn_unrestorable(source: Format, reason: str | None) -> None:
    """Warn that a source cannot be restored from its output.

    There is no warning for a format that carries no metadata, since that was never promised.
    """
    if reason and source.carried_group:
        warn(f"it cannot be restored from its output: {reason}", "not-restorable")


def _prove(source: inputs.Input, written: Volume, options: Options) -> None:
    from radconv.pipeline import proof

    if source.content and source.format.carried_group and not steps.has_provenance(source.volume):
        reason = proof.why_not_restorable(written, 0, source.format, source.content, options.limits)
        warn_unrestorable(source.format, reason)


def run(
    source: Volume | Sequence[Place], output: Place, options: Options, expected: str | None = None
) -> Volume:
    """Write a volume, or the files that make one. Returns the volume as it was written."""
    with connections.using(options.storage_options):
        return _run(source, output, options, expected)


def _stage_exactly(
    volume: Volume,
    parts: list[inputs.Input],
    target: Format,
    options: Options,
    staged: str,
    shown: str,
) -> None:
    from radconv.pipeline import exact
    from radconv.storage import recipe

    sources = {number: part.bytes for number, part in enumerate(parts) if part.bytes}
    packer = recipe.Packer(remembers=options.verify)
    exact.stage(volume, sources, target, options, staged, shown, packer)
    if options.verify:
        with recipe.Recipes(staged, options.limits, packer) as recipes:
            for number in sources:
                recipes.follow(number)


def _own_name(place: Place) -> str:
    """The name under which `restore` gives a source back."""
    name = os.path.basename(streams.name_of(place).rstrip("/"))
    return "source" if name in ("", streams.STANDARD_STREAM, streams.NAMELESS) else name


def _read_all(
    paths: Sequence[Place], options: Options, expected: str | None, surveys: bool
) -> Iterator[inputs.Input]:
    for path in paths:
        name = _own_name(path) if options.exact else None
        yield inputs.read(
            path,
            options.limits,
            expected=expected,
            surveys=surveys,
            restored_as=name,
            will_merge=len(paths) > 1,
        )


def _refuse_an_original(output: Place, paths: Sequence[Place], options: Options) -> None:
    """Refuse an OUT that may be an original file, as the last name in `convert *.h5` is.

    A file whose history does not end with a line of radconv's may be an original.
    """
    if not isinstance(output, str) or not (os.path.isfile(output) or stores.is_store(output)):
        return
    if any(delivery.is_same(output, path) for path in paths):
        return
    may_be_original = False
    with (
        suppress(RadconvError),
        discard_warnings(),
        inputs.opened(output, options.limits) as (source, _),
    ):
        may_be_original = not steps.is_own_history(source.structure.attrs)
    if may_be_original:
        with blame(output):
            raise OutputError(
                "already exists, and may be an original radar file. You may have forgotten OUT, "
                "which must be the last name. If this file really is OUT, --overwrite destroys it "
                "and writes the result in its place"
            )


def _run(
    source: Volume | Sequence[Place], output: Place, options: Options, expected: str | None
) -> Volume:
    paths = [] if isinstance(source, Volume) else source
    if paths and not options.overwrite:
        _refuse_an_original(output, paths, options)
    target = target_of(shown := streams.name_of(output), options)
    is_split = type(target).split is not Format.split
    shape: delivery.Shape = "store" if target.is_folder else "files" if is_split else "file"
    delivery.check(output, paths, options.overwrite, shape)
    if not paths and not isinstance(source, Volume):
        raise ConversionError("there is no input")
    if options.exact and not paths:
        raise ConversionError(
            "`exact` needs the bytes of a source file, which data in memory do not have; use "
            "`convert` on the file"
        )
    name = inputs.label(paths[0]) if paths else shown
    name += f" and {len(paths) - 1} more" if paths[1:] else ""
    is_whole = len(paths) == 1 and target.is_lossless(options) and not alters(options)
    proves_content = options.verify and is_whole and not options.exact
    with blame(name), collect() as warnings:
        parts = list(_read_all(paths, options, expected, proves_content))
        with delivery.delivering(output, paths, options.overwrite) as staged:
            with about(name):
                if isinstance(source, Volume):
                    volume, found = source, None
                else:
                    volume, found, *_ = inputs.merged(parts, options.limits)
                volume = steps.apply(volume, options, found, target)
                if options.exact:
                    _stage_exactly(volume, parts, target, options, staged, shown)
                else:
                    written = outputs.stage(volume, target, options, staged, shown).read_back
                    if proves_content and written:
                        _prove(parts[0], written, options)
            strict.enforce(warnings, options)
    for warning in warnings:
        warn(*warning)
    return volume
