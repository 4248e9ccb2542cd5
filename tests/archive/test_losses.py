"""Ways in which a keeper could lose data without a word, one kind to a test."""

import bz2
import gzip
import json
import lzma
import os
import shutil
import subprocess
import sys
import tarfile
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from radconv.storage.files import checksums
from tests.helpers import assert_whole, bundle, convert, flip_bit, restores_exactly

HEADING = b"\x01\r\r\n001\r\r\nPAZA63 XXXX 011200\r\r\n"


def report():
    return list(map(json.loads, Path("report").read_text().splitlines()))


def codes():
    return [note["code"] for line in report() for note in line["warning_details"]]


def kept():
    return sorted(Path("out/.radconv/superseded").rglob("*.nc"))


def test_a_tar_without_a_signature_is_a_bundle(archive, migrate):
    names = [synthetic.odim(f"{n}.h5", seed=n) for n in range(3)]
    subprocess.run(["tar", "--format=v7", "-cf", "in/old", *names], check=True)
    assert migrate("--verify", "--strict") == {f"old::{name}": "converted" for name in names}


@pytest.mark.parametrize("damaged", [slice(150, 152), slice(0, 512)], ids=["checksum", "all"])
def test_a_tar_with_a_damaged_first_header_does_not_pass(archive, migrate, odim, damaged):
    with tarfile.open("in/b.tar", "w", format=tarfile.USTAR_FORMAT) as tar:
        for name in "abc":
            tar.add(odim, name)
    content = bytearray(Path("in/b.tar").read_bytes())
    content[damaged] = b"?" * len(content[damaged])
    Path("in/b.tar").write_bytes(content)
    assert migrate("--verify", "--lossless", code=1) == {"b.tar": "failed"}


@pytest.mark.parametrize("make", [synthetic.odim, synthetic.cfradial1, synthetic.rico])
def test_what_follows_a_file_is_a_loss_but_padding_is_not(
    archive, migrate, keep, make, no_stock_zlib
):
    content = make(Path("one")).read_bytes()
    Path("in/two").write_bytes(content * 2)
    Path("in/padded").write_bytes(content + bytes(999))
    assert migrate("--verify", "--strict", code=1) == {"two": "failed", "padded": "converted"}
    assert f"{len(content):,} bytes" in migrate.result.stderr
    assert migrate("--verify")["two"] == "converted"
    assert keep("prune", "--delete") == {"two": "stays", "padded": "removed"}


@pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)
def test_what_follows_compressed_data_is_an_error(odim, refused, codec):
    content = odim.read_bytes()
    Path("halves").write_bytes(
        codec.compress(content[:999]) + codec.compress(content[999:]) + bytes(8)
    )
    assert radconv.diff("halves", odim) == []
    Path("more").write_bytes(codec.compress(content) + content)
    assert "compressed data" in refused("convert", "more", "out.nc")


@pytest.mark.parametrize("more", ["zip", "junk"])
def test_all_of_a_zip_is_accounted_for(archive, migrate, odim, more):
    bundle("one.zip", {"a.h5": odim.read_bytes()})
    content = Path("one.zip").read_bytes()
    Path("in/b.zip").write_bytes(content + (content if more == "zip" else b"junk"))
    assert migrate(code=1)["b.zip"] == "failed"


def test_a_heading_in_a_user_block_is_carried_and_comes_back(archive, migrate, keep, odim):
    Path("in/a.h5").write_bytes(HEADING.ljust(512, b"\0") + odim.read_bytes())
    assert migrate("--verify", "--strict") == {"a.h5": "converted"}
    assert Path("out/a.nc").read_bytes().startswith(b"\x89HDF")
    assert keep("prune", "--delete") == {"a.h5": "removed"}
    keep("restore", "back")
    convert("out/a.nc", "back/plain.h5")
    for path in Path("back").iterdir():
        assert path.read_bytes()[:513] == HEADING.ljust(512, b"\0") + b"\x89"
        assert_whole(odim, path)


@pytest.mark.parametrize("damage", [flip_bit, lambda p: p.write_bytes(bytes(p.stat().st_size))])
def test_a_damaged_output_of_the_same_size_is_made_again(archive, migrate, damage):
    archive.add(2)
    migrate("--verify")
    damage(Path("out/day0/v0.nc"))
    os.chmod("out/day1/v1.nc", 0o640)
    assert migrate("--verify") == {"v0.h5": "converted", "v1.h5": "unchanged"}
    archive.assert_complete()


ODDITIES = {
    "variable length": lambda file: file.create_dataset("x", (1,), h5py.vlen_dtype("i4")),
    "reference": lambda file: file.attrs.create("x", file["what"].ref),
    "enumeration": lambda file: file.attrs.create("x", 1, dtype=h5py.enum_dtype({"ON": 1})),
    "named type": lambda file: file.__setitem__("x", np.dtype("i4")),
    "text after a NUL": lambda file: file.attrs.create("x", np.bytes_(b"one\0two")),
    "root comment": lambda file: file.id.set_comment(b".", b"x was off by 2 dB"),
    "hidden labels": lambda file: file.create_dataset("x", (1,), h5py.enum_dtype({"not on": 1})),
    "too many digits": lambda file: file.attrs.create("x", np.uint64(2**63 + 1)),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_a_recipe_holds_what_the_volume_cannot(oddity):
    with h5py.File(synthetic.odim("a.h5"), "r+") as file:
        ODDITIES[oddity](file)
    restores_exactly("a.h5")


@pytest.mark.parametrize("oddity", ODDITIES)
def test_without_a_recipe_verify_tries_the_content(archive, migrate, keep, oddity, no_stock_zlib):
    with h5py.File(synthetic.odim("in/a.h5"), "r+") as file:
        ODDITIES[oddity](file)
    assert "cannot be restored" in convert("in/a.h5")
    assert migrate("--verify") == {"a.h5": "converted"}
    assert report()[0]["restorable"] is False
    assert ("comment on /" if oddity == "root comment" else "x") in report()[0]["reason"]
    assert "not-restorable" in codes()
    assert keep("prune", "--delete") == {"a.h5": "stays"}


@pytest.mark.parametrize(
    "options", [("--fields", "DBZH"), ("--sweeps", "0"), ("--undetect", "missing"), ("--to", "cf1")]
)
def test_a_partial_output_does_not_cost_the_whole_one(archive, migrate, keep, options):
    shutil.copy(synthetic.odim("a.h5"), "in")
    migrate()
    assert migrate(*options) == {"a.h5": "converted"}
    assert radconv.diff("a.h5", *kept()) == []
    assert keep("prune", "--delete") == {"a.h5": "stays"}
    assert keep("restore", "back") == {"a.h5": "restored"}
    assert_whole("a.h5", "back/a.h5")


def test_an_output_that_cannot_be_read_is_not_replaced(archive, migrate, monkeypatch):
    synthetic.odim("in/latest.h5")
    migrate()
    before, sha256 = Path("out/latest.nc").read_bytes(), checksums.sha256
    synthetic.odim("in/latest.h5", seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(checksums, "sha256", forbidding(sha256, "latest.nc"))
        assert migrate("--overwrite", code=1) == {"latest.h5": "failed"}
        assert migrate("--overwrite") == {"latest.h5": "known bad"}
    assert Path("out/latest.nc").read_bytes() == before
    assert migrate("--overwrite") == {"latest.h5": "converted"}
    assert kept()[0].read_bytes() == before


def forbidding(function, name):
    """Root may read anything, so the refusal is staged. Workers inherit it when they fork."""

    def guarded(path):
        if os.path.basename(path) == name:
            raise PermissionError(13, "Permission denied")
        return function(path)

    return guarded


def test_a_file_that_lacked_permission_is_tried_again(archive, migrate, monkeypatch):
    archive.add(1)
    with monkeypatch.context() as patch:
        patch.setattr(checksums, "sha256", forbidding(checksums.sha256, "v0.h5"))
        assert migrate(code=1) == {"v0.h5": "failed"}
        assert migrate() == {"v0.h5": "known bad"}
    assert migrate() == {"v0.h5": "converted"}


def moment(quantity, days=0):
    start = synthetic.START + timedelta(days)
    return synthetic.odim(
        f"in/{quantity.lower()}.h5", quantities=[quantity], start=start, seed=days
    )


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [os.remove, flip_bit])
def test_a_late_file_does_not_hide_the_loss_of_its_volume(archive, migrate, keep, mishap):
    for quantity in ("DBZH", "VRADH"):
        moment(quantity)
    migrate("--merge")
    keep("prune", "--delete")
    mishap("out/dbzh.nc")
    moment("ZDR")
    assert migrate("--merge", code=1) == {"zdr.h5": "failed"}
    keep("audit", code=1)
    assert "dbzh.h5 is gone" in keep.result.stderr
    assert migrate("--merge", "--overwrite") == {"zdr.h5": "converted"}
    keep("audit", code=1)
    assert "dbzh.h5 is gone" in keep.result.stderr
    assert keep("restore", "back", code=1) == {
        "zdr.h5": "restored", "dbzh.h5": "failed", "vradh.h5": "failed"
    }  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--name", "{time}.nc")])
def test_tomorrows_file_is_not_merged_into_todays_volume(archive, migrate, keep, options):
    today = [Path(moment(quantity)).read_bytes() for quantity in ("DBZH", "VRADH")]
    migrate("--merge", *options)
    for quantity, expected in (("DBZH", [["DBZH"]]), ("VRADH", [["DBZH", "VRADH"]])):
        moment(quantity, days=1)
        migrate("--merge", *options)
        volumes = sorted(map(radconv.read, Path("out").rglob("*.nc")), key=lambda v: v.time_span)
        assert [volume.field_names for volume in volumes] == [["DBZH", "VRADH"], *expected]
        assert [len(volume.sweeps) for volume in volumes] == [2, 2]
    assert set(migrate("--merge", *options).values()) == {"unchanged"}
    keep("audit", "--deep")
    keep("restore", "back", "--until", "2024-06-01")
    for name, content in zip(("dbzh.h5", "vradh.h5"), today, strict=True):
        Path("today.h5").write_bytes(content)
        assert_whole("today.h5", f"back/{name}")


def test_the_report_shows_all_of_a_bundle(archive, migrate, odim):
    bundle("in/b.tar", {"a.h5": odim.read_bytes(), "z.h5": b"hang"})
    with tarfile.open("in/b.tar", "a") as tar:
        os.symlink("a.h5", "link")
        tar.add("link")
    assert migrate("--include", "a.*") == {
        "b.tar::a.h5": "converted", "b.tar::z.h5": "skipped", "b.tar::link": "skipped"
    }  # fmt: skip
    assert len(report()) == 3
    shutil.rmtree("out")
    with archive.start("--report", "report", "-j2") as run:
        archive.hung_worker()
        archive.until(lambda: "converted" in Path("report").read_text())
        run.kill()
    last = {os.path.basename(line["source"]): line["outcome"] for line in report()}
    assert (last["b.tar::a.h5"], last["b.tar::z.h5"]) == ("converted", "pending")


@pytest.mark.parametrize(
    "command", [("migrate", "--existing", "in"), ("audit",), ("prune",), ("status",)], ids=str
)
def test_an_unmounted_dest_is_not_started_afresh(archive, refused, command):
    archive.add(1)
    os.mkdir("out")
    assert "mounted" in refused(*command, "out")
    assert "mounted" in refused("restore", "out", "back")
    assert os.listdir("out") == []


def test_what_is_not_converted_gets_a_word(archive, migrate):
    Path("in/zeroed").write_bytes(bytes(9999))
    Path("in/short.h5").write_text("hello")
    Path("in/b.tar.zst").write_bytes(b"\x28\xb5\x2f\xfd and so on")
    Path("in/README").write_text("hello")
    os.mkdir("elsewhere")
    os.symlink("../elsewhere", "in/linked")
    assert migrate(code=1) == {
        "zeroed": "failed", "short.h5": "failed", "b.tar.zst": "failed",
        "README": "skipped", "linked": "skipped",
    }  # fmt: skip
    assert "compressed with zstd" in migrate.result.stderr


def test_a_missing_dask_is_not_blamed_on_the_ledger(archive, refused, monkeypatch):
    archive.add(1)
    monkeypatch.setitem(sys.modules, "distributed", None)
    line = refused("migrate", "in", "out", "--scheduler", "tcp://127.0.0.1:1")
    assert line.startswith("radconv: error: --scheduler, which runs on Dask, needs the dask extra")
