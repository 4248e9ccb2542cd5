"""audit, prune, restore and status."""

import bz2
import gzip
import json
import lzma
import os
import shutil
import sqlite3
import subprocess
import tarfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from radconv.archive.prune import worker
from tests.helpers import assert_whole, bundle, edit_odim, files, flip_bit, inventory, stored

MAY_DAY = 1714521600


def assert_restored(originals="originals", back="back"):
    assert files(back) == files(originals)
    for name in files(originals):
        assert_whole(Path(originals, name), Path(back, name))
        assert inventory(Path(back, name)).keys() == inventory(Path(originals, name)).keys()


def prune_and_restore(keep):
    shutil.copytree("in", "originals")
    assert set(keep("prune", "--delete").values()) == {"removed"}
    assert files("in") == []
    shutil.rmtree("out/.radconv")
    assert set(keep("restore", "back").values()) == {"restored"}


@pytest.mark.slow
def test_audit_names_what_is_missing_damaged_and_unknown(archive, migrate, keep):
    archive.add(4)
    migrate()
    assert set(keep("audit").values()) == {"sound"}
    assert keep.result.output == ""
    os.remove("out/day0/v0.nc")
    flip_bit("out/day1/v1.nc")
    shutil.copy("out/day0/v2.nc", "out/stray.nc")
    assert keep("audit", code=1, key="output") == {
        "v0.nc": "missing", "v1.nc": "damaged", "v2.nc": "sound", "v3.nc": "sound",
        "stray.nc": "unknown",
    }  # fmt: skip
    assert len(keep.result.stderr.splitlines()) == 3
    assert sorted(migrate().values()) == ["converted"] * 2 + ["unchanged"] * 2
    assert keep("audit", "--accept", "out/stray.nc", key="output")["v1.nc"] == "sound"


def test_rot_that_leaves_no_trace_is_found_by_audit_and_then_mended(archive, migrate, keep):
    archive.add(1)
    migrate()
    flip_bit("out/day0/v0.nc")
    with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger, ledger:
        ledger.execute("UPDATE outputs SET ctime_ns = ?", [os.stat("out/day0/v0.nc").st_ctime_ns])
    assert migrate() == {"v0.h5": "unchanged"}
    assert keep("prune", "--delete", code=1) == {"v0.h5": "failed"}
    assert keep("audit", code=1) == {"v0.h5": "damaged"}
    assert migrate() == {"v0.h5": "converted"}
    archive.assert_complete()


def test_a_share_reads_what_was_checked_longest_ago(archive, migrate, keep):
    archive.add(6)
    migrate()
    rounds = [set(keep("audit", "--share", "33%")) for _ in range(4)]
    assert [len(names) for names in rounds] == [2] * 4
    assert len(rounds[0] | rounds[1] | rounds[2]) == 6
    assert rounds[3] == rounds[0]


def test_a_manifest_is_what_sha256sum_reads(archive, migrate, keep):
    archive.add(2)
    synthetic.odim("in/odd \\ name.h5")
    migrate()
    keep("audit", "--manifest", "out/SHA256SUMS")
    check = ["sha256sum", "-c", "SHA256SUMS"]
    assert subprocess.check_output(check, cwd="out").count(b": OK") == 3
    flip_bit("out/day0/v0.nc")
    assert "SHA256SUMS" not in keep("audit", code=1, key="output")
    assert subprocess.run(check, cwd="out", capture_output=True).stdout.count(b"FAILED") == 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--exact",)], ids=["content", "bytes"])
def test_a_lost_ledger_is_built_again_and_sound_looking_damage_is_caught(
    archive, migrate, keep, options
):
    archive.add(3)
    migrate(*options)
    os.remove("in/day1/v1.h5")
    with h5py.File("out/day1/v1.nc", "r+") as file:
        file["sweep_0/DBZH"][0, 0] += 1
    shutil.rmtree("out/.radconv")
    found = keep("audit", code=1)
    assert found == {"v0.h5": "adopted", "v1.h5": "damaged", "v2.h5": "adopted"}
    assert set(migrate("--existing").values()) == {"unchanged"}
    assert keep("audit", code=1)["v1.h5"] == "damaged"
    assert keep("restore", "back", code=1)["v1.h5"] == "failed"
    assert files("back") == ["day0/v0.h5", "day0/v2.h5"]


def test_deep_finds_what_a_checksum_cannot(archive, migrate, keep, monkeypatch, no_stock_zlib):
    archive.add(1)
    migrate("--verify")
    assert keep("audit", "--deep") == {"v0.h5": "sound"}
    with monkeypatch.context() as patch:
        widen = "radconv.formats.odim.schema.attribute_types.widen_numbers"
        patch.setattr(widen, lambda r: r.attrs.clear())
        assert keep("audit") == {"v0.h5": "sound"}
        assert keep("audit", "--deep", code=1) == {"v0.h5": "damaged"}
    assert keep("audit") == {"v0.h5": "sound"}


@pytest.mark.slow
def test_prune_lists_and_removes_only_when_told(archive, migrate, keep, cli):
    archive.add(3)
    Path("in/notes.txt").write_text("hello")
    os.utime("in/day0/v0.h5", (MAY_DAY, MAY_DAY))
    migrate()
    edit_odim("in/day0/v2.h5", "where", lat=1.0)
    before = files("in")
    said = cli("prune", "out").stdout
    size = sum(os.path.getsize(f"in/day{n}/v{n}.h5") for n in (0, 1))
    freed = f"{size / 1000:.3g} kB"
    assert f"2 files can be removed, which would free {freed}; 2 must be kept" in said
    assert "v2.h5 is kept: it has changed" in said
    assert "notes.txt is kept: it was skipped" in said
    assert files("in") == before
    assert keep("prune", "--delete", "--older-than", "30d")["v1.h5"] == "stays"
    assert keep.result.output == ""
    assert files("in") == ["day0/v2.h5", "day1/v1.h5", "notes.txt"]
    content = Path("in/day1/v1.h5").read_bytes()
    os.makedirs("attic/day1")
    Path("attic/day1/v1.h5").write_text("another")
    assert keep("prune", "--move-to", "attic")["v1.h5"] == "moved"
    assert {path.read_bytes() for path in Path("attic/day1").iterdir()} == {content, b"another"}
    assert files("in") == ["day0/v2.h5", "notes.txt"]


def test_prune_reads_the_source_again(archive, migrate, keep):
    archive.add(1)
    migrate("--verify")
    flip_bit("in/day0/v0.h5")
    assert keep("prune", "--delete", code=1) == {"v0.h5": "failed"}
    assert files("in") == ["day0/v0.h5"]


@pytest.mark.parametrize("meddled", ["in/day0/v0.h5", "out/day0/v0.nc"])
def test_prune_notices_a_change_after_the_proof(archive, migrate, keep, monkeypatch, meddled):
    archive.add(1)
    migrate("--verify")
    prove = worker._prove
    monkeypatch.setattr(worker, "_prove", lambda *given: (prove(*given), flip_bit(meddled)))
    assert keep("prune", "--delete") == {"v0.h5": "stays"}


def test_prune_follows_no_link_and_leaves_dest_alone(archive, migrate, keep):
    for folder in ("in/day", "out/own", "elsewhere"):
        os.makedirs(folder)
    os.symlink(os.path.abspath(synthetic.odim("elsewhere/a.h5")), "in/a.h5")
    synthetic.odim("in/day/b.h5")
    synthetic.odim("out/own/c.h5")
    migrate("--verify", paths=("in", "out/own", "out"))
    os.rename("in/day", "elsewhere/day")
    os.symlink("../elsewhere/day", "in/day")
    assert keep("prune", "--delete") == dict.fromkeys(("a.h5", "b.h5", "c.h5"), "stays")
    assert files("elsewhere") == ["a.h5", "day/b.h5"]


@pytest.mark.slow
def test_prune_and_audit_respect_the_lock_and_status_names_its_holder(
    archive, migrate, cli, refused
):
    archive.add(1)
    migrate()
    Path("in/a").write_text("hang")
    with archive.start() as run:
        archive.hung_worker()
        assert cli("prune", "out", "--delete").output == ""
        assert "is still using this folder" in refused("audit", "out", "--wait", "0.1")
        holder = json.loads(cli("status", "out", "--json").stdout)["lock"]
        run.terminate()
    assert (holder["command"], holder["pid"]) == ("migrate", run.pid)
    assert "day0/v0.h5" in files("in")
    assert radconv.status("out").lock is None


@pytest.mark.parametrize("name", ["b.zip", "b.tar.gz"])
def test_a_bundle_goes_only_if_all_of_it_can_come_back(archive, migrate, keep, odim, name):
    members = {"x/a.h5": odim.read_bytes(), "c.h5.gz": gzip.compress(odim.read_bytes())}
    bundle(f"in/{name}", members)
    bundle(f"in/with-notes-{name}", members | {"notes.txt": b"hello"})
    bundle(f"in/left-out-{name}", members | {"z.h5": odim.read_bytes()})
    migrate("--verify", "--exclude", "z.h5")
    kept = [key for key, outcome in keep("prune", "--delete").items() if outcome != "removed"]
    assert kept == [f"left-out-{name}"]
    keep("restore", "back", "--include", "b/*")
    assert files("back") == ["b/c.h5.gz", "b/x/a.h5"]
    assert_whole(odim, "back/b/x/a.h5")


@pytest.mark.slow
def test_restore_gives_back_path_time_and_compression(archive, migrate, keep):
    os.mkdir("in/deep")
    for name, make in (
        ("a.h5", synthetic.odim),
        ("b.nc", synthetic.cfradial1),
        ("c", synthetic.rico),
    ):
        os.utime(make(f"in/deep/{name}"), (MAY_DAY, MAY_DAY))
    codecs = {"gz": gzip, "bz2": bz2, "xz": lzma}
    for ending, codec in codecs.items():
        Path(f"in/{ending}.h5.{ending}").write_bytes(
            codec.compress(Path("in/deep/a.h5").read_bytes())
        )
    with tarfile.open("in/t.tar", "w") as tar:
        tar.add("in/deep/a.h5", "a.h5")
    migrate("--name", "{dir}_{stem}_{time}.nc")
    prune_and_restore(keep)
    assert_restored("originals/deep", "back/deep")
    assert {os.stat(p).st_mtime for p in (*Path("back/deep").iterdir(), "back/t/a.h5")} == {MAY_DAY}
    for ending, codec in codecs.items():
        Path("plain").write_bytes(codec.decompress(Path(f"back/{ending}.h5.{ending}").read_bytes()))
        assert_whole("originals/deep/a.h5", "plain")
    assert set(keep("restore", "back").values()) == {"present"}


def split_odim():
    for angle, seconds in ((0.5, 0), (1.5, 20)):
        start = synthetic.START + timedelta(seconds=seconds)
        for number, quantity in enumerate(("DBZH", "VRADH")):
            path = synthetic.odim(f"in/{angle}{quantity}.h5", (angle,), (quantity,), start=start)
            edit_odim(path, "how", **{f"only_{quantity}": 1.0, "antgainH": 40.0 + angle + number})
            edit_odim(path, "dataset1/where", a1gate=number * 5)
            edit_odim(path, "dataset1/how", NI=8.0 + number, table=np.arange(36.0) + number)


def split_rico():
    for sweep in (1, 2, 3):
        synthetic.rico(f"in/{sweep}.rc", sweep)


def split_cfradial1():
    for name, other in (("DBZ", "VEL"), ("VEL", "DBZ")):
        synthetic.cfradial1(
            f"in/{name}.nc", omit=[other], **{f"of_{name}": ("f4", ("sweep",), [1, 2])}
        )


@pytest.mark.parametrize("make", [split_odim, split_rico, split_cfradial1])
def test_a_merged_volume_comes_apart(archive, migrate, keep, make):
    make()
    migrate("--merge", "--window", "5m")
    assert len(archive.outputs()) == 1
    prune_and_restore(keep)
    assert_restored()


@pytest.mark.slow
@pytest.mark.parametrize("make", [split_odim, split_rico, split_cfradial1])
def test_a_volume_that_grew_as_its_parts_were_pruned_comes_apart(archive, migrate, keep, make):
    make()
    os.rename("in", "originals")
    os.mkdir("in")
    for name in reversed(files("originals")):
        shutil.copy(f"originals/{name}", "in")
        migrate("--merge", "--window", "5m")
        assert keep("prune", "--delete") == {name: "removed"}
    assert len(archive.outputs()) == len([*Path("out").rglob("*.nc")]) == 1
    keep("restore", "back")
    assert_restored()


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["2.1", "fm301"])
def test_what_options_replaced_comes_back(archive, migrate, keep, profile):
    synthetic.odim("in/a.h5")
    synthetic.cfradial1("in/b.nc", omit=["DBZ"], DBZH=("f4", ("time", "range"), np.ones((72, 20))))
    if profile == "2.1":
        synthetic.rico("in/c.rc")
    changes = "altitude=7", "NOD=other", "nyquist_velocity=9", "frequency=9e9", ":new=1"
    options = "--rename", "DBZH=Z", "--gate-locations", "--profile", profile
    migrate(*options, *(f"--set={change}" for change in changes))
    assert (stored("altitude", "out/a.nc"), stored("sweep_0/nyquist_velocity", "out/a.nc")[0]) == (
        7,
        9,
    )
    prune_and_restore(keep)
    assert_restored()


@pytest.mark.slow
def test_restore_chooses_and_replaces_nothing(archive, migrate, keep):
    archive.add(3)
    edit_odim("in/day1/v1.h5", "what", source="WMO:01234,PLC:Hill")
    migrate()
    for options, expected in (
        (("--site", "hill"), {"v1.h5"}),
        (("--site", "WMO:01234", "--site", "xxsyn", "--include", "day0/*"), {"v0.h5", "v2.h5"}),
        (("--since", "2024-06-01T12:05", "--until", "2024-06-01T12:05"), {"v1.h5"}),
    ):
        assert keep("restore", "some", *options).keys() == expected
    assert keep("restore", "some", "--since", "2024-06-02", code=1) == {"": "failed"}
    assert "no source matches" in keep.result.stderr
    os.makedirs("back/day0")
    Path("back/day0/v0.h5").write_text("mine")
    keep("restore", "back", "--include", "v0.h5")
    assert Path("back/day0/v0.h5").read_text() == "mine"
    assert_whole("in/day0/v0.h5", keep.lines[0]["output"])


def test_status(archive, migrate, keep, cli, no_stock_zlib):
    archive.add(2)
    Path("in/bad.h5").write_text("bad")
    with h5py.File("in/day1/v1.h5", "r+") as file:
        file.create_dataset("x", (1,), h5py.vlen_dtype("i4"))
    sizes = [os.path.getsize(f"in/day{n}/v{n}.h5") for n in (0, 1)]
    migrate("--verify", code=1)
    keep("prune", "--delete")
    state = json.loads(cli("status", "out", "--json", "--max-age", "1h").stdout)
    assert state["sources"] == {
        "converted": 2, "skipped": 0, "failed": 1,
        "restorable": 1, "not restorable": 1, "unproved": 0, "pruned": 1,
    }  # fmt: skip
    assert (state["bytes_in"], state["bytes_pruned"]) == (sum(sizes), sizes[0])
    assert state["bytes_out"] == sum(os.path.getsize(f"out/{name}") for name in archive.outputs())
    assert state["losses"] == {"not-restorable": 1, "unreadable-item": 1}
    assert (state["last_run"]["counts"], state["last_audit"]) == (
        {"converted": 2, "failed": 1},
        None,
    )
    assert "bad.h5: damaged" in cli("status", "out").stdout
    assert (
        "no run of `migrate` has ended"
        in cli("status", "out", "-q", "--max-age", "0", code=1).stderr
    )


def test_the_five_as_functions(archive):
    archive.add(2)
    shutil.copytree("in", "originals")
    events = []
    assert radconv.migrate("in", Path("out"), verify=True, on_event=events.append).counts == {
        "converted": 2
    }
    assert [event.restorable for event in events] == [True, True]
    assert radconv.audit("out", deep=True).ok
    assert radconv.prune("out", delete=True).bytes["removed"] == radconv.status("out").bytes_in
    assert radconv.restore("out", "back", jobs=1).counts == {"restored": 2}
    assert_restored()
    with pytest.raises(TypeError, match="delte"):
        radconv.prune("out", delte=True)


@pytest.mark.slow
def test_all_run_on_a_dask_cluster(archive, cli):
    distributed = pytest.importorskip("distributed")
    archive.add(2)
    shutil.copytree("in", "originals")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        for command in (
            "migrate in out",
            "audit out --deep",
            "prune out --delete",
            "restore out back",
        ):
            cli(*command.split(), "--scheduler", cluster.scheduler_address)
    assert files("in") == []
    assert_restored()


def test_a_new_file_with_a_pruned_files_name_and_stamp_is_converted(archive, migrate, keep):
    archive.add(1)
    migrate()
    before = os.stat(path := "in/day0/v0.h5")
    shutil.copy(path, "first.h5")
    keep("prune", "--delete")
    shutil.copy("first.h5", path)
    edit_odim(path, "where", lat=53.0)
    os.truncate(path, before.st_size)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert migrate() == {"v0.h5": "converted"}
    keep("restore", "back")
    assert sorted(inventory(Path("back", n))["where@lat"] for n in files("back")) == [52, 53]


def test_restore_fails_if_another_output_stands_in_for_one(archive, migrate, keep):
    archive.add(2)
    migrate()
    shutil.copy("out/day1/v1.nc", "out/day0/v0.nc")
    assert keep("restore", "back", code=1)["v0.h5"] == "failed"


def test_an_accepted_output_is_not_reported_again(archive, migrate, keep):
    archive.add(1)
    migrate()
    keep("prune", "--delete")
    flip_bit("out/day0/v0.nc")
    keep("audit", code=1)
    keep("audit", "--accept", "out/day0/v0.nc")
    assert keep("audit", "--deep", key="output") == {"v0.nc": "sound"}


@pytest.mark.parametrize("oddity", ["comment", "name", "text"])
def test_what_the_tree_does_not_show_keeps_a_source(archive, migrate, keep, oddity):
    archive.add(1)
    with h5py.File("in/day0/v0.h5", "r+") as file:
        if oddity == "comment":
            file.id.set_comment(b"what", b"recalibrated")
        elif oddity == "name":
            file["how"].attrs["é".encode("latin-1")] = 1.0
            file["how"].attrs["é".encode()] = 2.0
        else:
            file["how/notes"] = np.array([b"seen\0unseen"])
    migrate()
    keep("prune", "--delete")
    assert files("in") == ["day0/v0.h5"]
