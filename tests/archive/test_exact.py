"""An archive whose sources come back byte for byte."""

import bz2
import gzip
import json
import os
import shutil
from datetime import timedelta
from itertools import product
from pathlib import Path

import h5py
import netCDF4
import pytest
import synthetic

import radconv
from radconv.storage.recipe import compressors
from tests.helpers import assert_whole, bundle, contents, files, stored


def proofs(keep):
    return {os.path.basename(line["source"]): line["proof"] for line in keep.lines}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [(), ("--undetect", "masked", "--set", "altitude=7"), ("--to", "zarr")],
    ids=["plain", "edited", "zarr"],
)
def test_verify_implies_a_recipe_and_everything_follows_it(archive, migrate, keep, options):
    synthetic.odim("in/a.h5", (0.5,))
    synthetic.cfradial1("in/b.nc", (0.5,), model="NETCDF3_CLASSIC")
    radconv.convert("in/a.h5", "in/c.nc", compression=0)
    originals = contents("in")
    migrate("--verify", *options)
    outputs = {name: data for name, data in contents("out").items() if ".radconv" not in name}
    for command in (("audit", "--deep"), ("prune", "--delete", "--exact")):
        keep(*command)
        assert proofs(keep) == dict.fromkeys(originals, "bytes")
    assert files("in") == []
    shutil.rmtree("out/.radconv")
    assert contents("out") == outputs
    keep("restore", "back", "-v")
    assert contents("back") == originals
    assert "3 verified byte for byte" in keep.result.stderr
    assert set(keep("restore", "back").values()) == {"present"}


def test_the_report_and_status_show_the_cost(archive, migrate, cli):
    archive.add(1)
    migrate("--exact")
    size = stored("radconv_recipes/source_0", "out/day0/v0.nc").size
    assert json.loads(Path("report").read_text())["recipe_size"] == size
    status = radconv.status("out")
    assert (status.recipes, status.bytes_recipes, status.sources["unproved"]) == (1, size, 1)
    assert "stored for 1 source, using" in cli("status", "out").stdout


def test_options_that_drop_data_imply_no_recipe(archive, migrate):
    archive.add(1)
    migrate("--verify", "--fields", "DBZH")
    assert radconv.status("out").recipes == 0


def test_a_rerun_leaves_an_output_without_a_recipe_and_refresh_adds_one(archive, migrate, keep):
    archive.add(1)
    migrate()
    before = contents("out/day0")
    assert migrate("--verify") == {"v0.h5": "recognised"}
    assert migrate("--exact") == {"v0.h5": "unchanged"}
    assert contents("out/day0") == before
    assert keep("prune") == {"v0.h5": "removable"}
    assert proofs(keep) == {"v0.h5": "content"}
    assert keep("prune", "--delete", "--exact") == {"v0.h5": "stays"}
    assert "--refresh" in keep.lines[0]["reason"]
    assert [migrate("--refresh")["v0.h5"] for _ in range(2)] == ["converted", "unchanged"]
    assert keep("prune", "--delete", "--exact") == {"v0.h5": "removed"}


@pytest.mark.parametrize("options", [(), ("--verify",)], ids=["content", "bytes"])
def test_the_headers_of_compressed_sources_come_back(archive, migrate, keep, odim, options):
    with open("in/1.gz", "wb") as raw, gzip.GzipFile("scan.h5", "wb", 1, raw, 86400) as packed:
        packed.write(odim.read_bytes())
    Path("in/2.bz2").write_bytes(bz2.compress(odim.read_bytes(), 3))
    originals = contents("in")
    migrate(*options)
    keep("prune", "--delete")
    keep("restore", "back")
    assert Path("back/1.gz").read_bytes()[4:18] == b"\x80\x51\1\0\4\xffscan.h5\0"
    assert Path("back/2.bz2").read_bytes()[:4] == b"BZh3"
    assert (contents("back") == originals) == bool(options)


@pytest.mark.slow
def test_a_late_file_keeps_the_recipes_of_the_parts_that_are_gone(archive, migrate, keep):
    originals = {}
    for number, options in enumerate([("--verify",), ("--verify",), ()]):
        start = synthetic.START + timedelta(seconds=20 * number)
        with h5py.File(synthetic.odim(f"in/{number}.h5", (number,), start=start), "r+") as file:
            file.create_dataset("odd", (1,), h5py.vlen_dtype("i4"))
        originals |= contents("in") if options else {}
        migrate("--merge", "--window", "5m", *options)
        keep("prune", "--delete")
    assert (files("in"), len(list(Path("out").rglob("*.nc")))) == (["2.h5"], 1)
    keep("restore", "back", "--include", "[01].h5")
    assert contents("back") == originals


def test_restore_takes_one_output_of_a_dest(archive, migrate, cli):
    archive.add(2)
    migrate("--verify")
    cli("restore", "out/day1/v1.nc", "back")
    assert contents("back") == {"day1/v1.h5": Path("in/day1/v1.h5").read_bytes()}


def test_restore_refuses_an_output_with_no_way_back(odim, refused):
    radconv.convert(odim, "out.nc")
    assert "not written by `migrate` or with `--exact`" in refused("restore", "out.nc", "back")


def test_a_drill_forgives_what_never_was_restorable_only_while_it_is_in_place(
    archive, migrate, keep
):
    archive.add(1)
    migrate("--verify", "--fields", "DBZH")
    assert keep("restore", "back") == {"v0.h5": "skipped"}
    os.remove("in/day0/v0.h5")
    assert keep("restore", "back", code=1) == {"v0.h5": "failed"}


@pytest.mark.slow
def test_without_stock_zlib_verify_falls_back_and_says_so_once(
    archive, migrate, keep, refused, no_stock_zlib
):
    archive.add(3)
    assert "standard zlib was not found" in refused("migrate", "in", "out", "--exact")
    assert "standard zlib was not found" in refused("convert", "in/day0/v0.h5", "out.nc", "--exact")
    migrate("--verify", "--strict")
    assert migrate.result.stderr.count("standard zlib was not found") == 1
    migrate("--verify", "--strict")
    assert migrate.result.stderr == ""
    assert set(keep("prune", "--delete").values()) == {"removed"}
    assert set(proofs(keep).values()) == {"content"}


def test_without_stock_zlib_restore_gives_the_content_and_names_the_cure(
    archive, migrate, keep, monkeypatch
):
    synthetic.odim("in/a.h5")
    shutil.copy(synthetic.rico("b.rc"), "in")
    migrate("--verify")
    monkeypatch.setattr(compressors, "_stock_zlib", lambda: None)
    assert keep("prune", "--exact", "--move-to", "attic") == {"a.h5": "stays", "b.rc": "moved"}
    keep("restore", "back")
    assert proofs(keep) == {"a.h5": "content", "b.rc": "bytes"}
    assert "RADCONV_ZLIB" in keep.result.stderr
    assert_whole("in/a.h5", "back/a.h5")


def with_bytes_only(kind):
    """A source that needs zlib to come back, and whose content alone cannot."""
    if kind == "fails by content":
        with netCDF4.Dataset(synthetic.cfradial1("in/a.nc", (0.5,)), "r+") as file:
            file.createVariable("ZDR", "i2", ("time", "range"), zlib=True)[:] = 7
            file.createGroup("log").createDimension("time", 3)
            file["log"].createVariable("x", "i4", ("time",))[:] = [1, 2, 3]
        return ()
    synthetic.odim("in/a.nc")
    return "--exact", "--fields", "DBZH"


@pytest.mark.parametrize(
    ("kind", "command"),
    [
        *product(["fails by content", "lacks content"], ["prune", "audit", "audit anew"]),
        ("lacks content", "migrate anew"),
    ],
)
def test_a_python_without_stock_zlib_condemns_nothing(
    archive, migrate, keep, monkeypatch, kind, command
):
    options = with_bytes_only(kind)
    migrate("--verify", *options)
    output = Path("out/a.nc").read_bytes()
    if command.endswith("anew"):
        os.remove("out/.radconv/ledger.sqlite")
    with monkeypatch.context() as patch:
        patch.setattr(compressors, "_stock_zlib", lambda: None)
        if command == "prune":
            assert keep("prune", "--delete") == {"a.nc": "stays"}
        elif command == "audit":
            assert keep("audit", "--deep") == {"a.nc": "sound"}
        elif command == "audit anew":
            assert keep("audit", code=1, key="output") == {"a.nc": "failed"}
        else:
            assert migrate("--verify", *options[1:]) == {"a.nc": "recognised"}
        assert (
            command == "migrate anew" or "standard zlib was not found" in keep.lines[0]["message"]
        )
    keep("audit")
    assert keep("prune", "--delete", "--exact") == {"a.nc": "removed"}
    assert Path("out/a.nc").read_bytes() == output


def test_a_restored_copy_in_source_does_not_cost_a_pruned_scan_its_recipe(archive, migrate, keep):
    archive.add(1)
    originals = contents("in")
    migrate("--verify")
    keep("prune", "--delete")
    keep("restore", "in")
    migrate("--compression", "3")
    os.remove("in/day0/v0.h5")
    keep("restore", "back")
    assert contents("back") == originals


def test_a_pruned_scans_recipe_is_set_aside_if_the_new_output_has_none(archive, migrate, keep):
    archive.add(1)
    original = Path("in/day0/v0.h5").read_bytes()
    migrate("--verify")
    keep("prune", "--delete")
    keep("restore", "in")
    os.remove("out/.radconv/ledger.sqlite")
    migrate("--compression", "3")
    keep("restore", "back")
    assert original in contents("back").values()


def test_a_drill_forgives_a_source_in_place_that_was_only_touched(archive, migrate, keep):
    archive.add(1)
    migrate("--fields", "DBZH")
    os.utime("in/day0/v0.h5", (1e9, 1e9))
    assert keep("restore", "back") == {"v0.h5": "skipped"}


def test_twins_in_one_volume_come_back_under_both_names(archive, migrate, keep):
    shutil.copy(synthetic.odim("in/a.h5", (0.5,)), "in/b.h5")
    originals = contents("in")
    migrate("--merge", "--verify")
    keep("prune", "--delete", "--include", "a.h5")
    keep("restore", "back")
    assert contents("back") == originals


def test_a_file_with_the_name_of_a_bundles_folder_keeps_no_member_out(archive, migrate, keep, odim):
    synthetic.odim("in/b", (0.5,), seed=1)
    bundle("in/b.tar", {"a.h5": odim.read_bytes()})
    expected = {Path("in/b").read_bytes(), odim.read_bytes()}
    migrate("--verify")
    keep("restore", "back", "--include", "b")
    for _ in range(2):
        keep("restore", "back")
        assert sorted(contents("back").values()) == sorted(expected)


def test_restore_says_what_gave_nothing_back(cli, refused, odim):
    os.mkdir("outputs")
    Path("outputs/notes.txt").write_text("hello")
    radconv.convert(odim, "outputs/exact.nc", exact=True)
    assert not cli("restore", "outputs", "back").stderr
    radconv.convert(odim, "outputs/plain.nc")
    (said,) = cli("restore", "outputs", "back").stderr.splitlines()
    assert said.startswith("nothing could be restored from 1 file.")
    assert "convert --to FORMAT" in refused("restore", "outputs/plain.nc", "back")


def test_prune_promises_only_the_bytes_within_a_compressed_source(cli, odim):
    data = Path(synthetic.odim("b.h5", [3])).read_bytes()
    Path("packed.h5.gz").write_bytes(gzip.compress(data[:99]) + gzip.compress(data[99:]))
    cli("migrate", "--verify", odim, "packed.h5.gz", "out")
    packed, plain = sorted(
        cli("prune", "out").stdout.splitlines()[:2], key=lambda s: ".gz" not in s
    )
    assert packed.endswith("; can be restored with the same bytes after decompression)")
    assert plain.endswith("; can be restored with the same bytes)")
    assert "2 with no known damage" in cli("status", "out").stdout
