"""The vendors' formats: synthetic files, and real ones beside Py-ART's own decoders."""

import gzip
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import synthetic
from pytest import approx

import radconv
from radconv.formats.vendor import nexrad
from tests.helpers import CORPUS, NOON, convert, errors_in, physical, ray_seconds, stored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def real(pattern):
    return next(CORPUS.glob(f"vendor/{pattern}"), None) or pytest.skip("the corpus is absent")


def halo(path="in.hpl", hours=(23.999, 23.9995, 0.0005)):
    header = [
        "Filename:\tin.hpl",
        "System ID:\t7",
        "Number of gates:\t2",
        "Range gate length (m):\t30.0",
        "Gate length (pts):\t10",
        "Pulses/ray:\t100",
        "No. of rays in file:\t3",
        "Scan type:\tStare",
        "Focus range:\t65535",
        "Start time:\t20240601 23:59:55.00",
        "Resolution (m/s):\t0.0382",
        *["-"] * 5,
        "****",
    ]
    rays = [f"{h} 0 90 0 0\n0 {n}.5 1.1 1E-6\n1 -{n}.25 1.2 2E-6" for n, h in enumerate(hours)]
    Path(path).write_text("\n".join(header + rays) + "\n")
    return path


def test_halo_keeps_every_ray_across_midnight_and_invents_no_position():
    assert "no latitude" in convert(halo())
    assert physical("sweep_0/mean_doppler_velocity").tolist() == [
        [0.5, -0.25],
        [1.5, -1.25],
        [2.5, -2.25],
    ]
    assert ray_seconds() - 12 * 3600 == approx([-3.6, -1.8, 1.8], abs=1e-3)
    assert stored("sweep_0/range").tolist() == [15, 45] and np.isnan(stored("latitude"))
    assert (stored("instrument_type"), stored("sweep_0/sweep_mode")) == (
        "lidar",
        "vertical_pointing",
    )


def test_a_halo_file_that_is_cut_off(refused):
    Path("cut.hpl").write_text(Path(halo()).read_text().rpartition("1 -2")[0])
    assert "lines" in refused("convert", "cut.hpl", "out.nc")
    whole = Path(halo()).read_text().rstrip()
    Path("cut.hpl").write_text(whole.rpartition("E")[0])
    assert "cut off in its last line" in refused("convert", "cut.hpl", "out.nc")
    Path("unended.hpl").write_text(whole)
    assert radconv.read("unended.hpl").sweeps[0].shape == (3, 2)


def test_uf_as_pyart_writes_it(cf1):
    pyart = pytest.importorskip("pyart")
    radar = pyart.io.read_cfradial(cf1)
    radar.range |= {"meters_between_gates": 5000, "meters_to_center_of_first_gate": 2500}
    pyart.io.write_uf("in.uf", radar, {"DBZ": "CZ", "VEL": "VR"})
    convert("in.uf")
    np.testing.assert_allclose(physical("sweep_1/DBZH"), physical("DBZ", cf1)[36:], atol=0.011)
    assert physical("sweep_1/azimuth") == approx(stored("azimuth", cf1)[36:])
    assert ray_seconds("sweep_1") == approx(stored("time", cf1)[36:], abs=1)
    assert physical("sweep_1/nyquist_velocity") == approx(31.8, abs=0.02)
    assert stored("sweep_0/DBZH").dtype == "i2" and errors_in("out.nc") == []


def test_furuno():
    """An SCNX file of reflectivity alone, laid out by xradar's own table of the header."""
    from xradar.io.backends.furuno import SCNX_HEADER

    clocks = (struct.pack("<H6B", 2024, 6, 1, 12, 0, second, 0) for second in (0, 36))
    given = dict(zip(("scan_start_time", "scan_stop_time"), clocks, strict=True)) | {
        "size_of_header": 156, "format_version": 10, "latitude": 5200000, "longitude": 500000,
        "observation_mode": 1, "number_sweep_direction_data": 36, "record_item": 2,
        "number_range_direction_data": 3, "resolution_range_direction": 100,
        "antenna_rotation_speed": 17,
    }  # fmt: skip
    formats = {name: "<" + (item.get("fmt") or item["size"]) for name, item in SCNX_HEADER.items()}
    header = (
        struct.pack(f, given.get(n, b"" if f.endswith("s") else 0)) for n, f in formats.items()
    )
    rays = np.array([[0, 1000 * n + 500, 50, 0, 0, 32768, 33768 + n] for n in range(36)], "<u2")
    Path("in").write_bytes(b"".join(header) + rays.tobytes())
    convert("in")
    sweep = radconv.read("out.nc").sweeps[0]
    assert sweep.azimuth == approx(np.arange(5, 360, 10)) and sweep.time[0] == approx(NOON, abs=1)
    assert sweep.fields["DBZH"].values()[7, 1:] == approx([0, 10.07])
    assert sweep.fields["DBZH"].is_undetect()[:, 0].all()


def test_nexrad_moments_keep_their_own_gates(odim):
    sweep = radconv.read(synthetic.odim("in.h5", quantities=("DBZH", "VRADH", "WRADH"))).sweeps[0]
    blocks = {
        "REF": {"first_gate": 500, "gate_spacing": 1000, "ngates": 5},
        "VEL": {"first_gate": 125, "gate_spacing": 250, "ngates": 20},
        "SW ": {"first_gate": 125, "gate_spacing": 250, "ngates": 18},
    }
    coarse, fine = nexrad.by_own_gates(sweep, blocks)
    assert coarse.range.tolist() == [500, 1500, 2500, 3500, 4500] and [*coarse.fields] == ["DBZH"]
    assert fine.range[-1] == 4875 and (fine.fields["WRADH"].data[:, 18:] == 1).all()


@pytest.mark.parametrize(
    ("title", "head"),
    [
        ("NEXRAD Level II", b"AR2V0006.736"),
        ("IRIS", b"\x1b\0" + bytes(10) + b"\x1a\0" + bytes(10) + b"\x0f\0"),
        ("Rainbow 5", b'<volume version="5.36.5">'),
        ("Universal Format", b"\0\0` UF0\x10\0."),
        ("Furuno", struct.pack("<3H", 80, 3, 2021)),
        ("Halo", b"Filename:\tx\r\nSystem ID:\t1"),
        ("GAMIC", None),
    ],
)
def test_each_is_told_without_the_extra_and_fails_in_one_line(refused, without, title, head):
    if head:
        Path("in").write_bytes(head + bytes(40))
    else:
        with h5py.File("in", "w") as file:
            file["scan0/ray_header"], file.create_group("what").attrs["object"] = [0], "PVOL"
    assert "extra" not in refused("convert", "in", "out.nc")
    without("vendor")
    line = refused("info", "in")
    assert title in line and "pip install '.[vendor]'" in line


def test_migrate_looks_again_and_never_prunes(without, monkeypatch):
    source = halo()
    without("vendor")
    assert radconv.migrate(source, "out", jobs=1).counts == {"skipped": 1}
    monkeypatch.setitem(radconv.extras._MODULES, "vendor", ("xradar",))
    events = []
    radconv.migrate(source, "out", jobs=1, verify=True, on_event=events.append)
    assert [(e.outcome, e.restorable) for e in events] == [("converted", False)]
    assert "does not write" in events[0].reason
    assert radconv.prune("out", delete=True).counts == {"stays": 1} and Path(source).exists()


@pytest.mark.parametrize("pattern", ["*.vol", "*.mvol", "*.hpl"])
def test_real_files_convert(pattern):
    convert(real(pattern))
    assert errors_in("out.nc") == []
    if pattern != "*.hpl":
        assert radconv.read("out.nc").sweeps[0].fields["DBZH"].is_undetect().mean() > 0.5
        convert("out.nc", "out.h5")
        assert errors_in("out.h5") == []


SIGMET = {"DBZH": "DBZ", "VRADH": "VEL", "DB_HCLASS": "HCLASS"}
NEXRAD = {"DBZH": "REF", "VRADH": "VEL", "WRADH": "SW", "PHIDP": "PHI", "RHOHV": "RHO"}
UF = {"DBZH": "CZ", "DBTH": "DZ", "VRADH": "VR", "WRADH": "SW", "ZDR": "DR", "KDP": "KD"}
UF |= {"RHOHV": "RH", "SQIH": "SQ", "UPHIDP": "PH", "SDPHIDP": "SD"}


@pytest.mark.parametrize(
    ("pattern", "decoder", "names", "seconds"),
    [
        ("KLBB*", "read_nexrad_archive", NEXRAD, 1e-3),
        ("cor*", "read_sigmet", SIGMET, 1),
        ("*.uf.gz", "read_uf", UF, 1e-3),
    ],
)
def test_real_files_agree_with_pyart(pattern, decoder, names, seconds):
    pyart, path = pytest.importorskip("pyart"), real(pattern)
    convert(path)
    assert errors_in("out.nc") == []
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        radar = getattr(pyart.io, decoder)(file, file_field_names=True)
    volume = radconv.read("out.nc")
    assert len(volume.sweeps) == radar.nsweeps
    assert volume.position[:2] == approx(
        (radar.latitude["data"][0], radar.longitude["data"][0]), abs=1e-4
    )
    epoch = np.datetime64(radar.time["units"].split()[-1].rstrip("Z"), "s").astype(float)
    for sweep, rays in zip(volume.sweeps, radar.iter_slice(), strict=True):
        azimuth, elevation = radar.azimuth["data"][rays], radar.elevation["data"][rays]
        ours = np.lexsort((sweep.time, sweep.elevation, sweep.azimuth))
        theirs = np.lexsort((radar.time["data"][rays], elevation, azimuth))
        assert sweep.azimuth[ours] == approx(azimuth[theirs], abs=1e-3)
        assert sweep.elevation[ours] == approx(elevation[theirs], abs=1e-3)
        assert sweep.time[ours] == approx(radar.time["data"][rays][theirs] + epoch, abs=seconds)
        assert sweep.range == approx(radar.range["data"][: sweep.shape[1]])
        assert sweep.number("nyquist_velocity") == approx(
            radar.instrument_parameters["nyquist_velocity"]["data"][rays][0], abs=0.01
        )
        for name, field in sweep.fields.items():
            expected = radar.fields[names.get(name, name)]["data"][rays][theirs, : sweep.shape[1]]
            np.testing.assert_allclose(
                field.values()[ours],
                np.ma.filled(expected.astype(float), np.nan),
                1e-5,
                1e-4,
                err_msg=name,
            )
    convert("out.nc", "out.h5", verify=False)
    assert errors_in("out.h5") == []
