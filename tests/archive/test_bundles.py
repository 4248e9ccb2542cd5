"""A zip or tar file comes back byte for byte, or radconv says that only its members do."""

import bz2
import gzip
import hashlib
import io
import json
import lzma
import os
import runpy
import shutil
import subprocess
import tarfile
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic
import synthetic_vendors as vendors

import radconv
from radconv.storage.recipe import compressors
from tests.helpers import ROOT, bundle, caught, contents, files

pytestmark = pytest.mark.usefixtures("archive")

MODEL_DATA = vendors.ldm_record(vendors.message(29, b"model" * 9))
OTHERS = {
    "README": b"Two scans.\n",
    "pictures/a.png": b"\x89PNG\r\n\x1a\n" + hashlib.shake_128(b"").digest(900),
    "empty.h5": b"",
    "._a.h5": b"\x00\x05\x16\x07" + bytes(40),
    "KTST20240601_120000_V06_MDM": MODEL_DATA,
}


def scan(minute):
    start = synthetic.START + timedelta(minutes=minute)
    return Path(synthetic.odim("scan", (0.5,), ("DBZH",), start=start, seed=minute)).read_bytes()


@pytest.fixture
def members():
    return {"a.h5": scan(0), **OTHERS, f"{'x' * 110}/b.h5.gz": gzip.compress(scan(5))}


def tar(members, kind=tarfile.PAX_FORMAT, has_extras=True):
    with tarfile.open(fileobj=(made := io.BytesIO()), mode="w", format=kind) as file:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size, member.uname, member.mtime = len(content), "keeper", 1_700_000_000
            file.addfile(member, io.BytesIO(content))
        for name, what in (("folder", tarfile.DIRTYPE), ("latest", tarfile.SYMTYPE)) * has_extras:
            member = tarfile.TarInfo(name)
            member.type, member.linkname = what, "a.h5"
            file.addfile(member)
    return made.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED, level=None, is_64=False):
    with zipfile.ZipFile(made := io.BytesIO(), "w", method, compresslevel=level) as file:
        for name, content in members.items():
            with file.open(name, "w", force_zip64=is_64) as member:
                member.write(content)
        file.comment = b"a comment"
    return made.getvalue()


def by_program(script, members):
    if not (shutil.which(script.split()[0]) and compressors._gnu_gzip()):
        pytest.skip("needs GNU gzip, tar and zip")
    for name, content in members.items():
        Path("loose", name).parent.mkdir(parents=True, exist_ok=True)
        Path("loose", name).write_bytes(content)
    os.symlink("a.h5", "loose/latest")
    return subprocess.check_output(script, shell=True, cwd="loose")


def unusual_gzip(data):
    """No compressor that radconv tries flushes in the middle."""
    packer = zlib.compressobj(wbits=31)
    start = packer.compress(data[:999]) + packer.flush(zlib.Z_FULL_FLUSH)
    return start + packer.compress(data[999:]) + packer.flush()


KINDS = {
    "ustar": lambda members: tar(members, tarfile.USTAR_FORMAT),
    "GNU": lambda members: tar(members, tarfile.GNU_FORMAT),
    "pax in gzip": lambda members: gzip.compress(tar(members), 3) + bytes(99),
    "bzip2": lambda members: bz2.compress(tar(members), 2),
    "xz": lambda members: lzma.compress(tar(members), preset=1),
    "GNU gzip": lambda members: by_program("tar cf - . | gzip -9", members),
    "zip": lambda members: zipped(members, level=4),
    "stored zip": lambda members: zipped(members, zipfile.ZIP_STORED),
    "zip of bzip2": lambda members: zipped(members, zipfile.ZIP_BZIP2),
    "zip64": lambda members: zipped(members, is_64=True),
    "Info-ZIP": lambda members: by_program("zip -qry ../made.zip . && cat ../made.zip", members),
}


IN_A_STREAM = "pax in gzip", "bzip2", "xz", "GNU gzip"


def recipe_path():
    [path] = Path("out").rglob("*.bundle-recipe")
    return path


def pruned(content, **options):
    Path("in/day.tar").write_bytes(content)
    assert radconv.migrate("in", "out", verify=True, **options).ok
    assert radconv.prune("out", delete=True, exact=True).counts == {"removed": 1}
    return content


@pytest.mark.parametrize("kind", KINDS)
def test_the_bundle_comes_back(members, migrate, keep, kind):
    os.mkdir("in/x")
    Path("in/x/day.tar").write_bytes(content := KINDS[kind](members))
    os.utime("in/x/day.tar", (1e9, 1e9))
    assert sorted(migrate("--verify").values()).count("converted") == 2
    assert keep("prune", "--delete", "--exact", "-v") == {"day.tar": "removed"}
    assert "same bytes, as a whole bundle" in keep.result.stderr
    keep("audit", "--deep")
    keep("restore", "whole", "--bundles")
    assert contents("whole") == {"x/day.tar": content}
    assert os.stat("whole/x/day.tar").st_mtime == 1e9
    keep("restore", "parts")
    assert contents("parts/x/day") == members
    assert ("x/day/latest" in keep.result.stderr) == (b"latest" in content or kind in IN_A_STREAM)
    runpy.run_path(ROOT / "docs/restore_by_hand.py")["restore"](recipe_path(), "hand")
    assert contents("hand") == contents("whole")
    assert recipe_path().stat().st_size < 5000


def test_a_bundle_that_no_compressor_makes(members, migrate, keep):
    Path("in/plain.tgz").write_bytes(unusual_gzip(tar(members, has_extras=False)))
    Path("in/link.tgz").write_bytes(unusual_gzip(tar(members)))
    migrate("--verify")
    assert set(keep("prune", "--delete", "--exact").values()) == {"stays"}
    assert all("no compressor that radconv tried" in line["reason"] for line in keep.lines)
    assert keep("prune", "--delete", "-v") == {"link.tgz": "stays", "plain.tgz": "removed"}
    assert "same bytes in its members, but not as a bundle" in keep.result.stderr
    assert "(for 1 bundle, only the members)" in keep.result.stderr
    assert radconv.status("out").bundles == {"whole": 0, "other": 2}
    keep("audit", "--deep")
    keep("restore", "back", "--bundles", "--include", "plain.tgz")
    assert contents("back/plain") == members
    assert "restored as single files" in keep.result.stderr


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"cut.h5": b"\x89HDF\r\n\x1a\n"}, "cut.h5: it failed"),
        ({"film.mp4": b"film" * 9999}, "of its content is not radar data"),
    ],
)
def test_what_keeps_a_bundle(members, keep, more, reason):
    bundle("in/day.zip", members | more)
    radconv.migrate("in", "out", verify=True)
    assert keep("prune", "--delete") == {"day.zip": "stays"} and reason in keep.lines[0]["reason"]
    assert not any(Path("out").rglob("*.bundle-recipe"))


def test_refresh_gives_an_older_archive_the_recipe(members, migrate, keep):
    Path("in/day.tar").write_bytes(content := tar(members))
    migrate()
    assert keep("prune", "--delete") == {"day.tar": "stays"}
    assert "migrate --refresh" in keep.lines[0]["reason"]
    migrate("--refresh")
    before = {path: path.stat().st_ctime_ns for path in Path("out").glob("*.bundle-recipe")}
    migrate("--refresh", "--verify")
    assert {path: path.stat().st_ctime_ns for path in before} == before != {}
    assert keep("prune", "--delete", "--exact") == {"day.tar": "removed"}
    keep("restore", "back", "--bundles")
    assert contents("back") == {"day.tar": content}


@pytest.mark.parametrize("has_ledger", [True, False])
@pytest.mark.parametrize("victim", ["day/a.nc", "*.bundle-recipe"])
def test_a_lost_part_is_noticed(members, keep, victim, has_ledger):
    pruned(tar(members))
    next(Path("out").glob(victim)).unlink()
    if not has_ledger:
        os.remove("out/.radconv/ledger.sqlite")
    keep("restore", "back", "--bundles", code=1)
    assert "day.tar" not in files("back") and len(files("back")) > 1
    keep("audit", code=1)
    assert "day.tar" in keep.result.stderr


def test_a_lost_member_of_an_unpruned_bundle_is_noticed_without_the_ledger(members, migrate, keep):
    Path("in/day.tar").write_bytes(tar(members))
    migrate("--verify")
    shutil.rmtree("out/.radconv"), os.remove("out/day/a.nc")
    keep("audit", code=1)
    assert "it needs day/a.h5" in keep.result.stderr
    migrate("--verify"), keep("audit", "--deep")
    assert keep("prune", "--exact") == {"day.tar": "removable"}


@pytest.mark.parametrize("has_ledger", [True, False])
def test_two_bundles_of_one_name_and_a_superseded_member(members, keep, has_ledger):
    first, second = pruned(tar(members)), pruned(tar(members | {"a.h5": scan(10)}))
    [superseded] = Path("out/.radconv/superseded").rglob("*.nc")
    if not has_ledger:
        os.remove("out/.radconv/ledger.sqlite")
    keep("restore", "back", "--bundles")
    assert (
        set(contents("back").values()) == {first, second} and contents("back")["day.tar"] == second
    )
    keep("audit", "--deep")
    superseded.unlink()
    keep("audit", code=1), keep("restore", "again", "--bundles", code=1)
    keep("audit", "--accept", superseded), keep("restore", "again", "--bundles")


def test_an_output_that_lost_its_recipe_is_noticed(members, migrate, keep):
    Path("in/day.tar").write_bytes(tar(members))
    migrate("--verify"), migrate("--max-range", "9km")
    keep("audit", "--deep")
    shutil.rmtree("out/.radconv")
    keep("audit", code=1)
    assert "it needs day/a.h5" in keep.result.stderr
    keep("audit", "--accept", recipe_path()), keep("audit")


def test_one_recipe_restores_only_its_bundle(members):
    Path("in/other.tar").write_bytes(tar(members | {"a.h5": scan(10)}))
    Path("in/day.tar").write_bytes(content := tar(members))
    radconv.migrate("in", "out", verify=True)
    chosen = {"delete": True, "exact": True, "site": "xxsyn"}
    assert radconv.prune("out", until="2024-06-01T12:06", **chosen).counts == {"removed": 1}
    assert radconv.prune("out", **chosen).counts == {"removed": 1}
    assert radconv.restore(next(Path("out").glob("day.tar.*")), "back").ok
    assert contents("back") == {"day.tar": content}


def test_a_damaged_recipe_is_made_again(members, migrate, keep):
    Path("in/day.tar").write_bytes(tar(members))
    migrate("--verify")
    good = recipe_path().read_bytes()
    recipe_path().write_bytes(good[:99] + bytes(9) + good[108:])
    assert keep("prune", "--delete") == {"day.tar": "stays"}
    keep("audit", code=1)
    assert "the next `migrate` will make it again" in keep.result.stderr
    migrate()
    assert recipe_path().read_bytes() == good


def rewritten(edit):
    with zipfile.ZipFile(path := recipe_path()) as file:
        entries = {name: file.read(name) for name in file.namelist()}
    edit(head := json.loads(entries["recipe.json"]))
    path.write_bytes(zipped(entries | {"recipe.json": json.dumps(head).encode()}))


@pytest.mark.parametrize(
    "edit",
    [
        lambda head: head["pieces"].reverse(),
        lambda head: head["pieces"].append(2**60),
        lambda head: head["pieces"].append("0" * 64),
        lambda head: head["pieces"].append({"compressor": "rm 9", "pieces": []}),
        lambda head: head["bundle"].update(size=9),
        lambda head: head.update(version=2),
        lambda head: head.update(stored=None),
    ],
)
def test_a_wrong_recipe_makes_no_file(members, keep, edit):
    pruned(tar(members))
    shutil.rmtree("out/.radconv"), rewritten(edit)
    keep("restore", "back", "--bundles", code=1)
    assert "day.tar" not in files("back")
    keep("audit", "--deep", code=1)


def test_a_change_between_the_members_is_corruption(members, keep):
    Path("in/day.tar").write_bytes(content := tar(members))
    radconv.migrate("in", "out", verify=True)
    status = os.stat("in/day.tar")
    at = 512 + len(members["a.h5"])
    Path("in/day.tar").write_bytes(content[:at] + b"x" + content[at + 1 :])
    os.utime("in/day.tar", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert keep("prune", "--delete", code=1) == {"day.tar": "failed"}
    assert "may be corrupted" in keep.result.stderr


def test_the_backup_must_have_the_recipe(members, migrate, keep):
    Path("in/day.tar").write_bytes(tar(members))
    migrate("--verify")
    shutil.copytree("out", "backup", ignore=shutil.ignore_patterns("*.bundle-recipe"))
    assert keep("prune", "--delete", "--backup", "backup") == {"day.tar": "stays"}
    shutil.copy(recipe_path(), "backup")
    assert keep("prune", "--delete", "--backup", "backup") == {"day.tar": "removed"}


def test_a_bundle_is_chosen_by_its_name_or_by_any_of_its_scans(members, keep):
    content = pruned(tar(members), merge=True)
    keep("restore", "late", "--bundles", "--since", "2024-06-01T12:04", "--site", "xxsyn")
    assert contents("late") == {"day.tar": content}
    keep("restore", "none", "--bundles", "--since", "2025-01-01", code=1)
    keep("restore", "one", "--bundles", "--include", "README")
    assert files("one") == ["day/README"]
    assert len(radconv.catalogue("out")) == 2
    os.remove("out/.radconv/ledger.sqlite")
    assert caught(lambda: len(radconv.catalogue("out"))) == (2, [])


def test_without_its_compressor_a_bundle_is_kept(members, keep, monkeypatch):
    members["long.h5"] = Path(synthetic.odim("long", (9,), rays=360, gates=900)).read_bytes()
    Path("in/day.tgz").write_bytes(by_program("tar cf - . | gzip", members))
    radconv.migrate("in", "out", verify=True)
    monkeypatch.setattr(compressors, "_gnu_gzip", lambda: None)
    assert keep("prune", "--delete", "--exact") == {"day.tgz": "stays"}
    assert "install the package `gzip`" in keep.lines[0]["reason"]


def test_space_is_checked_first(members, cli, monkeypatch):
    Path("in/day.tar").write_bytes(tar(members))
    real = shutil.disk_usage(".")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: real._replace(free=999))
        assert "has 999 bytes free" in cli("migrate", "in", "out", "--verify", code=1).stderr
    cli("migrate", "in", "out", "--verify")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: real._replace(free=999))
    assert "has 999 bytes free" in cli("restore", "out", "back", "--bundles", code=1).stderr
