"""For every mapped how attribute: a standard variable beats what was carried, and only then."""

import h5py
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from radconv.formats.odim.schema.how import MAPPINGS
from radconv.model.standard import CALIBRATION, RADAR, SWEEP
from tests.helpers import NOON, assert_whole, convert, edit_odim, odim_array, odim_attrs, raw

# The standard variable: an attribute in ODIM 2.3's unit, a value of it, and of the variable.
# The second pair is an edit.
LIGHT = 29_979_245_800
CASES = {
    "beam_width_h": ("beamwH", (1.0, 1.0), (1.5, 1.5)),
    "beam_width_v": ("beamwV", (0.9, 0.9), (1.5, 1.5)),
    "antenna_gain_h": ("antgainH", (45.0, 45), (43, 43)),
    "antenna_gain_v": ("antgainV", (44.0, 44), (43, 43)),
    "receiver_bandwidth": ("RXbandwidth", (1.5, 1.5e6), (2, 2e6)),
    "pulse_width": ("pulsewidth", (0.8, 8e-7), (2, 2e-6)),
    "radar_constant_h": ("radconstH", (70.0, 70), (68, 68)),
    "radar_constant_v": ("radconstV", (71.0, 71), (68, 68)),
    "xmit_power_h": ("nomTXpower", (100.0, 80), (1000, 90)),
    "two_way_waveguide_loss_h": ("TXlossH RXlossH", (1.0, 2), (2, 4)),
    "two_way_waveguide_loss_v": ("TXlossV RXlossV", (1.0, 2), (2, 4)),
    "two_way_radome_loss_h": ("radomelossH", (0.25, 0.5), (0.5, 1)),
    "two_way_radome_loss_v": ("radomelossV", (0.25, 0.5), (0.5, 1)),
    "base_1km_hc": ("NEZH", (-40.0, -40), (-35, -35)),
    "base_1km_vc": ("NEZV", (-40.0, -40), (-35, -35)),
    "noise_hc": ("nsampleH", (-110.0, -110), (-100, -100)),
    "noise_vc": ("nsampleV", (-110.0, -110), (-100, -100)),
    "frequency": ("wavelength", (5.3, LIGHT / 5.3), (10, LIGHT / 10)),
    "prt": ("highprf", (800.0, 1 / 800), (1000, 1e-3)),
    "prt_ratio": ("lowprf", (600.0, 0.75), (400, 0.5)),
    "nyquist_velocity": ("NI", (31.8, 31.8), (16, 16)),
    "n_samples": ("Vsamples", (40, 40), (64, 64)),
    "target_scan_rate": ("rpm", (3.0, 18), (4, 24)),
    "polarization_mode": ("polmode", ("single-V", "vertical"), ("switched-dual", "hv_alt")),
    "ray_angle_resolution": ("anglesyncRes", (10.0, 10), (5, 5)),
    "measured_transmit_power_h": ("TXpower", (100.0, 80), (1000, 90)),
    "phase_difference_transmit_hv": ("phasediff", (20.0, 20), (30, 30)),
    "antenna_pointing_accuracy_elev": ("pointaccEL", (0.1, 0.1), (0.2, 0.2)),
    "antenna_pointing_accuracy_az": ("pointaccAZ", (0.1, 0.1), (0.2, 0.2)),
    "calibration_offset_h": ("zcalH", (1.0, 1), (2, 2)),
    "calibration_offset_v": ("zcalV", (1.0, 1), (2, 2)),
    "zdr_offset": ("zdrcal", (0.25, 0.25), (0.5, 0.5)),
    "rays_are_indexed": ("anglesync", ("azimuth", "true"), (None, "false")),
}
ROWS = [row for row in MAPPINGS if row.sources]
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.level}.{row.name}")


def scan_with(row, value):
    path = synthetic.odim("in.h5", elevations=[0.5], quantities=["DBZH"])
    names = CASES[row.name][0].split()
    edit_odim(path, "how", **dict.fromkeys(names))
    edit_odim(path, "dataset1/how", **dict.fromkeys(names, value))
    return path


def holder(volume, row):
    owner = volume if row.level in (RADAR, CALIBRATION) else volume.sweeps[0]
    return owner if row.level == SWEEP else owner.peek(row.level)


def twins(volume, row):
    """Gain and pulse width have two standard places, which an editor changes together."""
    return [holder(volume, other).variables for other in ROWS if other.name == row.name]


def written(volume, row):
    radconv.write(volume, "back.h5", overwrite=True)
    with h5py.File("back.h5") as file:
        places = [place for place in ("how", "dataset1/how") if place in file]
    how = {k: v for place in places for k, v in odim_attrs("back.h5", place).items()}
    return [how.get(name) for name in CASES[row.name][0].split()]


def is_near(found, value):
    exact = value is None or isinstance(value, str)
    return all(each == value if exact else np.allclose(each, value, 1e-5, 0) for each in found)


def changed(variable, value):
    data = np.full(
        variable.data.shape, value, object if isinstance(value, str) else variable.data.dtype
    )
    return variable.with_data(data)


@each_row
def test_reading(row):
    _, (stored, meant), _ = CASES[row.name]
    convert(scan_with(row, stored))
    group = holder(radconv.read("out.nc"), row)
    found = group.text(row.name) if isinstance(meant, str) else group.number(row.name)
    assert is_near([found], meant)


@each_row
def test_changing(row):
    _, (stored, _), (expected, edit) = CASES[row.name]
    volume = radconv.read(scan_with(row, stored))
    for variables in twins(volume, row):
        variables[row.name] = changed(variables[row.name], edit)
    assert is_near(written(volume, row), expected)


@each_row
def test_setting_what_the_source_lacked(row):
    _, (stored, _), _ = CASES[row.name]
    donor, volume = radconv.read(scan_with(row, stored)), radconv.read(scan_with(row, None))
    owner = volume if row.level in (RADAR, CALIBRATION) else volume.sweeps[0]
    group = owner if row.level == SWEEP else owner.child(row.level)
    group.variables[row.name] = holder(donor, row).variables[row.name]
    assert is_near(written(volume, row), stored)


@each_row
def test_blanking(row):
    volume = radconv.read(scan_with(row, CASES[row.name][1][0]))
    for variables in twins(volume, row):
        del variables[row.name]
    assert is_near(written(volume, row), None)


@pytest.mark.slow
@each_row
@pytest.mark.parametrize("absurd", [-9.999e15, 3e19])
def test_an_absurd_original_is_carried_and_not_used(row, absurd):
    source = scan_with(row, absurd)
    convert(source)
    value = holder(radconv.read("out.nc"), row).values(row.name)
    is_other_prf = row.name in ("prt", "prt_ratio") and absurd < 0  # the one that remains counts
    assert value is None or np.isnan(value).all() or is_other_prf
    convert("out.nc", "back.h5")
    assert_whole(source, "back.h5")


def test_shifted_times_move_every_carried_time(odim):
    starts = NOON + np.roll(np.arange(36), 9) * 20 / 36
    edit_odim(odim, "dataset1/how", startazT=starts, stopazT=starts + 0.5, startepochs=NOON)
    convert(odim)
    with raw("out.nc", "a") as file:
        for sweep in ("sweep_0", "sweep_1"):
            file[f"{sweep}/time"][:] += 3600
    convert("out.nc", "back.h5")
    assert odim_attrs("back.h5", "dataset2/what")["starttime"] == "130020"
    how = odim_attrs("back.h5", "dataset1/how")
    assert how["startazT"] - starts == approx(3600, abs=0.1)
    assert how.get("startepochs", NOON + 3600) == NOON + 3600


def test_shift_time(cli, odim):
    cli("convert", odim, "out.h5", "--shift-time", "-12h30m", "--verify")
    assert [odim_attrs("out.h5", "what")[n] for n in ("date", "time")] == ["20240531", "233000"]
    assert odim_attrs("out.h5", "dataset2/what")["endtime"] == "233040"
    assert "such as -1h" in cli("convert", odim, "x.nc", "--shift-time", "soon", code=2).stderr


def test_max_range(cli, refused, odim):
    cli("convert", odim, "out.h5", "--max-range", "50km", "--verify")
    assert odim_attrs("out.h5", "dataset1/where")["nbins"] == 10
    np.testing.assert_array_equal(odim_array("out.h5"), odim_array(odim)[:, :10])
    assert "leaves no gate" in refused("convert", odim, "x.nc", "--max-range", "100m")
