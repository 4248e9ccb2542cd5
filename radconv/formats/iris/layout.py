"""The structures of a RAW product, under the names of the IRIS Programming Guide."""

from radconv.formats.decoding.records import layout

RECORD = 6144
"""The first holds the product header, the second the ingest header, and the rest the sweeps."""
INGEST_HEADER_ID, INGEST_DATA_HEADER_ID = 23, 24
DEGREES_16, DEGREES_32 = 360 / 2**16, 360 / 2**32
"""The units of binary angles."""
MILLISECONDS, IS_DAYLIGHT_SAVING, IS_UTC = 0x3FF, 0x400, 0x800
"""The parts of a time's `milliseconds`."""

# fmt: off
PRODUCT_HEADER = layout("<", 12, bytes_in_product=(4, "i4"))  # its structure_header
INGEST_HEADER = layout(
    "<", 2080, identifier=(0, "i2"),
    # ingest_configuration
    hardware_name=(144, "S16"),
    site_name=(162, "S16"), minutes_west=(178, "i2"), latitude=(180, "i4"), longitude=(184, "i4"),
    radar_height=(190, "i2"), altitude=(200, "i4"),
    # task_dsp_info
    mask_word_0=(628, "u4"), extended_header_type=(632, "u4"), mask_words=(636, "4u4"),
    prf=(760, "i4"), pulse_width=(764, "i4"), multi_prf_mode=(768, "u2"), sample_size=(774, "i2"),
    # task_calib_info
    calibration_reflectivity=(962, "i2"), ldr_bias=(984, "i2"), zdr_bias=(986, "i2"),
    noise=(996, "2i2"), radar_constant=(1000, "2i2"), receiver_bandwidth=(1004, "u2"),
    # task_range_info
    first_bin=(1264, "i4"), output_step=(1280, "i4"),
    # task_scan_info
    scan_mode=(1424, "u2"), angular_resolution=(1426, "i2"),
    # task_misc_info
    wavelength=(1744, "i4"), transmit_power=(1764, "i4"), polarization=(1770, "u2"),
    beam_width=(1808, "2u4"),
    # task_end_info
    task_name=(2068, "S12"),
)
RECORD_HEADER = layout("<", 12, sweep_number=(2, "i2"))  # raw_prod_bhdr
INGEST_DATA_HEADER = layout(
    "<", 76, identifier=(0, "i2"), seconds=(12, "i4"), milliseconds=(16, "u2"), year=(18, "i2"),
    month=(20, "i2"), day=(22, "i2"), sweep_number=(24, "i2"), rays_expected=(30, "u2"),
    rays_written=(32, "u2"), fixed_angle=(34, "u2"), bits_per_bin=(36, "i2"), data_type=(38, "u2"),
)
RAY_HEADER = layout(
    "<", 12, azimuth_start=(0, "u2"), elevation_start=(2, "u2"), azimuth_end=(4, "u2"),
    elevation_end=(6, "u2"), bins=(8, "i2"), seconds=(10, "u2"),
)
EXTENDED_HEADER = layout(  # version 1; the other versions share only its first field
    "<", 54, milliseconds=(0, "i4"), pitch=(14, "i2"), roll=(16, "i2"), heading=(18, "u2"),
    latitude=(28, "i4"), longitude=(32, "i4"), altitude=(38, "i2"), eastward_velocity=(40, "i2"),
    northward_velocity=(42, "i2"), vertical_velocity=(48, "i2"),
)
CUSTOM_BYTES = 8
"""Where the customer's part of an extended header of version 2 begins."""
AIRCRAFT_HEADER = layout(  # version 2 on NOAA's aircraft, as LROSE and Py-ART read it
    "<", 136, gps_position=(16, "2i4"), gps_altitude=(24, "i4"), irs_position=(40, "2i4"),
    eastward_velocity=(48, "i4"), northward_velocity=(52, "i4"), vertical_velocity=(56, "i4"),
    pitch=(60, "i2"), roll=(62, "i2"), heading=(64, "u2"), drift=(66, "i2"), pitch_rate=(70, "i2"),
    roll_rate=(72, "i2"), heading_rate=(74, "i2"), radar_altitude=(120, "i4"),
    wind_speed=(124, "i4"), wind_direction=(128, "u2"), vertical_wind=(132, "i4"),
)
# fmt: on
