"""The ledger knows a failure by its code, whatever the words of an earlier release were."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import h5py
import pytest

from radconv.archive.dest import ledger
from radconv.archive.dest.folder import ledger_path
from radconv.archive.migrate.naming.decision import Facts, Found, decide
from tests.helpers import ROOT

ROT = (
    "has other bytes under the same size and time, as if rotted; `radconv restore` gives it back, "
    "or touch it if the change is meant"
)
PLAIN = Facts(
    found=Found.OUTPUT,
    held={},
    present=(),
    wanted={},
    whole=(),
    is_same_volume=False,
    overwrite=False,
)


def sql(statement, *values):
    with closing(sqlite3.connect(ledger_path("out"))) as database, database:
        return database.execute(statement, values).fetchall()


@pytest.mark.parametrize(
    ("facts", "old"),
    [
        ({"found": Found.SOURCE}, "is a source, or lies among them, and sources are never written"),
        ({"held": {"b": "1"}}, "is already the output of b; use --name to tell them apart"),
        ({"found": Found.UNREADABLE}, "cannot be read, and may be the last copy of a scan"),
        ({"rotted": "b"}, f"is kept, since b {ROT}"),
        (
            {"rotted": "b", "found": Found.NOTHING, "is_kept_elsewhere": True},
            f"is not written, since b {ROT}",
        ),
        (
            {"found": Found.FOREIGN},
            "exists and was not written by migrate; --overwrite replaces a file",
        ),
        (
            {"found": Found.NOTHING, "held": {"b": "1"}, "is_same_volume": True},
            "holds data from b, which is gone or left out, and is missing; "
            "bring back either, or use --overwrite to go on without",
        ),
    ],
)
def test_the_upgrade_gives_an_old_refusal_its_code(facts, old):
    refusal = decide(replace(PLAIN, **facts))
    for words in (old, refusal.reason):
        shutil.copytree(ROOT / "tests/released/0.4.0/merged", "out", dirs_exist_ok=True)
        sql("UPDATE sources SET message = ?", f"in/a: out/a.nc {words}")
        with ledger.opened(ledger_path("out"), "write"):
            pass
        assert set(sql("SELECT fault FROM sources")) == {(refusal.code,)}


def test_a_corrupted_source_is_still_known_bad_in_other_words(archive, migrate):
    archive.add(1)
    migrate()
    before = os.stat("in/day0/v0.h5")
    with h5py.File("in/day0/v0.h5", "r+") as file:
        file["where"].attrs.modify("height", file["where"].attrs["height"] + 1)
    os.utime("in/day0/v0.h5", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert migrate("--fields", "DBZH", code=1) == {"v0.h5": "failed"}
    sql("UPDATE sources SET message = 'other words'")
    assert migrate("--fields", "DBZH") == {"v0.h5": "known bad"}


def test_new_options_report_only_a_new_cause(archive, migrate):
    archive.add(1)
    Path("in/cut.h5").write_bytes(Path("in/day0/v0.h5").read_bytes()[:999])
    assert set(migrate("--fields", "X", code=1).values()) == {"failed"}
    sql("UPDATE sources SET message = 'other words'")
    assert migrate("--angles", "9", code=1) == {"cut.h5": "known bad", "v0.h5": "failed"}
