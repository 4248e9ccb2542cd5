"""A volume's sweeps and fields as a profile wants them."""

from radconv.formats.cfradial2.profiles import FM301, LROSE, Profile
from radconv.model import Volume
from radconv.operations import packing


def prepare(volume: Volume, profile: Profile) -> Volume:
    volume = volume.copy()
    if profile is FM301:
        from radconv.formats.cfradial2.fm301.prepare import prepare as prepare_for_fm301

        prepare_for_fm301(volume)
    elif profile is LROSE:
        packing.sign_fields(volume, "LROSE ignores _Undetect")
    return volume
