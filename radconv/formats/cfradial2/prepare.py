"""A volume's sweeps and fields as a profile wants them."""

from radconv.errors import ConversionError
from radconv.formats.cfradial2.profiles import FM301, LROSE, Profile
from radconv.model import Volume, moments, names, standard
from radconv.model.volume import fields_of
from radconv.notes import warn
from radconv.operations import packing


def _for_fm301(volume: Volume) -> None:
    if volume.is_moving:
        raise ConversionError("FM 301 is for fixed platforms only; use --profile 2.1")
    ordered = sorted(volume.sweeps, key=lambda sweep: sweep.time_span[0])
    if any(sweep.number("sweep_number") != index for index, sweep in enumerate(ordered)):
        warn("FM 301 numbers sweeps from 0 in the order measured; renumbered", "renamed")
    volume.sweeps = ordered

    every = fields_of(ordered)
    wanted: dict[str, str] = {}
    for name, quantity in moments.quantities(every).items():
        target = moments.MOMENTS[quantity].fm301 or quantity
        if target not in every and target not in wanted.values() and not every[name].is_quality:
            wanted[name] = target
    for index, sweep in enumerate(ordered):
        sweep.variables["sweep_number"].data = (
            standard.ROWS[standard.SWEEP, "sweep_number"].make(index).data
        )
        for name in wanted.keys() & sweep.fields.keys():
            attrs = sweep.fields[name].attrs
            attrs |= moments.describe(name, attrs) | attrs
            attrs |= {names.SOURCE_NAME: name, names.PROFILE_NAME: wanted[name]}
        names.rename_fields(sweep, wanted)


def prepare(volume: Volume, profile: Profile) -> Volume:
    volume = volume.copy()
    if profile is FM301:
        _for_fm301(volume)
    elif profile is LROSE:
        packing.sign_fields(volume, "LROSE ignores _Undetect")
    return volume
