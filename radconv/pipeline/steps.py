"""Apply the operations that the options ask for, in their order."""

import re
import time

from radconv import formats
from radconv._version import __version__
from radconv.formats import Format
from radconv.model import Attrs, Volume, carried, names, navigation, standard, times
from radconv.operations.checks import repairs
from radconv.operations.edits import select, shift_time, undo
from radconv.options import Options
from radconv.selection import fields
from radconv.warnings import warn


def _warn_of_idle_options(options: Options, target: Format) -> None:
    if options.undetect == "masked" and not target.masks_undetect:
        warn(f"--undetect masked does nothing in {target.title}", "idle-option")
    own = {option.name for option in target.options}
    for other in formats.all_formats() if options.format_options else formats.built_in():
        for option in other.options:
            if option.name not in own and option.value(options) != option.default:
                warn(f"{option.flag} does nothing in {target.title}", "idle-option")


def _gets_its_angles_back(volume: Volume, source: Format | None, target: Format) -> bool:
    """Whether the volume returns from elsewhere to a format that wants them as they were."""
    is_return = source not in (None, target) and target.carried_group in volume.groups
    return is_return and target.keeps_platform_angles


def _is_navigated(volume: Volume) -> bool:
    has_rays = any(standard.GEOREFERENCE in sweep.groups for sweep in volume.sweeps)
    return has_rays or standard.CORRECTION in volume.groups


def _reopen_angles(volume: Volume, options: Options) -> None:
    """Undo the computed angles if the axis or a correction is set, so they are computed again."""
    sets_axis = options.primary_axis or "primary_axis" in options.set
    sets_correction = any(name.endswith("_correction") for name in options.set)
    if options.georeference == "auto" and (sets_axis or sets_correction):
        from radconv.operations.edits.georeference import restore_angles

        restore_angles(volume)
        if any(navigation.applied(sweep).any() for sweep in volume.sweeps):
            advice = "add --georeference always to compute their angles again"
            warn(
                "the new axis or correction is not applied to rays that are already marked as "
                f"georeferenced; {advice}",
                "not-georeferenced",
            )


def _georeference(volume: Volume, options: Options, is_return: bool) -> None:
    if options.georeference == "always" or _is_navigated(volume):
        from radconv.operations.edits import georeference

        may_restore = is_return and options.georeference != "always" and not options.primary_axis
        is_restored = may_restore and georeference.restore_angles(volume)
        if not (is_restored or (may_restore and not volume.is_moving)):
            georeference.georeference(volume, options.georeference)


def _select(volume: Volume, options: Options) -> None:
    if options.sweeps:
        select.keep_sweeps(volume, options.sweeps)
    if options.angles:
        select.keep_angles(volume, options.angles)
    if options.join_split_cuts:
        from radconv.operations.edits import split_cuts

        split_cuts.join(volume, options.limits)
    if options.fields or options.exclude_fields:
        select.keep_fields(volume, options.fields, options.exclude_fields)
    if options.max_range is not None:
        select.keep_range(volume, options.max_range)


def _add_fields(volume: Volume, options: Options) -> None:
    may_move = options.set or options.georeference == "always"
    may_be_stale = may_move and "gate_latitude" in volume.field_names
    if options.correct_velocity or options.gate_locations or may_be_stale:
        from radconv.operations.edits import corrected_velocity, gate_locations

        if wanted := options.correct_velocity:
            old = fields.matching(wanted, options.rename)
            corrected_velocity.add(volume, options.rename[old[0]] if old else wanted)
        if options.gate_locations or (may_be_stale and gate_locations.are_own(volume)):
            gate_locations.add(volume)


def _history(attrs: Attrs) -> str:
    earlier = attrs.get("history", "")
    return ("\n".join(earlier) if isinstance(earlier, list) else str(earlier)).strip("\n")


def _add_history(volume: Volume, source: Format | None, target: Format) -> None:
    what = f"{source.title} to {target.title}" if source else f"written as {target.title}"
    line = f"{times.iso(int(time.time()))} radconv {__version__}: {what}"
    volume.attrs["history"] = f"{_history(volume.attrs)}\n{line}".lstrip("\n")


def is_own_history(attrs: Attrs) -> bool:
    """Whether the global attributes say that radconv was the last program to write a file."""
    return bool(re.match(r"\S+ radconv \S+: ", _history(attrs).rpartition("\n")[2]))


def without_provenance(volume: Volume) -> Volume:
    """A copy without what radconv says of its making: its record, and its line of history."""
    volume = volume.copy()
    for name in carried.PROVENANCE:
        volume.attrs.pop(name, None)
    if is_own_history(volume.attrs):
        volume.attrs["history"] = _history(volume.attrs).rpartition("\n")[0]
    return volume


def has_provenance(volume: Volume) -> bool:
    """Whether it has the record of an earlier migration, which a conversion drops."""
    return carried.SOURCES in volume.attrs


def for_writer(volume: Volume, target: Format) -> Volume:
    """Copy a volume for a writer. If it returns to its own format, its repairs are undone."""
    volume = volume.copy()
    if not target.is_exact:
        repairs.settle(volume, restores=target.carried_group in volume.groups)
    return volume


def apply(volume: Volume, options: Options, source: Format | None, target: Format) -> Volume:
    """A changed copy of the volume."""
    _warn_of_idle_options(options, target)
    volume = volume.copy()
    for name in carried.PROVENANCE:
        volume.attrs.pop(name, None)
    undo.forget(volume)
    _reopen_angles(volume, options)
    if options.shift_time:
        shift_time.shift(volume, options.shift_time)
    if options.primary_axis:
        standard.put(volume, standard.ROOT, "primary_axis", options.primary_axis)
    if options.set:
        from radconv.operations.edits.assign import assign

        for name, value in options.set.items():
            assign(volume, name, value)
    _select(volume, options)
    if options.rename:
        select.rename_fields(volume, options.rename)
    if options.undetect == "missing":
        select.undetect_to_missing(volume)
    _georeference(volume, options, _gets_its_angles_back(volume, source, target))
    _add_fields(volume, options)
    for sweep in volume.sweeps:
        names.restore_source_names(sweep)
    _add_history(volume, source, target)
    return volume
