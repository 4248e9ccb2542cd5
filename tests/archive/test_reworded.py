"""A refusal that 0.3.0 recorded is still known, though its wording has changed."""

import os
import sqlite3
from contextlib import closing
from dataclasses import replace

import h5py
import pytest

from radconv.archive.dest.folder import ledger_path
from radconv.archive.migrate.naming.decision import Facts, Found, decide
from radconv.archive.migrate.naming.reworded import in_present_words
from radconv.archive.sources import files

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
def test_an_old_refusal_reads_as_the_present_one(facts, old):
    present = f"in/a: out/a.nc {decide(replace(PLAIN, **facts)).reason}"
    assert in_present_words(f"in/a: out/a.nc {old}") == present
    assert in_present_words(present) == present


@pytest.mark.slow
def test_a_corrupted_source_in_an_old_ledger_is_still_known_bad(archive, migrate):
    archive.add(1)
    migrate()
    before = os.stat("in/day0/v0.h5")
    with h5py.File("in/day0/v0.h5", "r+") as file:
        file["where"].attrs.modify("height", file["where"].attrs["height"] + 1)
    os.utime("in/day0/v0.h5", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert migrate("--fields", "DBZH", code=1) == {"v0.h5": "failed"}
    with closing(sqlite3.connect(ledger_path("out"))) as ledger, ledger:
        reword = "UPDATE sources SET message = REPLACE(REPLACE(message, ?, ?), 'because', 'since')"
        ledger.execute(reword, (files.ROT, ROT))
        assert ledger.execute("SELECT message FROM sources").fetchone()[0].endswith(ROT)
    assert migrate("--fields", "DBZH") == {"v0.h5": "known bad"}
