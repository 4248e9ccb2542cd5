"""The headers of a UF record. The format counts its words from 1."""

from radconv.formats.decoding.records import layout

SIXTY_FOURTHS = 64
"""Angles, seconds of arc and wavelengths are stored times this."""


def _word(number: int, kind: str = "i2") -> tuple[int, str]:
    return 2 * (number - 1), kind


# fmt: off
MANDATORY_HEADER = layout(
    ">", 90, length=_word(2, "u2"), local_use_header=_word(4, "u2"), data_header=_word(5, "u2"),
    volume_number=_word(7),
    record_in_ray=_word(9), sweep_number=_word(10), radar_name=_word(11, "S8"),
    site_name=_word(15, "S8"), latitude=_word(19, "3i2"), longitude=_word(22, "3i2"),
    height=_word(25), year=_word(26), month=_word(27), day=_word(28), clock=_word(29, "3i2"),
    time_zone=_word(32, "S2"), azimuth=_word(33), elevation=_word(34), sweep_mode=_word(35),
    fixed_angle=_word(36), sweep_rate=_word(37), missing=_word(45),
)
DATA_HEADER = layout(">", 6, fields_in_record=_word(3, "u2"))  # the list of fields follows
FIELD_ENTRY = layout(">", 4, name=_word(1, "S2"), header=_word(2, "u2"))
FIELD_HEADER = layout(
    ">", 38, data=_word(1, "u2"), scale=_word(2), range_km=_word(3), range_m=_word(4),
    spacing=_word(5), gates=_word(6, "u2"), beam_width_h=_word(8), beam_width_v=_word(9),
    polarization=_word(11), wavelength=_word(12), samples=_word(13), prt=_word(18),
)
VELOCITY_HEADER = layout(">", 40, nyquist_velocity=_word(20))
FLAGGED_HEADER = layout(">", 42, flagged=_word(21, "S2"))  # a velocity's: "FL", or anything else
LOCAL_USE_HEADER = layout(">", 40, mark=_word(1, "S4"), words=_word(3, "18i2"))
AIRCRAFT_HEADERS = {  # NCAR's and UCLA's local use headers, as soloii reads them: word and scale
    b"AIR": {
        "pitch": (3, 64), "roll": (4, 64), "heading": (5, 64), "northward_velocity": (6, 10),
        "eastward_velocity": (7, 10), "vertical_velocity": (8, 10), "eastward_wind": (10, 10),
        "northward_wind": (11, 10), "vertical_wind": (12, 10), "drift": (13, 64),
    },
    b"INE": {
        "heading": (12, 64), "roll": (13, 64), "pitch": (14, 64), "drift": (15, 64),
        "eastward_velocity": (17, 64), "northward_velocity": (18, 64),
        "vertical_velocity": (19, 64),
    },
}
# fmt: on
