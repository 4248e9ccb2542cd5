"""`open_volume`: the volume that was being measured at one time."""

import shutil

import numpy as np
import pytest
import xarray

import radconv
from tests.helpers import CORPUS, caught, edit_odim, odim_array
from tests.series.making import volume


@pytest.mark.parametrize(
    ("time", "name"),
    [
        ("2024-06-01T11:56", "a"),
        ("2024-06-01T12:02:30", "a"),
        ("2024-06-01T12:03:10", "b"),
        (np.datetime64("2024-06-01T12:05:30"), "b"),
        ("2024-06-01T14:10+02:00", "b"),
    ],
)
def test_the_nearest_volume_as_the_engine_gives_it(time, name):
    volume("a"), volume("b", 5)
    expected = xarray.open_datatree(f"in/{name}.h5", engine="radconv")
    xarray.testing.assert_identical(radconv.open_volume("in", time), expected)


def test_the_end_of_a_long_volume_is_not_mixed_with_the_next():
    volume("a", elevations=range(1, 15)), volume("b", 5, range(1, 15))
    tree = radconv.open_volume("in", "2024-06-01T12:04:30")
    assert tree["sweep_0"].time.max() < np.datetime64("2024-06-01T12:01")


def test_files_of_single_fields_and_sweeps_are_joined(place):
    for minute in (0, 5):
        for later, angle in enumerate((0.5, 1.5)):
            for quantity in ("DBZH", "VRADH"):
                volume(
                    f"{minute}{angle}{quantity}",
                    minute + later / 3,
                    [angle],
                    [quantity],
                    seed=minute,
                )
    tree = radconv.open_volume(place(), "2024-06-01T12:05:05")
    assert tree.sweep_fixed_angle.values.tolist() == [0.5, 1.5]
    codes = odim_array("in/51.5VRADH.h5")
    expected = np.where(np.isin(codes, (0, 255)), np.nan, codes / 4 - 32)
    np.testing.assert_array_equal(tree["sweep_1"].VRADH, expected)
    assert "DBZH" in tree["sweep_1"]


def test_a_duplicate_is_left_out():
    shutil.copy(volume("a"), "in/b.h5")
    tree, [warning] = caught(lambda: radconv.open_volume("in", "2024-06-01T12:00"))
    assert tree.sweep_fixed_angle.size == 2 and "b.h5" in str(warning)


def test_errors_say_what_to_do():
    volume("a"), edit_odim(volume("b"), "what", source="NOD:xxoth")
    for given, advice in [
        (("2024-06-01T12:00",), "xxoth, xxsyn; choose one with site="),
        (("2024-06-01T12:00", "nope"), "the radars are: xxoth, xxsyn"),
        (("2024-06-01T12:30", "xxoth"), "the nearest starts at 2024-06-01T12:00:00Z"),
        (("2023-06-01T12:00", "xxoth"), "no volume was measured within 5 minutes"),
    ]:
        with pytest.raises(radconv.ConversionError, match=advice):
            radconv.open_volume("in", *given)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("is_real", [False, True])
def test_the_peers_take_it(is_real):
    pyart, xradar = pytest.importorskip("pyart"), pytest.importorskip("xradar")
    if is_real and not CORPUS.is_dir():
        pytest.skip("needs the corpus of real files")
    volume("a", quantities=["DBZH"]), volume("b", quantities=["RHOHV"])
    real = sorted((CORPUS / "series/behel").glob("*1305*")), "2020-02-07T13:07"
    tree = radconv.open_volume(*real if is_real else ("in", "2024-06-01T12:00"))
    count, expected = tree.sweep_fixed_angle.size, tree["sweep_1"].RHOHV.values
    radar = pyart.xradar.Xradar(tree)
    assert radar.nsweeps == count == (12 if is_real else 2) and "DBZH" in radar.fields
    xradar.io.to_odim(tree, "theirs.h5", source="NOD:xxsyn")
    xradar.io.to_cfradial1(tree.copy(), "theirs.nc")
    radconv.write(radconv.from_datatree(tree), "ours.nc")
    for path in ("theirs.h5", "theirs.nc", "ours.nc"):
        sweeps = radconv.read(path).sweeps  # xradar's CfRadial1 has them in the order of time
        [written] = [s for s in sweeps if abs(s.elevation[0] - tree.sweep_fixed_angle[1]) < 0.01]
        values = written.fields["RHOHV"].values()[np.argsort(written.azimuth)]
        np.testing.assert_allclose(values, expected, atol=1e-5, err_msg=path)
