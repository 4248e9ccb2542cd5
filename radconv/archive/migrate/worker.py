"""Convert one volume's sources into a file in the scratch folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from radconv.archive.migrate import estimate, reading
from radconv.archive.migrate.building import OutputBuilder
from radconv.archive.migrate.reading import LoadedSource
from radconv.archive.migrate.tasks import ConversionResult, ConversionTask
from radconv.archive.running.executors import failure_of
from radconv.archive.sources import downloads
from radconv.errors import blame
from radconv.pipeline.strict import enforce
from radconv.selection.sites import Station
from radconv.storage import netcdf, recipe
from radconv.storage.files import atomic, checksums
from radconv.warnings import about, collect, discard_warnings


@contextmanager
def _on_behalf_of(result: ConversionResult, *keys: str) -> Iterator[None]:
    try:
        with blame(keys[0]):
            yield
    except Exception as error:
        result.faults |= dict.fromkeys(keys, failure_of(error, keys[0]))


def _read_all(task: ConversionTask, result: ConversionResult, gates: bool) -> list[LoadedSource]:
    job, parts = task.job, []
    had_recipes = task.had_recipes or bool(task.promised and task.promised.recipes)
    wants_recipes = gates and (job.wants_recipes or (had_recipes and job.suits_recipes))
    result.lacks_zlib = wants_recipes and not recipe.has_stock_zlib()
    for item, path in sorted(task.files.items(), key=lambda pair: pair[0].label):
        with (
            _on_behalf_of(result, item.key),
            downloads.local(item, path, job, task.scratch) as file,
        ):
            checksum = result.checksums[item.key] = checksums.of_input(file)
            # A store's recipe is as large as the store, and `prune` removes no folder.
            is_worth_it = job.options.exact or not os.path.isdir(file)
            exact = wants_recipes and is_worth_it and not result.lacks_zlib
            parts.append(
                reading.read(item, file, checksum, job, task.scratch, gates=gates, exact=exact)
            )
    return parts


def identify(task: ConversionTask) -> ConversionResult:
    """Which volume a file is part of, and where and when it was measured."""
    result = ConversionResult()
    with discard_warnings():
        for original, found in _read_all(task, result, gates=False):
            with _on_behalf_of(result, original.key):
                result.volume = reading.volume_id(found, task.job)
                result.survey = Station.of(found.volume), reading.start_of(found.volume)
    return result


def _trial_size(task: ConversionTask) -> int:
    options = replace(
        task.job.options, verify=False, exact=task.job.wants_recipes and recipe.has_stock_zlib()
    )
    new = convert(replace(task, job=replace(task.job, dry_run=False, options=options))).new
    if new is None or new.staged is None:
        return 0
    stamp = checksums.stamp(new.staged)
    atomic.remove(new.staged)
    return stamp.size if stamp else 0


def _estimate(task: ConversionTask, parts: list[LoadedSource]) -> int:
    original, found = parts[0]
    kind = (
        original.format,
        *(each.codec for each in original.layers),
        original.sites,
        *found.volume.field_names,
    )
    size = sum(part.original.size for part in parts)
    return estimate.output_size(kind, size, lambda: _trial_size(task))


def convert(task: ConversionTask) -> ConversionResult:
    netcdf.expect_many()
    result = ConversionResult(volume=task.volume)
    with collect() as warnings:
        if parts := _read_all(task, result, gates=not task.job.dry_run):
            keys = [part.original.key for part in parts]
            with _on_behalf_of(result, *keys):
                with about(keys[0]):
                    (builder := OutputBuilder(task, parts)).build(result)
                enforce(warnings, builder.options)
                if task.job.dry_run and result.new:
                    result.new.estimate = _estimate(task, parts)
    result.warnings = list(warnings)
    return result
