"""A compressed source comes back with the checksum of the compressed file."""

import bz2
import gzip
import json
import lzma
import os
import runpy
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import ncompress
import numpy as np
import pytest
import synthetic

import radconv
from radconv.storage.recipe import compressors, wrapping
from tests.helpers import CORPUS, ROOT, WHOLE, bundle, contents, files

pytestmark = pytest.mark.usefixtures("archive")


def by(*command):
    def compress(data):
        if not shutil.which(command[0]) or (command[0] == "gzip" and not compressors._gnu_gzip()):
            pytest.skip(f"needs GNU's or the usual {command[0]}")
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    return compress


def in_two_members(data):
    return gzip.compress(data[:99]) + gzip.compress(data[99:])


WAYS = {
    **{f"zlib{n}.gz": lambda data, n=n: gzip.compress(data, n) for n in (0, 1, 3, 9)},
    **{f"gnu{n}.gz": by("gzip", f"-{n}") for n in (1, 4, 6, 9)},
    "padded.gz": lambda data: gzip.compress(data) + bytes(512),
    "a.bz2": lambda data: bz2.compress(data, 3),
    "a.xz": lambda data: lzma.compress(
        data, check=lzma.CHECK_SHA256, preset=3 | lzma.PRESET_EXTREME
    ),
    "threads.xz": by("xz", "-T2"),
    "a.Z": ncompress.compress,
    "a.bz2.gz": lambda data: gzip.compress(bz2.compress(data)),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A file that is long enough for GNU gzip and zlib to differ."""
    path = tmp_path_factory.mktemp("source") / "a.nc"
    synthetic.cfradial1(path, (0.5,), 120, 200, model="NETCDF3_CLASSIC")
    return path.read_bytes()


def round_trip():
    had = contents("in")
    assert radconv.migrate("in", "out", verify=True, jobs=1).ok
    radconv.prune("out", delete=True, exact=True, jobs=1)
    assert files("in") == []
    assert radconv.audit("out", deep=True, jobs=1).ok
    shutil.rmtree("out/.radconv")
    radconv.restore("out", "back", jobs=1)
    assert contents("back") == had


@pytest.mark.parametrize("name", WAYS)
def test_each_compressor_is_reproduced(data, name):
    Path("in", name).write_bytes(WAYS[name](data))
    round_trip()
    runpy.run_path(ROOT / "docs/restore_by_hand.py")["restore"](next(Path("out").iterdir()), "hand")
    assert list(contents("hand").values()) == [data]


def test_gnu_gzip_and_zlib_do_differ(data):
    assert by("gzip", "-6")(data)[10:-8] != zlib.compress(data, 6, -15)


@pytest.mark.slow
@pytest.mark.parametrize("compressor", ["gzip 4", "zlib 7"])
def test_a_large_file_is_first_tried_by_its_start(compressor, monkeypatch):
    data = np.random.default_rng(0).poisson(3, 1_500_000).astype("u1").tobytes()
    packed = by("gzip", "-4")(data) if compressor == "gzip 4" else gzip.compress(data, 7)
    Path("a.gz").write_bytes(packed)
    sizes, compress = [], wrapping._compress
    monkeypatch.setattr(wrapping, "_compress", lambda d, c: sizes.append(len(d)) or compress(d, c))
    [layer] = wrapping.find((wrapping.Layer("gzip", packed[:10], path="a.gz"),), data)
    assert (wrapping._around(data, layer), sizes.count(len(data))) == (packed, 2)


@pytest.mark.slow
@pytest.mark.skipif(not CORPUS.is_dir(), reason="needs the corpus of real files")
def test_the_compressed_files_of_the_corpus():
    singles = [p for p in sorted(CORPUS.glob("**/*.[gb]z*")) if ".tar" not in p.name]
    for path in singles if WHOLE else singles[-4:-1]:
        shutil.copy(path, "in")
    round_trip()


def test_convert_exact_gives_the_compressed_file_back(data, cli):
    Path("a.gz").write_bytes(packed := by("gzip", "-4")(data))
    cli("convert", "a.gz", "a.nc", "--exact")
    assert "compressed differently" not in cli("restore", "a.nc", "back", "-v").stderr
    assert contents("back") == {"a.gz": packed}


def test_a_file_that_cannot_be_reproduced_is_kept_by_exact_alone(data, migrate, keep):
    Path("in/a.gz").write_bytes(in_two_members(data))
    migrate("--verify")
    for options in ((), ("--delete",)):
        assert keep("prune", "--exact", *options) == {"a.gz": "stays"}
        assert "another checksum" in keep.lines[0]["reason"]
    assert keep("prune", "--delete") == {"a.gz": "removed"}
    assert keep.lines[0]["only_decompressed"]
    keep("audit", "--deep")
    keep("restore", "back", "-v")
    assert gzip.decompress(Path("back/a.gz").read_bytes()) == data
    assert "compressed differently" in keep.result.stderr


def test_a_bundle_goes_only_if_its_compressed_members_come_back(data, migrate, keep):
    bundle("b.tar", {"a.gz": in_two_members(data)})
    Path("in/b.tar.Z").write_bytes(ncompress.compress(Path("b.tar").read_bytes()))
    bundle("in/c.zip", {"c.gz": (packed := gzip.compress(data))})
    migrate("--verify")
    assert keep("prune", "--exact") == {"b.tar.Z": "stays", "c.zip": "removable"}
    assert keep("prune", "--delete", "--exact") == {"b.tar.Z": "stays", "c.zip": "removed"}
    assert "makes the same bytes for its member b/a.gz" in keep.lines[0]["reason"]
    member, _ = map(json.loads, Path("out/.radconv/deletions.jsonl").read_text().splitlines())
    assert member["covers_compression"]
    assert keep("prune", "--delete") == {"b.tar.Z": "removed"}
    assert keep.lines[0]["only_decompressed"]
    keep("restore", "back")
    assert Path("back/c/c.gz").read_bytes() == packed


@pytest.mark.parametrize("has_other_copy", [False, True])
def test_restore_and_audit_agree_on_a_promise_of_the_compressed_file(
    data, migrate, keep, monkeypatch, has_other_copy
):
    Path("in/a.gz").write_bytes(packed := gzip.compress(data, 3))
    with monkeypatch.context() as patch:
        patch.setattr(wrapping, "_found", lambda *_: None)  # as on a machine without the compressor
        migrate("--verify")
    shutil.copy("out/a.nc", "backup.nc")
    migrate("--refresh")
    assert keep("prune", "--delete", "--exact") == {"a.gz": "removed"}
    if has_other_copy:
        shutil.copy("out/a.nc", "out/z.nc")
    shutil.copy("backup.nc", "out/a.nc")
    os.remove("out/.radconv/ledger.sqlite")
    keep("audit", code=int(not has_other_copy))
    keep("restore", "back", code=int(not has_other_copy))
    if has_other_copy:
        assert contents("back") == {"a.gz": packed}
    else:
        assert "another checksum than the original" in keep.result.stderr


def test_without_gnu_gzip_restore_gives_the_inside_and_says_what_to_install(
    data, migrate, keep, monkeypatch
):
    for name in "ab":
        Path(f"in/{name}.gz").write_bytes(
            packed := by("gzip", "-6")(data + bytes(4 * (name == "a")))
        )
    migrate("--verify")
    keep("prune", "--delete", "--exact", "--include", "b.gz")
    with monkeypatch.context() as patch:
        patch.setattr(compressors, "_gnu_gzip", lambda: None)
        assert keep("prune", "--delete", "--exact") == {"a.gz": "stays"}
        for command in (("audit", "--deep"), ("restore", "back")):
            keep(*command)
            assert "install the package `gzip`" in keep.result.stderr
    assert gzip.decompress(Path("back/b.gz").read_bytes()) == data
    keep("restore", "back")
    assert packed in contents("back").values()


def test_refresh_adds_the_compressor(data, migrate, keep, monkeypatch):
    Path("in/a.gz").write_bytes(packed := by("gzip", "-4")(data))
    with monkeypatch.context() as patch:
        patch.setattr(compressors, "_gnu_gzip", lambda: None)
        migrate("--verify")
    assert keep("prune", "--delete", "--exact") == {"a.gz": "stays"}
    assert [migrate("--refresh")["a.gz"] for _ in "12"] == ["converted", "unchanged"]
    assert keep("prune", "--delete", "--exact") == {"a.gz": "removed"}
    keep("restore", "back")
    assert contents("back") == {"a.gz": packed}


def test_what_release_0_3_0_pruned_comes_back_too():
    by("gzip")(b"")
    frozen = ROOT / "tests/released/0.3.0"
    shutil.copytree(frozen / "dest", "out")
    radconv.restore("out", "back", include="*.gz", jobs=1)
    assert len(contents("back").items() & contents(frozen / "originals").items()) == 2


def test_a_gzip_that_is_not_gnus_is_not_used(monkeypatch, tmp_path):
    fake = Path("gzip")
    fake.write_text(f"""#!{sys.executable}
import gzip, sys
sys.stdout.buffer.write(gzip.compress(sys.stdin.buffer.read(), int(sys.argv[-1][1:])))
""")
    fake.chmod(0o755)
    assert b"".join(compressors._run_gzip("./gzip", [b"abc"], 6)) == zlib.compress(b"abc", 6, -15)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert compressors._gnu_gzip.__wrapped__() is None


def test_the_user_may_name_a_zlib(monkeypatch):
    from ctypes.util import find_library

    zlib_ng, through = pytest.importorskip("zlib_ng.zlib_ng"), compressors._through
    monkeypatch.setattr(compressors, "zlib", zlib_ng)
    another = compressors._by(zlib_ng.compressobj)
    ours = lambda path: through(find_library("z")) if path == "ours" else another  # noqa: E731
    monkeypatch.setattr(compressors, "_through", ours)
    for name in ("ours", "another"):
        monkeypatch.setenv("RADCONV_ZLIB", name)
        assert (compressors._stock_zlib.__wrapped__() is not None) == (name == "ours")
    assert "RADCONV_ZLIB names another" in compressors.zlib_advice()


def test_a_bad_z_file_gets_one_line(refused):
    Path("bomb.Z").write_bytes(ncompress.compress(bytes(2_000_000)))
    assert "--limit bytes" in refused("info", "bomb.Z", "--limit", "bytes=1M")
    Path("junk.Z").write_bytes(b"\x1f\x9d\x90" + b"\xff" * 999)
    assert "damaged" in refused("info", "junk.Z")


@pytest.mark.parametrize("size", [0, 2**16 - 262, 2**16, 700_001])
@pytest.mark.parametrize("block", [999, 2**20])
def test_the_size_of_the_blocks_changes_no_byte(size, block):
    from ctypes.util import find_library

    data = np.random.default_rng(size).poisson(2, size).astype("u1").tobytes()
    blocks = [data[at : at + block] for at in range(0, size, block)]
    assert b"".join(compressors._through(find_library("z"))(blocks, 6)) == zlib.compress(data, 6)
    assert b"".join(wrapping.compress(blocks, "zlib 3")) == zlib.compress(data, 3, -15)
    expected = by("gzip", "-n")(data)[10:-8]
    assert b"".join(wrapping.compress(blocks, "gzip 6")) == expected
