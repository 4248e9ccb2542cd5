"""What holds for every vendor's reader: no extra, valid output, and no harm from a bad file."""

import os
import random
import subprocess
import sys
import tracemalloc

import netCDF4
import pytest
import synthetic_vendors as make

import radconv
from tests import mutations
from tests.helpers import convert, errors_in

SEEDS = int(os.environ.get("RADCONV_FUZZ_SEEDS", 150))
MOST_BYTES = 300e6  # the limits let any file have 100 MB
IRIS_TYPES = {2: make.codes(36, 99).astype("u1"), 19: make.codes(36, 99).astype("u1")}
BUILDERS = {
    "nexrad": lambda path: make.nexrad(path, make.radials(rays=12)),
    "nexrad, plain": lambda path: make.written(path, make.nexrad_header(), *make.radials(rays=12)),
    "nexrad, message 1": lambda path: make.legacy_nexrad(path, rays=6),
    "iris": lambda path: make.iris(path, IRIS_TYPES, extended=1),
    "rainbow": make.rainbow,
    "gamic": make.gamic,
    "uf": make.uf,
    "halo": make.halo,
    "dorade": lambda path: make.dorade(path, cells="CSFD", platform=(10, 1, 2, 20)),
}
each_format = pytest.mark.parametrize("name", BUILDERS)


@each_format
def test_the_outputs_are_valid(name):
    for output in ("out.nc", "out.h5")[: 1 if name in ("halo", "dorade") else 2]:
        convert(BUILDERS[name]("in"), output)
        assert errors_in(output) == []


@pytest.mark.slow
def test_none_needs_an_extra():
    paths = [build(str(number)) for number, build in enumerate(BUILDERS.values())]
    script = "import radconv, sys; [radconv.read(p) for p in sys.argv[1:]]; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split()
    assert {"xradar", "xarray", "scipy"}.isdisjoint(modules)


def overwrite_a_number(path, rng):
    """Near the start of the file or of a block, where the counts and the pointers are."""
    content = bytearray(path.read_bytes())
    places = [at for at in range(0, len(content), 2) if any(content[at : at + 2])]
    at = places[int(len(places) * rng.random() ** 3)]
    odd = rng.choice([b"\0\0", b"\xff\xff", b"\x7f\xff", b"\xff\x7f", b"\x80\0", b"\0\1", b"99"])
    odd *= rng.choice((1, 2))
    content[at : at + len(odd)] = odd
    path.write_bytes(content)


@pytest.mark.slow
@each_format
def test_a_damaged_file_converts_or_gets_a_clear_error(name):
    whole, outcomes = BUILDERS[name]("whole").read_bytes(), set()
    kinds = mutations.cut_short, mutations.flip_bytes, overwrite_a_number, overwrite_a_number
    tracemalloc.start()
    try:
        for seed in range(SEEDS):
            path = make.written("in", whole)
            if name == "gamic":  # the bytes of HDF5 are damaged elsewhere; here its content is
                mutations.MUTATIONS[2 + seed % 5](path, random.Random(seed))
            else:
                kinds[seed % len(kinds)](path, random.Random(seed))
            try:
                volume = radconv.read(path)
                if seed % 10 == 2:
                    radconv.write(volume, "out.nc", overwrite=True)
                outcomes.add("read")
            except radconv.RadconvError as error:
                is_foreseen = error.__cause__ is None or "XML" in str(error)
                assert is_foreseen and "\n" not in str(error), f"seed {seed}: {error}"
                outcomes.add("refused")
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES, f"seed {seed}"
    finally:
        tracemalloc.stop()
    assert "read" in outcomes


@pytest.mark.parametrize(
    ("title", "head"),
    [
        ("NEXRAD Level III", b"SDUS54 KOUN 202016\r\r\nN0QTLX\r\r\n"),
        ("NEXRAD Level III", b"\x01\r\r\n303 \r\r\nSDUS83 KLOT 191801"),
        ("NEXRAD Level III", bytes.fromhex("005e 4036 00001d8c 00005b36 0140 0000 0003 ffff")),
        ("MDV", bytes.fromhex("000003f8 0000373e")),
        ("BUFR", b"BUFR\0\x10\0\4"),
        ("BUFR", b"\x01\r\r\n001\r\r\nPAMF41 LFPW 011200\r\r\nBUFR\0\x10\0\2"),
        ("METRANET", b"EDPF\1\0\0\0"),
        ("CHL", b"\x04\0\xa8Z"),
        ("Metek", b"MRR 240308230000 UTC"),
        ("IRIS product other than RAW", b"\x1b\0" + bytes(10) + b"\x1a\0" + bytes(10) + b"\3\0"),
        ("CINRAD", b"RSTM\1\0\0\0"),
        ("CINRAD", b"\1" * 100 + b"CINRAD/SC"),
        ("CINRAD", b"\1" * 116 + b"CINRAD/CC"),
        (
            "CINRAD",
            bytes(14) + b"\1" + bytes(13) + bytes.fromhex("002e9302a44dfc11200001000300580001"),
        ),
        ("Rainbow product", b'<product version="5.36.5">'),
    ],
)
def test_known_formats_are_refused_by_name(title, head):
    with pytest.raises(radconv.NotPolarError, match=f"this is .*{title}.*, which radconv does not"):
        radconv.read(make.written("in", head, bytes(99)))


@pytest.mark.parametrize(
    ("title", "groups", "variables"),
    [
        ("KNMI", ("overview", "radar1", "scan1"), ()),
        ("IMD", (), ("radialAzim", "radialElev", "esStartTime")),
        ("MIRA", (), ("time", "range", "azi", "elv", "Zg", "SNRg")),
    ],
)
def test_known_containers_are_refused_by_name(refused, title, groups, variables):
    with netCDF4.Dataset("in", "w") as file:
        for name in groups:
            file.createGroup(name)
        for name in variables:
            file.createVariable(name, "f4")
    assert title in refused("info", "in")


def test_edges_netcdf_is_refused_by_name(refused):
    with netCDF4.Dataset("in", "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"TypeName": "Corrected_Intensity", "DataType": "RadialSet"})
        file.createVariable("Azimuth", "f4", file.createDimension("Azimuth", 3))
    assert "EDGE" in refused("info", "in")


def _empty_radials():
    return make.nexrad_header() + make.ldm_record(make.message(31, bytes(2)) * 300_000)


def _empty_iris_runs():
    whole = BUILDERS["iris"]("in").read_bytes()
    return whole[:12528].ljust(18432, b"\0") + (whole[12288:12300] + b"\2\0" * 3066) * 300


def _empty_dorade_runs():
    head = make.dorade("in").read_bytes().partition(b"RDAT")[0]
    return head + b"RDAT" + (2**21 + 16).to_bytes(4) + b"DBZ".ljust(2**21 + 8, b"\0")


def _parameters_times_sweeps():
    head, mark, rest = make.dorade("in").read_bytes().partition(b"SWIB")
    return head + b"PARM\0\0\0\x08" * 2000 + (mark + rest[:36]) * 2000 + mark + rest


def _settings_times_slices():
    settings = "".join(f"<a{n}>1</a{n}>" for n in range(2000))
    whole = make.rainbow("in", xml=settings).read_bytes()
    return whole.replace(b"</scan>", b"<slice/>" * 2000 + b"</scan>")


def _empty_lines():
    return make.halo("in").read_bytes() + b"1.0 0 \n" * 500_000


@pytest.mark.parametrize(
    "content",
    [
        _empty_radials, _empty_iris_runs, _empty_dorade_runs, _parameters_times_sweeps,
        _settings_times_slices, _empty_lines,
    ],
)  # fmt: skip
def test_the_limits_hold_for_a_readers_own_tables(content):
    path = make.written("in", content())
    tracemalloc.start()
    try:
        with pytest.raises(radconv.LimitError):
            radconv.read(path, limits=radconv.Limits(bytes=12_000_000))
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
