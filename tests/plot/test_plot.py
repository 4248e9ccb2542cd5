import importlib.util
from pathlib import Path

import numpy as np
import pytest
import synthetic
from matplotlib.figure import Figure
from PIL import Image

import radconv
from radconv.plot import scans
from tests.helpers import edit_odim, moving


def colourful(path):
    """The columns and rows of the pixels that are not grey, left of the colour bar."""
    pixels = np.asarray(Image.open(path).convert("RGB"), int)
    rows, columns = np.nonzero(np.ptp(pixels[:, : int(pixels.shape[1] * 0.78)], axis=2) > 25)
    return columns / pixels.shape[1], rows / pixels.shape[0]


def test_echo_is_where_it_was_measured_and_undetect_is_blank(cli):
    codes = np.zeros((36, 20))
    codes[30:34, 12:18] = np.arange(24).reshape(4, 6) + 1  # azimuths 32° to 62°
    field = ("i2", ("time", "range"), codes, {"_Undetect": np.int16(0), "units": "K"})
    cli("plot", synthetic.cfradial1("in.nc", (0.5,), DBZ=field), "ppi.png", "--field", "DBZ")
    x, y = colourful("ppi.png")
    assert x.size > 500
    assert x.min() > 0.5
    assert y.max() < 0.45


def test_gates_lie_at_true_distances(odim):
    volume = radconv.read(odim)
    east, north, altitude = scans.Scan(volume, volume.sweeps[1]).corners()[..., -1]
    assert np.hypot(east, north) == pytest.approx(99.93, abs=0.01)
    assert altitude == pytest.approx(0.05 + 2.618 + 0.588, abs=0.002)


@pytest.mark.parametrize(
    ("mode", "label"),
    [
        ("azimuth_surveillance", "north (km)"),
        ("rhi", "distance toward"),
        ("vertical_pointing", "time (UTC)"),
    ],
)
def test_the_sweep_mode_chooses_the_picture(cli, mode, label):
    rays = {"rhi": (10, np.arange(36) * 2.5), "vertical_pointing": (np.arange(36) * 10, 90)}
    pairs = zip(("azimuth", "elevation"), rays.get(mode, ()), strict=False)
    angles = {name: ("f4", ("time",), np.broadcast_to(each, 36)) for name, each in pairs}
    synthetic.cfradial1("in.nc", (45,), sweep_mode=("S1", ("sweep",), [mode]), **angles)
    cli("plot", "in.nc", "out.svg")
    for text in (label, "DBZ (dBZ)", "VEL (m/s)"):
        assert text in Path("out.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("view", ["2d", "3d"])
def test_an_animation_has_a_frame_for_each_file(cli, view):
    cli("plot", *(synthetic.rico(f"{n}.rc", n) for n in (1, 2, 3)), "out.gif", "--view", view)
    assert Image.open("out.gif").n_frames == 3
    assert colourful("out.gif")[0].size > 500


@pytest.mark.slow
def test_the_page_stands_alone_and_text_stays_text(cli, odim):
    edit_odim(odim, "what", source="NOD:</script><img src=x>$\\frac$")
    cli("plot", odim, "out.html")
    cli("plot", odim, "out.png", "--view", "3d")
    page = Path("out.html").read_text()
    assert '"type":"mesh3d"' in page
    assert "<img src=x>" not in page
    assert "<script src" not in page


def test_slips_and_a_missing_extra_get_one_line(refused, odim, monkeypatch):
    assert "the fields are DBZH, VRADH" in refused("plot", odim, "out.png", "--field", "KDP")
    assert "the sweeps are" in refused("plot", odim, "out.png", "--sweep", "5")
    assert "must end in" in refused("plot", odim, "out.doc")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install '.[plot]'" in refused("plot", odim, "out.png")


@pytest.fixture
def drawn(cli, monkeypatch):
    """The axes of the first panel, as `plot` leaves them."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))

    def run(source, *options):
        cli("plot", source, "out.png", "--overwrite", *options)
        return figures[-1].axes[0]

    return run


@pytest.mark.slow
def test_a_moment_has_one_scale_unless_another_is_asked_for(cli, drawn, odim):
    edit_odim(odim, "dataset1/data1/what", gain=0.1)  # light snow
    assert drawn(odim).collections[0].get_clim() == (-30, 75)
    axes = drawn(odim, "--vmin", -40, "--vmax", 0, "--cmap", "gray", "--max-range", 50)
    assert axes.collections[0].get_clim() == (-40, 0) and axes.collections[0].cmap.name == "gray"
    assert axes.get_xlim() == pytest.approx((-50, 50), abs=0.5)
    assert "did you mean viridis?" in cli("plot", odim, "x.png", "--cmap", "virdis", code=2).stderr
    assert "from 80 to 75" in cli("plot", odim, "x.png", "--vmin", 80, code=2).stderr


@pytest.mark.slow
def test_an_rhi_stops_at_a_sensible_height(drawn):
    angles = {
        "azimuth": ("f4", ("time",), [10] * 36),
        "elevation": ("f4", ("time",), np.arange(36) * 2.5),
    }
    rhi = synthetic.cfradial1("in.nc", [10], sweep_mode=("S1", ("sweep",), ["rhi"]), **angles)
    assert drawn(rhi).get_ylim()[1] == 20
    assert drawn(rhi, "--max-height", 8).get_ylim()[1] == 8
    assert drawn(rhi, "--max-height", 8, "--view", "3d").get_zlim()[1] == 8


@pytest.mark.slow
def test_the_sweep_is_the_first_with_the_field_or_the_one_at_an_angle(cli, refused, odim):
    volume = radconv.read(odim)
    del volume.sweeps[0].fields["VRADH"]
    volume.sweeps[0].variables["sweep_fixed_angle"].data[...] = -0.01
    radconv.write(volume, "in.nc")
    for options, title in (
        ((), "PPI at 0.0°"),
        (("--field", "VRADH"), "PPI at 1.5°"),
        (("--angle", "1.5"), "PPI at 1.5°"),
    ):
        cli("plot", "in.nc", "out.svg", "--overwrite", *options)
        assert title in Path("out.svg").read_text()
    assert "no sweep at 7°" in refused("plot", "in.nc", "x.svg", "--angle", "7")
    cli("plot", "in.nc", "x.svg", "--angle", "1.5", "--sweep", "0", code=2)


@pytest.mark.slow
def test_heights_are_above_the_antenna_where_its_altitude_is_unknown(cli):
    mode = ("S1", ("sweep",), ["vertical_pointing"])
    synthetic.cfradial1("known.nc", (90,), sweep_mode=mode)
    synthetic.cfradial1("unknown.nc", (90,), sweep_mode=mode, altitude=("f8", (), np.nan))
    for name, label in (("known", "altitude (km)"), ("unknown", "height above the antenna (km)")):
        cli("plot", f"{name}.nc", f"{name}.svg")
        assert label in Path(f"{name}.svg").read_text()


def test_a_scene_stops_a_little_below_the_surface(drawn):
    high = {"altitude": ("f8", (), 3000.0)}
    tail = moving("in.nc", "axis_y_prime", "aircraft", 36, high, rotation=np.arange(36) * 10)
    assert drawn(tail, "--view", "3d").get_zlim()[0] == -2
