import gzip
import hashlib
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import h5py
import pytest
import synthetic

import radconv
from tests.helpers import attrs_of, bundle, edit_odim, process, stored


def test_a_rerun_does_only_what_is_new_changed_or_missing(archive, migrate):
    archive.add(3)
    assert set(migrate("--verify").values()) == {"converted"}
    assert migrate.result.output == ""
    edit_odim("in/day0/v0.h5", "where", lat=1.0)
    os.remove("out/day1/v1.nc")
    synthetic.odim("in/v3.h5")
    assert migrate() == {
        "v0.h5": "converted",
        "v1.h5": "converted",
        "v2.h5": "unchanged",
        "v3.h5": "converted",
    }
    archive.assert_complete("superseded")
    assert set(migrate("--fields", "DBZH").values()) == {"converted"}


def test_the_ledger_and_the_output_record_the_source(archive, migrate):
    archive.add(1)
    migrate("--compression", "6")
    digest = hashlib.sha256(Path("in/day0/v0.h5").read_bytes()).hexdigest()
    with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger:
        assert ledger.execute("PRAGMA user_version").fetchone() == (5,)
        row = ledger.execute("SELECT checksum, options, output, outcome FROM sources").fetchone()
    assert row == (digest, "to=cf2 compression=6", "day0/v0.nc", "converted")
    assert attrs_of("", "out/day0/v0.nc")["radconv_sources"].startswith(digest)


@pytest.mark.parametrize("to", ["cf2", "cf1", "odim", "rico"])
def test_its_own_work_is_recognised_without_the_ledger_and_after_a_move(archive, migrate, to):
    synthetic.rico("in/a.rc")
    migrate("--to", to)
    shutil.rmtree("out/.radconv")
    assert migrate("--to", to) == {"a.rc": "recognised"}
    os.rename("in", "moved")
    assert migrate("--to", to, paths=("moved", "out")) == {"a.rc": "recognised"}


def test_a_damaged_output_is_made_again_and_a_damaged_ledger_is_named(archive, migrate, refused):
    archive.add(1)
    migrate()
    os.truncate("out/day0/v0.nc", 100)
    assert migrate() == {"v0.h5": "converted"}
    Path("out/.radconv/ledger.sqlite").write_bytes(b"x" * 999)
    assert "delete this file" in refused("migrate", "in", "out")


def test_a_bad_file_is_reported_once_and_other_data_are_skipped(archive, migrate):
    archive.add(1)
    Path("in/bad.h5").write_bytes(Path("in/day0/v0.h5").read_bytes()[:999])
    Path("in/notes.txt").write_text("hello")
    os.symlink("nowhere", "in/unreadable.h5")
    assert migrate(code=1) == {
        "bad.h5": "failed",
        "unreadable.h5": "failed",
        "notes.txt": "skipped",
        "v0.h5": "converted",
    }
    assert len(migrate.result.stderr.splitlines()) == 2
    assert migrate()["bad.h5"] == "known bad"
    assert migrate.result.output == ""
    assert migrate("--retry-failed", code=1)["bad.h5"] == "failed"
    synthetic.odim("in/bad.h5")
    assert migrate()["bad.h5"] == "converted"


def test_outputs_of_others_need_overwrite(archive, migrate):
    archive.add(1)
    os.makedirs("out/day0")
    radconv.convert("in/day0/v0.h5", "out/day0/v0.nc", fields=["DBZH"])
    assert migrate(code=1) == {"v0.h5": "failed"}
    assert "--overwrite" in migrate.result.stderr
    assert migrate("--overwrite") == {"v0.h5": "converted"}


def test_two_sources_that_want_one_name(archive, migrate):
    synthetic.odim("in/x.h5")
    synthetic.odim("in/x.hdf", seed=5)
    assert migrate("--overwrite", code=1) == {"x.h5": "converted", "x.hdf": "failed"}
    os.remove("in/x.h5")
    shutil.rmtree("out/.radconv")
    assert migrate("--overwrite", code=1) == {"x.hdf": "failed"}
    assert "already the output of" in migrate.result.stderr


def test_sources_are_never_written(archive, migrate, refused):
    os.makedirs("out/in")
    before = synthetic.cfradial1(Path("out/in/x.nc")).read_bytes()
    migrate("--overwrite", "--name", "in/x.nc", paths=("out/in", "out"), code=1)
    assert Path("out/in/x.nc").read_bytes() == before
    assert "is both SOURCE and DEST" in refused("migrate", "in", "in")


def test_filters_age_and_a_dest_inside_the_source(archive, migrate):
    archive.add(4)
    for name in ("day0/v0.h5", "day1/v1.h5", "day1/v3.h5"):
        os.utime(f"in/{name}", (0, 0))
    options = "--min-age", "5m", "--exclude", "v3.*"
    assert migrate(*options, "--include", "*.h5", paths=("in", "in/out")) == {
        "v0.h5": "converted",
        "v1.h5": "converted",
        "v2.h5": "waiting",
    }
    assert migrate(*options, "--exclude", "day0", paths=("in", "in/out")) == {"v1.h5": "unchanged"}


@pytest.mark.parametrize(
    ("listing", "options"),
    [
        (b"in/day0/v0.h5\0in/day1/v1.h5\0", ["-0"]),
        (b"in/day0/v0.h5\n\nin/day1/v1.h5", []),
        ("in/day0/v0.h5\r\nin/day1/v1.h5 \r\n".encode("utf-8-sig"), []),
        ("in/day0/v0.h5\r\nin/day1/v1.h5\r\n".encode("utf-16"), []),
    ],
    ids=["NUL", "lines", "Notepad", "PowerShell"],
)
def test_a_list_of_files(archive, migrate, listing, options):
    archive.add(3)
    migrate("--files-from", "-", *options, paths=["out"], input=listing)
    assert archive.outputs() == ["in/day0/v0.nc", "in/day1/v1.nc"]


def test_a_dry_run_shows_the_plan_and_writes_nothing(archive, migrate):
    archive.add(1)
    migrate("--dry-run", "--name", "{site}/{time:%Y/%m}/{site}_{time}{ext}")
    assert migrate.result.stdout.endswith("out/xxsyn/2024/06/xxsyn_20240601_120000.nc\n")
    assert not os.path.exists("out")


def test_text_from_a_file_cannot_lead_outside(archive, migrate, cli):
    edit_odim(synthetic.odim(os.fsdecode(b"in/\xe4.h5")), "what", source="NOD:../../x")
    migrate("--name", "{site}/{site}.nc")
    assert archive.outputs() == ["x/x.nc"]
    assert set(migrate("--name", "{site}/{site}.nc").values()) == {"unchanged"}
    for template in ("../{site}.nc", "{site.__class__}", "{"):
        cli("migrate", "in", "out", "--name", template, code=2)


@pytest.mark.parametrize("name", ["b.zip", "b.tar", "b.tar.gz"])
def test_bundles_and_compressed_files(archive, migrate, odim, name):
    content = odim.read_bytes()
    bundle(
        f"in/{name}",
        {
            "x/a.h5.gz": gzip.compress(content),
            "../../up.h5": content,
            "/abs.h5": content,
            "x/no.txt": b"?",
        },
    )
    Path("in/c.h5.gz").write_bytes(gzip.compress(content))
    migrate()
    assert archive.outputs() == ["b/abs.nc", "b/up.nc", "b/x/a.nc", "c.nc"]
    assert radconv.diff(odim, "out/b/x/a.nc") == []
    os.remove("out/b/up.nc")
    news = {name: outcome for name, outcome in migrate().items() if outcome != "unchanged"}
    assert news == {"up.h5": "converted", "no.txt": "skipped"}


def test_a_cut_off_bundle_gives_what_it_has_and_limits_hold(archive, migrate, odim):
    bundle("in/b.tar", dict.fromkeys(("a.h5", "b.h5"), odim.read_bytes()))
    migrate("--limit", "members=1", code=1)
    assert "--limit members=N" in migrate.result.stderr
    os.truncate("in/b.tar", 1024 + odim.stat().st_size + 9000)
    migrate(code=1)
    assert archive.outputs() == ["b/a.nc"]
    migrate()


def sweep_file(minute, quantity="DBZH"):
    start = synthetic.START + timedelta(minutes=minute)
    return synthetic.odim(f"in/{minute}{quantity}.h5", (minute + 0.5,), (quantity,), start=start)


def test_merging_by_window_and_late_files(archive, migrate):
    options = "--merge", "--window", "5m", "--name", "{time:%H%M}.nc", "--verify"
    for minute in (1, 2, 6):
        sweep_file(minute)
    migrate(*options)
    assert archive.outputs() == ["1200.nc", "1205.nc"]
    sweep_file(0)
    assert migrate(*options)["0DBZH.h5"] == "converted"
    assert stored("sweep_fixed_angle", "out/1200.nc").tolist() == [0.5, 1.5, 2.5]
    assert set(migrate(*options).values()) == {"unchanged"}


@pytest.mark.parametrize("keep_ledger", [True, False])
def test_a_late_file_does_not_cost_the_data_of_deleted_sources(archive, migrate, keep_ledger):
    options = "--merge", "--window", "300", "--name", "{time:%H%M}.nc"
    sweep_file(1)
    migrate(*options)
    os.remove("in/1DBZH.h5")
    if not keep_ledger:
        shutil.rmtree("out/.radconv")
    sweep_file(1, "VRADH")
    migrate(*options)
    assert sorted(radconv.read("out/1200.nc").field_names) == ["DBZH", "VRADH"]


def test_rico_merges_by_volume_number_and_a_bad_part_fails_alone(archive, migrate):
    for volume, sweep in ((1, 1), (1, 2), (2, 3)):
        synthetic.rico(f"in/{volume}.{sweep}.rc", sweep, volume)
    Path("in/1.3.rc").write_bytes(Path("in/1.2.rc").read_bytes()[:-99])
    migrate("--merge", "--name", "{volume:03}.nc", code=1)
    assert [len(radconv.read(f"out/{name}").sweeps) for name in archive.outputs()] == [2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["été".encode(), "été".encode("latin-1")])
def test_names_that_the_locale_cannot_decode(name):
    os.mkdir("in")
    os.rename(synthetic.odim("x.h5"), b"in/" + name + b".h5")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for outcome in (b"1 converted", b"1 unchanged"):
        assert outcome in process("migrate", "-v", "in", "out", env=ascii_only).stderr
    assert os.path.exists(b"out/" + name + b".nc")


@pytest.mark.parametrize("kind", ["tar", "gztar", "zip"])
def test_a_bundle_is_never_taken_for_its_first_member(archive, migrate, refused, odim, kind):
    inner = shutil.make_archive("inner", kind, base_dir=os.path.basename(odim))
    with tarfile.open("in/outer.tar", "w") as outer:
        outer.add(inner, "inner")
    assert migrate(code=1) == {"outer.tar::inner": "failed"}
    assert "bundle" in migrate.result.output
    assert "bundle" in refused("convert", inner, "x.nc")


def test_what_follows_the_end_of_a_tar_is_reported(archive, migrate, odim):
    with tarfile.open("one.tar", "w") as tar:
        tar.add(odim, "a.h5")
    Path("in/two.tar").write_bytes(Path("one.tar").read_bytes() * 2)
    assert migrate(code=1) == {"two.tar": "failed", "two.tar::a.h5": "converted"}
    assert "data follow the end" in migrate.result.output


@pytest.mark.parametrize("options", [(), ("--strict",), ("--merge", "--name", "{site}.nc")])
def test_a_reused_name_does_not_cost_the_earlier_scan(archive, migrate, options):
    shutil.copy(synthetic.odim("first.h5"), "in/latest.h5")
    migrate(*options)
    synthetic.odim("in/latest.h5", elevations=(7.0,), seed=1)
    assert migrate(*options) == {"latest.h5": "converted"}
    (output,), (kept,) = archive.outputs(), Path("out/.radconv/superseded").iterdir()
    assert radconv.diff("in/latest.h5", f"out/{output}") == []
    assert radconv.diff("first.h5", kept) == []
    assert kept.name in Path("report").read_text()


def test_a_later_verify_checks_what_was_not_checked(archive, migrate):
    archive.add(2)
    migrate()
    with h5py.File("out/day0/v0.nc", "r+") as file:
        file["sweep_0/azimuth"][0] += 0.25
    with closing(sqlite3.connect("out/.radconv/ledger.sqlite")) as ledger:
        (size,) = ledger.execute("SELECT output_size FROM sources WHERE label = 'day0/v0.h5'")
    assert size == (os.path.getsize("out/day0/v0.nc"),)
    assert migrate("--verify") == {"v0.h5": "converted", "v1.h5": "recognised"}
    archive.assert_complete()
    assert set(migrate("--verify").values()) == set(migrate().values()) == {"unchanged"}


def test_warnings_outlast_a_rerun_and_a_later_strict_fails_on_them(archive, migrate):
    archive.add(1)
    migrate("--to", "cf1")
    assert migrate("--to", "cf1") == {"v0.h5": "unchanged"}
    assert "undetect" in Path("report").read_text()
    assert migrate("--to", "cf1", "--strict", code=1) == {"v0.h5": "failed"}
    assert archive.outputs() == ["day0/v0.nc"]


def test_a_dry_run_foresees_a_volume_that_cannot_be_rebuilt(archive, migrate):
    synthetic.odim("in/a.h5", elevations=(0.5,))
    migrate("--merge", "--to", "odim")
    os.remove("in/a.h5")
    synthetic.odim("in/b.h5", elevations=(1.5,))
    assert migrate("--merge", "--to", "odim", "--dry-run", code=1) == {"b.h5": "failed"}
    assert "not rebuilt" in migrate.result.output


@pytest.mark.slow
def test_a_dry_run_estimates_the_disk_that_it_needs(archive, migrate):
    archive.add(6)
    estimate = radconv.migrate("in", "out", dry_run=True, jobs=1).bytes["planned"]
    migrate("--dry-run")
    assert f"will take about {estimate / 1000:.3g} kB" in migrate.result.stderr
    assert not os.path.exists("out")
    migrate()
    assert estimate == pytest.approx(
        sum(os.path.getsize(f"out/{n}") for n in archive.outputs()), 0.03
    )


def test_start_names_an_output_by_its_first_ray(odim):
    edit_odim(odim, "what", time="150000")
    radconv.migrate(odim, "out", name="{time:%H}_{start:%H%M}.nc", jobs=1)
    assert os.path.exists("out/15_1200.nc")
