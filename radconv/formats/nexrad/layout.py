"""The records of Level II, from the ICDs 2620010 (the archive) and 2620002 (the messages)."""

from radconv.formats.decoding.records import layout

SIGNATURES = (b"AR2V", b"ARCHIVE2")
FRAME = 2432
"""The bytes that every message takes, except one of type 29 or 31."""
CTM = 12
"""The bytes before each message's header."""
LEGACY_RADIAL, COVERAGE_PATTERN, ADAPTATION, MODEL_DATA, RADIAL = 1, 5, 18, 29, 31
STARTS_CUT, ENDS_CUT, ENDS_VOLUME = (0, 3, 5), (2, 4), 4
"""Values of `radial_status`."""
DEGREES = 180 / 32768
"""The unit of a coded angle."""

# fmt: off
VOLUME_HEADER = layout(  # 2620010, 7.3.3
    ">", 24, version=(0, "S9"), extension=(9, "S3"), date=(12, "u4"), time=(16, "u4"),
    icao=(20, "S4"),
)
MESSAGE_HEADER = layout(  # table II
    ">", 16, size=(0, "u2"), type=(3, "u1"), segment_count=(12, "u2"), segment=(14, "u2"),
)
MESSAGE_1 = layout(  # table III
    ">", 100, time=(0, "u4"), date=(4, "u2"), unambiguous_range=(6, "i2"), azimuth=(8, "u2"),
    azimuth_number=(10, "u2"), radial_status=(12, "u2"), elevation=(14, "u2"),
    elevation_number=(16, "u2"), surveillance_range=(18, "i2"), doppler_range=(20, "i2"),
    surveillance_interval=(22, "u2"), doppler_interval=(24, "u2"), surveillance_bins=(26, "u2"),
    doppler_bins=(28, "u2"), reflectivity_pointer=(36, "u2"), velocity_pointer=(38, "u2"),
    width_pointer=(40, "u2"), velocity_resolution=(42, "u2"), vcp=(44, "u2"),
    nyquist_velocity=(60, "i2"),
)
MESSAGE_5 = layout(">", 22, vcp=(4, "u2"), cuts=(6, "u2"), pulse_width=(11, "u1"))  # table XI
CUT = layout(">", 46, elevation=(0, "u2"), waveform=(3, "u1"), azimuth_rate=(8, "i2"))
MESSAGE_18 = layout(  # table XV
    ">", 8396, tfreq_mhz=(1092, "i4"), beamwidth=(1132, "f4"), antenna_gain=(1136, "f4"),
    tau_sp=(1264, "i4"), tau_lp=(1268, "i4"), slatsec=(1288, "f4"), slonsec=(1292, "f4"),
    slatdeg=(1300, "u4"), slatmin=(1304, "u4"), slondeg=(1308, "u4"), slonmin=(1312, "u4"),
    slatdir=(1316, "S4"), slondir=(1320, "S4"), site_name=(8368, "S4"), ignd_hgt=(8388, "i4"),
    irad_hgt=(8392, "i4"),
)
MESSAGE_31 = layout(  # table XVII-A; the pointers to its blocks follow
    ">", 32, radar=(0, "S4"), time=(4, "u4"), date=(8, "u2"), azimuth_number=(10, "u2"),
    azimuth=(12, "f4"), compression=(16, "u1"), azimuth_spacing=(20, "u1"),
    radial_status=(21, "u1"), elevation_number=(22, "u1"), elevation=(24, "f4"),
    indexing_mode=(29, "u1"), block_count=(30, "u2"),
)
BLOCK_NAME = layout(">", 6, type=(0, "S1"), name=(1, "S3"), size=(4, "u2"))
MOMENT_BLOCK = layout(  # table XVII-B; the gates follow
    ">", 28, name=(1, "S3"), gates=(8, "u2"), range=(10, "i2"), interval=(12, "u2"),
    word_size=(19, "u1"), scale=(20, "f4"), offset=(24, "f4"),
)
VOLUME_BLOCK = layout(  # table XVII-E
    ">", 42, latitude=(8, "f4"), longitude=(12, "f4"), site_height=(16, "i2"),
    feedhorn_height=(18, "u2"), calibration_constant=(20, "f4"), horizontal_power=(24, "f4"),
    vertical_power=(28, "f4"), system_zdr=(32, "f4"), system_phidp=(36, "f4"), vcp=(40, "u2"),
)
RADIAL_BLOCK = layout(  # table XVII-H
    ">", 18, unambiguous_range=(6, "i2"), horizontal_noise=(8, "f4"), vertical_noise=(12, "f4"),
    nyquist_velocity=(16, "i2"),
)
# fmt: on
