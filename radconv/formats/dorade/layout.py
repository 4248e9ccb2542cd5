"""DORADE's blocks, by their identifiers. Each begins with that and its length in bytes.

A block may be shorter than its layout here, as older writers made it.
"""

from radconv.formats.decoding.records import layout

HEAD = 8
NO_COMPRESSION, HRD_COMPRESSION = 0, 1
BINARY_FORMATS = {1: "i1", 2: "i2", 3: "i4", 4: "f4"}
DATA_OFFSETS = {b"RDAT": 16, b"QDAT": 56}
"""The length of a data block's header. The name of its parameter is at `HEAD`. The gates follow,
but those of a QDAT block no earlier than its parameter's `offset_to_data`."""

# fmt: off
VOLD = layout(
    ">", 72, volume_num=(10, "i2"), proj_name=(16, "S20"), year=(36, "i2"), month=(38, "i2"),
    day=(40, "i2"), clock=(42, "3i2"), gen_facility=(56, "S8"),
)
RADD = layout(
    ">", 300, radar_name=(8, "S8"), radar_const=(16, "f4"), peak_power=(20, "f4"),
    noise_power=(24, "f4"), receiver_gain=(28, "f4"), antenna_gain=(32, "f4"),
    horz_beam_width=(40, "f4"), vert_beam_width=(44, "f4"), radar_type=(48, "i2"),
    scan_mode=(50, "i2"), req_rotat_vel=(52, "f4"), data_compress=(68, "i2"),
    radar_longitude=(80, "f4"), radar_latitude=(84, "f4"), radar_altitude=(88, "f4"),
    eff_unamb_vel=(92, "f4"), eff_unamb_range=(96, "f4"), num_ipps_trans=(102, "i2"),
    freq=(104, "f4"), prt=(124, "5f4"), extension_num=(144, "i4"), pulse_width=(260, "f4"),
    site_name=(280, "S20"),
)
PARM = layout(
    ">", 124, parameter_name=(8, "S8"), param_description=(16, "S40"), param_units=(56, "S8"),
    recvr_bandwidth=(68, "f4"), pulse_width=(72, "i2"), polarization=(74, "i2"),
    num_samples=(76, "i2"), binary_format=(78, "i2"), parameter_scale=(92, "f4"),
    parameter_bias=(96, "f4"), bad_data=(100, "i4"), offset_to_data=(120, "i4"),
)
CELV = layout(">", 12, number_cells=(8, "i4"))  # the range of each cell follows
CSFD = layout(
    ">", 64, num_segments=(8, "i4"), dist_to_first=(12, "f4"), spacing=(16, "8f4"),
    num_cells=(48, "8i2"),
)
CFAC = layout(
    ">", 72, azimuth_corr=(8, "f4"), elevation_corr=(12, "f4"), range_delay_corr=(16, "f4"),
    longitude_corr=(20, "f4"), latitude_corr=(24, "f4"), pressure_alt_corr=(28, "f4"),
    radar_alt_corr=(32, "f4"), ew_gndspd_corr=(36, "f4"), ns_gndspd_corr=(40, "f4"),
    vert_vel_corr=(44, "f4"), heading_corr=(48, "f4"), roll_corr=(52, "f4"), pitch_corr=(56, "f4"),
    drift_corr=(60, "f4"), rot_angle_corr=(64, "f4"), tilt_corr=(68, "f4"),
)
SWIB = layout(">", 40, sweep_num=(16, "i4"), num_rays=(20, "i4"), fixed_angle=(32, "f4"))
RYIB = layout(
    ">", 44, julian_day=(12, "i4"), clock=(16, "4i2"), azimuth=(24, "f4"), elevation=(28, "f4"),
    peak_power=(32, "f4"), true_scan_rate=(36, "f4"), ray_status=(40, "i4"),
)
ASIB = layout(
    ">", 80, longitude=(8, "f4"), latitude=(12, "f4"), altitude_msl=(16, "f4"),
    altitude_agl=(20, "f4"), ew_velocity=(24, "f4"), ns_velocity=(28, "f4"),
    vert_velocity=(32, "f4"), heading=(36, "f4"), roll=(40, "f4"), pitch=(44, "f4"),
    drift_angle=(48, "f4"), rotation_angle=(52, "f4"), tilt=(56, "f4"), ew_horiz_wind=(60, "f4"),
    ns_horiz_wind=(64, "f4"), vert_wind=(68, "f4"), heading_change=(72, "f4"),
    pitch_change=(76, "f4"),
)
# fmt: on
