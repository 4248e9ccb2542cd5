"""Once the deletion log has a path and a checksum, DEST gives that path back with those bytes."""

import json
import os
import runpy
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import h5py
import pytest
import synthetic
import synthetic_vendors as vendors

import radconv
from radconv.archive.dest import folder
from radconv.archive.prune import worker
from radconv.storage.files import compression
from tests.archive.test_life import killed_at
from tests.helpers import ROOT, bundle, contents, files, flip_bit

LOG = Path("out/.radconv/deletions.jsonl")
MERGE = {"merge": True, "name": "{time}.nc"}
pytestmark = pytest.mark.usefixtures("archive")


def scan(path, angle=0.5, minute=0, seed=0):
    start = synthetic.START + timedelta(minutes=minute)
    return Path(synthetic.odim(path, (angle,), ("DBZH",), 8, 4, start, seed))


def pruned(**options):
    """Migrates and deletes all that is in SOURCE, and returns what that was."""
    had = contents("in")
    assert radconv.migrate("in", "out", verify=True, jobs=1, **options).ok
    assert radconv.prune("out", delete=True, exact=True, jobs=1).ok
    assert files("in") == []
    return had


def restored(**options):
    shutil.rmtree("back", ignore_errors=True)
    assert radconv.restore("out", "back", jobs=1, **options).ok
    return contents("back")


@pytest.mark.parametrize("mishap", [None, "no ledger", "no output"])
def test_a_restored_copy_that_is_migrated_again_gets_a_recipe(mishap):
    scan("in/a.h5")
    had = pruned()
    radconv.restore("out", "work", jobs=1)
    if mishap:
        os.remove("out/a.nc" if mishap == "no output" else "out/.radconv/ledger.sqlite")
    assert radconv.migrate("work", "out", compression=9, jobs=1).counts == {"converted": 1}
    assert radconv.audit("out", deep=True, jobs=1).ok
    assert [name for name in files("out") if name.endswith(".nc")] == ["a.nc"]
    assert restored() == had


@pytest.mark.slow
def test_chunks_that_are_fetched_again_keep_their_recipes():
    for number, chunk in enumerate(vendors.nexrad_chunks(vendors.radials(rays=12), size=8)):
        for place in ("again",) if number == 2 else ("again", "in"):
            vendors.written(f"{place}/20240601-120000-{number:03}-I", chunk)
    pruned(**MERGE)
    assert radconv.migrate("again", "out", jobs=1, **MERGE).counts == {"converted": 4}
    assert restored() == contents("again")


def test_an_output_without_the_recipe_does_not_take_the_name_of_the_pruned_file():
    scan("in/a.h5")
    had = pruned()
    radconv.restore("out", "work", jobs=1)
    for name in ("0.nc", "z.nc"):
        radconv.migrate("work", "out", name=name, jobs=1)
        os.remove("out/.radconv/ledger.sqlite")
    assert restored() == had


@pytest.mark.parametrize("options", [MERGE, {"name": "{time}.nc"}], ids=["merged", "replaced"])
def test_a_twin_that_is_sent_later_makes_no_output_forget_a_path(options):
    twin = scan("in/a.h5").read_bytes()
    had = pruned(**options)
    Path("in/again.h5").write_bytes(twin)
    if "merge" in options:
        scan("in/c.h5", 2.5)
    had |= pruned(**options, compression=2 if "merge" in options else 9)
    assert restored() == had
    assert restored(include="a.h5") == {"a.h5": twin}
    shutil.rmtree("out/.radconv")
    assert restored() == had


def test_the_log_finds_a_source_in_an_output_of_another_name():
    twin = scan("in/a.h5").read_bytes()
    had = pruned()
    Path("in/b.h5").write_bytes(twin)
    had |= pruned()
    for name in ("a.nc", ".radconv/ledger.sqlite"):
        os.remove(f"out/{name}")
    assert restored() == had
    assert radconv.audit("out", jobs=1).ok


@pytest.mark.parametrize("make", [scan, vendors.rainbow], ids=["odim", "rainbow"])
@pytest.mark.parametrize("has_ledger", [True, False])
def test_a_backup_from_before_the_recipe_is_reported(keep, make, has_ledger):
    make("in/a")
    radconv.migrate("in", "out", jobs=1)
    shutil.copytree("out", "backup")
    pruned(refresh=True)
    os.rename("out", "newer")
    shutil.copytree("backup", "out")
    shutil.copy("newer/.radconv/deletions.jsonl", LOG)
    if not has_ledger:
        os.remove("out/.radconv/ledger.sqlite")
    assert keep("restore", "back", "--site", radconv.read("out/a.nc").site, code=1) == {
        "a": "failed"
    }
    keep("audit", code=1)
    assert "was pruned" in keep.result.stderr
    assert "no recipe" in keep.result.stderr
    keep("audit", "--accept", "a.nc")


def test_a_drill_by_site_sees_a_loss_that_only_the_log_knows(keep):
    scan("in/a.h5"), scan("in/b.h5", minute=5)
    pruned()
    for name in ("a.nc", ".radconv/ledger.sqlite"):
        os.remove(f"out/{name}")
    assert keep("restore", "back", "--site", "xxsyn", code=1)["a.h5"] == "failed"
    assert keep("restore", "back", "--since", "2024-06-01T12:05") == {"b.h5": "present"}


@pytest.mark.parametrize("make", [scan, vendors.rainbow], ids=["odim", "rainbow"])
def test_a_drill_fails_on_an_output_that_lost_its_recipe(keep, make):
    make("in/a")
    radconv.migrate("in", "out", verify=True, jobs=1)
    with h5py.File("out/a.nc", "r+") as file:
        del file["radconv_recipes"]
    assert keep("restore", "back", code=1) == {"a": "failed"}


@pytest.mark.parametrize("mishap", ["missing", "shorter", "regrown", "ledger 3"])
def test_a_log_that_lost_lines_is_reported_until_it_is_back_or_accepted(keep, mishap):
    scan("in/a.h5"), scan("in/b.h5", minute=5)
    pruned()
    whole = LOG.read_text()
    LOG.unlink() if mishap == "missing" else LOG.write_text(whole.splitlines(True)[0])
    if mishap == "regrown":
        scan("in/c.h5", minute=10), scan("in/d.h5", minute=15)
        pruned()
    if mishap == "ledger 3":
        with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger, ledger:
            ledger.execute("DELETE FROM deletion_log")
    for command, code in (("audit",), 1), (("restore", "back"), 0), (("audit",), 1):
        keep(*command, code=code)
        assert "the deletion log" in keep.result.stderr
    if mishap == "missing":
        keep("audit", "--accept", ".radconv/deletions.jsonl")
    else:
        LOG.write_text(whole + LOG.read_text())
    keep("audit")


@pytest.mark.parametrize("days", [400, -400])
def test_a_wrong_clock_hides_no_output_from_later_shares(days):
    scan("in/a.h5"), scan("in/b.h5", minute=5)
    pruned()
    killed_at(-1, radconv.audit, days, dest="out", share=0.5)
    flip_bit("out/a.nc")
    assert not all(radconv.audit("out", share=0.5, jobs=1).ok for _ in range(2))


def test_a_run_in_the_future_does_not_satisfy_max_age(refused):
    killed_at(-1, radconv.migrate, 400, sources="in", dest="out")
    assert "a clock is wrong" in refused("status", "out", "--max-age", "1h", "-q")


def test_a_file_of_the_year_2286(migrate):
    os.utime(scan("in/a.h5"), (1e10, 1e10))
    when = os.stat("in/a.h5").st_mtime_ns
    assert migrate("--min-age", "1h") == {"a.h5": "waiting"}
    assert "dated in the future" in migrate.result.stderr
    time.sleep(0.02)
    assert [migrate("--min-age", "0.01")["a.h5"] for _ in "12"] == ["converted", "unchanged"]
    assert pruned(refresh=True) == restored()
    assert os.stat("back/a.h5").st_mtime_ns == when


ODD_NAMES = ["a\\b.h5", "a.h5\r", "a\nb\x1b.h5", "🌧" * 61 + ".h5", "x" * 255, "d\\e/f.h5"]


@pytest.mark.parametrize("name", ODD_NAMES, ids=range(len(ODD_NAMES)))
def test_a_name_comes_back_exactly(name):
    os.makedirs(os.path.dirname(f"in/{name}"), exist_ok=True)
    scan(f"in/{name}")
    first = pruned()
    assert restored() == first
    scan(f"in/{name}", minute=5)
    second = pruned()
    back = restored()
    assert back[name] == second[name]
    assert sorted(back.values()) == sorted([first[name], second[name]])


def test_a_member_comes_back_under_its_exact_name():
    content = scan("a.h5").read_bytes()
    bundle("in/b.tar", {"a\\b\t.h5": content})
    pruned()
    assert restored() == {"b/a\\b\t.h5": content}


@pytest.mark.parametrize("name", [".radconv/a.h5", "x" * 300], ids=["ours", "long"])
def test_a_file_whose_name_cannot_come_back_is_kept(keep, name):
    bundle("in/b.tar", {name: scan("a.h5").read_bytes()})
    radconv.migrate("in", "out", verify=True, jobs=1)
    assert keep("prune", "--delete") == {"b.tar": "stays"}
    assert "exactly the same name" in keep.lines[0]["reason"]


def test_good_parts_are_tried_again_when_the_clash_is_removed(migrate):
    scan("in/a.h5"), scan("in/clash.h5", seed=1), scan("in/b.h5", 1.5)
    assert set(migrate("--merge", code=1).values()) == {"failed"}
    assert set(migrate("--merge").values()) == {"known bad"}
    os.remove("in/clash.h5")
    assert migrate("--merge") == {"a.h5": "converted", "b.h5": "converted"}
    assert radconv.status("out").failures == {}


def counted(monkeypatch, module, name):
    """Counts the calls of a function in a file, so that those of workers count too."""
    function = getattr(module, name)

    def counting(*arguments, **keywords):
        with open("calls", "a") as file:
            file.write(".")
        return function(*arguments, **keywords)

    monkeypatch.setattr(module, name, counting)
    return lambda: len(Path("calls").read_text())


@pytest.mark.parametrize("is_bundled", [False, True])
def test_prune_reads_a_merged_volume_once(monkeypatch, is_bundled):
    for number in range(6):
        scan(f"in/{number}.h5", number, minute=5 * (number % 2))
    if is_bundled:
        bundle("all.tar.gz", contents("in"))
        shutil.rmtree("in")
        os.renames("all.tar.gz", "in/all.tar.gz")
    readings = counted(monkeypatch, worker, "read_output")
    pruned(**MERGE)
    assert readings() == 2 + is_bundled  # the two outputs, and the recipe of the bundle


@pytest.mark.slow
@pytest.mark.parametrize("tars", [1, 2])
def test_merge_does_not_start_a_compressed_tar_again_for_each_volume(monkeypatch, tars):
    members = [
        {f"{angle}/{n}.h5": scan("a.h5", angle, 5 * n).read_bytes() for n in range(8)}
        for angle in (0.5, 1.5)
    ]
    for number, held in enumerate(members if tars == 2 else [members[0] | members[1]]):
        bundle(f"in/{number}.tar.gz", held)
    gzip = compression.importlib.import_module("gzip")
    counted(monkeypatch, gzip._GzipReader, "_rewind")
    starts = counted(monkeypatch, compression, "unpacked")
    assert radconv.migrate("in", "out", jobs=1, **MERGE).counts == {"converted": 16}
    assert starts() <= 7 * tars
    assert all(len(radconv.read(path).sweeps) == 2 for path in Path("out").glob("*.nc"))


def test_a_read_only_backup_is_audited(keep, monkeypatch):
    scan("in/a.h5")
    pruned()
    flip_bit("out/a.nc")
    before = contents("out")
    monkeypatch.setattr(folder.os, "access", lambda path, mode: not mode & os.W_OK)
    assert keep("audit", "--share", "50%", code=1) == {"a.h5": "damaged"}
    assert "read-only" in keep.result.stderr
    assert contents("out") == before


@pytest.mark.slow
def test_a_killed_move_leaves_no_temporary_file_and_no_duplicate():
    content = scan("a.h5").read_bytes()
    for write in range(99):
        os.mkdir(work := f"kill{write}")
        os.chdir(work)
        vendors.written("in/a.h5", content)
        radconv.migrate("in", "out", verify=True, jobs=1)
        was_killed = killed_at(write, radconv.prune, 0, dest="out", move_to="in/attic")
        assert "converted" not in radconv.migrate("in", "out", jobs=1).counts
        radconv.prune("out", move_to="in/attic", jobs=1)
        assert contents("in") == {"attic/a.h5": content}
        assert all(json.loads(line)["moved_to"] for line in LOG.read_text().splitlines())
        os.chdir("..")
        if not was_killed:
            break
    assert 3 < write < 98


def test_restoring_by_hand_keeps_two_sources_of_one_name():
    os.mkdir("other")
    sources = scan("in/a.h5"), scan("other/a.h5", 1.5)
    radconv.convert(sources, "out.nc", exact=True)
    for _ in range(2):
        runpy.run_path(ROOT / "docs/restore_by_hand.py")["restore"]("out.nc", "back")
        assert sorted(contents("back").values()) == sorted(path.read_bytes() for path in sources)
