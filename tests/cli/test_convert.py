import bz2
import gzip
import lzma
import os
import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from radconv.cli import main
from tests.helpers import RADCONV, attrs_of, edit_odim, odim_array, process, raw, stored


def test_every_named_command_is_silent_on_success(cli, odim, cf1, rico):
    for name, source in (("odim", odim), ("cf1", cf1), ("rico", rico)):
        assert cli(f"{name}2cf2", source, f"{name}.nc").output == ""
        assert cli(f"cf22{name}", f"{name}.nc", f"{name}.back").output == ""
        assert radconv.diff(source, f"{name}.back") == []


@pytest.mark.parametrize("codec", [gzip, bz2, lzma])
def test_compressed_input_through_pipes(odim, codec):
    result = process("odim2cf2", "-", "-", input=codec.compress(odim.read_bytes()))
    assert (result.returncode, result.stderr) == (0, b"")
    Path("piped").write_bytes(result.stdout)
    assert radconv.diff(odim, "piped") == []


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly(odim):
    reader, writer = os.pipe()
    os.close(reader)
    for command in (["convert", odim, "-"], ["info", odim]):
        assert (
            subprocess.run([*RADCONV, *command], stdout=writer, stderr=subprocess.PIPE).stderr
            == b""
        )
    os.close(writer)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: b"", "empty"),
        (lambda content: content[:5000], "cut off"),
        (lambda content: gzip.compress(content)[:500], "cut off"),
        (lambda content: b"a,b\n1,2\n", "not in a format that radconv reads"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(refused, odim, spoil, cause):
    odim.write_bytes(spoil(odim.read_bytes()))
    line = refused("odim2cf2", odim, "out.nc")
    assert str(odim) in line
    assert cause in line
    assert os.listdir() == ["in.h5"]


def test_another_format_and_a_missing_file_are_named(refused, cf1):
    assert "this is CfRadial1, not ODIM_H5" in refused("odim2cf2", cf1, "out.nc")
    assert "No such file" in refused("convert", "gone.h5", "out.nc")
    assert "folder does not exist" in refused("convert", cf1, "no/out.nc")


def test_overwrite_never_reaches_an_input(cli, refused, odim):
    Path("out.nc").write_text("precious")
    assert "--overwrite" in refused("convert", odim, "out.nc")
    assert Path("out.nc").read_text() == "precious"
    cli("convert", odim, "out.nc", "--overwrite")
    os.symlink(odim, "link.h5")
    assert "never overwrites an input" in refused("convert", odim, "link.h5", "--overwrite")


def test_permissions_follow_the_umask(odim):
    process("convert", odim, "out.nc", umask=0o027)
    assert os.stat("out.nc").st_mode & 0o777 == 0o640


def test_a_failed_write_leaves_nothing(odim):
    result = process(
        "convert",
        odim,
        "out.nc",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert (result.returncode, result.stderr) == (
        1,
        b"radconv: error: out.nc: cannot be written: File too large\n",
    )
    assert os.listdir() == ["in.h5"]


def test_a_warning_is_said_once_and_strict_makes_it_an_error(cli, refused, odim):
    edit_odim(odim, "how", wavelength=0.053)
    assert "--strict" in refused("convert", odim, "out.nc", "--strict")
    assert os.listdir() == ["in.h5"]
    [line] = cli("convert", odim, "out.nc").stderr.splitlines()
    assert line.endswith("(in 2 sweeps)")
    assert cli("convert", "-q", odim, "quiet.nc").output == ""


def test_selection_renaming_and_setting(cli):
    synthetic.odim("in.h5", (1, 2, 3, 4), ("DBZH", "TH", "VRADH"))
    choices = ["--sweeps=0,2-3", "--fields=DBZH,TH", "--exclude-fields=TH", "--rename=DBZH=DBZ"]
    settings = ["--set", "latitude=-33.5", "--set", "instrument_name=x=y", "--set", ":licence=CC0"]
    cli("convert", "in.h5", "out.nc", *choices, *settings, "--undetect", "missing")
    assert stored("sweep_fixed_angle").tolist() == [1, 3, 4]
    assert radconv.read("out.nc").field_names == ["DBZ"]
    assert (stored("latitude"), attrs_of("")["instrument_name"], attrs_of("")["licence"]) == (
        -33.5,
        "x=y",
        "CC0",
    )
    assert "_Undetect" not in attrs_of("sweep_0/DBZ")
    assert (stored("sweep_0/DBZ") == 255).sum() == np.isin(odim_array("in.h5"), (0, 255)).sum()


@pytest.mark.parametrize(
    ("option", "value", "said"),
    [
        ("--fields", "DBZ", "the fields are DBZH, VRADH"),
        ("--exclude-fields", "DBZH,VRADH", "no field is left"),
        ("--sweeps", "2", "the sweeps are 0 (0.5°), 1 (1.5°)"),
        ("--rename", "DBZH=VRADH", "two variables"),
        ("--rename", "DBZH=azimuth", "cannot be named"),
        ("--set", "latitdue=5", "try latitude"),
        ("--set", "latitude=95", "between -90 and 90"),
        ("--set", "platform_type=raft", "none of fixed"),
    ],
)
def test_a_slip_says_what_would_do(refused, odim, option, value, said):
    assert said in refused("convert", odim, "out.nc", option, value)


@pytest.mark.parametrize(
    "option", ["--compression=10", "--sweeps=a", "--set=x", "--to=png", "--limit=x=1"]
)
def test_wrong_usage_exits_2(cli, odim, option):
    assert "Invalid value" in cli("convert", odim, "out.nc", option, code=2).stderr


@pytest.mark.parametrize("level", [0, 9])
def test_compression_is_plain_shuffle_and_deflate(cli, level):
    cli("convert", synthetic.odim("in.h5", gates=200), "out.nc", "--compression", level)
    with raw("out.nc") as file:
        filters = file["sweep_0/DBZH"].filters()
    assert (filters["zlib"], filters["shuffle"], filters["complevel"]) == (
        level > 0,
        level > 0,
        level,
    )


def test_a_traceback_only_with_vv(cli):
    assert "Traceback" in cli("convert", "-vv", "gone.h5", "out.nc", code=1).stderr


@pytest.mark.parametrize("name", ["", *main.commands])
def test_each_help_ends_with_an_example(cli, name):
    assert f"radconv {name}" in cli(*name.split(), "--help").stdout.rpartition("Example:")[2]


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "radconv", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "h5py", "netCDF4", "rich"}


def test_a_moved_site_takes_its_gate_locations_along(cli, odim):
    cli("convert", odim, "in.nc", "--gate-locations")
    cli("convert", "in.nc", "out.nc", "--set", "latitude=10")
    assert stored("sweep_0/gate_latitude")[0, 0] == pytest.approx(10, abs=0.02)


@pytest.mark.parametrize("setting", ["NOD=xxnew", "source=NOD:xxnew"])
def test_the_name_follows_the_station_identifier(cli, odim, setting):
    cli("convert", odim, "out.nc", "--set", setting)
    assert attrs_of("")["instrument_name"] == "xxnew"


def test_a_value_in_the_wrong_unit_is_refused(refused, odim):
    assert "between 1e+06" in refused("convert", odim, "out.nc", "--set", "frequency=5.6")


def test_an_option_for_another_format_is_named(cli, odim):
    assert (
        "--azimuth-bins does nothing" in cli("convert", odim, "out.nc", "--azimuth-bins", 9).stderr
    )


def test_a_newcomers_slips_point_the_way(cli, refused, odim):
    assert "`radconv convert IN OUT`" in cli("nexrad2cf2", odim, "out.nc", code=2).stderr
    for name in ("convert", "odim2cf2", "plot"):
        assert "both IN and OUT are needed" in cli(name, odim, code=2).stderr
    Path("folder").mkdir()
    assert "`radconv migrate` converts" in refused("convert", "folder", "out.nc")
    assert "wrong.h5: CfRadial2, " in cli("odim2cf2", odim, "wrong.h5", "-v").stderr


@pytest.mark.parametrize(
    ("ending", "advice"), [("TIF", "radconv extract"), ("kml", "manual"), ("png", "radconv plot")]
)
def test_an_ending_that_names_another_format_needs_to(cli, refused, odim, ending, advice):
    assert advice in refused("convert", odim, f"out.{ending}")
    assert not Path(f"out.{ending}").exists()
    cli("convert", odim, f"out.{ending}", "--to", "cf2")
    cli("convert", odim, "out.dat")


def test_to_takes_the_usual_names_and_lists_only_what_is_written(cli, odim):
    for name, short in (("CfRadial1", "cf1"), ("cfradial2", "cf2")):
        cli("convert", odim, f"{short}.nc", "--to", name)
        assert f'"format": "{short}"' in cli("info", "--json", f"{short}.nc").stdout
    said = cli("convert", odim, "out.nc", "--to", "tiff", code=2).stderr
    assert "odim, cf2, zarr, cf1, rico" in said and "nexrad" not in said


@pytest.mark.slow
def test_a_gz_file_that_shrinks_as_far_as_deflate_can(cli, odim):
    with h5py.File(odim, "r+") as file:
        file["how/spare"] = np.zeros(110_000_000, "u1")
    Path("in.h5.gz").write_bytes(gzip.compress(odim.read_bytes(), 6))
    assert Path("in.h5.gz").stat().st_size < 110_000_000 / 900
    assert "DBZH" in cli("info", "in.h5.gz").stdout
