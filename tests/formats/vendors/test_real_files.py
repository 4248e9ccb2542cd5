"""The vendors' files of the corpus, beside other programs' readings of them."""

import gzip
import runpy
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import radconv
from tests.helpers import (
    CORPUS,
    SHARED,
    convert,
    errors_in,
    odim_attrs,
    physical,
    ray_seconds,
    sample,
    stored,
)

pytestmark = [
    pytest.mark.threads,
    pytest.mark.slow,
    pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus of real files is absent"),
]
FILES = [path for path in sorted(CORPUS.glob("vendor*/*")) if ".tar" not in path.name]
CARRIED = (".hpl", "cor-main", "example_nexrad")
"""Text, unevenly spaced codes, and headers with hardly an echo between them: large recipes."""


def real(pattern):
    return next(CORPUS.glob(f"*/{pattern}"))


def unpacked(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@pytest.mark.parametrize("path", sample(FILES), ids=lambda path: path.name[-30:])
def test_the_echoes_are_right_and_the_bytes_come_back(path):
    Path("in").mkdir()
    shutil.copy(path, "in")
    assert radconv.migrate("in", "out", verify=True, lossless=True, jobs=1).ok
    [output] = Path("out").glob("*.nc")
    faults = runpy.run_path(str(SHARED / "tools/echoes.py"))["faults"]
    assert faults(CORPUS / "ECHOES.tsv", path, output) in ([], ["the table has no such file"])
    assert errors_in(output) == []
    fields = [field for sweep in radconv.read(output).sweeps for field in sweep.fields.values()]
    assert "unknown" not in {field.attrs["units"] for field in fields}
    if not any(mark in path.name for mark in CARRIED):
        assert stored("radconv_recipes/source_0", output).size < 30_000 + 0.1 * path.stat().st_size
    assert radconv.prune("out", delete=True, jobs=1).proofs == {"bytes": 1}
    assert radconv.restore("out", "in", jobs=1).ok
    assert unpacked(Path("in", path.name)) == unpacked(path)


def test_real_time_chunks_are_the_volume_that_they_make_when_joined():
    with tarfile.open(bundle := real("*chunks_KLOT.tar.gz")) as file:
        members = sorted((m for m in file if m.isfile()), key=lambda member: member.name)
        chunks = [file.extractfile(member).read() for member in members]
    assert radconv.migrate(bundle, "out", merge=True, verify=True).ok
    [output] = Path("out").rglob("*.nc")
    Path("joined").write_bytes(b"".join(chunks))
    for ours, whole in zip(*(radconv.read(p).sweeps for p in (output, "joined")), strict=True):
        assert np.array_equal(ours.fields["DBZH"].data, whole.fields["DBZH"].data)
    assert radconv.restore("out", "back", bundles=True).ok
    assert Path("back", bundle.name).read_bytes() == bundle.read_bytes()


@pytest.mark.parametrize(
    ("pattern", "decoder", "seconds"),
    [
        ("KLBB*", "read_nexrad_archive", 1e-3),
        ("cor*", "read_sigmet", 1),
        ("SUR*", "read_sigmet", 1e-3),
        ("*.uf.gz", "read_uf", 1e-3),
    ],
)
def test_rays_agree_with_pyart(pattern, decoder, seconds):
    Path("in").write_bytes(unpacked(real(pattern)))
    radar, volume = getattr(pytest.importorskip("pyart").io, decoder)("in"), radconv.read("in")
    place = radar.latitude["data"][0], radar.longitude["data"][0]
    assert volume.position[:2] == approx(place, abs=1e-4)
    epoch = np.datetime64(radar.time["units"].split()[-1].rstrip("Z"), "s").astype(float)
    for sweep, rays in zip(volume.sweeps, radar.iter_slice(), strict=True):
        azimuth, elevation = radar.azimuth["data"][rays], radar.elevation["data"][rays]
        ours = np.lexsort((sweep.time, sweep.elevation, sweep.azimuth))
        theirs = np.lexsort((radar.time["data"][rays], elevation, azimuth))
        assert sweep.azimuth[ours] == approx(azimuth[theirs], abs=1e-3)
        assert sweep.elevation[ours] == approx(elevation[theirs], abs=1e-3)
        assert sweep.time[ours] == approx(radar.time["data"][rays][theirs] + epoch, abs=seconds)
        nyquist = radar.instrument_parameters["nyquist_velocity"]["data"][rays][theirs]
        assert sweep.values("nyquist_velocity")[ours] == approx(nyquist, abs=0.01)


@pytest.mark.parametrize(
    ("pattern", "twin"),
    [("swp*N42RF*", "cfrad*N42RF-TM*"), ("swp*SEAPOL*", "cfrad*120008*SEAPOL*")],
)
def test_dorade_agrees_with_its_cfradial1_twin(pattern, twin):
    assert convert(real(pattern)) == ""
    twin = real(twin)
    for name in ("azimuth", "elevation", "range", "nyquist_velocity", "prt", "DBZ", "VEL"):
        np.testing.assert_allclose(physical(f"sweep_0/{name}"), physical(name, twin), atol=0.006)
    for name in ("latitude", "longitude", "altitude", "heading", "roll", "pitch"):
        ours = physical(f"sweep_0/georeference/{name}")
        np.testing.assert_allclose(ours, physical(name, twin), 1e-6)
    assert ray_seconds() == approx(ray_seconds("/", twin), abs=1e-3)


@pytest.mark.parametrize(
    ("pattern", "nyquist", "wavelength", "width"),
    [
        ("CASRA*", 47.871, 10.631, 0.875),
        ("*500V.azi", 23.7375, 3.165, 0.974),
        ("*.mvol", 30.5235, 3.213, 1),
        ("cor*", 6.6625, 5.33, 0.95),
        ("KLBB*", 8.47, 10.519, 0.9),
        ("swp*ARMOR*", 16.08, 5.36, 1.1),
    ],
)
def test_odim_has_what_dealiasing_needs(pattern, nyquist, wavelength, width):
    convert(real(pattern), "out.h5", sweeps=[0], verify=False)
    how = odim_attrs("out.h5", "how") | odim_attrs("out.h5", "dataset1/how")
    assert (how["NI"], how["wavelength"], how["beamwH"]) == approx(
        (nyquist, wavelength, width), 1e-3
    )
    assert errors_in("out.h5") == []
