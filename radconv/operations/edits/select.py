"""Choose and rename sweeps and fields."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from radconv.errors import ConversionError
from radconv.model import Volume, carried, names
from radconv.operations.checks import position
from radconv.operations.fitting import complete, packing
from radconv.selection import angles, fields
from radconv.warnings import listing, warn


def require_sweeps(volume: Volume, wanted: Iterable[int]) -> None:
    if unknown := [index for index in wanted if not 0 <= index < len(volume.sweeps)]:
        present = (f"{i} ({sweep.fixed_angle:.4g}°)" for i, sweep in enumerate(volume.sweeps))
        raise ConversionError(f"no sweep {listing(unknown, 5)}; the sweeps are {listing(present)}")


def _keep(volume: Volume, indices: list[int]) -> None:
    if len(indices) == len(volume.sweeps):
        return
    volume.sweeps = [volume.sweeps[index] for index in indices]
    follow_sweeps(volume, indices)


def follow_sweeps(volume: Volume, indices: Sequence[int]) -> None:
    """Bring the root up to date, once a volume has only the sweeps that had these indices."""
    for variable in volume.variables.values():
        if "sweep" in variable.dims:
            variable.data = variable.data.take(indices, variable.dims.index("sweep"), mode="clip")
    complete.refresh_time_attrs(volume)
    position.follow_first_ray(volume)


def keep_sweeps(volume: Volume, indices: Sequence[int]) -> None:
    require_sweeps(volume, indices)
    _keep(volume, sorted(set(indices)))


def keep_angles(volume: Volume, wanted: Sequence[float]) -> None:
    _keep(volume, angles.meant([sweep.fixed_angle for sweep in volume.sweeps], wanted))


def drop_fields(volume: Volume, wanted: Sequence[str], unwanted: Sequence[str]) -> None:
    """Remove fields, but no sweep. A quality field goes with the last field that it qualifies."""
    wanted, unwanted = (fields.meant(each, volume.field_names) for each in (wanted, unwanted))
    dropped = {n for n in volume.field_names if n in unwanted or (wanted and n not in wanted)}
    for sweep in volume.sweeps:
        links = {
            n: carried.words(f.attrs.get("qualified_variables")) for n, f in sweep.fields.items()
        }
        orphans = {
            n for n, qualified in links.items() if qualified and dropped.issuperset(qualified)
        }
        gone = dropped | orphans.difference(wanted)
        sweep.fields = {name: f for name, f in sweep.fields.items() if name not in gone}
        names.relink(sweep, dict.fromkeys(gone))


def keep_fields(volume: Volume, wanted: Sequence[str], unwanted: Sequence[str]) -> None:
    drop_fields(volume, wanted, unwanted)
    left = [index for index, sweep in enumerate(volume.sweeps) if sweep.fields]
    if not left:
        raise ConversionError("no field is left to write")
    if emptied := len(volume.sweeps) - len(left):
        warn(f"{emptied} of the sweeps have none of the fields chosen; left out", "empty-sweep")
    _keep(volume, left)


def rename_fields(volume: Volume, renames: Mapping[str, str]) -> None:
    renames = {fields.the_one(old, volume.field_names): new for old, new in renames.items()}
    for new in renames.values():
        if names.field_name(new) != new:
            raise ConversionError(f"a field cannot be named {new!r}; try {names.field_name(new)}")
    for sweep in volume.sweeps:
        after = [*(renames.get(name, name) for name in sweep.fields), *sweep.variables]
        if twice := [name for name in after if after.count(name) > 1]:
            raise ConversionError(f"--rename would give two variables the name {twice[0]}")
        names.rename_fields(sweep, renames)


def undetect_to_missing(volume: Volume) -> None:
    for sweep in volume.sweeps:
        sweep.fields = {name: packing.without_undetect(f) for name, f in sweep.fields.items()}


def keep_range(volume: Volume, metres: float) -> None:
    """Keep the gates whose centres lie within a range."""
    for index, sweep in enumerate(volume.sweeps):
        if not (count := np.count_nonzero(sweep.range <= metres)):
            first = f"{sweep.range[0] / 1000:g} km"
            raise ConversionError(
                f"--max-range leaves no gate of sweep {index}, which starts at {first}"
            )
        if count < sweep.shape[1]:
            others = (
                v for group in (sweep, *sweep.groups.values()) for v in group.variables.values()
            )
            for variable in (*sweep.fields.values(), *others):
                if "range" in variable.dims:
                    variable.data = variable.data.take(range(count), variable.dims.index("range"))
