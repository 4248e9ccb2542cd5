"""`prune`: what it chooses, what it logs, and what it must never remove."""

import hashlib
import json
import os
import shutil
import tarfile
import time
from pathlib import Path

import pytest
import synthetic

import radconv
from tests.helpers import bundle, contents, edit_odim, files, flip_bit

LOG = Path("out/.radconv/deletions.jsonl")


def log():
    return [json.loads(line) for line in LOG.read_text().splitlines()]


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@pytest.mark.parametrize("to", ["cf2", "zarr"])
def test_what_prune_learns_goes_in_the_log_and_not_in_the_output(archive, migrate, keep, to):
    options = "--verify", "--to", to, "--name", "{time}{ext}"
    checksum = sha256(synthetic.odim("in/upload.h5", (0.5,)))
    migrate(*options)
    os.rename("in/upload.h5", "in/final.h5")
    os.utime("in/final.h5", (1e9, 1e9))
    migrate(*options)
    before = {name: data for name, data in contents("out").items() if ".radconv" not in name}
    keep("prune", "--delete")
    assert {name: Path("out", name).read_bytes() for name in before} == before
    [line] = log()
    assert (line["action"], line["path"]) == ("deleted", os.path.abspath("in/final.h5"))
    assert (line["checksum"], line["proof"]) == (checksum, "bytes")
    assert line["time"].endswith("Z")
    assert to == "zarr" or line["output_checksum"] == sha256(f"out/{line['output']}")
    os.remove("out/.radconv/ledger.sqlite")
    keep("restore", "back")
    assert (files("back"), os.path.getmtime("back/final.h5")) == (["final.h5"], 1e9)


def test_the_log_is_written_first_and_a_removal_that_fails_is_cancelled(
    archive, migrate, keep, monkeypatch
):
    archive.add(1)
    migrate("--verify")
    unlink, seen = os.unlink, []

    def refuse(path, **keywords):
        if not str(path).endswith("v0.h5"):
            return unlink(path, **keywords)
        seen.extend(log())
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", refuse)
        assert keep("prune", "--delete", code=1) == {"v0.h5": "failed"}
    assert [line["action"] for line in seen] == ["deleted"]
    assert [line["action"] for line in log()] == ["deleted", "cancelled"]


def test_a_torn_line_harms_no_other_and_the_log_tells_of_a_missing_output(archive, migrate, keep):
    archive.add(2)
    migrate("--verify")
    keep("prune", "--delete", "--include", "v0.h5")
    LOG.write_bytes(LOG.read_bytes() + b'{"time": "20')
    keep("prune", "--delete")
    for name in ("day1/v1.nc", ".radconv/ledger.sqlite"):
        os.remove(f"out/{name}")
    assert keep("restore", "back", code=1) == {"v0.h5": "restored", "v1.h5": "failed"}
    assert keep("audit", code=1) == {"v0.h5": "adopted", "v1.h5": "missing"}
    assert radconv.status("out").sources["pruned"] == 1


def test_backup_wants_a_second_copy_with_the_right_checksum(archive, migrate, keep, refused):
    archive.add(5)
    migrate("--verify")
    assert "mounted" in refused("prune", "out", "--delete", "--backup", "tape")
    shutil.copytree("out", "tape")
    for name, link in (("day0/v0.nc", os.link), ("day1/v1.nc", os.symlink), ("day0/v2.nc", None)):
        os.remove(f"tape/{name}")
        if link:
            link(os.path.abspath(f"out/{name}"), f"tape/{name}")
    flip_bit("tape/day1/v3.nc")
    for options, outcome in (((), "removable"), (("--delete",), "removed")):
        found = keep("prune", "--backup", "tape", *options)
        assert found == {f"v{n}.h5": "stays" for n in range(4)} | {"v4.h5": outcome}
    assert log()[0]["backup"] == os.path.abspath("tape/day0/v4.nc")


def test_prune_chooses(archive, migrate, keep, refused, odim):
    archive.add(3)
    edit_odim("in/day1/v1.h5", "what", source="PLC:Hill")
    bundle("in/b.tar", {"a.h5": odim.read_bytes(), "z.h5": Path("in/day1/v1.h5").read_bytes()})
    migrate("--verify")
    for options, expected in (
        (("in/day0",), {"v0.h5", "v2.h5"}),
        (("in/day0", "--include", "v[12].h5"), {"v2.h5"}),
        (("--site", "hill"), {"v1.h5"}),
        (("--include", "a.h5"), set()),
        (("--include", "?.h5"), {"b.tar"}),
        (("--until", "2024-06-01T12:05"), {"v0.h5", "v1.h5", "b.tar"}),
        (("--since", "2024-06-01T12:06"), {"v2.h5"}),
    ):
        assert keep("prune", *options) == dict.fromkeys(expected, "removable")
    assert "no such file or folder" in refused("prune", "out", "in/day9", "--delete")
    os.utime("out/day0/v0.nc", (time.time() - 8 * 86400,) * 2)
    found = keep("prune", "--delete", "--converted-before", "7d")
    assert [name for name, outcome in found.items() if outcome == "removed"] == ["v0.h5"]


@pytest.mark.parametrize("how", ["in place", "moved out", "bundled", "with no record"])
def test_the_output_of_another_dest_stays(archive, migrate, keep, how):
    synthetic.rico("a.rc")
    radconv.migrate("a.rc", "in/first", to="rico" if how == "with no record" else "cf2", jobs=1)
    if how == "with no record":
        shutil.copy("a.rc", next(Path("in/first").glob("*.rc")))
    elif how == "bundled":
        bundle("in/tape.tar", {"a.nc": Path("in/first/a.nc").read_bytes()})
    elif how == "moved out":
        os.rename("in/first/a.nc", "in/a.nc")
    before = files("in")
    migrate("--verify")
    for options in ((), ("--delete",)):
        assert set(keep("prune", *options).values()) == {"stays"}
    os.remove("out/.radconv/ledger.sqlite")
    keep("audit")
    keep("prune", "--delete")
    assert files("in") == before


@pytest.mark.parametrize("loses_ledger", [False, True])
def test_a_copy_of_dest_prunes_only_what_migrate_has_seen_from_there(cli, loses_ledger):
    os.makedirs("live/in")
    synthetic.odim("live/in/a.h5")
    cli("migrate", "live/in", "live/out", "--verify")
    shutil.copytree("live", "copy")
    if loses_ledger:
        os.remove("copy/out/.radconv/ledger.sqlite")
        cli("audit", "copy/out")
    assert "moved or copied" in cli("prune", "copy/out", "--delete").stderr
    cli("migrate", "copy/in", "copy/out", "--verify")
    cli("prune", "copy/out", "--delete")
    assert (files("live/in"), files("copy/in")) == (["a.h5"], [])


def test_a_moved_dest_prunes_again_after_a_rerun(archive, migrate, cli):
    archive.add(1)
    migrate("--verify")
    os.rename("out", "moved")
    assert migrate("--verify", paths=("in", "moved")) == {"v0.h5": "unchanged"}
    assert cli("prune", "moved", "--delete").output == ""
    assert files("in") == []


def rot(path):
    status = os.stat(path)
    edit_odim(path, "where", lat=53.0)
    os.truncate(path, status.st_size)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("cause", ["new options", "lost ledger"])
def test_rot_never_supersedes_a_good_output_unasked(archive, migrate, keep, cause):
    archive.add(1)
    migrate("--verify")
    good, options = contents("out/day0"), ()
    rot("in/day0/v0.h5")
    assert keep("prune", "--delete", code=1) == {"v0.h5": "failed"}
    assert migrate("--verify") == {"v0.h5": "unchanged"}
    if cause == "lost ledger":
        os.remove("out/.radconv/ledger.sqlite")
    else:
        options = "--compression", "3"
    assert migrate(*options, code=1) == {"v0.h5": "failed"}
    assert "may be corrupted" in migrate.result.stderr
    assert migrate(*options) == {"v0.h5": "known bad"}
    assert contents("out/day0") == good
    os.utime("in/day0/v0.h5")
    assert migrate(*options) == {"v0.h5": "converted"}
    assert list(contents("out/.radconv/superseded").values()) == list(good.values())


def test_a_file_moved_within_source_is_not_converted_again(archive, migrate, keep):
    archive.add(1)
    migrate()
    keep("prune", "--move-to", "in/done")
    assert migrate() == {"v0.h5": "skipped"}
    assert keep("prune", "--move-to", "in/done") == {}
    assert (files("in"), log()[0]["action"]) == (["done/day0/v0.h5"], "moved")


def test_a_file_with_another_name_frees_nothing(archive, migrate):
    archive.add(2)
    os.link("in/day0/v0.h5", "snapshot.h5")
    migrate("--verify")
    assert radconv.prune("out").bytes["removable"] == os.path.getsize("in/day1/v1.h5")


@pytest.mark.parametrize("holder", ["tar", "member", None])
def test_a_comment_keeps_a_tar_that_has_no_recipe(archive, migrate, keep, odim, holder):
    headers = {"comment": "subtract 3 dB"}
    with tarfile.open("in/a.tar", "w", pax_headers=headers if holder == "tar" else {}) as tar:
        member = tar.gettarinfo(odim, "é" * 120 + ".h5")
        member.pax_headers = headers if holder == "member" else {}
        with open(odim, "rb") as file:
            tar.addfile(member, file)
    migrate()
    assert keep("prune", "--delete") == {"a.tar": "stays" if holder else "removed"}


def test_a_good_copy_under_an_accepted_name_is_found(archive, migrate, keep):
    archive.add(2)
    migrate("--verify")
    keep("prune", "--delete")
    good = Path("out/day0/v0.nc").read_bytes()
    Path("out/day0/v0.nc").write_bytes(good[:999])
    os.remove("out/.radconv/ledger.sqlite")
    keep("audit", code=1)
    keep("audit", "--accept", "day0/v0.nc")
    assert keep("restore", "first") == {"v1.h5": "restored"}
    Path("out/day0/v0.nc").write_bytes(good)
    assert keep("restore", "back")["v0.h5"] == "restored"
    assert keep("audit")["v0.h5"] == "adopted"


def test_an_older_ledger_does_not_condemn_a_volume_that_has_grown(archive, migrate, keep):
    ledger, versions = Path("out/.radconv/ledger.sqlite"), []
    for quantity in ("DBZH", "VRADH"):
        synthetic.odim(f"in/{quantity}.h5", quantities=[quantity])
        migrate("--merge", "--verify")
        versions.append((ledger.read_bytes(), Path("out/DBZH.nc").read_bytes()))
    ledger.write_bytes(versions[0][0])
    assert keep("audit", key="output") == {"DBZH.nc": "adopted"}
    Path("out/DBZH.nc").write_bytes(versions[0][1])
    assert keep("audit", code=1, key="output") == {"DBZH.nc": "damaged"}


def test_a_rehearsal_on_a_copy_of_a_merged_dest_spares_the_live_parts(cli):
    os.makedirs("live/in")
    for quantity in ("DBZH", "VRADH"):
        synthetic.odim(f"live/in/{quantity}.h5", quantities=[quantity])
    cli("migrate", "live/in", "live/out", "--merge", "--verify", "-j1")
    shutil.copytree("live", "copy")
    cli("migrate", "copy/in", "copy/out", "--merge", "--verify", "-j1")
    cli("prune", "copy/out", "--delete", "-j1")
    assert (files("live/in"), files("copy/in")) == (["DBZH.h5", "VRADH.h5"], [])
    cli("restore", "copy/out", "back", "-j1")
    assert contents("back") == contents("live/in")


def test_a_volume_that_grows_in_a_copy_of_dest_spares_the_live_part_without_the_ledger(cli):
    for folder, quantity in (("live", "DBZH"), ("late", "VRADH")):
        os.mkdir(folder)
        synthetic.odim(f"{folder}/{quantity}.h5", quantities=[quantity])
    cli("migrate", "live", "out", "--merge", "--verify", "-j1")
    shutil.copytree("out", "copy")
    cli("migrate", "late", "copy", "--merge", "--verify", "-j1")
    os.remove("copy/.radconv/ledger.sqlite")
    cli("audit", "copy", "-j1")
    cli("migrate", "late", "copy", "--merge", "--verify", "-j1")
    cli("prune", "copy", "--delete", "-j1")
    assert (files("live"), files("late")) == (["DBZH.h5"], [])


def test_rot_gets_no_output_under_another_name(archive, migrate):
    archive.add(1)
    migrate("--verify")
    rot("in/day0/v0.h5")
    assert migrate("--verify", "--name", "{time}{ext}", code=1) == {"v0.h5": "failed"}
    assert "may be corrupted" in migrate.result.stderr
    assert archive.outputs() == ["day0/v0.nc"]


@pytest.mark.parametrize("is_audited", [False, True])
def test_rot_in_a_bundle_is_known_without_the_ledger(archive, migrate, keep, odim, is_audited):
    bundle("in/b.tar", {"a.h5": odim.read_bytes()})
    migrate("--verify")
    good, status = contents("out/b"), os.stat("in/b.tar")
    rot(odim)
    bundle("in/b.tar", {"a.h5": odim.read_bytes()})
    os.utime("in/b.tar", ns=(status.st_atime_ns, status.st_mtime_ns))
    os.remove("out/.radconv/ledger.sqlite")
    if is_audited:
        keep("audit")
    assert migrate("--verify", code=1) == {"b.tar::a.h5": "failed"}
    assert contents("out/b") == good
    os.utime("in/b.tar")
    assert migrate("--verify") == {"b.tar::a.h5": "converted"}


@pytest.mark.parametrize("ledger", ["lost", "old"])
@pytest.mark.parametrize("is_superseded", [False, True])
def test_the_log_tells_of_a_loss_that_the_ledger_cannot(
    archive, migrate, keep, ledger, is_superseded
):
    path = Path("out/.radconv/ledger.sqlite")
    synthetic.odim("in/a.h5", (0.5,))
    migrate("--verify")
    old = path.read_bytes()
    for seed in range(1, 2 + is_superseded):
        synthetic.odim("in/b.h5", (0.5,), seed=seed)
        migrate("--verify")
        keep("prune", "--delete")
    [lost] = Path("out").glob(".radconv/superseded/*" if is_superseded else "b.nc")
    lost.unlink()
    path.write_bytes(old) if ledger == "old" else path.unlink()
    assert keep("restore", "back", code=1)["b.h5"] == "failed"
    assert keep("audit", code=1, key="output")[lost.name] == "missing"
    keep("audit", "--accept", lost)
    keep("audit")
    keep("restore", "back")


def test_an_older_ledger_takes_up_what_was_superseded_or_pruned_since(archive, migrate, keep):
    ledger = Path("out/.radconv/ledger.sqlite")
    synthetic.odim("in/a.h5", (0.5,))
    migrate("--verify")
    old = ledger.read_bytes()
    synthetic.odim("in/a.h5", (0.5,), seed=1)
    synthetic.odim("in/b.h5", (0.5,), seed=2)
    migrate("--verify")
    keep("prune", "--delete")
    ledger.write_bytes(old)
    keep("audit")
    assert radconv.status("out").outputs["sound"] == 3


def test_a_good_copy_takes_the_place_of_an_accepted_one(archive, migrate, keep):
    archive.add(1)
    migrate("--verify")
    good = Path("out/day0/v0.nc").read_bytes()
    flip_bit("out/day0/v0.nc")
    keep("audit", "--accept", "day0/v0.nc")
    Path("out/day0/v0.nc").write_bytes(good)
    assert keep("audit") == {"v0.h5": "adopted"}
    assert keep("prune", "--delete") == {"v0.h5": "removed"}


@pytest.mark.parametrize("ledger", ["kept", "lost", "built again"])
def test_what_was_moved_is_skipped_in_a_bundle_and_without_the_ledger(
    archive, migrate, keep, odim, ledger
):
    archive.add(1)
    bundle("in/b.tar", {"a.h5": odim.read_bytes()})
    migrate("--include", "*.h5")
    keep("prune", "--move-to", "in/done")
    if ledger != "kept":
        os.remove("out/.radconv/ledger.sqlite")
    if ledger == "built again":
        keep("audit")
    assert set(migrate("--include", "*.h5").values()) == {"skipped"}
    assert archive.outputs() == ["b/a.nc", "day0/v0.nc"]


def test_a_backup_that_is_not_mounted_is_heard_of(archive, migrate, keep):
    archive.add(2)
    migrate("--verify")
    os.mkdir("tape")
    assert set(keep("prune", "--delete", "--backup", "tape").values()) == {"stays"}
    [line] = keep.result.stderr.splitlines()
    assert "2 files not removed, because --backup has no intact copy" in line
    shutil.copytree("out", "tape", dirs_exist_ok=True)
    keep("prune", "--delete", "--backup", "tape")
    assert (files("in"), keep.result.output) == ([], "")
