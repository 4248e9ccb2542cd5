"""A volume's sweeps and fields as a profile wants them."""

from radconv.formats.cfradial2.profiles import FM301, LROSE, Profile
from radconv.model import Field, Volume
from radconv.operations.fitting import packing


def _fit_to_sign(field: Field) -> Field:
    """Put a field, with its undetect, in a form that the writer can sign and the reader restore."""
    field = packing.plain(field)
    is_scaled = field.scale != 1 or field.offset
    return packing.unpacked([field])[0] if field.data.dtype.kind == "f" and is_scaled else field


def prepare(volume: Volume, profile: Profile, masks: bool) -> Volume:
    volume = volume.copy()
    if profile is FM301:
        from radconv.formats.cfradial2.fm301.prepare import prepare as prepare_for_fm301

        prepare_for_fm301(volume)
    elif profile is LROSE and masks:
        for sweep in volume.sweeps:
            sweep.fields = {name: _fit_to_sign(field) for name, field in sweep.fields.items()}
    elif profile is LROSE:
        packing.sign_fields(volume, "LROSE ignores _Undetect")
    return volume
